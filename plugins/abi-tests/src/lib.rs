//! A Rust plugin that behaves, or misbehaves, as its options say.

use cep_core::planning::{Budget, JoinGraph, Plan, Planned, Tree};
use cep_core::{CostModel, Error, Planner, Result, VarSet};

cep_core::export_planner!(
    Puppet,
    "puppet",
    "does as it is told",
    [("act", "what to do"), ("var", "the variable to start with")]
);

#[derive(serde::Deserialize)]
struct Puppet {
    act: Act,
    #[serde(default)]
    var: usize,
}

#[derive(serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Act {
    /// A right-deep tree of three variables.
    Tree,
    /// An error with a digest of what arrived.
    Echo,
    Panic,
}

impl Planner for Puppet {
    fn plan(&self, graph: &JoinGraph, model: &dyn CostModel, budget: &Budget) -> Result<Planned> {
        match self.act {
            Act::Tree => {
                let pair = Tree::join(Tree::Leaf(2), Tree::Leaf(1));
                Ok(Planned::optimal(Plan::Tree(Tree::join(Tree::Leaf(self.var), pair))))
            }
            Act::Echo => Err(Error::config(digest(graph, model, budget))),
            Act::Panic => panic!("the strings are cut"),
        }
    }
}

/// Text that depends on all that a planner can see.
pub fn digest(graph: &JoinGraph, model: &dyn CostModel, budget: &Budget) -> String {
    let (mut sizes, mut terms) = (0.0, 0.0);
    for set in (1..graph.variables().bits()).map(VarSet::from_bits) {
        let rest = graph.variables() - set;
        sizes +=
            graph.partial_matches(set).ln() + graph.index_selectivity(set, rest).unwrap_or(0.0);
        terms += model.set(graph, set) + model.join(graph, set, rest);
        terms += rest.iter().map(|next| model.step(graph, set, next)).sum::<f64>();
    }
    let variable = |var| (graph.name(var), graph.rate(var), graph.before(var));
    let variables: Vec<_> = graph.variables().iter().map(variable).collect();
    let (last, sets_only) = (graph.usually_last(), model.sets_only());
    format!("{variables:?} {sizes} {terms} {last} {sets_only} {budget:?}")
}

#[cfg(doctest)]
#[doc = include_str!("../examples-0.1.0.md")]
struct EarlierExamples;
