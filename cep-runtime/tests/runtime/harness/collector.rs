//! A sink that keeps matches in the form in which the reference gives them.

use cep_runtime::{Error, Match, Result, Sink, Value};

use crate::reference::{Content, Output, Returned};

/// Collects matches, or only counts them.
#[derive(Default)]
pub(crate) struct Collector {
    pub(crate) matches: Vec<Output>,
    pub(crate) count: Option<u64>,
    /// Keeps a faulty matcher from filling the memory.
    most: Option<usize>,
    /// Lets matchers leave out the lists that are not returned.
    pub(crate) spares_events: bool,
}

impl Collector {
    pub(crate) fn counter() -> Self {
        Self { count: Some(0), ..Self::default() }
    }

    /// A collector that fails when it is given more than `most` matches.
    pub(super) fn bounded(most: usize) -> Self {
        Self { most: Some(most), ..Self::default() }
    }
}

impl Sink for Collector {
    fn write(&mut self, found: &Match) -> Result<()> {
        if self.most == Some(self.matches.len()) {
            return Err(Error::config(format!("more than {} matches", self.matches.len())));
        }
        let slots = found.slots.iter().map(|slot| (found.shape.slots[slot.name].clone(), slot));
        let content = if found.shape.returns {
            let values = slots.map(|(name, slot)| {
                let mut items = found.values[slot.items.clone()].iter().copied().map(returned);
                (
                    name,
                    if slot.is_list {
                        Returned::List(items.collect())
                    } else {
                        items.next().unwrap()
                    },
                )
            });
            Content::Values(values.collect())
        } else {
            let position =
                |at: usize| str::from_utf8(found.events[at].record).unwrap().parse().unwrap();
            let events =
                slots.map(|(name, slot)| (name, slot.items.clone().map(position).collect()));
            Content::Events(events.collect())
        };
        let pattern = found.shape.name.clone();
        let timeout = found.timeout.map(String::from);
        self.matches.push(Output { pattern, start: found.start, end: found.end, timeout, content });
        Ok(())
    }

    fn needs_events(&self) -> bool {
        !self.spares_events
    }

    fn only_counts(&self) -> bool {
        self.count.is_some()
    }

    fn count(&mut self, matches: u64) -> Result<()> {
        self.count = self.count.map(|count| count + matches);
        Ok(())
    }
}

fn returned(value: Value) -> Returned {
    match value {
        Value::Null => Returned::Null,
        Value::Bool(truth) => Returned::Bool(truth),
        Value::Int(int) => Returned::Int(int),
        Value::Float(float) => Returned::float(float),
        Value::Text(text) => Returned::Text(text.into()),
        Value::Json(json) => Returned::Json(json.into()),
        Value::Time(nanos) | Value::Duration(nanos) => Returned::Nanos(nanos),
        unknown => panic!("the reference lacks {unknown:?}"),
    }
}
