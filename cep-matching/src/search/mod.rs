//! A backtracking search that builds matches event by event from each variable's candidates.
//!
//! It serves two methods: completing a join lists the `KL` subsets around it, and the next-match
//! search asks for the preferred match alone.

mod backtrack;
mod bounds;
mod candidates;
mod elements;
mod input;
mod memo;
mod ranking;

pub(crate) use backtrack::{Backtracker, Goal, Outcome};
pub(crate) use candidates::{Candidate, Domain, Fetcher};
pub(crate) use input::{Pick, SearchInput};
pub(crate) use ranking::{Ranking, preference};
