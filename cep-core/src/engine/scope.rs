//! Finds the events in the scope of a `NOT` or `ALL` variable.

use std::ops::Range;

use super::probe::Probe;
use crate::VarSet;
use crate::language::Role;
use crate::program::{
    Binding, Cause, Condition, Dependencies, Element, Inputs, Program, RangePredicate, Relation,
    Slot,
};
use crate::store::{ColumnId, SERIAL, TIME};

/// What chooses the events of a `NOT` or `ALL` variable, apart from its filters.
pub struct Choosers {
    /// Range predicates on its view, from the positive variables.
    pub predicates: Vec<RangePredicate>,
    /// The numbers of the conditions that those do not settle.
    pub residuals: Vec<usize>,
    /// The rows that the window and the later variables leave.
    pub extent: Extent,
}

/// The rows of a `NOT` or `ALL` variable that fit in one window with a match, and come before the
/// positive variables that are written after it.
pub struct Extent {
    var: usize,
    /// Whether no positive variable comes before it.
    leads: bool,
    /// The positive variables right after it, and those that can be first and last in the match.
    after: VarSet,
    earliest: VarSet,
    latest: VarSet,
    /// The lists whose `FIRST` a predicate names.
    firsts: VarSet,
    /// The rows that were found last time, near which the next ones lie.
    hint: Range<usize>,
}

impl Choosers {
    /// Those of `var`.
    pub fn of(program: &Program, var: usize) -> Self {
        let (spec, wanted) = (&program.vars[var], VarSet::of(var));
        let known = Dependencies::of_scope(program, var).all();
        let mut predicates: Vec<_> =
            program.classes.iter().filter_map(|class| class.predicate(known, wanted)).collect();
        // A list's row is its last element, so what comes before the scope is a plain order.
        predicates.extend(program.order_predicates(program.latest(spec.before), wanted));
        let mut residuals = Vec::new();
        let conditions = program.conditions.iter().enumerate();
        for (number, condition) in conditions.filter(|(_, c)| c.chooses == Some(var)) {
            if condition.uses.previous.is_empty() {
                predicates
                    .extend(condition.predicates.iter().filter_map(|p| p.between(known, wanted)));
            }
            // A predicate sees only one element of a list.
            let lists = (condition.uses.bare | condition.uses.previous) & program.kleene;
            if !condition.is_indexed_exactly || !lists.is_empty() {
                residuals.push(number);
            }
        }
        let firsts = predicates.iter().filter(|p| p.source.element == Element::First);
        let extent = Extent {
            var,
            leads: spec.before.is_empty(),
            after: program.earliest(spec.after),
            earliest: program.earliest(program.positives),
            latest: program.latest(program.positives),
            firsts: firsts.map(|predicate| predicate.source.var()).collect(),
            hint: 0..0,
        };
        Self { predicates, residuals, extent }
    }
}

impl Extent {
    /// Fills the slots that the predicates read and a match does not have.
    #[inline]
    pub fn prepare(&self, binding: &mut Binding) {
        for var in self.firsts.iter() {
            binding[Slot::first(var)] = binding.list(var)[0];
        }
    }

    /// The rows for the bound match.
    #[inline]
    pub fn rows(&mut self, inputs: Inputs, binding: &Binding) -> Range<usize> {
        let (rows, window) = (inputs.rows(self.var), inputs.program.window);
        let Range { start, end } = &mut self.hint;
        if self.leads {
            let times = self.latest.iter().map(|var| inputs.time(var, binding[var]));
            rows.seek(TIME, times.fold(i64::MIN, i64::max).saturating_sub(window), start);
        } else {
            *start = rows.floor;
        }
        if self.after.is_empty() {
            let deadline = first(inputs, binding, self.earliest, TIME).saturating_add(window);
            rows.seek(TIME, deadline.saturating_add(1), end);
        } else {
            rows.seek(SERIAL, first(inputs, binding, self.after, SERIAL), end);
        }
        self.hint.clone()
    }
}

/// A search for the events in the scope of one variable.
pub struct Scope {
    extent: Extent,
    probe: Probe,
    residuals: Vec<usize>,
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
        let (spec, Choosers { predicates, residuals, extent }) =
            (&program.vars[var], Choosers::of(program, var));
        let is_later_absence =
            spec.role == Role::Not && !spec.before.is_empty() && spec.after.is_empty();
        // One predicate is the order, and the other can be the equality.
        let is_one_lookup = is_later_absence && predicates.len() == 2 && residuals.is_empty();
        let is_culprit = |(_, condition): &(usize, &Condition)| {
            let is_inequality =
                |p: &RangePredicate| p.relation != Relation::Equal && p.source.has_keys();
            condition.chooses == Some(var) && condition.predicates.iter().any(is_inequality)
        };
        let culprit =
            program.conditions.iter().enumerate().find(is_culprit).map(|(number, _)| number);
        let cause = culprit.map_or(Cause::Variable(var), Cause::Condition);
        let probe = Probe::of_view(predicates, program.shard_filter(var), cause);
        let probe =
            if spec.role == Role::All && program.consumes { probe.with_removals() } else { probe };
        Self { extent, probe, residuals, is_one_lookup }
    }

    /// Its variable.
    pub fn var(&self) -> usize {
        self.extent.var
    }

    /// Prepares the searches for up to 64 rows of a branch's only positive variable, and sets a bit
    /// for each row that this `NOT` is already seen to rule out.
    pub fn pre_probe(&mut self, inputs: Inputs, block: Range<usize>) -> u64 {
        let (starts, rows, window) =
            (inputs.rows(0), inputs.rows(self.var()), inputs.program.window);
        let Range { start, end } = &mut self.extent.hint;
        let after_deadline = |row| starts.get(TIME, row).saturating_add(window).saturating_add(1);
        let mut end_for = |row| rows.seek(TIME, after_deadline(row), end);
        let (common_end, end) = (end_for(block.start), end_for(block.end - 1));
        let mut start_for = |row| rows.seek(SERIAL, starts.get(SERIAL, row) + 1, start);
        let (start, common_start) = (start_for(block.start), start_for(block.end - 1));
        let is_in_scope = |source, row| {
            row < common_end
                && (row >= common_start || rows.get(SERIAL, row) > starts.get(SERIAL, source))
        };
        let found = self.probe.pre_probe(inputs.store, rows, block, start..end, is_in_scope);
        if self.is_one_lookup { found } else { 0 }
    }

    /// Whether no event is in scope.
    #[inline]
    pub fn is_empty(&mut self, inputs: Inputs, binding: &mut Binding) -> bool {
        self.open(inputs, binding);
        self.next(inputs, binding, |_| true).is_none()
    }

    /// Whether its events stay the same while a join goes through the partial matches of `wanted`, apart
    /// from where the scope begins: after the last event of each.
    pub(super) fn begins_after(&self, program: &Program, known: VarSet, wanted: VarSet) -> bool {
        let (var, last) = (self.var(), program.latest(wanted));
        let dependencies = Dependencies::of_scope(program, var);
        let mut classes = program.classes.iter().filter(|class| class.vars().contains(var));
        last.len() == 1
            && program.latest(program.vars[var].before) == last
            && !(dependencies.first | dependencies.every).meets(wanted)
            && classes.all(|class| class.vars().meets(known))
    }

    /// The serial of the last event in scope, after [`is_empty`](Self::is_empty) has found one. Looks
    /// ever further back from the end, and then bisects.
    pub(super) fn last_serial(&mut self, inputs: Inputs, binding: &mut Binding) -> i64 {
        let (rows, mut known, mut reach) = (inputs.rows(self.var()), binding[self.var()], 8);
        let mut end = if self.probe.is_newest_first() { known + 1 } else { self.extent.hint.end };
        while end - known > 1 {
            let from = end.saturating_sub(reach).max(known + (end - known) / 2);
            self.probe.open(inputs, rows, binding, || from..end);
            match self.next(inputs, binding, |_| true) {
                Some(later) => known = later,
                None => (end, reach) = (from, 8 * reach),
            }
        }
        rows.get(SERIAL, known)
    }

    /// Binds the variable to the events in scope that `is_free` accepts, and stops at `most` of them.
    pub fn collect(
        &mut self,
        inputs: Inputs,
        binding: &mut Binding,
        most: usize,
        is_free: impl Fn(usize) -> bool,
    ) {
        let var = self.var();
        self.open(inputs, binding);
        binding.list_mut(var).clear();
        while binding.list(var).len() < most
            && let Some(row) = self.next(inputs, binding, &is_free)
        {
            binding.list_mut(var).push(row);
        }
        if self.probe.is_newest_first() {
            binding.list_mut(var).reverse();
        }
    }

    #[inline]
    fn open(&mut self, inputs: Inputs, binding: &mut Binding) {
        self.extent.prepare(binding);
        let rows = inputs.rows(self.var());
        self.probe.open(inputs, rows, binding, || self.extent.rows(inputs, binding));
    }

    #[inline]
    fn next(
        &mut self,
        inputs: Inputs,
        binding: &mut Binding,
        is_free: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        let (var, program) = (self.var(), inputs.program);
        let rows = inputs.rows(var);
        while let Some(row) = self.probe.next(inputs.store, rows) {
            if !is_free(row) {
                self.probe.remove_hit();
                continue;
            }
            binding[var] = row;
            let is_taken_by = |other: usize| {
                let serial = |&row: &usize| inputs.serial(other, row);
                let elements = binding.elements(program, other);
                elements.binary_search_by_key(&rows.get(SERIAL, row), serial).is_ok()
            };
            if !program.vars[var].distinct_from.iter().any(is_taken_by)
                && self.probe.confirms(binding.env(inputs))
                && self.residuals.iter().all(|&n| binding.satisfies(inputs, n, program.kleene))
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

/// A sorted column's value at the first event of `vars`.
#[inline(always)]
fn first(inputs: Inputs, binding: &Binding, vars: VarSet, column: ColumnId) -> i64 {
    let mut first = i64::MAX;
    for var in vars.iter() {
        first = first.min(inputs.rows(var).get(column, binding.elements(inputs.program, var)[0]));
    }
    first
}
