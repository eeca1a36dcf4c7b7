//! Finds the events in the scope of a `NOT` or `ALL` variable.

use std::ops::Range;

use super::Probe;
use crate::VarSet;
use crate::language::Role;
use crate::program::{Binding, Program};
use crate::store::{SERIAL, Store, TIME};

pub(crate) struct Scope {
    pub(crate) var: usize,
    /// Whether no positive variable comes before it.
    leads: bool,
    /// The positive variables right after it, and those that can be first and last in the match.
    after: VarSet,
    earliest: VarSet,
    latest: VarSet,
    probe: Probe,
    /// The choosing conditions that the probe does not settle.
    tests: Vec<usize>,
    hints: [usize; 2],
    /// Whether it is a `NOT` that any later event with one equal key satisfies.
    is_one_lookup: bool,
}

/// The positive variables that a scope depends on.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Needs {
    /// Those whose first event matters.
    pub(crate) first: VarSet,
    /// Those whose last event matters.
    pub(crate) last: VarSet,
    /// Those whose every event matters.
    pub(crate) every: VarSet,
}

impl Needs {
    pub(crate) fn all(self) -> VarSet {
        self.first | self.last | self.every
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.first |= other.first;
        self.last |= other.last;
        self.every |= other.every;
    }
}

impl Scope {
    pub(crate) fn needs(program: &Program, var: usize) -> Needs {
        let spec = &program.vars[var];
        let or_all = |side: VarSet| if side.is_empty() { program.positives } else { side };
        let choosers = program.conditions.iter().filter(|c| c.chooses == Some(var));
        let named = choosers.fold(spec.rivals, |named, condition| named | condition.uses.all());
        // An open side is bounded by the window, which the match's far end fixes.
        let (first, last) =
            (program.earliest(or_all(spec.after)), program.latest(or_all(spec.before)));
        Needs { first, last, every: named & program.positives }
    }

    /// The variables after whose join a `NOT` can be checked; `None` if it must wait for time to
    /// pass or for more of a `KL` list than its last element.
    pub(crate) fn early_needs(program: &Program, var: usize) -> Option<VarSet> {
        let (spec, needs) = (&program.vars[var], Self::needs(program, var));
        let waits = spec.after.is_empty() || (needs.first | needs.every).meets(program.kleene);
        (spec.role == Role::Not && !waits).then(|| needs.all())
    }

    /// The `NOT` checks that can run during the join, and whose needs `is_due` accepts.
    pub(crate) fn early(program: &Program, is_due: impl Fn(VarSet) -> bool) -> Vec<Self> {
        let due = |&var: &usize| Self::early_needs(program, var).is_some_and(&is_due);
        program.scoped().iter().filter(due).map(|var| Self::new(program, var)).collect()
    }

    pub(crate) fn new(program: &Program, var: usize) -> Self {
        let (spec, known, wanted) =
            (&program.vars[var], Self::needs(program, var).all(), VarSet::of(var));
        let mut links: Vec<_> =
            program.classes.iter().filter_map(|c| c.link(known, wanted)).collect();
        // A list's row is its last element, so what comes before the scope is a plain order.
        links.extend(program.order_links(program.latest(spec.before), wanted));
        let mut tests = Vec::new();
        for (number, condition) in program.conditions.iter().enumerate() {
            if condition.chooses == Some(var) {
                links.extend(condition.links.iter().filter_map(|link| link.between(known, wanted)));
                // A link sees only one element of a list.
                if condition.links.is_empty() || condition.uses.bare.meets(program.kleene) {
                    tests.push(number);
                }
            }
        }
        let is_later_absence =
            spec.role == Role::Not && !spec.before.is_empty() && spec.after.is_empty();
        // One link is the order, and the other can be the equality.
        let is_one_lookup = is_later_absence && links.len() == 2 && tests.is_empty();
        Self {
            var,
            is_one_lookup,
            leads: spec.before.is_empty(),
            after: program.earliest(spec.after),
            earliest: program.earliest(program.positives),
            latest: program.latest(program.positives),
            probe: Probe::of_view(links, program.share(var)),
            tests,
            hints: [0; 2],
        }
    }

    /// Prepares the searches for up to 64 rows of a branch's only positive variable, and sets a bit
    /// for each row that this `NOT` is already seen to rule out.
    pub(crate) fn screen(
        &mut self,
        (store, program): (&Store, &Program),
        block: Range<usize>,
    ) -> u64 {
        let (starts, rows) = (program.rows(store, 0), program.rows(store, self.var));
        let [start, end] = &mut self.hints;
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
        let found = self.probe.screen((store, rows), (block, start..end), is_in_scope);
        if self.is_one_lookup { found } else { 0 }
    }

    /// Whether no event is in scope.
    #[inline]
    pub(crate) fn is_empty(&mut self, on: (&Store, &Program), binding: &mut Binding) -> bool {
        self.open(on, binding);
        self.next(on, binding).is_none()
    }

    /// Binds the variable to the events in scope that `is_free` accepts; false if they are too few
    /// or too many.
    pub(crate) fn collect(
        &mut self,
        on: (&Store, &Program),
        binding: &mut Binding,
        is_free: impl Fn(usize) -> bool,
    ) -> bool {
        let spec = &on.1.vars[self.var];
        self.open(on, binding);
        binding.lists[self.var].clear();
        while let Some(row) = self.next(on, binding) {
            binding.lists[self.var].extend(is_free(row).then_some(row));
            if binding.lists[self.var].len() > spec.max {
                return false;
            }
        }
        if self.probe.is_walking() {
            binding.lists[self.var].reverse();
        }
        binding.lists[self.var].len() >= spec.min
    }

    fn open(&mut self, (store, program): (&Store, &Program), binding: &Binding) {
        let rows = program.rows(store, self.var);
        let (on, [start, end]) = ((store, program), &mut self.hints);
        let range = || {
            let start = if self.leads {
                rows.seek(
                    TIME,
                    last_time(on, binding, self.latest).saturating_sub(program.window),
                    start,
                )
            } else {
                rows.floor
            };
            let end = if self.after.is_empty() {
                let deadline =
                    first(on, binding, self.earliest, TIME).saturating_add(program.window);
                rows.seek(TIME, deadline.saturating_add(1), end)
            } else {
                rows.seek(SERIAL, first(on, binding, self.after, SERIAL), end)
            };
            start..end
        };
        self.probe.open(store, rows, &binding.rows, range);
    }

    #[inline]
    fn next(&mut self, on: (&Store, &Program), binding: &mut Binding) -> Option<usize> {
        let (store, program) = on;
        let rows = program.rows(store, self.var);
        while let Some(row) = self.probe.next(store.simd, rows) {
            binding.rows[self.var] = row;
            let is_taken_by = |rival: usize| {
                let serial = |&row: &usize| program.serial(store, rival, row);
                let elements = binding.elements(program, rival);
                elements.binary_search_by_key(&rows.get(SERIAL, row), serial).is_ok()
            };
            if !program.vars[self.var].rivals.iter().any(is_taken_by)
                && self.probe.confirms(binding.over(store, program))
                && self
                    .tests
                    .iter()
                    .all(|&t| binding.satisfies(on, &program.conditions[t], program.kleene))
            {
                return Some(row);
            }
        }
        None
    }

    pub(crate) fn bytes(&self) -> usize {
        self.probe.bytes()
    }
}

fn last_time((store, program): (&Store, &Program), binding: &Binding, vars: VarSet) -> i64 {
    vars.iter().map(|var| program.time(store, var, binding.rows[var])).fold(i64::MIN, i64::max)
}

/// A sorted lane's value at the first event of `vars`.
#[inline(always)]
fn first(
    (store, program): (&Store, &Program),
    binding: &Binding,
    vars: VarSet,
    lane: usize,
) -> i64 {
    let mut first = i64::MAX;
    for var in vars.iter() {
        first = first.min(program.rows(store, var).get(lane, binding.elements(program, var)[0]));
    }
    first
}
