//! What a plan costs.

use super::{JoinGraph, Plan, Tree};
use crate::{Error, ErrorKind, Result, VarSet};

/// Prices plans, term by term. Only [`set`](Self::set) is required.
///
/// - An order costs `set` for each of its prefixes, plus [`step`](Self::step) for each variable.
/// - A tree costs `set` for each of its nodes, leaves included, plus [`join`](Self::join) for each
///   inner node.
///
/// # Laws
///
/// Planners rely on these to prune, and to prove a plan optimal.
///
/// 1. Every term is finite and not negative.
/// 2. A term depends on its arguments alone.
/// 3. `join(left, right)` equals `join(right, left)`.
/// 4. If [`sets_only`](Self::sets_only) is true, `step` and `join` are always zero.
pub trait CostModel: Send + Sync {
    /// The cost of having the partial matches of `set`, however they were put together. The set is
    /// never empty.
    fn set(&self, graph: &JoinGraph, set: VarSet) -> f64;

    /// The further cost of extending `prefix`, which is empty at first, by `next`.
    fn step(&self, _graph: &JoinGraph, _prefix: VarSet, _next: usize) -> f64 {
        0.0
    }

    /// The further cost of joining two disjoint sets, neither of them empty.
    fn join(&self, _graph: &JoinGraph, _left: VarSet, _right: VarSet) -> f64 {
        0.0
    }

    /// Whether `set` is the only term. Dynamic programming then calls the model once for each set,
    /// and not for each way to split it.
    fn sets_only(&self) -> bool {
        false
    }
}

/// The cost of a plan.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Price {
    /// The sum of all terms.
    pub total: f64,
    /// The sum without the term for the set of all variables. That term is the same in every plan
    /// and can dwarf the rest, so compare plans by this.
    pub without_root: f64,
}

/// Prices a plan.
///
/// An order pays for its first leaf only and a tree for every leaf. To compare the two shapes,
/// price [`Plan::to_tree`] of both.
///
/// # Errors
/// If the plan does not have each variable exactly once, or a term is negative, infinite or NaN.
pub fn price(plan: &Plan, graph: &JoinGraph, model: &dyn CostModel) -> Result<Price> {
    let mut pricing = Pricing { graph, model, seen: VarSet::EMPTY, sum: 0.0 };
    match plan {
        Plan::Order(order) => order.iter().try_for_each(|&var| pricing.step(var))?,
        Plan::Tree(tree) => drop(pricing.tree(tree, 0)?),
    }
    if let Some(var) = (graph.variables() - pricing.seen).iter().next() {
        return Err(invalid_plan(format!("leaves out `{}`", graph.name(var))));
    }
    let without_root = pricing.sum;
    pricing.add(model.set(graph, graph.variables()))?;
    Ok(Price { total: pricing.sum, without_root })
}

/// Sums the terms of a plan, and checks on the way that no variable is unknown or repeated.
struct Pricing<'a> {
    graph: &'a JoinGraph,
    model: &'a dyn CostModel,
    seen: VarSet,
    sum: f64,
}

impl Pricing<'_> {
    fn step(&mut self, var: usize) -> Result<()> {
        let prefix = self.seen;
        self.visit(var)?;
        self.add(self.model.step(self.graph, prefix, var))?;
        self.add_set(self.seen)
    }

    fn tree(&mut self, tree: &Tree, depth: usize) -> Result<VarSet> {
        let set = match tree {
            _ if depth >= VarSet::CAPACITY => {
                return Err(invalid_plan("has more joins than variables"));
            }
            Tree::Leaf(var) => self.visit(*var)?,
            Tree::Join(left, right) => {
                let (left, right) = (self.tree(left, depth + 1)?, self.tree(right, depth + 1)?);
                self.add(self.model.join(self.graph, left, right))?;
                left | right
            }
        };
        self.add_set(set)?;
        Ok(set)
    }

    fn visit(&mut self, var: usize) -> Result<VarSet> {
        if var >= self.graph.len() {
            let last = self.graph.len() - 1;
            return Err(invalid_plan(format!(
                "has variable {var}, but they are numbered 0 to {last}"
            )));
        }
        if self.seen.contains(var) {
            return Err(invalid_plan(format!("has `{}` twice", self.graph.name(var))));
        }
        self.seen = self.seen.with(var);
        Ok(VarSet::of(var))
    }

    fn add_set(&mut self, set: VarSet) -> Result<()> {
        if set == self.graph.variables() {
            return Ok(());
        }
        self.add(self.model.set(self.graph, set))
    }

    fn add(&mut self, term: f64) -> Result<()> {
        self.sum = check_term(self.sum + check_term(term)?)?;
        Ok(())
    }
}

/// The term, if it keeps the first law of [`CostModel`].
pub(crate) fn check_term(term: f64) -> Result<f64> {
    if (0.0..f64::INFINITY).contains(&term) {
        return Ok(term);
    }
    let message = format!("the cost model gave {term:e}; costs must be finite and not negative");
    Err(Error::new(ErrorKind::Planning, message))
}

pub(crate) fn invalid_plan(fault: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Planning, format!("invalid plan: it {fault}"))
}
