//! Holds the reference to cases worked out from the language, and the random cases to their promises.

use cep_core::language::Query;
use serde_json::{Value, json};

use super::{Decided, TestEvent, matches, random_case};

const SECOND: i64 = 1_000_000_000;

fn event(json: &Value) -> TestEvent {
    TestEvent {
        kind: json["type"].as_str().unwrap().into(),
        time: json["ts"].as_i64().unwrap() * SECOND,
        fields: json.as_object().unwrap().clone(),
    }
}

#[test]
fn a_deadline_comes_after_the_events_of_its_time() {
    let query: Query = "PATTERN OR(SEQ(A a, NOT(X x)), B b) WITHIN 2 s".parse().unwrap();
    let events =
        [("A", 0), ("B", 2), ("B", 3)].map(|(kind, ts)| event(&json!({"type": kind, "ts": ts})));
    let decisions: Vec<_> =
        matches(&query, &events).unwrap().into_iter().map(|m| m.decided).collect();
    assert_eq!(decisions, [Decided::AtEvent(1), Decided::AtTime(2 * SECOND), Decided::AtEvent(2)]);
}

/// The conformance cases have only small integers and short text.
#[test]
fn follows_the_rules_for_values() {
    let events = [event(&json!({
        "type": "A", "ts": 1_700_000_000, "text": "p", "numeral": "1.50", "id": "007",
        "big": 9_007_199_254_740_993_i64, "user": {"id": 4}
    }))];
    let passes = |condition: String| {
        let query: Query = format!("PATTERN A a WHERE {condition} WITHIN 1 s").parse().unwrap();
        !matches(&query, &events).unwrap().is_empty()
    };
    for (condition, expected) in [
        ("a.text = 1", Some(false)),
        ("a.text != 1", Some(true)),
        ("a.text < 1", None),
        ("a.missing = a.missing", None),
        ("a.numeral = 1.5 AND a.numeral LIKE '%50'", Some(true)),
        ("a.id = 7", Some(false)),
        ("a.big > 9007199254740992.0", Some(true)),
        ("a.big * a.big > 8e31", Some(true)),
        ("1e308 * 10 > 0", None),
        ("a.text + 1 > 0", None),
        ("1 % 0 = 0 OR 1 / 0 = 0", None),
        ("7 / 2 = 3.5 AND -7 % 2 = -1", Some(true)),
        ("a.user.id IN (1, NULL)", None),
        ("a.user.id IN (4, NULL) AND MATCHES(a.user.id, '^4$')", Some(true)),
        ("a.user.id BETWEEN 5 AND NULL", Some(false)),
        ("a.ts + 1 ns > a.ts AND a.ts = '2023-11-14 22:13:20'", Some(true)),
        ("a.ts + 1500 ms - a.ts = 1.5", Some(true)),
    ] {
        let outcome = (passes(condition.into()), passes(format!("NOT ({condition})")));
        assert_eq!(outcome, (expected == Some(true), expected == Some(false)), "{condition}");
    }
}

#[test]
fn random_cases_are_valid_and_mostly_match() {
    let has_match = |seed: &u64| {
        let (text, events) = random_case(*seed);
        assert!(events.is_sorted_by_key(|event| event.time), "seed {seed}");
        let query: Query = text.parse().unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        !matches(&query, &events).unwrap().is_empty()
    };
    let matching = (0..500).filter(has_match).count();
    assert!(matching > 275, "only {matching} of 500 cases have a match");
}

#[test]
fn a_power_set_is_given_up() {
    let query: Query = "PATTERN KL(A a) WITHIN 1 s".parse().unwrap();
    let events = vec![event(&json!({"type": "A", "ts": 0})); 60];
    assert!(matches(&query, &events[..10]).is_ok_and(|found| found.len() == 1023));
    assert!(matches(&query, &events).is_err());
}
