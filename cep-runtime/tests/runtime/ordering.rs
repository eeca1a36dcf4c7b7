//! More matches than can be held back still come out once each, in order, on any number of threads.

use cep_runtime::{Error, ErrorKind, Match, Result, Sink};

use crate::harness::{Collector, feed, patterns, stream};

const PATTERNS: [&str; 4] = [
    "NAME dense PATTERN SEQ(A a, B b) WITHIN 1 s",
    "NAME keyed PATTERN SEQ(A a, B b, A c) WITHIN 150 ms PARTITION BY k",
    "NAME timed PATTERN SEQ(B a, A b, NOT(B n)) WHERE n.x = a.x + 100 WITHIN 400 ms",
    "NAME next PATTERN SEQ(A a, B b) WITHIN 1 s PARTITION BY k STRATEGY skip-till-next-match",
];

fn events() -> Vec<crate::reference::TestEvent> {
    let mut rng = fastrand::Rng::with_seed(9);
    stream((0..1200).map(|_| (["A", "B"][rng.usize(..2)], rng.i64(0..5), rng.i64(0..100))))
}

/// Each match's time of decision and its id.
fn decided(text: &str, threads: usize) -> Vec<(i64, u128)> {
    let mut matches = Vec::new();
    let mut sink = |found: &Match| {
        let deadline = found.start + 400_000_000;
        matches.push((if found.shape.name == "timed" { deadline } else { found.end }, found.id()));
    };
    feed(&mut patterns(text).threads(threads).build().unwrap(), &events(), 600, &mut sink).unwrap();
    matches
}

#[test]
fn together_they_give_what_each_gives_alone() {
    let mut alone: Vec<_> = PATTERNS.iter().flat_map(|pattern| decided(pattern, 1)).collect();
    alone.sort_unstable();
    assert!(alone.len() > 200_000 && alone.windows(2).all(|pair| pair[0] != pair[1]));
    for threads in [1, 3] {
        let mut together = decided(&PATTERNS.join(";"), threads);
        assert!(together.is_sorted_by_key(|&(time, _)| time), "{threads} threads");
        together.sort_unstable();
        assert!(together == alone, "{threads} threads");
        let (mut detector, mut counter) =
            (patterns(&PATTERNS.join(";")).threads(threads).build().unwrap(), Collector::counter());
        feed(&mut detector, &events(), 600, &mut counter).unwrap();
        assert_eq!(counter.count, Some(alone.len() as u64));
    }
}

/// With this many patterns and keys, storing and measuring are spread over threads too.
#[test]
fn many_rules_count_what_each_should() {
    let (mut rng, margins) = (fastrand::Rng::with_seed(2), 0..200);
    let events = stream((0..6000).map(|_| (["A", "B"][rng.usize(..2)], 0, rng.i64(0..200))));
    let rule = |m| format!("PATTERN SEQ(A a, B b) WHERE a.x + {m} < b.x - {m} WITHIN 2 ms");
    let text = margins.clone().map(rule).collect::<Vec<_>>().join(";");
    let pairs = (1..=2).flat_map(|distance| events.iter().zip(&events[distance..]));
    let rises: Vec<_> = pairs
        .filter(|(a, b)| a.kind == "A" && b.kind == "B")
        .map(|(a, b)| b.fields["x"].as_i64().unwrap() - a.fields["x"].as_i64().unwrap())
        .collect();
    let expected: Vec<_> =
        margins.map(|m| rises.iter().filter(|&&rise| rise > 2 * m).count() as u64).collect();
    let mut detector = patterns(&text).threads(3).build().unwrap();
    feed(&mut detector, &events, 2000, &mut Collector::counter()).unwrap();
    let counts: Vec<_> = detector.report().patterns.iter().map(|rule| rule.matches).collect();
    assert!(expected[0] > 1000);
    assert_eq!(counts, expected);
}

struct Full;

impl Sink for Full {
    fn write(&mut self, _: &Match) -> Result<()> {
        Err(Error::new(ErrorKind::Io, "the disk is full"))
    }
}

#[test]
fn a_failing_sink_ends_every_thread() {
    let mut detector = patterns(&PATTERNS.join(";")).threads(3).build().unwrap();
    assert_eq!(feed(&mut detector, &events(), 600, &mut Full).unwrap_err().kind(), ErrorKind::Io);
}
