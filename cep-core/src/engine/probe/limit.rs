//! Range predicates on sorted columns, which narrow the rows to search.

use crate::program::{Binding, Operand, RangePredicate, Relation};
use crate::store::{ColumnId, Rows, Store};

/// A bound on the rows: the first whose `column` is at least `source + offset`.
pub(super) struct Limit {
    pub(super) column: ColumnId,
    source: Operand,
    offset: i64,
    /// The latest row found, and the value that it is the answer for. In nested loops it repeats.
    row: usize,
    found_for: Option<i64>,
    /// The value for the search under way, if that tests it on each hit.
    pub(super) value: i64,
}

impl Limit {
    /// Where the rows that pass a predicate start, and where they end.
    pub(super) fn of(predicate: &RangePredicate) -> [Option<Self>; 2] {
        let (column, source) = (predicate.target.column, &predicate.source);
        let limit = |offset| Self {
            column,
            source: source.clone(),
            offset,
            row: 0,
            found_for: None,
            value: 0,
        };
        [
            (predicate.relation != Relation::AtMost).then(|| limit(predicate.offset)),
            (predicate.relation != Relation::AtLeast)
                .then(|| limit(predicate.offset.saturating_add(1))),
        ]
    }

    #[inline]
    pub(super) fn compute(&self, store: &Store, binding: &Binding) -> i64 {
        binding.key(store, &self.source).saturating_add(self.offset)
    }

    #[inline(always)]
    pub(super) fn row(&mut self, store: &Store, target: &Rows, binding: &Binding) -> usize {
        let value = self.compute(store, binding);
        if self.found_for != Some(value) {
            // The end of the rows is no lasting answer, as more will come.
            self.found_for =
                (target.seek(self.column, value, &mut self.row) < target.end()).then_some(value);
        }
        self.row
    }

    /// Forgets the row, because the rows were renumbered.
    pub(super) fn reset(&mut self) {
        self.found_for = None;
    }
}
