//! Ends a stream after its first events, to sample one that may have no end.

use cep_core::event::{Batch, Flow, SourceReport};
use cep_core::{Result, Source};

use super::batches;
use super::delegate::describe_inner_source;

/// The first `events` of an ordered source, wanted or not.
pub(in crate::pipeline) fn first_events(source: Box<dyn Source>, events: u64) -> Box<dyn Source> {
    if events == u64::MAX {
        source
    } else {
        Box::new(Prefix { source, left: events, read: batches::placeholder() })
    }
}

struct Prefix {
    source: Box<dyn Source>,
    left: u64,
    read: Batch,
}

impl Source for Prefix {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        batches::reset(&mut self.read, batch.demand());
        let (flow, read) = (self.source.read(&mut self.read)?, &mut self.read);
        let events = read.len() as u64 + read.skipped();
        if events < self.left {
            self.left -= events;
            std::mem::swap(batch, read);
            return Ok(flow);
        }
        // A batch does not tell where its skipped events were, so wanted and skipped events are
        // cut in proportion.
        let kept = (read.len() as u64 * self.left).div_ceil(events.max(1));
        (0..kept as usize).for_each(|event| batch.push_from(read, event));
        batch.skip(std::mem::take(&mut self.left) - kept);
        Ok(Flow::End)
    }

    describe_inner_source!();

    fn report(&self) -> SourceReport {
        self.source.report()
    }
}
