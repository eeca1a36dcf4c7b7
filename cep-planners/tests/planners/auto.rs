use cep_core::VarSet;

use crate::graphs::{SHAPES, Shape, shaped, varied};
use crate::*;

/// The cost of `auto`'s plan over the least for its shape.
fn ratio(graph: &JoinGraph, model: &dyn CostModel, orders_only: bool) -> (f64, bool) {
    let planned = try_plan("auto", graph, model, ample().with_orders_only(orders_only)).unwrap();
    let exact = if matches!(planned.plan, Plan::Order(_)) { "dp-ld" } else { "dp-b" };
    let least = cost(&plan(exact, graph, model).plan, graph, model);
    let found = cost(&planned.plan, graph, model);
    (if found == least { 1.0 } else { found / least }, planned.optimal)
}

#[test]
fn small_graphs_are_planned_exactly() {
    for (name, model) in models() {
        for seed in 0..40 {
            let (ratio, proven) = ratio(&varied(1 + seed as usize % 9, seed), &*model, false);
            assert!(proven && at_most(ratio, 1.0), "{name}, seed {seed}: {ratio}");
        }
    }
}

#[test]
fn larger_graphs_are_planned_nearly_optimally() {
    for shape in SHAPES {
        for (count, orders_only) in [(16, false), (19, true)] {
            let graph = shaped(shape, count, 7).build().unwrap();
            let (ratio, proven) = ratio(&graph, &*model("throughput"), orders_only);
            assert!(at_most(ratio, if proven { 1.0 } else { 1.1 }), "{shape:?}, {count}: {ratio}");
        }
    }
}

#[test]
fn a_long_chain_is_cut_where_it_is_cheapest() {
    let (graph, model) = (shaped(Shape::Chain, 22, 16).build().unwrap(), model("throughput"));
    // The same graph with its variables in chain order, where zstream finds the best cuts.
    let mut chain =
        vec![graph.variables().iter().find(|&v| graph.neighbours(v).len() == 1).unwrap()];
    let mut builder = JoinGraph::builder(graph.window());
    for at in 0..graph.len() {
        let var = chain[at];
        builder.variable(graph.name(var), graph.rate(var));
        if let Some(next) = graph.neighbours(var).iter().find(|next| !chain.contains(next)) {
            let selectivity = graph.selectivity(VarSet::of(var).with(next));
            builder.selectivity(VarSet::of(at).with(at + 1), selectivity);
            chain.push(next);
        }
    }
    let best = |planner, graph| cost(&plan(planner, graph, &*model).plan, graph, &*model);
    assert!(at_most(best("auto", &graph), best("zstream", &builder.build().unwrap())));
}

#[test]
fn the_largest_graphs_get_one_plan_that_beats_greedy() {
    for (seed, (name, model)) in models().into_iter().enumerate() {
        let graph = varied(64, seed as u64);
        let order = try_plan("auto", &graph, &*model, ample().with_orders_only(true)).unwrap().plan;
        let greedy = plan("greedy", &graph, &*model).plan;
        assert!(at_most(cost(&order, &graph, &*model), cost(&greedy, &graph, &*model)), "{name}");
    }
    let (graph, model) = (varied(64, 0), model("throughput"));
    assert_eq!(plan("auto", &graph, &*model), plan("auto", &graph, &*model));
}

/// Two pairs of 100 events each, with a condition inside each pair.
fn two_pairs(selectivity: f64) -> JoinGraph {
    let mut builder = JoinGraph::builder(1.0);
    builder.variable("a", 100.0).variable("b", 100.0).variable("c", 100.0).variable("d", 100.0);
    builder.selectivity(VarSet::of(0).with(1), selectivity);
    builder.selectivity(VarSet::of(2).with(3), selectivity).build().unwrap()
}

#[test]
fn a_tree_is_chosen_only_if_clearly_cheaper_and_allowed() {
    let (model, written) = (model("throughput"), Plan::Order(vec![0, 1, 2, 3]));
    assert!(matches!(plan("auto", &two_pairs(0.01), &*model).plan, Plan::Tree(_)));
    // 400 + 0.5 + 50 for the order, and 400 + 0.5 + 0.5 for the tree.
    assert_eq!(plan("auto", &two_pairs(0.00005), &*model).plan, written);
    let only_order = try_plan("auto", &two_pairs(0.01), &*model, ample().with_orders_only(true));
    assert_eq!(only_order.unwrap().plan, written);
}

#[test]
fn plans_of_equal_latency_are_told_apart_by_size() {
    let mut builder = JoinGraph::builder(1.0);
    builder.variable("a", 30.0).variable("b", 10.0).variable("c", 20.0).variable("d", 1.0);
    let planned = plan("auto", &builder.build().unwrap(), &*model("latency"));
    assert_eq!(planned.plan, Plan::Order(vec![1, 2, 0, 3]));
}
