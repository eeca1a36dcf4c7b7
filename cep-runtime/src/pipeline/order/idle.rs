//! Moves a quiet source's time on with the wall clock.
//!
//! After a record, event time stands still for the timeout and then runs with the wall clock, so it
//! stays one timeout behind. In a stream that runs in real time, an event is therefore late only if
//! its delivery took more than the timeout longer than that of the event before.

use std::time::{Duration, Instant};

use cep_core::event::{Batch, Flow, SourceReport};
use cep_core::{Result, Source};

use super::delegate::describe_inner_source;

pub(in crate::pipeline) struct IdleClock {
    source: Box<dyn Source>,
    timeout: Duration,
    /// The last watermark that came from a record or a merge, and not from this clock.
    last_watermark: i64,
    last_watermark_at: Instant,
    /// The watermark for the next read. Only a read that finds the source idle moves it on, so
    /// records that wait while the detector is busy never become late.
    clock: i64,
}

impl IdleClock {
    pub(in crate::pipeline) fn new(source: Box<dyn Source>, timeout: Duration) -> Self {
        Self {
            source,
            timeout,
            last_watermark: i64::MIN,
            last_watermark_at: Instant::now(),
            clock: i64::MIN,
        }
    }

    fn update(&mut self, batch: &Batch, flow: Flow, now: Instant) {
        if !batch.is_empty() || batch.skipped() > 0 || batch.watermark() > self.clock {
            (self.last_watermark, self.last_watermark_at) = (batch.watermark(), now);
            self.clock = batch.watermark();
        } else if flow == Flow::Idle && self.last_watermark > i64::MIN {
            let passed = now.duration_since(self.last_watermark_at).saturating_sub(self.timeout);
            self.clock = self.last_watermark.saturating_add(passed.as_nanos() as i64);
        }
    }
}

impl Source for IdleClock {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        batch.advance(self.clock);
        let flow = self.source.read(batch)?;
        self.update(batch, flow, Instant::now());
        Ok(flow)
    }

    describe_inner_source!();

    fn is_ordered(&self) -> bool {
        self.source.is_ordered()
    }

    fn report(&self) -> SourceReport {
        self.source.report()
    }

    fn set_patience(&mut self, patience: Duration) {
        self.source.set_patience(patience);
    }

    fn read_ahead(&self) -> Option<i64> {
        self.source.read_ahead()
    }

    fn latest_time(&self) -> Option<i64> {
        self.source.latest_time()
    }

    fn position(&mut self) -> Result<Vec<u8>> {
        self.source.position()
    }

    fn resume(&mut self, position: &[u8]) -> Result<()> {
        self.source.resume(position)
    }
}

#[cfg(test)]
mod tests {
    use cep_core::event::SECOND;

    use super::*;
    use crate::pipeline::order::batches::placeholder;
    use crate::pipeline::order::merge::Merge;

    #[test]
    fn time_stays_the_timeout_behind_the_wall() {
        let mut idle = IdleClock::new(Box::new(Merge::new(Vec::new())), Duration::from_secs(2));
        let began = Instant::now();
        let mut read = |second, flow, event: Option<i64>| {
            let mut batch = placeholder();
            batch.advance(idle.clock.max(event.map_or(i64::MIN, |time| time * SECOND)));
            batch.skip(event.is_some().into());
            idle.update(&batch, flow, began + Duration::from_secs(second));
            idle.clock / SECOND
        };
        assert_eq!(read(5, Flow::Idle, None), i64::MIN / SECOND, "there is no time to move on");
        assert_eq!(read(10, Flow::More, Some(100)), 100);
        assert_eq!(read(12, Flow::Idle, None), 100);
        assert_eq!(read(15, Flow::Idle, None), 103);
        assert_eq!(read(19, Flow::More, None), 103, "an outage is no silence");
        assert_eq!(read(20, Flow::More, Some(104)), 104);
        assert_eq!(read(23, Flow::Idle, None), 105);
    }
}
