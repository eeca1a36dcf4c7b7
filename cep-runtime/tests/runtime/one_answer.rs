//! One pattern and one stream have one answer.

use cep_runtime::Tuning;
use fastrand::Rng;
use serde_json::json;

use crate::harness::Disturbance::{self, Restarts, Switches};
use crate::harness::{Collector, check, feed, patterns, seeds, stream};
use crate::reference::{TestEvent, long_random_case, random_case};

const EVERY_WAY: [Disturbance; 3] = [Disturbance::None, Switches, Restarts];

#[test]
fn random_patterns_match_the_reference() {
    let mut matches = 0;
    for seed in seeds(700) {
        let (pattern, events) = random_case(seed);
        matches += check(&pattern, &events, &EVERY_WAY, seed).matches;
    }
    assert!(matches > 0);
}

/// Only a large batch is spread over threads.
#[test]
fn long_streams_match_the_reference_on_several_threads() {
    let mut threaded_runs = 0;
    for seed in seeds(60) {
        let (mut text, events) = long_random_case(seed);
        // Without a key to shard by, it takes a second pattern to give a second thread work.
        if !text.contains("PARTITION") {
            text += ";\nPATTERN SEQ(ANY a, ANY b)\nWHERE a.x > b.x + 2\nWITHIN 1 s\nPARTITION BY k";
        }
        threaded_runs += check(&text, &events, &[EVERY_WAY[seed as usize % 3]], seed).threaded_runs;
    }
    assert!(threaded_runs > 0);
}

#[test]
fn several_patterns_share_a_store_and_one_order_of_decision() {
    for seed in seeds(60) {
        let (first, events) = random_case(seed);
        let others = [1, 2].map(|other| random_case(seed * 2 + other + 5000).0);
        check(&format!("{first};\n{}", others.join(";\n")), &events, &EVERY_WAY, seed);
    }
}

/// Small cases never fill a hash index, a vector block or a partly fetched domain. These do.
#[test]
fn full_windows_match_the_reference() {
    const PATTERNS: [&str; 14] = [
        "SEQ(A a, B b) WHERE a.k = b.k AND a.x < b.x",
        "AND(A a, A b) WHERE a.x + 80 < b.x PARTITION BY j",
        "SEQ(A a, B b, C c) WHERE a.k = b.k AND b.j = c.j AND c.x > 50",
        "SEQ(A a, B b, C c) WHERE a.x + 40 < b.x AND b.x + 40 < c.x",
        "SEQ(A a, B b, C c) WHERE b.x = c.x AND c.ts - a.ts < 30 s",
        "AND(A a, SEQ(B b, C c)) WHERE a.k = b.k = c.k AND a.j = c.j",
        "SEQ(A a, NOT(B n), C c) WHERE n.k = a.k AND c.k = a.k",
        "SEQ(A a, NOT(B n)) WHERE n.x > a.x PARTITION BY k",
        "SEQ(NOT(B n), A a, ALL(B l){0,}) WHERE n.k = a.k AND n.x > 80 AND l.j = a.j AND l.x > a.x",
        "SEQ(ALL(A l){2,}, B b) PARTITION BY k",
        "SEQ(A a, KL(B b){1,2}) WHERE a.k = b.k AND a.x > 70 AND SUM(b.x) > 60",
        "SEQ(KL(A a){2}, NOT(C n)) WHERE a.x > PREV(a.x) AND n.x > 90 PARTITION BY k",
        "OR(SEQ(A a, B b), SEQ(B c, C d)) WHERE a.k = b.k AND c.x > d.x + 90",
        "SEQ(A a, (A|B) b, NOT(A n)) WHERE a.x > b.x + 85 AND n.x = a.x",
    ];
    const STRATEGIES: [&str; 4] =
        ["skip-till-any-match", "skip-till-next-match", "relaxed-contiguity", "strict-contiguity"];
    let mut matches = 0;
    for seed in seeds(56) {
        let (pattern, strategy) =
            (PATTERNS[seed as usize / 4 % PATTERNS.len()], STRATEGIES[seed as usize % 4]);
        let strategy = match strategy {
            "relaxed-contiguity" if pattern.starts_with("AND") => "skip-till-next-match",
            "strict-contiguity" if pattern.contains("PARTITION") => "partition-contiguity",
            strategy => strategy,
        };
        let text = format!("PATTERN {pattern} WITHIN 60 s STRATEGY {strategy}");
        matches += check(&text, &long_stream(&mut Rng::with_seed(seed)), &EVERY_WAY, seed).matches;
    }
    assert!(matches > 0);
}

fn long_stream(rng: &mut Rng) -> Vec<TestEvent> {
    let (mut time, spelling) = (0, rng.u8(..3));
    let event = |_| {
        time += rng.i64(0..=1) * 1_000_000_000;
        let key = rng.i64(0..12);
        let key = match spelling {
            0 => json!(key),
            1 => json!(format!("a long name, number {key}")),
            _ => json!(key + (1 << 60)),
        };
        let fields = json!({"k": key, "j": rng.u8(..3), "x": rng.u8(..100)});
        TestEvent {
            kind: ["A", "B", "C"][rng.usize(..3)].into(),
            time,
            fields: fields.as_object().unwrap().clone(),
        }
    };
    (0..220).map(event).collect()
}

/// Too many open starts for the reference, so the pairs are counted directly.
#[test]
fn long_scans_skip_no_match() {
    let mut rng = Rng::with_seed(6);
    let event = |n: i64| match n % 400 {
        399 => ("B", 0, rng.i64(0..120)),
        _ => ("A", 0, if rng.u16(..900) == 0 { rng.i64(0..100) } else { rng.i64(100..10_000) }),
    };
    let events = stream((0..20_000).map(event));
    let x = |event: &TestEvent| event.fields["x"].as_i64().unwrap();
    let starts = |(at, b): (usize, &TestEvent)| {
        events[at.saturating_sub(6000)..at].iter().filter(|a| a.kind == "A" && x(a) < x(b)).count()
            as u64
    };
    let pairs: u64 =
        events.iter().enumerate().filter(|(_, event)| event.kind == "B").map(starts).sum();
    assert!(pairs > 0);
    for planner in ["trivial", "efreq"] {
        let builder = patterns("PATTERN SEQ(A a, B b) WHERE a.x < b.x WITHIN 6 s");
        let (builder, mut counter) =
            (builder.tuning(Tuning::default().planner(planner)), Collector::counter());
        feed(&mut builder.build().unwrap(), &events, 900, &mut counter).unwrap();
        assert_eq!(counter.count, Some(pairs), "{planner}");
    }
}

/// Its two halves tie different pairs, of which a plan can join either first.
#[test]
fn a_between_of_three_variables_is_checked_whole() {
    for seed in seeds(16) {
        let rng = &mut Rng::with_seed(seed);
        let events = stream((0..30).map(|_| (["A", "B", "C"][rng.usize(..3)], 0, rng.i64(0..6))));
        let last = ["C c", "C c", "NOT(C c)", "ALL(C c)"][seed as usize % 4];
        let text =
            format!("PATTERN SEQ(A a, B b, {last}) WHERE b.x BETWEEN a.x AND c.x WITHIN 20 ms");
        check(&text, &events, &EVERY_WAY, seed);
    }
}

/// Deadlines are screened in blocks, which needs more absences at once than small cases have.
#[test]
fn many_lone_absences_match_the_reference() {
    const CONDITIONS: [&str; 7] = [
        "WHERE n.k = a.k",
        "WHERE n.k = a.k AND n.j = a.j",
        "WHERE n.x = a.x + 1",
        "PARTITION BY k",
        "WHERE n.x = a.x",
        "WHERE n.k = a.k AND n.ts - a.ts < 5 s",
        "WHERE n.k = a.k AND n.j != a.j",
    ];
    let mut matches = 0;
    for seed in seeds(42) {
        let absent = ["B", "ANY"][seed as usize % 2];
        let condition = CONDITIONS[seed as usize % CONDITIONS.len()];
        let text = format!("PATTERN SEQ(A a, NOT({absent} n)) {condition} WITHIN 25 s");
        matches += check(&text, &long_stream(&mut Rng::with_seed(seed)), &EVERY_WAY, seed).matches;
    }
    assert!(matches > 0);
}
