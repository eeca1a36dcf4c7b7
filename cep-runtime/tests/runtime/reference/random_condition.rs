//! Random conditions and returned values over the fields that `random_stream` makes.

use cep_core::language::Role;
use fastrand::Rng;

use super::forms::{
    FORMS, FUNCTION_FORMS, KEY_FORMS, LIST_FORMS, LIST_VALUE_FORMS, STEP_FORMS, VALUE_FORMS,
};
use super::random_pattern::{name, pick};
use super::random_stream::{LONG, Start};

/// A few valid values for `RETURN`, each with its name.
pub(super) fn returned(rng: &mut Rng, roles: &[Role], start: Start) -> Vec<String> {
    let shown: Vec<_> = (0..roles.len()).filter(|&var| roles[var] != Role::Not).collect();
    let count = rng.usize(1..=4);
    let value = |number| {
        let subject = pick(rng, &shown);
        // Like a conjunct that chooses its events, a value lists only one variable.
        let listed = Some(subject).filter(|_| roles[subject] != Role::One && rng.bool());
        let forms = pick(rng, &[FORMS, FUNCTION_FORMS, VALUE_FORMS, VALUE_FORMS, VALUE_FORMS]);
        let is_of_list = roles[subject] != Role::One && rng.u8(..3) == 0;
        let forms = if is_of_list { LIST_VALUE_FORMS } else { forms };
        let mut maker = Maker {
            rng: rng.fork(),
            roles,
            start,
            subject,
            chosen: listed,
            last: None,
            is_returned: true,
        };
        format!("{} AS v{number}", maker.fill(pick(rng, forms)))
    };
    (0..count).map(value).collect()
}

/// A valid value for `SUPPRESS … BY`.
pub(super) fn key(rng: &mut Rng, roles: &[Role], start: Start) -> String {
    let shown: Vec<_> = (0..roles.len()).filter(|&var| roles[var] != Role::Not).collect();
    let (subject, form) = (pick(rng, &shown), pick(rng, KEY_FORMS));
    Maker { rng: rng.fork(), roles, start, subject, chosen: None, last: None, is_returned: true }
        .fill(form)
}

/// Valid conjuncts for variables with these roles.
pub(super) fn conjuncts(rng: &mut Rng, roles: &[Role], start: Start) -> Vec<String> {
    let count = pick(rng, &[0, 1, 1, 1, 2, 2, 2, 3]);
    let conjunct = |_| {
        let subject = rng.usize(..roles.len());
        let chooses = roles[subject] == Role::Not
            || roles[subject] == Role::All && rng.u8(..3) > 0
            || roles[subject] == Role::Recent && rng.bool();
        let chosen = chooses.then_some(subject);
        Maker { rng: rng.fork(), roles, start, subject, chosen, last: None, is_returned: false }
            .condition(0)
    };
    (0..count).map(conjunct).collect()
}

struct Maker<'a> {
    rng: Rng,
    roles: &'a [Role],
    start: Start,
    /// The variable that is named first.
    subject: usize,
    /// The `NOT` or `ALL` variable whose events the conjunct chooses. It may name no other.
    chosen: Option<usize>,
    last: Option<usize>,
    /// Whether this is for `RETURN`, where `chosen` is the one list that may stand bare.
    is_returned: bool,
}

impl Maker<'_> {
    fn condition(&mut self, depth: usize) -> String {
        let choice = if depth < 2 { self.rng.u8(..20) } else { u8::MAX };
        let mut inner = || self.condition(depth + 1);
        match choice {
            0..=2 => format!("({} OR {})", inner(), inner()),
            3 => format!("({} AND {})", inner(), inner()),
            4..=5 => format!("NOT {}", inner()),
            _ => self.comparison(),
        }
    }

    fn comparison(&mut self) -> String {
        let form = match (self.roles[self.subject], self.rng.u8(..4)) {
            (Role::All, 1..) if self.chosen.is_none() => pick(&mut self.rng, LIST_FORMS),
            (Role::Recent, _) if self.chosen.is_none() => pick(&mut self.rng, LIST_FORMS),
            (Role::Kleene, 0) => pick(&mut self.rng, LIST_FORMS),
            (Role::Kleene, 1) => pick(&mut self.rng, STEP_FORMS),
            _ if self.rng.u8(..4) == 0 => pick(&mut self.rng, FUNCTION_FORMS),
            _ => pick(&mut self.rng, FORMS),
        };
        self.fill(form)
    }

    fn fill(&mut self, form: &str) -> String {
        if form.contains('#') {
            self.last = Some(self.subject);
        }
        let form = form.replace('#', &name(self.subject).to_string());
        let (mut text, mut rest) = (String::new(), form.as_str());
        while let Some((before, hole, after)) = next_hole(rest) {
            text += before;
            text += &match hole {
                "op" => pick(&mut self.rng, &["<", "<=", "<=", ">", ">=", ">=", "=", "!="]).into(),
                "n" => self.rng.u8(..4).to_string(),
                "long" => LONG.into(),
                "folder" => concat!(env!("CARGO_MANIFEST_DIR"), "/tests/runtime/reference")
                    .replace('\'', "''"),
                "date" => self.start.date_in_stream.into(),
                field => self.operand(field),
            };
            rest = after;
        }
        text + rest
    }

    /// `field` of the subject at first, and then mostly of another variable than the last.
    fn operand(&mut self, field: &str) -> String {
        let may_name = |var: &usize| match self.roles[*var] {
            Role::Not => self.chosen == Some(*var),
            Role::All => self.chosen.is_none_or(|chosen| chosen == *var),
            _ => true,
        };
        let nameable: Vec<_> = (0..self.roles.len()).filter(may_name).collect();
        let var = match self.last {
            None => self.subject,
            Some(last) => {
                let mut draws = (0..4).map(|_| pick(&mut self.rng, &nameable));
                draws.find(|&var| var != last).unwrap_or(last)
            }
        };
        self.last = Some(var);
        let bare = format!("{}.{field}", name(var));
        let is_whole_list = match self.roles[var] {
            Role::All | Role::Kleene | Role::Recent if self.is_returned => self.chosen != Some(var),
            Role::All | Role::Recent => self.chosen.is_none(),
            Role::Kleene => self.rng.u8(..4) == 0,
            _ => false,
        };
        let functions: &[&str] = match field {
            "x" | "f" => &["FIRST", "LAST", "MIN", "MAX", "SUM", "AVG", "COUNT"],
            "k" | "ts" | "big" => &["FIRST", "LAST", "MIN", "MAX"],
            _ => &["FIRST", "LAST"],
        };
        if is_whole_list { format!("{}({bare})", pick(&mut self.rng, functions)) } else { bare }
    }
}

/// The text before the first `<hole>`, its name, and the text after it.
fn next_hole(form: &str) -> Option<(&str, &str, &str)> {
    let opens = |&at: &usize| form[at + 1..].starts_with(char::is_alphabetic);
    let open = form.match_indices('<').map(|(at, _)| at).find(opens)?;
    let (hole, after) = form[open + 1..].split_once('>')?;
    Some((&form[..open], hole, after))
}
