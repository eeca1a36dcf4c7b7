//! The alternatives of a pattern.

use super::expr::Expr;
use crate::VarSet;

/// One alternative of a pattern, free of `OR` and `OPT`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Branch {
    /// The variables present, of every role.
    pub variables: VarSet,
    /// Each `SEQ`, as the present variables of each of its steps, none empty.
    pub sequences: Vec<Vec<VarSet>>,
    /// The conjuncts, with comparisons that name absent variables struck out.
    pub conditions: Vec<Expr>,
    /// If its matches are timeouts, the `NOT` variable for the step that did not come. That variable
    /// may share the step's name.
    pub awaited: Option<usize>,
}

impl Branch {
    /// A branch of these variables, in any order and without conditions.
    pub fn new(variables: VarSet) -> Self {
        Self { variables, sequences: Vec::new(), conditions: Vec::new(), awaited: None }
    }

    /// Adds a `SEQ`, given as the variables of each of its steps. A nested `SEQ` is added by a call
    /// of its own. Earlier steps have the variables with the lower numbers.
    #[must_use]
    pub fn sequence(mut self, steps: impl IntoIterator<Item = VarSet>) -> Self {
        self.sequences.push(steps.into_iter().collect());
        self
    }

    /// Adds a conjunct.
    #[must_use]
    pub fn condition(mut self, conjunct: Expr) -> Self {
        self.conditions.push(conjunct);
        self
    }

    /// Makes its matches timeouts that waited for `var`, which is a `NOT` variable at its end.
    #[must_use]
    pub fn awaiting(self, var: usize) -> Self {
        Self { awaited: Some(var), ..self }
    }

    /// The variables that a `SEQ` puts before `var`.
    pub fn before(&self, var: usize) -> VarSet {
        let mut before = VarSet::EMPTY;
        for steps in &self.sequences {
            let at = steps.iter().position(|step| step.contains(var)).unwrap_or(0);
            before = steps[..at].iter().fold(before, |all, &step| all | step);
        }
        before
    }

    /// The variables that a `SEQ` puts after `var`.
    pub fn after(&self, var: usize) -> VarSet {
        self.variables.iter().filter(|&other| self.before(other).contains(var)).collect()
    }
}
