//! The checks that need whole lists or a passed deadline: scopes and aggregates.

use cep_core::VarSet;
use cep_core::engine::Program;
use cep_core::internal::{Binding, Condition, Dependencies, Inputs, Scope};
use cep_core::language::Role;

use crate::consumed::Consumed;

/// How far a match has been built.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Progress {
    /// The variables with an event.
    pub(crate) started: VarSet,
    /// Those of them that take no more.
    pub(crate) closed: VarSet,
}

impl Progress {
    pub(crate) fn all(vars: VarSet) -> Self {
        Self { started: vars, closed: vars }
    }

    fn settles(self, dependencies: Dependencies) -> bool {
        dependencies.first.is_subset(self.started)
            && (dependencies.last | dependencies.every).is_subset(self.closed)
    }
}

pub(crate) struct Checks {
    /// First, because conditions can speak of the lists that they collect.
    scopes: Vec<(Dependencies, Scope)>,
    conditions: Vec<(Dependencies, usize)>,
}

impl Checks {
    /// The scopes and conditions that pass the two filters.
    pub(crate) fn new(
        program: &Program,
        has_scope: impl Fn(usize) -> bool,
        has_condition: impl Fn(&Condition) -> bool,
    ) -> Self {
        let scopes = program.scoped().iter().filter(|&var| has_scope(var));
        let conditions = program.conditions().iter().enumerate();
        let conditions = conditions.filter(|(_, c)| c.chooses.is_none() && has_condition(c));
        Self {
            scopes: scopes
                .map(|var| (Dependencies::of_scope(program, var), Scope::new(program, var)))
                .collect(),
            conditions: conditions
                .map(|(number, c)| (Dependencies::of_condition(program, c), number))
                .collect(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.scopes.is_empty() && self.conditions.is_empty()
    }

    /// A bit for each of up to 64 rows of a branch's only positive variable that surely fails.
    pub(crate) fn pre_probe(&mut self, inputs: Inputs, block: std::ops::Range<usize>) -> u64 {
        self.scopes
            .iter_mut()
            .fold(0, |failed, (_, scope)| failed | scope.pre_probe(inputs, block.clone()))
    }

    /// Runs the checks that `now` settles and `before` did not. A failure says what it depends on.
    #[inline]
    pub(crate) fn run(
        &mut self,
        inputs: Inputs,
        binding: &mut Binding,
        consumed: &Consumed,
        before: Option<Progress>,
        now: Progress,
    ) -> Result<(), Dependencies> {
        let program = inputs.program;
        let is_due = |dependencies: Dependencies| {
            now.settles(dependencies) && !before.is_some_and(|p| p.settles(dependencies))
        };
        for (dependencies, scope) in
            self.scopes.iter_mut().filter(|(dependencies, _)| is_due(*dependencies))
        {
            let passes = if program.var(scope.var()).role == Role::Not {
                scope.is_empty(inputs, binding)
            } else {
                let marks = consumed.of(program.var(scope.var()).view);
                scope.collect(inputs, binding, |row| marks.is_none_or(|marks| marks.is_free(row)))
            };
            if !passes {
                return Err(*dependencies);
            }
        }
        for &(dependencies, number) in
            self.conditions.iter().filter(|(dependencies, _)| is_due(*dependencies))
        {
            if !binding.satisfies(inputs, &program.conditions()[number], program.kleene()) {
                return Err(dependencies);
            }
        }
        Ok(())
    }

    pub(crate) fn bytes(&self) -> usize {
        self.scopes.iter().map(|(_, scope)| scope.bytes()).sum()
    }
}
