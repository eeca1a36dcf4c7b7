//! Random patterns, each with a stream that is likely to match it.

use cep_core::language::Role;
use fastrand::Rng;

use super::random_stream::{self, Occurrence, Start};
use super::{TestEvent, random_condition};

const TYPES: [&str; 3] = ["A", "B", "C"];
/// With one that only `ANY` takes.
pub(super) const ALL_TYPES: [&str; 4] = ["A", "B", "C", "D"];

/// The text of a valid pattern and a short stream, both fixed by `seed`.
pub(crate) fn random_case(seed: u64) -> (String, Vec<TestEvent>) {
    case(seed, random_stream::stream)
}

/// The same pattern with a stream that is long enough to be spread over threads.
pub(crate) fn long_random_case(seed: u64) -> (String, Vec<TestEvent>) {
    case(seed, random_stream::long_stream)
}

fn case(
    seed: u64,
    stream: fn(&mut Rng, &Occurrence, Start) -> Vec<TestEvent>,
) -> (String, Vec<TestEvent>) {
    let mut rng = Rng::with_seed(seed);
    let strategy = pick(
        &mut rng,
        &[
            "skip-till-any-match",
            "skip-till-any-match",
            "skip-till-any-match",
            "skip-till-next-match",
            "skip-till-next-match",
            "strict-contiguity",
            "partition-contiguity",
            "relaxed-contiguity",
        ],
    );
    let positives = pick(&mut rng, &[1, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5]);
    let ordered = strategy == "relaxed-contiguity";
    let mut maker = Maker { rng: rng.fork(), ordered, roles: Vec::new() };
    let mut emit = None;
    let (structure, occurrence) = match (strategy, rng.u8(..8)) {
        ("skip-till-any-match" | "skip-till-next-match", 0) => maker.recent(),
        ("skip-till-any-match" | "relaxed-contiguity", 1) => {
            emit = Some(pick(&mut rng, &["timeouts", "matches, timeouts"]));
            maker.plain_sequence(positives.max(2))
        }
        _ => maker.group(positives, 0),
    };

    let mut text = format!("PATTERN {structure}");
    let start = random_stream::start(&mut rng);
    let conjuncts = random_condition::conjuncts(&mut rng, &maker.roles, start);
    if !conjuncts.is_empty() {
        text += &format!("\nWHERE {}", conjuncts.join("\n  AND "));
    }
    let window = pick(&mut rng, &["2 s", "2500 ms", "3 s", "3 s", "4 s", "5 s", "6 s", "1 min"]);
    text += &format!("\nWITHIN {}", if rng.u8(..40) == 0 { "0 s" } else { window });
    if strategy == "partition-contiguity" || rng.u8(..4) == 0 {
        text += "\nPARTITION BY ";
        text += pick(&mut rng, &["k", "k", "k", "j", "j", "k, j", "j, user.id", "s", "m", "big"]);
    }
    text += &format!("\nSTRATEGY {strategy}");
    text.extend(emit.map(|emit| format!("\nEMIT {emit}")));
    if rng.u8(..5) == 0 {
        text += "\nSUPPRESS ";
        text += pick(&mut rng, &["0 s", "500 ms", "1 s", "2 s", "5 s", "1 min"]);
        for separator in &[" BY ", ", "][..pick(&mut rng, &[0, 0, 0, 1, 1, 2])] {
            text += separator;
            text += &random_condition::key(&mut rng, &maker.roles, start);
        }
    }
    let events = stream(&mut rng.clone(), &occurrence, start);
    // Values can hide which events a match has, so most patterns output the events.
    if rng.u8(..3) == 0 {
        let values = random_condition::returned(&mut rng, &maker.roles, start);
        text += &format!("\nRETURN {}", values.join("\n  , "));
    }
    (text, events)
}

pub(super) fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    // A `usize` would be drawn differently on 32-bit machines.
    choices[rng.u32(..choices.len() as u32) as usize]
}

pub(super) fn name(var: usize) -> char {
    char::from(b'a' + var as u8)
}

struct Maker {
    rng: Rng,
    /// Whether the positive variables must be totally ordered.
    ordered: bool,
    /// The role of each variable made so far.
    roles: Vec<Role>,
}

impl Maker {
    /// A `SEQ`, `AND` or `OR` over that many required positive variables.
    fn group(&mut self, positives: usize, depth: usize) -> (String, Occurrence) {
        let operator = match self.rng.u8(..10) {
            0..=1 if positives > 1 => "OR",
            2 if positives > 1 && depth > 0 => "OR",
            2..=4 if !self.ordered => "AND",
            _ => "SEQ",
        };
        let (mut parts, mut left) = (Vec::new(), positives);
        loop {
            while operator != "OR" && self.roles.len() < 6 && self.rng.u8(..5) == 0 {
                parts.push(self.extra());
            }
            if left == 0 {
                break;
            }
            let most = if left == positives { (left - 1).max(1) } else { left };
            let share =
                if depth < 2 && self.rng.u8(..4) == 0 { self.rng.usize(1..=most) } else { 0 };
            parts.push(if share == 0 { self.positive() } else { self.group(share, depth + 1) });
            left -= share.max(1);
        }
        let (texts, occurrences): (Vec<_>, _) = parts.into_iter().unzip();
        let occurrence = match operator {
            "SEQ" => Occurrence::InOrder(occurrences),
            "AND" => Occurrence::Shuffled(occurrences),
            _ => Occurrence::OneOf(occurrences),
        };
        (format!("{operator}({})", texts.join(", ")), occurrence)
    }

    fn recent(&mut self) -> (String, Occurrence) {
        let bounds = [("", 1), ("{2,}", 2), ("{3,}", 3), ("{2}", 2), ("{2,4}", 2)];
        let (bounds, fewest) = pick(&mut self.rng, &bounds);
        let (variable, occurrence) = self.variable(Role::Recent, fewest, fewest + 3);
        (format!("RECENT({variable}){bounds}"), occurrence)
    }

    fn plain_sequence(&mut self, steps: usize) -> (String, Occurrence) {
        let (texts, occurrences): (Vec<_>, _) =
            (0..steps).map(|_| self.variable(Role::One, 1, 1)).unzip();
        (format!("SEQ({})", texts.join(", ")), Occurrence::InOrder(occurrences))
    }

    fn positive(&mut self) -> (String, Occurrence) {
        let lists = self.roles.iter().filter(|&&role| role == Role::Kleene).count();
        if lists == 3 || self.rng.u8(..5) > 0 {
            return self.variable(Role::One, 1, 1);
        }
        let bounds =
            [("", 1), ("", 1), ("", 1), ("{2}", 2), ("{1,2}", 1), ("{2,3}", 2), ("{2,}", 2)];
        let (bounds, fewest) = pick(&mut self.rng, &bounds);
        let (variable, occurrence) = self.variable(Role::Kleene, fewest, 2);
        (format!("KL({variable}){bounds}"), occurrence)
    }

    /// A `NOT`, `ALL` or `OPT`.
    fn extra(&mut self) -> (String, Occurrence) {
        match self.rng.u8(..5) {
            0..=1 => {
                let (variable, occurrence) = self.variable(Role::Not, 0, 0);
                (format!("NOT({variable})"), occurrence)
            }
            2..=3 => {
                let bounds =
                    [("", 1), ("", 1), ("{0,}", 0), ("{0,1}", 0), ("{1,2}", 1), ("{2,}", 2)];
                let (bounds, fewest) = pick(&mut self.rng, &bounds);
                let (variable, occurrence) = self.variable(Role::All, fewest, fewest + 1);
                (format!("ALL({variable}){bounds}"), occurrence)
            }
            _ => {
                let (variable, present) = self.positive();
                let absent = Occurrence::InOrder(Vec::new());
                (format!("OPT({variable})"), Occurrence::OneOf(vec![present, absent]))
            }
        }
    }

    fn variable(&mut self, role: Role, fewest: usize, most: usize) -> (String, Occurrence) {
        let first = self.rng.usize(..TYPES.len());
        let (kind, other) = (TYPES[first], TYPES[(first + 1) % TYPES.len()]);
        let (written, types) = match self.rng.u8(..16) {
            0 => ("ANY".to_owned(), ALL_TYPES.to_vec()),
            1..=2 => (format!("({kind}|{other})"), vec![kind, other]),
            _ => (kind.to_owned(), vec![kind]),
        };
        let text = format!("{written} {}", name(self.roles.len()));
        self.roles.push(role);
        (text, Occurrence::Events(role, types, fewest..=most))
    }
}
