//! Cuts a failing case down to one that is small enough to read.

use std::fmt;

use crate::reference::TestEvent;

/// Bounds the time that shrinking takes, in events run.
const MOST_WORK: usize = 60_000;
const EVENTS_SHOWN: usize = 60;

/// Patterns and a stream.
#[derive(Clone)]
pub(super) struct Case {
    pub(super) text: String,
    pub(super) events: Vec<TestEvent>,
}

impl Case {
    /// Drops patterns, lines, events and fields for as long as `fault_in` still finds a fault.
    pub(super) fn shrink(
        mut self,
        mut fault: String,
        fault_in: impl Fn(&Self) -> Option<String>,
    ) -> (Self, String) {
        let mut work = 0;
        loop {
            let affordable = self.smaller().take_while(|case| {
                work += case.events.len() + 10;
                work < MOST_WORK
            });
            let still_failing = { affordable }.find_map(|case| fault_in(&case).map(|f| (case, f)));
            match still_failing {
                Some(smaller) => (self, fault) = smaller,
                None => return (self, fault),
            }
        }
    }

    /// The cases that lack one part of this one, the largest parts first.
    fn smaller(&self) -> impl Iterator<Item = Self> {
        let halved = |&size: &usize| (size > 1).then_some(size / 2);
        let sizes = std::iter::successors(Some(self.events.len().div_ceil(2).max(1)), halved);
        let fewer_events = sizes.flat_map(move |size| {
            (0..self.events.len()).step_by(size).map(move |start| {
                let mut case = self.clone();
                case.events.drain(start..self.events.len().min(start + size));
                case
            })
        });
        let texts = without_a_pattern(&self.text).into_iter().chain(without_a_line(&self.text));
        let shorter_text = texts.map(|text| Self { text, events: self.events.clone() });
        let mut names: Vec<_> = self.events.iter().flat_map(|event| event.fields.keys()).collect();
        names.sort_unstable();
        names.dedup();
        let fewer_fields = names.into_iter().map(|name| {
            let mut case = self.clone();
            case.events.iter_mut().for_each(|event| event.fields.retain(|other, _| other != name));
            case
        });
        shorter_text.chain(fewer_fields).chain(fewer_events)
    }
}

fn without_a_pattern(text: &str) -> Vec<String> {
    let patterns: Vec<_> = text.split(";\n").collect();
    let without = |at: usize| [&patterns[..at], &patterns[at + 1..]].concat().join(";\n");
    (0..patterns.len()).filter(|_| patterns.len() > 1).map(without).collect()
}

/// Random patterns have a clause, a conjunct or a returned value on each line.
fn without_a_line(text: &str) -> Vec<String> {
    let lines: Vec<_> = text.lines().collect();
    let without = |at: usize| {
        let mut rest: Vec<String> = lines.iter().map(|&line| line.into()).collect();
        let dropped = rest.remove(at);
        // The next part of a clause takes over its keyword.
        for (keyword, joint) in [("WHERE ", "  AND "), ("RETURN ", "  , ")] {
            let next = rest.get_mut(at).filter(|next| next.starts_with(joint));
            if let Some(next) = next.filter(|_| dropped.starts_with(keyword)) {
                next.replace_range(..joint.len(), keyword);
            }
        }
        rest.join("\n")
    };
    (0..lines.len()).filter(|_| lines.len() > 1).map(without).collect()
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.text)?;
        for (position, event) in self.events.iter().enumerate().take(EVENTS_SHOWN) {
            let fields = serde_json::json!(event.fields);
            writeln!(f, "{position}: {} {} {fields}", event.kind, event.time)?;
        }
        write!(f, "{} events in all", self.events.len())
    }
}

#[test]
fn a_failing_case_loses_all_that_its_fault_does_not_need() {
    let text = "PATTERN B b WITHIN 1 s;\nPATTERN A a\nWHERE a.k = 1\n  AND a.x = 77\nWITHIN 1 s";
    let case = Case { text: text.into(), events: super::stream((0..700).map(|x| ("A", 1, x))) };
    let fault_in = |case: &Case| {
        let is_valid = cep_runtime::Query::parse_all(&case.text, "p").is_ok();
        let has = |x: i64| case.events.iter().any(|event| event.fields.get("x") == Some(&x.into()));
        (is_valid && case.text.contains("77") && has(77) && has(500)).then(|| "fault".into())
    };
    let (case, _) = case.shrink(String::new(), fault_in);
    assert!(case.text.starts_with("PATTERN A a\nWHERE a.x = 77"), "{case}");
    let fields: Vec<_> = case.events.iter().map(|event| serde_json::json!(event.fields)).collect();
    assert_eq!(fields, [77, 500].map(|x| serde_json::json!({ "x": x })));
}
