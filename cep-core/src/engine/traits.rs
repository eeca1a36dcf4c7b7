//! What an engine implements.

use super::context::Context;
use super::join::Join;
use super::load::Load;
use crate::Result;
use crate::planning::Plan;
use crate::program::Program;

/// An algorithm that follows plans.
pub trait Engine: Send + Sync {
    /// How well it suits a plan.
    fn fit(&self, plan: &Plan) -> Fit;

    /// Starts on a branch, with a valid plan that it [fits](Self::fit).
    fn start(&self, program: &Program, plan: &Plan) -> Box<dyn Run>;
}

/// How well an engine suits a plan. Unless the user chooses, the best fit runs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Fit {
    /// It cannot follow the plan.
    Unable,
    /// It can.
    Able,
    /// It is made for such plans.
    Best,
}

/// An engine at work on one branch.
pub trait Run: Send {
    /// Takes all the arrivals that `context` offers, and emits the matches that they complete.
    fn advance(&mut self, context: &mut Context) -> Result<()>;

    /// Shows `visit` each of its joins, for reports and limits.
    fn visit(&self, _visit: &mut dyn FnMut(&Join)) {}

    /// What it holds.
    fn load(&self) -> Load {
        let mut load = Load::default();
        self.visit(&mut |join| load.add(join.load()));
        load
    }
}
