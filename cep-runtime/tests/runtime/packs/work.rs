//! What a pack costs, in counted steps.

use cep_runtime::{Detector, PlanNode};
use serde_json::json;

use crate::harness::{Collector, feed, patterns};
use crate::reference::TestEvent;

const EVENTS: usize = 6000;
const RULES: usize = 300;
/// One event in this many names a rule's own word and number.
const ALARM_EVERY: usize = 200;

/// Events a millisecond apart, which are `Process` and `Network` by turns.
fn stream() -> Vec<TestEvent> {
    let event = |at: usize| {
        let id = if at.is_multiple_of(ALARM_EVERY) { at / ALARM_EVERY } else { RULES + at };
        let fields = json!({"id": id, "word": format!("w{id}x"), "code": 1, "user": "root"});
        TestEvent {
            kind: ["Process", "Network"][at % 2].into(),
            time: at as i64 * 1_000_000,
            fields: serde_json::from_value(fields).unwrap(),
        }
    };
    (0..EVENTS).map(event).collect()
}

/// Runs copies of `rule`, each with its number in place of `#`. Each alarm must give one match.
fn run(rule: &str, batch_size: usize) -> Detector {
    let numbered = |number: usize| format!("NAME r# {rule};").replace('#', &number.to_string());
    let pack: String = (0..RULES).map(numbered).collect();
    let (mut detector, mut sink) = (patterns(&pack).build().unwrap(), Collector::counter());
    feed(&mut detector, &stream(), batch_size, &mut sink).unwrap();
    assert_eq!(sink.count, Some((EVENTS / ALARM_EVERY) as u64), "{rule}");
    detector
}

#[test]
fn filters_cost_a_few_evaluations_for_each_event_however_many_there_are() {
    for filter in [
        "p.id = #",
        "p.code = 1 AND p.word IN ('w#x', 'other#')",
        "p.id BETWEEN # AND #.5",
        "p.word LIKE 'w#x%' OR p.word LIKE '%#y' OR p.user = 'u#'",
        "p.word ILIKE '%W#X%' AND NOT (p.user LIKE '%a#%' OR p.user = 'b#')",
        "LENGTH(p.user) % 9 != # + 10 AND MATCHES(p.word, '^(w#x|v#y)[a-z]*')",
        "CONTAINS(p.word, 'w#x') AND STARTS_WITH(p.word, 'w') AND ENDS_WITH(p.user, 't')",
        "NOT (p.word NOT LIKE '%w#x%' OR p.code != 1)",
        "p.word = p.user OR p.id = #",
    ] {
        let detector = run(&format!("PATTERN Process p WHERE {filter} WITHIN 1 ms"), 2000);
        let evaluations = detector.work().filter_evaluations as usize;
        assert!((EVENTS / 2..=4 * EVENTS).contains(&evaluations), "{evaluations} for {filter}");
    }
}

#[test]
fn a_rule_runs_only_near_the_events_that_concern_it() {
    for strategy in ["skip-till-any-match", "skip-till-next-match", "relaxed-contiguity"] {
        for structure in [
            "Process p",
            "SEQ(Process p, Network n)",
            "SEQ(Process p, NOT(Logout n))",
            "SEQ(ALL(Network n){0,}, Process p)",
        ] {
            let rule =
                format!("PATTERN {structure} WHERE p.id = # WITHIN 1 ms STRATEGY {strategy}");
            let work = run(&rule, 10).work();
            assert!(work.advances as usize <= 3 * EVENTS / ALARM_EVERY, "{work:?} for {rule}");
            // Each is measured when it is built and at the first batch, and then only if it runs.
            assert!(work.samples <= 2 * RULES as u64 + work.advances, "{work:?} for {rule}");
        }
    }
}

#[test]
fn a_rule_passes_over_the_shared_events_that_are_far_from_its_own() {
    fn partial_matches(node: &PlanNode) -> u64 {
        let below: u64 = node.children.iter().map(partial_matches).sum();
        below + node.formed.filter(|_| !node.children.is_empty()).unwrap_or(0)
    }
    // In the written order, every two neighbouring `Network` events would be a partial match.
    let rule = "PATTERN SEQ(Network m, Network n, Process p) WHERE p.id = 5 WITHIN 3 ms";
    let tuning = cep_runtime::Tuning::default().planner("trivial");
    let mut detector = patterns(rule).tuning(tuning).build().unwrap();
    let mut sink = Collector::counter();
    feed(&mut detector, &stream(), EVENTS, &mut sink).unwrap();
    assert_eq!(sink.count, Some(1));
    let formed = partial_matches(&detector.explain().unwrap()[0].branches[0].root);
    assert!((1..10).contains(&formed), "{formed} partial matches");
}
