//! Each model against values worked out from the paper's formulas.

use cep_core::planning::{JoinGraph, JoinGraphBuilder, Plan, Tree, price};
use cep_core::registry::Registry;
use cep_core::{CostModel, VarSet};
use cep_cost_models as _;
use serde_json::json;

const A: usize = 0;
const B: usize = 1;
const C: usize = 2;
const D: usize = 3;

/// In one window: 20 a, 50 b of which a filter keeps 25, 10 c and 40 d.
fn conjunction() -> JoinGraphBuilder {
    let mut builder = JoinGraph::builder(10.0);
    builder.variable("a", 2.0).variable("b", 5.0).variable("c", 1.0).variable("d", 4.0);
    builder.selectivity(VarSet::of(B), 0.5);
    builder.selectivity(VarSet::of(A).with(B), 0.1).selectivity(VarSet::of(C).with(D), 0.2);
    builder
}

fn sequence() -> JoinGraphBuilder {
    conjunction().sequence(&[A, B, C, D].map(VarSet::of)).clone()
}

fn order(vars: [usize; 4]) -> Plan {
    Plan::Order(vars.to_vec())
}

/// ((a b) (c d))
fn bushy() -> Plan {
    let pair = |left, right| Tree::join(Tree::Leaf(left), Tree::Leaf(right));
    Plan::Tree(Tree::join(pair(A, B), pair(C, D)))
}

fn model(name: &str) -> Box<dyn CostModel> {
    Registry::new().build_default(name).unwrap()
}

#[track_caller]
fn assert_cost(model: &dyn CostModel, graph: &JoinGraphBuilder, plan: Plan, expected: f64) {
    let actual = price(&plan, &graph.build().unwrap(), model).unwrap().total;
    assert!((actual - expected).abs() <= 1e-12 * expected, "{actual} is not {expected}");
}

#[test]
fn throughput_sums_partial_matches() {
    let model = &*model("throughput");
    assert_cost(model, &conjunction(), order([B, A, C, D]), 25.0 + 50.0 + 500.0 + 4000.0);
    assert_cost(model, &conjunction(), bushy(), 95.0 + 50.0 + 80.0 + 4000.0);
    let in_sequence = 25.0 + 50.0 / 2.0 + 500.0 / 6.0 + 4000.0 / 24.0;
    assert_cost(model, &sequence(), order([B, A, C, D]), in_sequence);
    let closure = conjunction().kleene(C, 1, None).clone();
    assert_cost(model, &closure, order([B, A, D, C]), 75.0 + 2000.0 + 2000.0 * 1023.0 * 0.2);
}

#[test]
fn latency_sums_what_follows_the_last_event() {
    let model = &*model("latency");
    assert_cost(model, &sequence(), order([A, B, C, D]), 0.0);
    assert_cost(model, &sequence(), order([C, D, A, B]), 20.0 + 25.0);
    // The siblings of d and of (c d).
    assert_cost(model, &conjunction(), bushy(), 10.0 + 50.0);
    assert_cost(model, conjunction().usually_last(A), bushy(), 25.0 + 80.0);
}

#[test]
fn hybrid_weighs_latency_by_alpha() {
    let hybrid = |options| Registry::new().build::<dyn CostModel>("hybrid", options);
    for alpha in [0.0, 0.5, 3.0] {
        let model = &*hybrid(json!({ "alpha": alpha })).unwrap();
        let throughput = 10.0 + 80.0 + 1600.0 + 4000.0;
        assert_cost(model, &conjunction(), order([C, D, A, B]), throughput + alpha * 45.0);
        assert_cost(model, &conjunction(), bushy(), 4225.0 + alpha * 60.0);
    }
    assert!(hybrid(json!({ "alpha": -1 })).err().unwrap().to_string().contains("alpha is -1"));
    assert!(hybrid(json!({ "alfa": 1 })).err().unwrap().to_string().contains("`alpha`"));
}

#[test]
fn skip_till_next_match_is_bounded_by_the_rarest_variable() {
    let model = &*model("skip-till-next-match");
    assert_cost(model, &conjunction(), order([B, A, C, D]), 25.0 + 2.0 + 1.0 + 0.2);
    assert_cost(model, &conjunction(), bushy(), 95.0 + 2.0 + 2.0 + 0.2);
    assert_cost(model, &sequence(), order([B, A, C, D]), 25.0 + 1.0 + 1.0 / 6.0 + 0.2 / 24.0);
}

#[test]
fn contiguity_counts_adjacency_in_place_of_order() {
    let model = &*model("contiguity");
    let graph = sequence().adjacent(A, B, 0.01).adjacent(B, C, 0.01).adjacent(C, D, 0.01).clone();
    assert_cost(model, &graph, order([B, A, C, D]), 25.0 + 2e-2 + 1e-4 + 0.2e-6);
    assert_cost(model, &graph, bushy(), 95.0 + 2e-2 + 2e-2 + 0.2e-6);
}

#[test]
fn indexed_prices_only_the_searches_that_an_order_allows() {
    let (model, both) = (&*model("indexed"), VarSet::first(2));
    let mut graph = JoinGraph::builder(1.0);
    graph.variable("a", 100.0).variable("b", 2.0).sequence(&[A, B].map(VarSet::of));
    // Each b arrives and scans the a of one window. An a never searches, as no b is before it.
    let (searching, forming) = (2.0 * (27.0 + 36.0 + 0.5 * 0.5 * 100.0), 4.0 * 200.0);
    assert_cost(model, &graph, Plan::Order(vec![B, A]), searching + forming);
    // Starting from a, the NFA also takes and keeps each a.
    assert_cost(model, &graph, Plan::Order(vec![A, B]), searching + forming + 100.0 * (27.0 + 8.0));
    // An equality puts each a in an index, where a b finds one in a hundred.
    let looking_up = 100.0 * 7.0 + 2.0 * (27.0 + 36.0 + 9.0 * 1.0);
    assert_cost(
        model,
        graph.equality(both, 0.01),
        Plan::Order(vec![B, A]),
        looking_up + forming / 100.0,
    );
}
