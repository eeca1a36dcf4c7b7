//! Finds the events in the scope of a `NOT` or `ALL` variable.

use std::ops::Range;

use super::probe::Probe;
use crate::VarSet;
use crate::language::Role;
use crate::program::{Binding, Dependencies, Inputs, Program};
use crate::store::{ColumnId, SERIAL, TIME};

/// A search for the events in the scope of one variable.
pub struct Scope {
    var: usize,
    /// Whether no positive variable comes before it.
    leads: bool,
    /// The positive variables right after it, and those that can be first and last in the match.
    after: VarSet,
    earliest: VarSet,
    latest: VarSet,
    probe: Probe,
    /// The choosing conditions that the probe does not settle.
    tests: Vec<usize>,
    /// The rows in scope at the last search, near which the next one begins.
    hint: Range<usize>,
    /// Whether it is a `NOT` that any later event with one equal key satisfies.
    is_one_lookup: bool,
}

impl Scope {
    /// The `NOT` checks that can run during the join, after variables that `is_due` accepts.
    pub(super) fn in_join(program: &Program, is_due: impl Fn(VarSet) -> bool) -> Vec<Self> {
        let due = |&var: &usize| Dependencies::in_join(program, var).is_some_and(&is_due);
        program.scoped().iter().filter(due).map(|var| Self::new(program, var)).collect()
    }

    /// The scope of a `NOT` or `ALL` variable.
    pub fn new(program: &Program, var: usize) -> Self {
        let (spec, known, wanted) =
            (&program.vars[var], Dependencies::of_scope(program, var).all(), VarSet::of(var));
        let mut predicates: Vec<_> =
            program.classes.iter().filter_map(|c| c.predicate(known, wanted)).collect();
        // A list's row is its last element, so what comes before the scope is a plain order.
        predicates.extend(program.order_predicates(program.latest(spec.before), wanted));
        let mut tests = Vec::new();
        for (number, condition) in program.conditions.iter().enumerate() {
            if condition.chooses == Some(var) {
                predicates.extend(
                    condition
                        .predicates
                        .iter()
                        .filter_map(|predicate| predicate.between(known, wanted)),
                );
                // A predicate sees only one element of a list.
                if condition.predicates.is_empty() || condition.uses.bare.meets(program.kleene) {
                    tests.push(number);
                }
            }
        }
        let is_later_absence =
            spec.role == Role::Not && !spec.before.is_empty() && spec.after.is_empty();
        // One predicate is the order, and the other can be the equality.
        let is_one_lookup = is_later_absence && predicates.len() == 2 && tests.is_empty();
        Self {
            var,
            is_one_lookup,
            leads: spec.before.is_empty(),
            after: program.earliest(spec.after),
            earliest: program.earliest(program.positives),
            latest: program.latest(program.positives),
            probe: Probe::of_view(predicates, program.shard_filter(var)),
            tests,
            hint: 0..0,
        }
    }

    /// Prepares the searches for up to 64 rows of a branch's only positive variable, and sets a bit
    /// for each row that this `NOT` is already seen to rule out.
    pub fn pre_probe(&mut self, inputs: Inputs, block: Range<usize>) -> u64 {
        let (starts, rows) = (inputs.rows(0), inputs.rows(self.var));
        let (Inputs { store, program }, Range { start, end }) = (inputs, &mut self.hint);
        let mut end_for = |row| {
            rows.seek(
                TIME,
                starts.get(TIME, row).saturating_add(program.window).saturating_add(1),
                end,
            )
        };
        let (common_end, end) = (end_for(block.start), end_for(block.end - 1));
        let mut start_for = |row| rows.seek(SERIAL, starts.get(SERIAL, row) + 1, start);
        let (start, common_start) = (start_for(block.start), start_for(block.end - 1));
        let is_in_scope = |source, row| {
            row < common_end
                && (row >= common_start || rows.get(SERIAL, row) > starts.get(SERIAL, source))
        };
        let found = self.probe.pre_probe((store, rows), (block, start..end), is_in_scope);
        if self.is_one_lookup { found } else { 0 }
    }

    /// Its variable.
    pub fn var(&self) -> usize {
        self.var
    }

    /// Whether no event is in scope.
    #[inline]
    pub fn is_empty(&mut self, inputs: Inputs, binding: &mut Binding) -> bool {
        self.open(inputs, binding);
        self.next(inputs, binding).is_none()
    }

    /// Binds the variable to the events in scope that `is_free` accepts; false if they are too few
    /// or too many.
    pub fn collect(
        &mut self,
        inputs: Inputs,
        binding: &mut Binding,
        is_free: impl Fn(usize) -> bool,
    ) -> bool {
        let spec = &inputs.program.vars[self.var];
        self.open(inputs, binding);
        binding.list_mut(self.var).clear();
        while let Some(row) = self.next(inputs, binding) {
            binding.list_mut(self.var).extend(is_free(row).then_some(row));
            if binding.list(self.var).len() > spec.max {
                return false;
            }
        }
        if self.probe.is_walking() {
            binding.list_mut(self.var).reverse();
        }
        binding.list(self.var).len() >= spec.min
    }

    fn open(&mut self, inputs: Inputs, binding: &Binding) {
        let rows = inputs.rows(self.var);
        let (Inputs { store, program }, Range { start, end }) = (inputs, &mut self.hint);
        let range = || {
            let start = if self.leads {
                rows.seek(
                    TIME,
                    last_time(inputs, binding, self.latest).saturating_sub(program.window),
                    start,
                )
            } else {
                rows.floor
            };
            let end = if self.after.is_empty() {
                let deadline =
                    first(inputs, binding, self.earliest, TIME).saturating_add(program.window);
                rows.seek(TIME, deadline.saturating_add(1), end)
            } else {
                rows.seek(SERIAL, first(inputs, binding, self.after, SERIAL), end)
            };
            start..end
        };
        self.probe.open(store, rows, binding, range);
    }

    #[inline]
    fn next(&mut self, inputs: Inputs, binding: &mut Binding) -> Option<usize> {
        let Inputs { store, program } = inputs;
        let rows = inputs.rows(self.var);
        while let Some(row) = self.probe.next(store, rows) {
            binding[self.var] = row;
            let is_taken_by = |other: usize| {
                let serial = |&row: &usize| inputs.serial(other, row);
                let elements = binding.elements(program, other);
                elements.binary_search_by_key(&rows.get(SERIAL, row), serial).is_ok()
            };
            if !program.vars[self.var].distinct_from.iter().any(is_taken_by)
                && self.probe.confirms(binding.env(inputs))
                && self
                    .tests
                    .iter()
                    .all(|&t| binding.satisfies(inputs, &program.conditions[t], program.kleene))
            {
                return Some(row);
            }
        }
        None
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.probe.bytes()
    }
}

fn last_time(inputs: Inputs, binding: &Binding, vars: VarSet) -> i64 {
    vars.iter().map(|var| inputs.time(var, binding[var])).fold(i64::MIN, i64::max)
}

/// A sorted column's value at the first event of `vars`.
#[inline(always)]
fn first(inputs: Inputs, binding: &Binding, vars: VarSet, column: ColumnId) -> i64 {
    let mut first = i64::MAX;
    for var in vars.iter() {
        first = first.min(inputs.rows(var).get(column, binding.elements(inputs.program, var)[0]));
    }
    first
}
