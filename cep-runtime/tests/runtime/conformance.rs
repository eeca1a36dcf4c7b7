//! The conformance cases hold both the reference and the detector to known answers.

use cep_runtime::Query;
use serde_json::Value;

use crate::harness::{self, Disturbance};
use crate::reference::{self, Bound, Content, Output, TestEvent};

/// A pattern, a stream and their matches.
pub(crate) struct Case {
    name: String,
    pub(crate) text: String,
    pub(crate) events: Vec<TestEvent>,
    /// Sorted.
    matches: Vec<Content>,
}

impl Case {
    #[track_caller]
    pub(crate) fn assert_answer(&self, found: impl IntoIterator<Item = Output>) {
        let mut found: Vec<_> = found.into_iter().map(|found| found.content).collect();
        found.sort();
        assert_eq!(found, self.matches, "{}", self.name);
    }
}

pub(crate) fn cases() -> Vec<Case> {
    let case = |line: &str| {
        let case: Value = serde_json::from_str(line).unwrap();
        let text = |key: &str| case[key].as_str().unwrap().to_owned();
        let items = |key: &str| case[key].as_array().unwrap().iter();
        let mut matches: Vec<_> = items("matches").map(bound).map(Content::Events).collect();
        matches.sort();
        Case {
            name: text("name"),
            text: text("pattern"),
            events: items("events").map(event).collect(),
            matches,
        }
    };
    let cases: Vec<_> = include_str!("conformance.jsonl").lines().map(case).collect();
    assert_eq!(cases.len(), 900);
    cases
}

#[test]
fn every_case_gives_its_matches() {
    for (seed, case) in (0..).zip(cases()) {
        let found = reference::matches(&case.text.parse::<Query>().unwrap(), &case.events).unwrap();
        case.assert_answer(found.into_iter().map(|found| found.output));
        harness::check(&case.text, &case.events, &[Disturbance::None], seed);
    }
}

fn event(event: &Value) -> TestEvent {
    TestEvent {
        kind: event["type"].as_str().unwrap().into(),
        time: event["ts"].as_i64().unwrap() * 1_000_000_000,
        fields: event.as_object().unwrap().clone(),
    }
}

/// The cases number their events from 1.
fn bound(found: &Value) -> Bound {
    let positions = |ids: &Value| {
        let ids = ids.as_array().map_or(std::slice::from_ref(ids), Vec::as_slice);
        ids.iter().map(|id| id.as_u64().unwrap() as usize - 1).collect()
    };
    found.as_object().unwrap().iter().map(|(name, ids)| (name.clone(), positions(ids))).collect()
}
