//! A detector for some key groups, with the events that wait for the watermark.

use cep_core::event::Batch;
use cep_core::{Result, Sink};
use cep_runtime::Detector;

use crate::buffer::Buffer;
use crate::setup::Setup;

/// The most events that the detector gets at once.
const BATCH: usize = 4096;
/// The clock once the stream has ended.
pub(crate) const END: i64 = i64::MAX;

/// Key groups that share a clock.
pub(crate) struct Shard {
    pub(crate) groups: Vec<u32>,
    /// The detector has had every event before this time, and any further one is late.
    pub(crate) clock: i64,
    pub(crate) detector: Detector,
    pub(crate) buffer: Buffer,
}

impl Shard {
    /// Detects in the events before `clock`.
    pub(crate) fn advance(&mut self, setup: &Setup, clock: i64, sink: &mut dyn Sink) -> Result<()> {
        let detector = &mut self.detector;
        let mut batch = Batch::new(detector.demand().clone());
        self.buffer.release(clock, setup.tie_break.is_some(), |mut event| {
            if batch.len() == BATCH {
                detector.process(&batch, sink)?;
                batch.clear();
            }
            batch.set_format(setup.format(event.form)?);
            batch.push_event(event.time, event.kind, event.record);
            let _tie = event.values.take_first()?;
            for _ in setup.demand.fields() {
                batch.push_plain(event.values.take_first()?);
            }
            Ok(())
        })?;
        self.clock = clock;
        if clock == END {
            detector.process(&batch, sink)?;
            return detector.finish(sink).map(drop);
        }
        batch.advance(clock);
        detector.process(&batch, sink)
    }
}
