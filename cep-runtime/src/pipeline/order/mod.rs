//! Sources that put the events of other sources in time order.
//!
//! All keep the order of arrival among equal times, so that one input has one answer. Each reads at
//! most one batch in a call, which keeps the run responsive; what it returns may be empty.

mod batches;
mod buffered;
mod delegate;
mod idle;
mod merge;
mod merge_input;
mod open_inputs;
mod prefix;
mod reorder;
mod sort;
mod spill;
#[cfg(test)]
mod tests;

pub(super) use idle::IdleClock;
pub(super) use merge::Merge;
pub(super) use open_inputs::MAX_OPEN;
pub(super) use prefix::first_events;
pub(super) use reorder::Reorder;
pub(super) use sort::Sort;
pub(super) use spill::SharedSpillFile;
