//! Bounds the open files and the memory of a merge with many inputs.
//!
//! Such a merge first reads one record of each input, to learn its first time, and releases it. An
//! input is read again only when the merge reaches that time. So files that follow each other are
//! open one or two at a time. Where many overlap in time, batches get small, and the inputs beyond
//! [`MAX_OPEN`] are released after each read.

use super::merge_input::MergeInput;

/// How many inputs keep their files and buffers between reads.
pub(in crate::pipeline) const MAX_OPEN: usize = 64;
/// How many of those can have batches of the usual size.
const MAX_FULL_BATCHES: usize = 8;
/// The memory for the small batches of all inputs together.
const BATCH_BUDGET: usize = 32 << 20;
/// Smaller batches would cost more in opening files than they save.
const MIN_BATCH_RECORDS: usize = 16;
/// The limit on open files where the system does not tell it: that of macOS.
const DEFAULT_FILE_LIMIT: usize = 256;

pub(super) struct OpenInputs {
    inputs: usize,
    open: usize,
    /// From this many on, an input is released even if that is costly.
    hard_limit: usize,
}

impl OpenInputs {
    pub(super) fn new(inputs: usize, file_limit: Option<u64>) -> Self {
        let limit = file_limit.and_then(|it| it.try_into().ok()).unwrap_or(DEFAULT_FILE_LIMIT);
        // The rest is for outputs, checkpoints and the clients of the metrics.
        Self { inputs, open: 0, hard_limit: limit.saturating_sub(100).max(limit / 2) }
    }

    pub(super) fn are_many(&self) -> bool {
        self.inputs > MAX_OPEN.min(self.hard_limit)
    }

    pub(super) fn before_read(&self, input: &mut MergeInput) {
        if self.are_many() && !input.is_live {
            let share = BATCH_BUDGET / self.inputs / input.bytes_per_event.max(1);
            input.source.set_batch_size(match input.was_read {
                false => Some(1),
                true if self.open < MAX_FULL_BATCHES => None,
                true => Some(share.max(MIN_BATCH_RECORDS)),
            });
        }
    }

    /// To be called after a read or a resume. An input whose turn is not near yet is released.
    pub(super) fn after_use(&mut self, input: &mut MergeInput, is_near: bool) {
        self.open -= usize::from(input.is_open);
        let is_urgent = self.open >= self.hard_limit;
        let is_surplus = self.are_many() && (!is_near || is_urgent || self.open >= MAX_OPEN);
        input.is_open = !((input.has_ended || is_surplus) && input.source.release(is_urgent));
        self.open += usize::from(input.is_open);
    }
}
