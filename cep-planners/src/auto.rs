//! The default planner: exact where that is quick, and a bounded search elsewhere.
//!
//! Its effort is counted in [work](Search::work), so one graph always gets one plan. The clock
//! steps in only on a slow or busy machine, or under a slow cost model.

use std::time::Duration;

use cep_core::planning::{Budget, JoinGraph, Plan, Planned};
use cep_core::registry::Factory;
use cep_core::{CostModel, Planner, Result, VarSet};

use crate::dp_ld;
use crate::search::{Search, beam, planned, reshape, subsets};

cep_core::register!(Factory::<dyn Planner>::new(
    "auto",
    "an order, or a tree if clearly cheaper; exact where that is quick",
    crate::plain::<Auto>,
));

#[derive(Default)]
struct Auto;

const TIME: Duration = Duration::from_millis(90);
/// The most work for an exact search, of either shape.
const EXACT_WORK: f64 = 16e6;
/// An exact search of this much work is not worth trying to avoid.
const SLIGHT_WORK: f64 = 1e6;
/// The work for a heuristic search, of either shape.
const HEURISTIC_WORK: u64 = 12_000_000;
/// How many times cheaper a tree must be. It stores more for the same number of partial matches.
const TREE_MARGIN: f64 = 1.2;

impl Planner for Auto {
    fn plan(&self, graph: &JoinGraph, model: &dyn CostModel, budget: &Budget) -> Result<Planned> {
        let search = Search::new(graph, model, &budget.with_time(budget.time.unwrap_or(TIME)));
        let (order, optimal) = order(&search);
        let tree = if budget.orders_only { None } else { cheaper_tree(&search, &order) };
        search.finish(tree.unwrap_or_else(|| planned(Plan::Order(order), optimal)))
    }
}

/// An order, and whether it is proven optimal.
fn order(search: &Search) -> (Vec<usize>, bool) {
    let exact_work = subsets::order_work(search);
    if exact_work <= SLIGHT_WORK {
        return dp_ld::order(search);
    }
    // The beam often proves its order optimal, and otherwise gives a bound to prune with.
    let (known, proven) = beam::good_order(search, HEURISTIC_WORK.min(exact_work as u64 / 2));
    if !proven
        && exact_work <= EXACT_WORK
        && let Some(best) = subsets::best_order(search, VarSet::EMPTY, &known)
    {
        return (best, true);
    }
    (known, proven)
}

/// A bushy tree that is clearly cheaper than `order`.
fn cheaper_tree(search: &Search, order: &[usize]) -> Option<Planned> {
    // Both shapes buffer the events of every variable, though an order's cost counts only the
    // first. A closure's leaf is left out, as it would hide every difference.
    let plain = search.all - search.graph.kleene();
    let leaves: f64 = plain.iter().map(|var| search.set(VarSet::of(var))).sum();
    let order_cost = leaves + search.run_cost(VarSet::of(order[0]), &order[1..]);
    let to_beat = order_cost / TREE_MARGIN - leaves;
    // Every tree of three leaves is an order.
    if order.len() <= 3 || to_beat <= 0.0 || search.out_of_time() {
        return None;
    }
    let exact = subsets::tree_work(search, order.len()) <= EXACT_WORK;
    let joins = if exact {
        subsets::best_tree_of_all(search)
    } else {
        reshape::good_tree(search, order, HEURISTIC_WORK)
    };
    (joins.is_bushy() && joins.cost(search) < to_beat)
        .then(|| planned(Plan::Tree(joins.canonical().to_tree(search.all)), exact))
}
