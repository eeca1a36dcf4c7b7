//! Gives test streams to detectors, and compares their matches with the reference's.

mod check;
mod collector;
mod random_run;
mod shrink;

use cep_runtime::{Batch, Detector, DetectorBuilder, Query, Result, Sink, Value};
pub(crate) use check::check;
pub(crate) use collector::Collector;
pub(crate) use random_run::Disturbance;

use crate::reference::TestEvent;

/// A batch of the events in `range`, whose records are their positions.
pub(crate) fn batch(
    detector: &Detector,
    events: &[TestEvent],
    range: std::ops::Range<usize>,
) -> Batch {
    let demand = detector.demand().clone();
    let mut batch = Batch::new(demand.clone());
    for (position, event) in range.clone().zip(&events[range]) {
        batch.advance(event.time);
        let Some(kind) = demand.kind(event.kind.as_bytes()) else { continue };
        batch.push_event(event.time, kind, position.to_string().as_bytes());
        for field in demand.fields() {
            let nested = || {
                field
                    .name
                    .split_once('.')
                    .and_then(|(outer, inner)| event.fields.get(outer)?.get(inner))
            };
            let json;
            batch.push_value(match event.fields.get(&field.name).or_else(nested) {
                _ if field.name == "type" => Value::Text(&event.kind),
                Some(serde_json::Value::String(text)) => Value::Text(text),
                Some(serde_json::Value::Bool(truth)) => Value::Bool(*truth),
                Some(serde_json::Value::Number(n)) => {
                    n.as_i64().map_or(Value::Float(n.as_f64().unwrap()), Value::Int)
                }
                Some(serde_json::Value::Null) | None => Value::Null,
                Some(array_or_object) => {
                    json = array_or_object.to_string();
                    Value::Text(&json)
                }
            });
        }
    }
    batch
}

/// The seeds to try: `0..usual`, or the range in `TEST_SEEDS`, such as `1000..90000`.
pub(crate) fn seeds(usual: u64) -> std::ops::Range<u64> {
    let given = std::env::var("TEST_SEEDS").ok();
    let range = given.as_deref().and_then(|range| range.split_once(".."));
    range.map_or(0..usual, |(from, to)| from.parse().unwrap()..to.parse().unwrap())
}

/// Events a millisecond apart, each with a `k` and an `x`.
pub(crate) fn stream<'a>(events: impl IntoIterator<Item = (&'a str, i64, i64)>) -> Vec<TestEvent> {
    let event = |(millis, (kind, k, x)): (i64, (&str, i64, i64))| {
        let fields = [("k".into(), k.into()), ("x".into(), x.into())].into_iter().collect();
        TestEvent { kind: kind.into(), time: millis * 1_000_000, fields }
    };
    (0..).zip(events).map(event).collect()
}

/// Gives a detector a whole stream in batches of `size`.
pub(crate) fn feed(
    detector: &mut Detector,
    events: &[TestEvent],
    size: usize,
    sink: &mut dyn Sink,
) -> Result<()> {
    for start in (0..events.len()).step_by(size) {
        detector.process(&batch(detector, events, start..events.len().min(start + size)), sink)?;
    }
    detector.finish(sink).map(drop)
}

pub(crate) fn patterns(text: &str) -> DetectorBuilder {
    let queries = Query::parse_all(text, "p").unwrap();
    queries.into_iter().fold(Detector::builder(), DetectorBuilder::pattern)
}
