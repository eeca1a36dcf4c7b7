//! Gathers the views and lanes that the patterns need, and shares those that are alike.

use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;

use super::{Derived, Formats, KIND_BITS, Partitioner, Store, Table, View};
use crate::condition::Code;
use crate::event::Demand;
use crate::{Error, Result};

/// Gathers what the patterns need before the first event.
#[derive(Default)]
pub struct StoreBuilder {
    pub(crate) demand: Demand,
    pub(crate) text_fields: Vec<String>,
    /// The serial of the first event that the next views take.
    pub(crate) since: i64,
    views: Vec<View>,
    view_numbers: HashMap<String, usize>,
    partitioners: Vec<Partitioner>,
}

impl StoreBuilder {
    /// Starts with the fields that are declared as text, and whether whole records are kept.
    pub fn new(text_fields: Vec<String>, keeps_records: bool) -> Self {
        let mut builder = Self { text_fields, ..Self::default() };
        if keeps_records {
            builder.demand.add_records();
        }
        builder
    }

    /// The view of `types` (none for all) that pass `filter`, which `pattern` needs for `retention`.
    pub(crate) fn view(
        &mut self,
        types: &[String],
        filter: Vec<Code>,
        (pattern, retention): (usize, i64),
    ) -> usize {
        let mut kinds: Vec<u32> = types.iter().map(|name| self.demand.add_type(name)).collect();
        kinds.sort_unstable();
        kinds.dedup();
        if kinds.is_empty() {
            self.demand.add_all_types();
        }
        let name = format!("{}{kinds:?}{filter:?}", self.since);
        let view = *self.view_numbers.entry(name).or_insert_with(|| {
            self.views.push(View::new(kinds, filter, self.since));
            self.views.len() - 1
        });
        self.views[view].users.push((pattern, retention));
        view
    }

    pub(crate) fn lane(&mut self, view: usize, lane: Derived) -> usize {
        self.views[view].lane(lane)
    }

    pub(crate) fn partitioner(&mut self, cells: Vec<usize>, window: i64) -> usize {
        let known = self.partitioners.iter().position(|known| known.cells == cells);
        let number = known.unwrap_or_else(|| {
            self.partitioners.push(Partitioner::new(cells));
            self.partitioners.len() - 1
        });
        self.partitioners[number].window = self.partitioners[number].window.max(window);
        number
    }

    /// An empty store that may fill its views on several `threads`. Without `simd`, scans use no
    /// vector instructions.
    pub fn build(self, simd: bool, threads: usize) -> Result<Store> {
        let kinds = self.demand.types().len() + 1;
        if kinds > 1 << KIND_BITS {
            let most = (1 << KIND_BITS) - 1;
            let message = format!("the patterns name more than {most} event types; split the run");
            return Err(Error::config(message));
        }
        Ok(Store { threads, ..self.assemble(simd) })
    }

    pub(super) fn assemble(self, simd: bool) -> Store {
        let kinds = self.demand.types().len() + 1;
        let mut store = Store {
            tables: (0..kinds).map(|_| Table::new(self.demand.fields().len())).collect(),
            demand: Arc::new(self.demand),
            views: self.views,
            partitioners: self.partitioners,
            formats: Formats::default(),
            hasher: RandomState::default(),
            simd: simd && crate::engine::has_simd(),
            threads: 1,
            next_serial: 0,
            settled: i64::MIN,
            now: i64::MIN,
            began: None,
            by_kind: vec![Vec::new(); kinds],
            serials: Vec::new(),
            addresses: Vec::new(),
        };
        store.set_retentions();
        store
    }
}
