//! Which positive events a check depends on, and so how early it can run.

use super::branch::Program;
use super::parts::Condition;
use crate::VarSet;
use crate::condition::Code;
use crate::language::{Aggregate, Role};

/// The positive variables that a check depends on.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Dependencies {
    /// Those whose first event matters.
    pub first: VarSet,
    /// Those whose last event matters.
    pub last: VarSet,
    /// Those whose every event matters.
    pub every: VarSet,
}

impl Dependencies {
    /// What decides the events in the scope of a `NOT` or `ALL` variable.
    pub fn of_scope(program: &Program, var: usize) -> Self {
        let spec = &program.vars[var];
        let or_all = |side: VarSet| if side.is_empty() { program.positives } else { side };
        let choosers = program.conditions.iter().filter(|c| c.chooses == Some(var));
        let named = choosers.fold(spec.distinct_from, |named, c| named | c.uses.all());
        // An open side is bounded by the window, which the match's far end fixes.
        let (first, last) =
            (program.earliest(or_all(spec.after)), program.latest(or_all(spec.before)));
        Self { first, last, every: named & program.positives }
    }

    /// What decides a condition.
    pub fn of_condition(program: &Program, condition: &Condition) -> Self {
        let mut found =
            Self { every: condition.uses.bare | condition.uses.previous, ..Self::default() };
        condition.code.visit(&mut |code| {
            let Code::Aggregate(call) = code else { return };
            match call.function {
                _ if !program.positives.contains(call.var) => {
                    found.add(Self::of_scope(program, call.var));
                }
                Aggregate::First => found.first |= VarSet::of(call.var),
                Aggregate::Last => found.last |= VarSet::of(call.var),
                _ => found.every |= VarSet::of(call.var),
            }
        });
        found
    }

    /// The variables after whose join a `NOT` can be checked. `None` for `ALL`, and for a `NOT` that
    /// must wait for time to pass or for more of a `KL` list than its last element.
    pub fn in_join(program: &Program, var: usize) -> Option<VarSet> {
        let (spec, found) = (&program.vars[var], Self::of_scope(program, var));
        let waits = spec.after.is_empty() || (found.first | found.every).meets(program.kleene);
        (spec.role == Role::Not && !waits).then(|| found.all())
    }

    /// All the variables.
    #[inline]
    pub fn all(self) -> VarSet {
        self.first | self.last | self.every
    }

    /// Also depends on `other`.
    #[inline]
    pub fn add(&mut self, other: Self) {
        self.first |= other.first;
        self.last |= other.last;
        self.every |= other.every;
    }
}
