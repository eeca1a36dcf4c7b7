//! `RECENT`, the aggregates that slide, `SUPPRESS` and `EMIT`, on streams that fill their windows.

use cep_runtime::Report;
use fastrand::Rng;

use crate::harness::Disturbance::{self, Restarts};
use crate::harness::{Collector, batch, check, feed, patterns, seeds, stream};
use crate::reference::TestEvent;

fn mixed(rng: &mut Rng, events: usize) -> Vec<TestEvent> {
    let values = [3, 12, 200][rng.usize(..3)];
    stream(
        (0..events).map(|_| (["A", "A", "B"][rng.usize(..3)], rng.i64(0..2), rng.i64(0..values))),
    )
}

fn report(text: &str, events: &[TestEvent], threads: usize) -> (Report, Collector) {
    let (mut detector, mut sink) =
        (patterns(text).threads(threads).build().unwrap(), Collector::default());
    feed(&mut detector, events, 500, &mut sink).unwrap();
    (detector.report(), sink)
}

/// Small cases never drop the front of a series, nor fill a zone.
#[test]
fn long_lists_match_the_reference() {
    const LISTS: [&str; 7] = [
        "RECENT(A l){5,} WHERE COUNT(DISTINCT l.x) > 2",
        "RECENT(ANY l){3,40} WHERE STDDEV(l.x) > 0.9",
        "SEQ(ALL(A l){0,}, B b) WHERE COUNT(DISTINCT l.x) != b.x",
        "SEQ(B b, ALL(A l)) WHERE b.x < 3",
        "AND(A a, ALL(A l)) WHERE a.x = 1",
        "AND(A a, A b, ALL(A l)) WHERE a.x = 1 AND b.x = 1 AND b.ts - a.ts BETWEEN 0 s AND 9 ms",
        "SEQ(B a, ALL(A l), B b) WHERE a.x = b.x AND a.x < 2",
    ];
    let mut matches = 0;
    for seed in seeds(42) {
        let rng = &mut Rng::with_seed(seed);
        let text = format!(
            "PATTERN {} WITHIN {} ms PARTITION BY k STRATEGY skip-till-{}-match {}
             RETURN COUNT(DISTINCT l.x), STDDEV(l.x), ARRAY_AGG(DISTINCT l.x), LAST(l.x)",
            LISTS[seed as usize % LISTS.len()],
            [12, 110][rng.usize(..2)],
            ["any", "any", "next"][rng.usize(..3)],
            ["", "", "SUPPRESS 7 ms", "SUPPRESS 30 ms BY COUNT(DISTINCT l.x)"][rng.usize(..4)],
        );
        matches += check(&text, &mixed(rng, 300), &[Disturbance::None, Restarts], seed).matches;
    }
    assert!(matches > 1000);
}

#[test]
fn the_work_of_a_sliding_list_does_not_grow_with_the_window() {
    let events = mixed(&mut Rng::with_seed(2), 30_000);
    let steps = ["1 s", "10 s"].map(|window| {
        let text = format!(
            "PATTERN RECENT(A a){{10,}} WHERE COUNT(DISTINCT a.x) > 1 AND STDDEV(a.x) > 0 WITHIN {window}
             PARTITION BY k SUPPRESS 5 s RETURN ARRAY_AGG(DISTINCT a.x)"
        );
        let (report, _) = report(&text, &events, 1);
        assert_eq!(report.matches, 12);
        report.patterns[0].steps
    });
    assert!(steps[0] > 0 && steps[1] < steps[0] * 5 / 4, "{steps:?}");
}

#[test]
fn suppressed_matches_and_timeouts_are_counted() {
    let events = mixed(&mut Rng::with_seed(3), 2000);
    let text = "PATTERN SEQ(A a, B b) WITHIN 4 ms PARTITION BY k EMIT matches, timeouts";
    for threads in [1, 3] {
        let [all, thinned] = ["", "SUPPRESS 9 ms"].map(|clause| {
            let (report, sink) = report(&format!("{text} {clause}"), &events, threads);
            let timeouts = sink.matches.iter().filter(|it| it.timeout.is_some()).count() as u64;
            assert!(0 < timeouts && timeouts < report.matches);
            assert_eq!((report.matches, report.timeouts), (sink.matches.len() as u64, timeouts));
            report
        });
        assert!(all.suppressed == 0 && thinned.suppressed > 0);
        assert_eq!(thinned.matches + thinned.suppressed, all.matches);
    }
}

#[test]
fn a_quiet_key_leaves_nothing_behind() {
    const KEYS: usize = 20_000;
    let text = "PATTERN RECENT(A a) WHERE COUNT(DISTINCT a.x) > 0 WITHIN 30 s PARTITION BY k SUPPRESS 60 s";
    let events = stream((0..KEYS as i64).map(|key| ("A", key, key)));
    let (mut detector, mut sink) = (patterns(text).build().unwrap(), Collector::counter());
    detector.process(&batch(&detector, &events, 0..KEYS), &mut sink).unwrap();
    assert_eq!(detector.quiet_keys().len(), KEYS);
    for seconds in (20..120).step_by(10) {
        detector.advance(seconds * cep_runtime::SECOND, &mut sink).unwrap();
    }
    assert!(detector.quiet_keys().is_empty());
    let (report, stored) = (detector.report(), detector.stored_bytes());
    assert!(report.peak_state_bytes > 200 * KEYS as u64);
    assert!(report.state_bytes - stored < 2 * KEYS as u64, "{stored} of {report:?}");
}
