//! What one search is given.

use cep_core::VarSet;
use cep_core::internal::Inputs;

use super::candidates::Domain;
use crate::consumed::Consumed;

/// An event, and the variable that takes it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Pick {
    pub(crate) serial: i64,
    pub(crate) var: usize,
}

pub(crate) struct SearchInput<'a> {
    pub(crate) inputs: Inputs<'a>,
    /// The candidates of each positive variable.
    pub(crate) domains: &'a [Domain],
    /// The events that every match has, in stream order.
    pub(crate) pinned: &'a [Pick],
    /// The variables whose last candidate is pinned.
    pub(crate) pinned_ends: VarSet,
    /// The latest time at which a match may start.
    pub(crate) latest_start: i64,
    pub(crate) consumed: &'a Consumed,
    /// The steps allowed between two matches.
    pub(crate) step_budget: u64,
    /// If each match is output: whether with all its events.
    pub(crate) output: Option<bool>,
}
