//! Random streams: the events that a pattern asks for, over and over, with noise between them.

use std::ops::RangeInclusive;

use cep_core::language::Role;
use fastrand::Rng;
use serde_json::{Map, Value, json};

use super::TestEvent;
use super::random_pattern::{ALL_TYPES, pick};

const HALF_SECOND: i64 = 500_000_000;
/// Keeps the reference at about a millisecond a case.
const MOST_BINDINGS: f64 = 1500.0;
const LONG_STREAM: usize = 640;
const PAST_EVERY_WINDOW: i64 = 122 * HALF_SECOND;

/// The start of several values of `s`, which so differ only far in.
pub(super) const LONG: &str = "a rather long piece of text that goes on past forty bytes ";

/// The types of events that fit a part of a pattern.
pub(super) enum Occurrence {
    /// A variable's role, the types it takes, and how many events to make for it.
    Events(Role, Vec<&'static str>, RangeInclusive<usize>),
    InOrder(Vec<Occurrence>),
    Shuffled(Vec<Occurrence>),
    OneOf(Vec<Occurrence>),
}

impl Occurrence {
    fn draw(&self, rng: &mut Rng) -> Vec<&'static str> {
        match self {
            Self::Events(_, types, count) => {
                (0..rng.usize(count.clone())).map(|_| pick(rng, types)).collect()
            }
            Self::InOrder(parts) => parts.iter().flat_map(|part| part.draw(rng)).collect(),
            Self::Shuffled(parts) => {
                let mut drawn: Vec<_> = parts.iter().map(|part| part.draw(rng)).collect();
                rng.shuffle(&mut drawn);
                drawn.concat()
            }
            Self::OneOf(parts) => parts[rng.usize(..parts.len())].draw(rng),
        }
    }

    /// Roughly how many bindings a search of `events` tries.
    fn bindings(&self, events: &[TestEvent]) -> f64 {
        let of = |part: &Self| part.bindings(events);
        match self {
            Self::Events(role, types, _) => {
                let count = events.iter().filter(|event| types.contains(&&*event.kind)).count();
                match role {
                    Role::One => count as f64,
                    Role::Kleene => (count as f64).exp2(),
                    _ => 1.0,
                }
            }
            // Order leaves one in k! of the ways to bind k steps.
            Self::InOrder(parts) => {
                let steps = parts.iter().map(of).filter(|&ways| ways > 1.0).zip(1..);
                steps.map(|(ways, step)| ways / f64::from(step)).product()
            }
            Self::Shuffled(parts) => parts.iter().map(of).product(),
            Self::OneOf(parts) => parts.iter().map(of).sum(),
        }
    }
}

/// When a stream begins.
#[derive(Clone, Copy)]
pub(super) struct Start {
    time: i64,
    /// Three seconds later.
    pub(super) date_in_stream: &'static str,
}

pub(super) fn start(rng: &mut Rng) -> Start {
    let (seconds, date_in_stream) = pick(
        rng,
        &[
            (0, "1970-01-01 00:00:03"),
            (-4, "1969-12-31T23:59:59Z"),
            (1_700_000_000, "2023-11-14T23:13:23+01:00"),
            (1_700_000_000, "2023-11-14 22:13:23"),
        ],
    );
    Start { time: seconds * 2 * HALF_SECOND, date_in_stream }
}

pub(super) fn stream(rng: &mut Rng, occurrence: &Occurrence, start: Start) -> Vec<TestEvent> {
    episode(rng, occurrence, start.time, MOST_BINDINGS)
}

/// Short streams that share no window, so that the reference's work grows only with their number.
pub(super) fn long_stream(rng: &mut Rng, occurrence: &Occurrence, start: Start) -> Vec<TestEvent> {
    let (mut events, mut time) = (Vec::new(), start.time);
    while events.len() < LONG_STREAM {
        events.extend(episode(rng, occurrence, time, MOST_BINDINGS / 10.0));
        time = events.last().map_or(time, |last| last.time + PAST_EVERY_WINDOW);
    }
    events
}

fn episode(
    rng: &mut Rng,
    occurrence: &Occurrence,
    start: i64,
    most_bindings: f64,
) -> Vec<TestEvent> {
    let length = rng.usize(10..22);
    // A nanosecond off shows whether time arithmetic is exact.
    let jitter = i64::from(rng.u8(..4) == 0);
    let (mut events, mut time) = (Vec::new(), start);
    while events.len() < length {
        let keys = rng.u64(..);
        for kind in occurrence.draw(rng) {
            let noise = (rng.u8(..5) == 0).then(|| pick(rng, &ALL_TYPES));
            for kind in noise.into_iter().chain([kind]) {
                let keys = if rng.u8(..7) == 0 { rng.u64(..) } else { keys };
                time += pick(rng, &[0, 0, 0, 1, 1, 1, 2, 2, 3]) * HALF_SECOND + rng.i64(0..=jitter);
                let fields = fields(rng, &mut Rng::with_seed(keys));
                events.push(TestEvent { kind: kind.into(), time, fields });
            }
        }
        time += pick(rng, &[0, 0, 0, 0, 2, 4, 12]) * HALF_SECOND;
    }
    events.truncate(length);
    while events.len() > 1 && occurrence.bindings(&events) > most_bindings {
        events.pop();
    }
    events
}

/// `keys` draws the values that the events of one occurrence mostly share.
fn fields(rng: &mut Rng, keys: &mut Rng) -> Map<String, Value> {
    const BIG: i64 = 1 << 53;
    let one_of = |rng: &mut Rng, choices: Value| {
        choices[rng.usize(..choices.as_array().map_or(1, Vec::len))].clone()
    };
    let j = keys.i64(1..=2);
    let long = |end| format!("{LONG}{end}");
    let big = json!([BIG, BIG + 1, BIG + 1, BIG as f64, BIG + 2, i64::MAX, i64::MIN]);
    let mixed = json!([1, "1", 1.0, 1.5, "1.5", "007", 7, true, "p", 0, -0.0]);
    let values = [
        ("k", one_of(keys, json!(["p", "p", "q", "q", "r"]))),
        ("j", one_of(rng, json!([j, j, j, j as f64, j.to_string()]))),
        ("user", json!({ "id": keys.i64(1..=2) })),
        ("s", one_of(keys, json!([long("a"), long("A"), long("b"), "É", "é", "100%"]))),
        ("big", one_of(keys, big)),
        ("m", one_of(if rng.bool() { keys } else { rng }, mixed)),
        ("x", json!(rng.i64(0..5))),
        // Quarters add up exactly in any order.
        ("f", json!(f64::from(rng.i32(-4..14)) / 4.0)),
        ("flag", json!(rng.u8(..3) > 0)),
        (
            "ip",
            one_of(
                rng,
                json!([
                    "10.1.2.3",
                    "10.200.0.1",
                    "11.1.0.0",
                    "192.168.0.127",
                    "fd00::1",
                    "2001:db8::2",
                    "host"
                ]),
            ),
        ),
        (
            "due",
            one_of(
                rng,
                json!([
                    2,
                    "2",
                    "1970-01-01T00:00:02Z",
                    1_700_000_004,
                    "2023-11-14T23:13:22+01:00",
                    "soon"
                ]),
            ),
        ),
        (
            "tags",
            one_of(rng, json!([[], ["p"], ["q", "p"], ["p", 1, "2"], [{"id": 1}, 3, null], "p"])),
        ),
    ];
    let sometimes_unknown = |(name, value): (&str, Value)| match rng.u8(..32) {
        0 => None,
        1 => Some((name.to_owned(), Value::Null)),
        _ => Some((name.to_owned(), value)),
    };
    values.into_iter().filter_map(sometimes_unknown).collect()
}
