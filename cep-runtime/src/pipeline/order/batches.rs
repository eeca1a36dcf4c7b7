//! Helpers for the batches that these sources read into and give out.

use std::sync::Arc;

use cep_core::event::{Batch, Demand};

/// The most events and bytes that these sources put in a batch.
const BATCH_EVENTS: usize = 8192;
const BATCH_BYTES: usize = 2 << 20;

pub(super) fn is_full(batch: &Batch) -> bool {
    batch.len() >= BATCH_EVENTS || batch.size() >= BATCH_BYTES
}

/// A batch to be replaced by [`reset`] before its first use.
pub(super) fn placeholder() -> Batch {
    Batch::new(Arc::default())
}

/// Makes `batch` an empty one for `demand`, keeping its memory if it can.
pub(super) fn reset(batch: &mut Batch, demand: &Arc<Demand>) {
    if Arc::ptr_eq(batch.demand(), demand) {
        batch.clear();
    } else {
        *batch = Batch::new(demand.clone());
    }
}

/// A demand widened to every type, for learning the times of the events that a source would skip.
#[derive(Default)]
pub(super) struct WidenedDemand {
    /// The last demand given, and its widened copy.
    cached: Option<(Arc<Demand>, Arc<Demand>)>,
}

impl WidenedDemand {
    pub(super) fn of(&mut self, demand: &Arc<Demand>) -> &Arc<Demand> {
        self.cached.take_if(|(narrow, _)| !Arc::ptr_eq(narrow, demand));
        let widen = || {
            let mut wide = Demand::clone(demand);
            wide.add_all_types();
            (demand.clone(), Arc::new(wide))
        };
        let (_, wide) = self.cached.get_or_insert_with(widen);
        wide
    }
}

/// Whether an event was read only because `demand` was [widened](WidenedDemand).
pub(super) fn is_unwanted(read: &Batch, event: usize, demand: &Demand) -> bool {
    read.kind(event) == 0 && !demand.wants_all_types()
}
