//! What a join graph is made from.

use crate::VarSet;

/// A branch as it was described, before any size is worked out.
#[derive(Clone, Debug)]
pub(crate) struct Description {
    /// In seconds.
    pub(crate) window: f64,
    pub(crate) variables: Vec<Variable>,
    pub(crate) facts: Vec<Fact>,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub(crate) name: String,
    /// Events a second, before filters.
    pub(crate) rate: f64,
}

/// One thing known about a branch's variables.
#[derive(Clone, Debug)]
pub(crate) enum Fact {
    Kleene {
        var: usize,
        min: usize,
        max: Option<usize>,
    },
    /// The number here, and in the next two, is a selectivity.
    Condition(VarSet, f64),
    Equality(VarSet, f64),
    /// The second variable directly follows the first.
    Adjacent(usize, usize, f64),
    Sequence(Vec<VarSet>),
    UsuallyLast(usize),
}
