//! One source of a merge, with the batch that it last gave.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cep_core::event::{Batch, Demand, Flow};
use cep_core::{Result, Source};

use super::{batches, buffered};

/// How long a source waits for a record, unless it is idle.
const READ_TIMEOUT: Duration = Duration::from_millis(50);
/// Without an idle timeout, a silence of this length gets a warning.
const LONG_SILENCE: Duration = Duration::from_secs(10);

/// The guess until an input has given an event.
const TYPICAL_EVENT_BYTES: usize = 128;

pub(super) struct MergeInput {
    pub(super) source: Box<dyn Source>,
    pub(super) batch: Batch,
    pub(super) next: usize,
    pub(super) has_ended: bool,
    pub(super) is_live: bool,
    pub(super) was_read: bool,
    /// The source's progress after its last use, as asking thousands for each batch would be slow.
    pub(super) progress: Option<(u64, u64)>,
    /// Whether it may hold an open file.
    pub(super) is_open: bool,
    /// The mean size of its last events.
    pub(super) bytes_per_event: usize,
    /// A time in its first batch with records.
    pub(super) first_time: Option<i64>,
    /// Whether it has given any record, wanted or not.
    pub(super) has_records: bool,
    /// Whether it has given any wanted event.
    pub(super) has_events: bool,
    /// Whether it has been quiet for the idle timeout, and so holds no other input back.
    pub(super) is_idle: bool,
    active_at: Instant,
    has_warned: bool,
    /// No event that it has given, wanted or not, is later.
    latest: i64,
}

impl MergeInput {
    pub(super) fn new(source: Box<dyn Source>) -> Self {
        Self {
            is_live: source.is_live(),
            progress: source.progress(),
            source,
            was_read: false,
            is_open: false,
            bytes_per_event: TYPICAL_EVENT_BYTES,
            first_time: None,
            batch: batches::placeholder(),
            next: 0,
            has_ended: false,
            has_records: false,
            has_events: false,
            is_idle: false,
            active_at: Instant::now(),
            has_warned: false,
            latest: i64::MIN,
        }
    }

    #[inline]
    pub(super) fn has_event(&self) -> bool {
        self.next < self.batch.len()
    }

    /// A lower bound on the time of its next event, and no lower than the known bound `time`.
    #[inline]
    pub(super) fn earliest(&self, time: i64) -> i64 {
        if self.has_event() { self.batch.time(self.next) } else { time.max(self.batch.watermark()) }
    }

    /// The time up to which the merge can go without another read of this input.
    pub(super) fn buffered_until(&self) -> i64 {
        let last = self.batch.len().checked_sub(1).map(|last| self.batch.time(last));
        self.batch.watermark().max(last.unwrap_or(i64::MIN))
    }

    /// Replaces the batch, which is used up. Records before `clock` are late from now on.
    pub(super) fn read(
        &mut self,
        merged: &mut Batch,
        clock: i64,
        timeout: Option<Duration>,
    ) -> Result<Flow> {
        batches::reset(&mut self.batch, merged.demand());
        self.batch.advance(clock);
        self.next = 0;
        let flow = self.source.read(&mut self.batch)?;
        merged.skip(self.batch.skipped());
        self.progress = self.source.progress();
        (self.has_ended, self.was_read) = (flow == Flow::End, true);
        self.bytes_per_event =
            self.batch.size().checked_div(self.batch.len()).unwrap_or(self.bytes_per_event);
        self.has_events |= !self.batch.is_empty();
        self.has_records |= self.has_events || self.batch.skipped() > 0;
        if !self.batch.is_empty() || self.batch.skipped() > 0 {
            self.latest = self.buffered_until();
            self.first_time = self.first_time.or(Some(self.latest).filter(|&time| time > i64::MIN));
        }
        self.update_idleness(flow == Flow::Idle, timeout);
        Ok(flow)
    }

    fn update_idleness(&mut self, is_idle: bool, timeout: Option<Duration>) {
        if !is_idle {
            self.active_at = Instant::now();
        }
        let is_long = is_idle && self.active_at.elapsed() >= timeout.unwrap_or(LONG_SILENCE);
        if timeout.is_some() && is_long != self.is_idle {
            self.is_idle = is_long;
            self.source.set_patience(if is_long { Duration::ZERO } else { READ_TIMEOUT });
        } else if timeout.is_none() && is_long && !self.has_warned {
            self.has_warned = true;
            log::warn!(
                "{} is quiet, and the other inputs wait for it; --idle-timeout lets them go on",
                self.source.name()
            );
        }
    }

    /// Frees the batch, which is used up.
    pub(super) fn free_batch(&mut self) {
        (self.batch, self.next) = (Batch::new(self.batch.demand().clone()), 0);
    }

    /// Fits the events that wait to `demand`, and returns how many it does not want.
    pub(super) fn translate(&mut self, demand: &Arc<Demand>) -> u64 {
        self.batch = buffered::translate(&self.batch, self.next..self.batch.len(), demand);
        self.next = 0;
        self.batch.skipped()
    }

    pub(super) fn read_ahead(&self) -> Option<i64> {
        self.source.read_ahead().max(Some(self.latest).filter(|&time| time > i64::MIN))
    }

    pub(super) fn position(&mut self) -> Result<Vec<u8>> {
        buffered::save(
            &self.source.position()?,
            self.latest,
            &self.batch,
            self.next..self.batch.len(),
        )
    }

    pub(super) fn resume(&mut self, saved: &[u8]) -> Result<()> {
        let saved = buffered::load(saved)?;
        (self.batch, self.latest) = (saved.events, saved.latest);
        self.was_read = self.has_event();
        // The fields in its header count as seen, even if it has no more records.
        self.has_records = saved.latest > i64::MIN;
        self.source.resume(saved.position)?;
        self.progress = self.source.progress();
        Ok(())
    }
}
