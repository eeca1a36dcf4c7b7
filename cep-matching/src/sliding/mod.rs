//! Sliding windows: the size and the aggregates of a list, without going through it.
//!
//! When only equalities and times choose a list's events, the list is a stretch of the rows of one
//! key. So each key keeps its rows in order, with running totals and with zones of its values. The
//! size and a sum are then differences, and a minimum takes a few zones. The list itself is built only
//! if it is output. Nothing here depends on the order in which lists are asked for.

mod distinct;
mod lists;
mod measures;
mod on_demand;
mod series;

use cep_core::engine::Program;
use cep_core::internal::{Binding, Choosers, Extent, Inputs, Operand, RangePredicate, Relation};
use cep_core::internal::{SERIAL, TIME};
use cep_core::language::Role;
pub(crate) use lists::{Lists, Stretch};
pub(crate) use measures::Purpose;

use crate::consumed::Marks;
use crate::groups;

/// The list of an `ALL` variable.
pub(crate) struct SlidingWindow {
    pub(crate) lists: Lists,
    /// What each part of the key must equal.
    sources: Vec<Operand>,
    /// The predicates on serials and times, each with the row that it gave last.
    limits: Vec<(RangePredicate, usize)>,
    extent: Extent,
    /// The rows that the positive variables have taken.
    taken: Vec<usize>,
}

impl SlidingWindow {
    /// `None` if more than equalities and times choose the variable's events.
    pub(crate) fn new(program: &Program, var: usize) -> Option<Self> {
        let Choosers { predicates, residuals, extent } = Choosers::of(program, var);
        let (limits, equalities): (Vec<_>, Vec<_>) =
            predicates.into_iter().partition(|p| matches!(p.target.column, SERIAL | TIME));
        let is_equality = |predicate: &RangePredicate| predicate.relation == Relation::Equal;
        let slides = residuals.is_empty() && equalities.iter().all(is_equality);
        let (key, sources) = equalities.into_iter().map(|p| (p.target, p.source)).unzip();
        (slides && program.var(var).role == Role::All).then(|| Self {
            lists: Lists::new(program, var, key),
            sources,
            limits: limits.into_iter().map(|limit| (limit, 0)).collect(),
            extent,
            taken: Vec::new(),
        })
    }

    /// The list of the bound match.
    #[inline]
    pub(crate) fn locate(
        &mut self,
        inputs: Inputs,
        binding: &mut Binding,
        marks: Option<&Marks>,
    ) -> Stretch {
        let (var, program) = (self.lists.var(), inputs.program);
        self.extent.prepare(binding);
        let (view, mut rows) = (inputs.rows(var), self.extent.rows(inputs, binding));
        for (limit, hint) in &mut self.limits {
            let edge = binding.key(inputs.store, &limit.source).saturating_add(limit.offset);
            if limit.relation != Relation::AtMost {
                rows.start = rows.start.max(view.seek(limit.target.column, edge, hint));
            }
            if limit.relation != Relation::AtLeast {
                rows.end =
                    rows.end.min(view.seek(limit.target.column, edge.saturating_add(1), hint));
            }
        }
        self.taken.clear();
        for other in program.var(var).distinct_from.iter() {
            for &row in binding.elements(program, other) {
                let serial = inputs.serial(other, row);
                let row = view.find(SERIAL, serial);
                self.taken.extend((view.serial_or_max(row) == serial).then_some(row));
            }
        }
        self.taken.sort_unstable();
        self.lists.locate(inputs, groups::bound(&self.sources, binding), rows, &self.taken, marks)
    }
}
