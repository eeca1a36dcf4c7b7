//! Plans, and the traits that price and choose them.
//!
//! A [`Planner`] sees a [`JoinGraph`] and a [`CostModel`], and nothing else. Call it through
//! [`choose`], which checks what comes back.

mod builder;
mod cost;
mod facts;
mod graph;
mod kleene;
mod plan;
mod planner;
#[cfg(test)]
mod tests;

pub use builder::JoinGraphBuilder;
#[cfg(feature = "loader")]
pub(crate) use cost::check_term;
pub use cost::{CostModel, Price, price};
pub use graph::JoinGraph;
pub use plan::{Plan, Tree};
pub use planner::{Budget, Planned, Planner, choose};
pub(crate) use {cost::invalid_plan, facts::Fact, planner::panicked};
