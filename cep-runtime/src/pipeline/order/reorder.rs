//! Holds a source's events back until its watermark shows that nothing earlier can come.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::time::Duration;

use cep_core::event::{Batch, Flow, SourceReport};
use cep_core::{Error, ErrorKind, Result, Source};

use super::batches::{self, WidenedDemand};
use super::buffered;
use super::delegate::describe_inner_source;

pub(in crate::pipeline) struct Reorder {
    source: Box<dyn Source>,
    widened: Option<WidenedDemand>,
    read: Batch,
    /// The waiting events in order of arrival, among some that were passed on already.
    pool: Batch,
    /// The time of each waiting event, and its index in the pool.
    waiting: BinaryHeap<Reverse<(i64, usize)>>,
    watermark: i64,
    latest: i64,
    has_ended: bool,
    max_bytes: u64,
}

impl Reorder {
    /// The last watermark is the time of the latest event, as in sorted input. A source may not tell
    /// that of an unwanted one, so where the matches depend on it, `finds_end` reads every event.
    pub(in crate::pipeline) fn new(
        source: Box<dyn Source>,
        max_bytes: u64,
        finds_end: bool,
    ) -> Self {
        Self {
            source,
            widened: finds_end.then(WidenedDemand::default),
            read: batches::placeholder(),
            pool: batches::placeholder(),
            waiting: BinaryHeap::new(),
            watermark: i64::MIN,
            latest: i64::MIN,
            has_ended: false,
            max_bytes,
        }
    }

    /// The index of the next event, if it can be passed on. It can at the watermark itself, since
    /// an event that arrives later with the same time comes after it anyway.
    fn next_ready(&self) -> Option<usize> {
        let &Reverse((time, index)) = self.waiting.peek()?;
        (time <= self.watermark || self.has_ended).then_some(index)
    }

    /// The indexes of the waiting events, in order of arrival.
    fn waiting_indexes(&self) -> std::vec::IntoIter<usize> {
        let mut indexes: Vec<_> = self.waiting.iter().map(|&Reverse((_, index))| index).collect();
        indexes.sort_unstable();
        indexes.into_iter()
    }

    /// Makes these events, in order of arrival, the waiting ones.
    fn set_waiting(&mut self, pool: Batch) {
        self.waiting = (0..pool.len()).map(|index| Reverse((pool.time(index), index))).collect();
        self.pool = pool;
    }

    fn fill(&mut self, batch: &mut Batch, clock: i64) -> Result<Flow> {
        self.compact(batch)?;
        let demand = self.widened.as_mut().map(|widened| widened.of(batch.demand()));
        batches::reset(&mut self.read, demand.unwrap_or(batch.demand()));
        self.read.advance(clock);
        let flow = self.source.read(&mut self.read)?;
        for event in 0..self.read.len() {
            self.latest = self.latest.max(self.read.time(event));
            if batches::is_unwanted(&self.read, event, batch.demand()) {
                batch.skip(1);
                continue;
            }
            self.waiting.push(Reverse((self.read.time(event), self.pool.len())));
            self.pool.push_from(&self.read, event);
        }
        self.latest = self.latest.max(self.source.latest_time().unwrap_or(i64::MIN));
        batch.skip(self.read.skipped());
        self.watermark = self.watermark.max(self.read.watermark());
        self.has_ended = flow == Flow::End;
        Ok(flow)
    }

    /// Drops the events that were passed on, once they are the greater part of the pool.
    fn compact(&mut self, batch: &Batch) -> Result<()> {
        if self.waiting.is_empty() {
            batches::reset(&mut self.pool, batch.demand());
        } else if self.pool.len() > 2 * self.waiting.len() {
            let mut waiting = std::mem::take(&mut self.waiting).into_vec();
            waiting.sort_unstable_by_key(|&Reverse((_, index))| index);
            batches::reset(&mut self.read, batch.demand());
            for Reverse((_, index)) in &mut waiting {
                self.read.push_from(&self.pool, *index);
                *index = self.read.len() - 1;
            }
            std::mem::swap(&mut self.pool, &mut self.read);
            self.waiting = waiting.into();
        }
        let each = size_of::<(i64, usize)>() + self.pool.size() / self.pool.len().max(1);
        if (each * self.waiting.len()) as u64 <= self.max_bytes {
            return Ok(());
        }
        let message = format!(
            "{}: the {} events that wait for late ones outgrow their share of --max-state. \
             Shorten --max-delay, raise --max-state, or use --sort",
            self.source.name(),
            self.waiting.len(),
        );
        Err(Error::new(ErrorKind::Limit, message))
    }
}

impl Source for Reorder {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        // The given watermark applies to new records only: waiting events may be earlier than it.
        let clock = batch.watermark();
        batch.clear();
        if !Arc::ptr_eq(self.pool.demand(), batch.demand()) {
            self.set_waiting(buffered::translate(
                &self.pool,
                self.waiting_indexes(),
                batch.demand(),
            ));
            batch.skip(self.pool.skipped());
        }
        let must_read = self.next_ready().is_none() && !self.has_ended;
        let is_idle = must_read && self.fill(batch, clock)? == Flow::Idle;
        while let Some(index) = self.next_ready() {
            if batches::is_full(batch) {
                return Ok(Flow::More);
            }
            batch.push_from(&self.pool, index);
            self.waiting.pop();
        }
        batch.advance(if self.has_ended {
            self.latest.max(self.watermark)
        } else {
            self.watermark
        });
        Ok(match (self.has_ended, is_idle) {
            (true, _) => Flow::End,
            (false, true) => Flow::Idle,
            (false, false) => Flow::More,
        })
    }

    describe_inner_source!();

    fn report(&self) -> SourceReport {
        self.source.report()
    }

    fn set_patience(&mut self, patience: Duration) {
        self.source.set_patience(patience);
    }

    fn set_batch_size(&mut self, records: Option<usize>) {
        self.source.set_batch_size(records);
    }

    fn release(&mut self, is_urgent: bool) -> bool {
        self.read = batches::placeholder();
        if self.waiting.is_empty() {
            self.set_waiting(Batch::new(self.pool.demand().clone()));
        }
        self.source.release(is_urgent)
    }

    fn read_ahead(&self) -> Option<i64> {
        self.source.read_ahead().max(Some(self.latest).filter(|&time| time > i64::MIN))
    }

    fn position(&mut self) -> Result<Vec<u8>> {
        buffered::save(&self.source.position()?, self.latest, &self.pool, self.waiting_indexes())
    }

    fn resume(&mut self, position: &[u8]) -> Result<()> {
        // A run that stopped at a late event may go on with a delay that it did not have.
        if !position.starts_with(buffered::TAG) {
            return self.source.resume(position);
        }
        let saved = buffered::load(position)?;
        self.latest = saved.latest;
        self.set_waiting(saved.events);
        self.source.resume(saved.position)
    }
}
