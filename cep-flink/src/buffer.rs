//! Events that wait for the watermark.
//!
//! What arrives between two watermarks is sorted once, as a run. Each watermark then takes a prefix
//! of each run, so an event that waits long costs nothing meanwhile.

use std::cmp::Ordering;

use cep_core::Result;
use cep_core::event::Value;

use crate::wire::WireEvent;

#[derive(Default)]
struct Run {
    bytes: Vec<u8>,
    /// Each event's time and where its bytes start.
    entries: Vec<(i64, usize)>,
    /// How many of the entries have been released.
    released: usize,
}

impl Run {
    fn push(&mut self, event: &WireEvent) {
        self.entries.push((event.time, self.bytes.len()));
        self.bytes.extend_from_slice(event.bytes);
    }

    /// An empty run with room for as much again, unless this one was a burst.
    fn successor(&self) -> Self {
        const MOST_BYTES: usize = 1 << 20;
        let room = |len: usize| if self.bytes.len() > MOST_BYTES { 0 } else { len + len / 4 };
        let (bytes, entries) = (room(self.bytes.len()), room(self.entries.len()));
        Self { bytes: Vec::with_capacity(bytes), entries: Vec::with_capacity(entries), released: 0 }
    }

    fn waiting(&self) -> &[(i64, usize)] {
        &self.entries[self.released..]
    }

    fn events(&self) -> impl Iterator<Item = Result<WireEvent<'_>>> {
        self.waiting().iter().map(|&(_, start)| WireEvent::read(&mut &self.bytes[start..]))
    }

    fn due(&self, before: i64) -> &[(i64, usize)] {
        let waiting = self.waiting();
        &waiting[..waiting.partition_point(|&(time, _)| time < before)]
    }

    fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&*self.entries)
    }
}

#[derive(Default)]
pub(crate) struct Buffer {
    /// Oldest first.
    sorted: Vec<Run>,
    sorted_size: usize,
    fresh: Run,
}

impl Buffer {
    #[inline]
    pub(crate) fn push(&mut self, event: &WireEvent) {
        self.fresh.push(event);
    }

    /// The bytes held.
    pub(crate) fn size(&self) -> usize {
        self.sorted_size + self.fresh.size()
    }

    pub(crate) fn len(&self) -> usize {
        self.runs().map(|run| run.waiting().len()).sum()
    }

    /// The waiting events; those with equal times in order of arrival.
    pub(crate) fn events(&self) -> impl Iterator<Item = Result<WireEvent<'_>>> {
        self.runs().flat_map(Run::events)
    }

    fn runs(&self) -> impl Iterator<Item = &Run> {
        self.sorted.iter().chain([&self.fresh])
    }

    /// Gives up the events before a time, in order of time, tie-breaking value and arrival.
    pub(crate) fn release(
        &mut self,
        before: i64,
        breaks_ties: bool,
        mut take: impl FnMut(WireEvent) -> Result<()>,
    ) -> Result<()> {
        // Positions rise with arrival, so this keeps its order among equal times.
        self.fresh.entries.sort_unstable();
        let next = self.fresh.successor();
        self.sorted.push(std::mem::replace(&mut self.fresh, next));
        let mut due: Vec<(i64, &[u8])> = Vec::new();
        for run in &self.sorted {
            due.extend(run.due(before).iter().map(|&(time, start)| (time, &run.bytes[start..])));
        }
        due.sort_by_key(|&(time, _)| time);
        if breaks_ties {
            for tied in due.chunk_by_mut(|a, b| a.0 == b.0) {
                tied.sort_by(|a, b| tie_order(tie(a.1), tie(b.1)));
            }
        }
        due.into_iter().try_for_each(|(_, mut bytes)| take(WireEvent::read(&mut bytes)?))?;

        for run in &mut self.sorted {
            run.released += run.due(before).len();
            // A few events far ahead must not keep the bytes of all the others.
            if run.waiting().len() < run.entries.len() / 4 {
                let mut rest = Run::default();
                run.events().try_for_each(|event| event.map(|event| rest.push(&event)))?;
                *run = rest;
            }
        }
        self.sorted.retain(|run| !run.waiting().is_empty());
        self.sorted_size = self.sorted.iter().map(Run::size).sum();
        Ok(())
    }
}

fn tie(mut bytes: &[u8]) -> Value<'_> {
    // A damaged event is reported when it is taken.
    let event = WireEvent::read(&mut bytes);
    event.and_then(|mut event| event.values.take_first()).unwrap_or(Value::Null)
}

fn tie_order(a: Value, b: Value) -> Ordering {
    let rank = |value| match value {
        Value::Null => 0,
        Value::Bool(_) => 1,
        Value::Text(_) => 3,
        _ => 2,
    };
    a.order(b).unwrap_or_else(|| rank(a).cmp(&rank(b)))
}
