//! Work follows the input and the answer, and what is astronomic stops at a limit.

use cep_runtime::{Detector, ErrorKind, Limits, Result, Tuning};

use crate::harness::{Collector, batch, feed, patterns, stream};
use crate::reference::TestEvent;

/// Runs of one type each, with scattered values.
fn runs(runs: &[(&'static str, i64)]) -> Vec<TestEvent> {
    let mut rng = fastrand::Rng::with_seed(5);
    let kinds = runs.iter().flat_map(|&(kind, count)| (0..count).map(move |_| kind));
    stream(kinds.map(|kind| (kind, 0, rng.i64(1..1000))))
}

fn limited(change: impl FnOnce(&mut Limits)) -> Limits {
    let mut limits = Limits::default();
    change(&mut limits);
    limits
}

/// Counts under limits that anything but a frugal search would reach.
fn frugally(pattern: &str, planner: &str, events: &[TestEvent]) -> Result<u64> {
    let limits = limited(|limits| (limits.search_steps, limits.state_bytes) = (300_000, 4 << 20));
    let builder = patterns(&format!("PATTERN {pattern} WITHIN 1 hour")).limits(limits);
    let (builder, mut counter) =
        (builder.tuning(Tuning::default().planner(planner)), Collector::counter());
    feed(&mut builder.build()?, events, 700, &mut counter).map(|()| counter.count.unwrap())
}

#[test]
fn matches_that_a_strategy_throws_away_are_never_formed() {
    const NEXT: &str = "STRATEGY skip-till-next-match";
    const RELAXED: &str = "STRATEGY relaxed-contiguity";
    let no_end = runs(&[("C", 1), ("A", 2000), ("B", 2000)]);
    let one_run = runs(&[("A", 1), ("B", 2000), ("C", 1)]);
    let spoilt = runs(&[("A", 1), ("B", 300), ("N", 1), ("C", 1)]);
    let steps = runs(&[("A", 500), ("B", 500), ("C", 500), ("D", 500)]);
    let (two_lists, one_list) = ("SEQ(KL(A a), KL(B b), C c)", "SEQ(A a, KL(B b), C c)");
    let four = "SEQ(A a, B b, C c, D d)";
    let cases = [
        (two_lists.to_owned(), &no_end, 0),
        (format!("{two_lists} {NEXT}"), &no_end, 0),
        (format!("{two_lists} {RELAXED}"), &no_end, 0),
        (format!("{one_list} {NEXT}"), &one_run, 1),
        (format!("{one_list} STRATEGY strict-contiguity"), &one_run, 1),
        (format!("{one_list} PARTITION BY k STRATEGY partition-contiguity"), &one_run, 1),
        (format!("SEQ(KL(B a), KL(B b), C c) {NEXT}"), &one_run, 1),
        (format!("AND(KL(B a), KL(B b), SEQ(A d, C c)) {NEXT}"), &one_run, 1),
        (format!("{one_list} WHERE SUM(b.x) > 9000000 {NEXT}"), &one_run, 0),
        (format!("{one_list} WHERE MAX(b.x) > 1000"), &spoilt, 0),
        (format!("{one_list} WHERE LAST(b.x) > c.x + 1000"), &spoilt, 0),
        (format!("{one_list} WHERE COUNT(b) = 299"), &spoilt, 300),
        (format!("SEQ(A a, KL(B b), NOT(N n), C c) {NEXT}"), &spoilt, 0),
        (format!("SEQ(KL(B b), N n, C c) WHERE b.x + n.x < 0 {NEXT}"), &spoilt, 0),
        (format!("{four} {NEXT}"), &steps, 500),
        (format!("{four} {RELAXED}"), &steps, 500),
        (format!("{four} WHERE b.x > c.x + 1000 {NEXT}"), &steps, 0),
        (format!("{four} WHERE a.x = c.x + 1000 {NEXT}"), &steps, 0),
    ];
    for (pattern, events, matches) in cases {
        for planner in ["auto", "trivial"] {
            let found = frugally(&pattern, planner, events).map_err(|error| error.to_string());
            assert_eq!(found, Ok(matches), "{pattern} under {planner}");
        }
    }
}

#[test]
fn a_power_set_streams_out_until_the_limit() {
    let builder = patterns("PATTERN SEQ(KL(A a), B b) WITHIN 1 s");
    let mut detector =
        builder.limits(limited(|limits| limits.matches_per_event = Some(1000))).build().unwrap();
    let mut sink = Collector::default();
    let error = feed(&mut detector, &runs(&[("A", 60), ("B", 1)]), 100, &mut sink).unwrap_err();
    assert_eq!((error.kind(), sink.matches.len()), (ErrorKind::Limit, 1000));
    assert!(
        ["`p`", "ALL", "--max-matches-per-event"]
            .iter()
            .all(|part| error.to_string().contains(part)),
        "{error}"
    );
}

#[test]
fn a_hopeless_search_ends() {
    let pattern = "SEQ(KL(A a), B b) WHERE SUM(a.x * 2) = 20001";
    let error = frugally(pattern, "auto", &runs(&[("A", 60), ("B", 1)])).unwrap_err();
    assert!(error.to_string().contains("--max-search-steps"), "{error}");
}

#[test]
fn a_pattern_that_outgrows_its_memory_stops_alone() {
    let greedy = ["SEQ(A a, Z z) WITHIN 1 hour", "SEQ(A a, A b, A c, Z z) WITHIN 1 s"];
    for greedy in greedy {
        let text =
            format!("NAME greedy PATTERN {greedy}; NAME modest PATTERN SEQ(A a, B b) WITHIN 1 ms");
        let builder = patterns(&text).limits(limited(|limits| limits.state_bytes = 1 << 20));
        let mut detector = builder.tuning(Tuning::default().planner("trivial")).build().unwrap();
        let mut sink = Collector::default();
        // Without any `Z`, the pattern would not be run at all.
        let events = runs(&[("Z", 1), ("A", 30_000), ("B", 1)]);
        feed(&mut detector, &events, 1000, &mut sink).unwrap();
        let report = detector.report();
        let failures: Vec<_> =
            report.patterns.iter().map(|pattern| pattern.failure.clone()).collect();
        assert!(
            matches!(&failures[..], [Some(why), None] if why.contains("`greedy`")),
            "{failures:?}"
        );
        assert!(sink.matches.len() == 1 && report.state_bytes < 1 << 20, "{report:?}");
    }
}

#[test]
fn keys_that_go_quiet_leave_nothing_behind() {
    let strategies = [
        "skip-till-any-match",
        "skip-till-next-match",
        "relaxed-contiguity",
        "partition-contiguity",
    ];
    let events = stream((0..30_000).map(|n| (["A", "B", "C"][n % 3], (n / 2) as i64, 0)));
    for strategy in strategies {
        let text = format!(
            "PATTERN SEQ(A a, KL(B b), NOT(C n)) WITHIN 200 ms PARTITION BY k STRATEGY {strategy}"
        );
        let peak = |events| {
            let mut detector = patterns(&text).build().unwrap();
            feed(&mut detector, events, 250, &mut Collector::counter()).unwrap();
            detector.report().peak_state_bytes
        };
        assert!(peak(&events) <= peak(&events[..3000]) * 5 / 4, "{strategy}");
    }
}

#[test]
fn a_faulty_batch_is_refused() {
    let (events, sink) = (runs(&[("A", 3)]), &mut Collector::default());
    let build = || -> Detector { patterns("PATTERN SEQ(A a) WITHIN 1 s").build().unwrap() };
    let mut detector = build();
    let (early, late) = (batch(&detector, &events, 0..1), batch(&detector, &events, 1..3));
    assert_eq!(build().process(&late, sink).unwrap_err().kind(), ErrorKind::Config);
    detector.process(&late, sink).unwrap();
    assert_eq!(detector.process(&early, sink).unwrap_err().kind(), ErrorKind::Input);
}
