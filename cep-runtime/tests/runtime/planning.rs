//! The planning cases: patterns of 3 to 22 events with statistics and the least cost of a plan.
//!
//! Plans are priced here, by the formulas `Cost_ord` and `Cost_tree` of Kolchinsky and Schuster and
//! not by our cost model. The full match costs the same in every plan, so its term is left out.

use std::time::Duration;

use cep_runtime::{BranchPlan, Tuning};
use serde_json::Value;

use crate::harness::patterns;

fn leaves(tree: &Value) -> Vec<&str> {
    match tree.as_array() {
        Some(children) => children.iter().flat_map(leaves).collect(),
        None => vec![tree.as_str().unwrap()],
    }
}

/// The variables of each node but the root.
fn nodes(tree: &Value) -> Vec<Vec<&str>> {
    let children = tree.as_array().into_iter().flatten();
    children.flat_map(|child| nodes(child).into_iter().chain([leaves(child)])).collect()
}

fn partial_matches(case: &Value, variables: &[&str]) -> f64 {
    let (statistics, number) = (&case["stats"]["p"], |value: &Value| value.as_f64().unwrap());
    let events =
        variables.iter().map(|var| number(&statistics["rates"][var]) * number(&case["window"]));
    let conditions = statistics["selectivities"].as_array().unwrap().iter();
    let within =
        conditions.filter(|c| leaves(&c["vars"]).iter().all(|var| variables.contains(var)));
    events.chain(within.map(|condition| number(&condition["value"]))).product()
}

/// The plan's cost over the least for its shape.
fn ratio(case: &Value, plan: &BranchPlan) -> f64 {
    let (shape, sets) = match (&plan.order, &plan.tree) {
        (Some(order), _) => {
            let prefix = |len| order[..len].iter().map(String::as_str).collect();
            ("order", (1..order.len()).map(prefix).collect())
        }
        (None, tree) => ("tree", nodes(tree.as_ref().unwrap())),
    };
    let cost: f64 = sets.iter().map(|set| partial_matches(case, set)).sum();
    cost / case["optimum"][shape].as_f64().unwrap()
}

fn assert_within(planner: &str, most: f64) {
    let cases: Vec<_> = include_str!("planning.jsonl").lines().collect();
    assert_eq!(cases.len(), 28);
    for line in cases {
        let case: Value = serde_json::from_str(line).unwrap();
        // With that much time, the clock plays no part.
        let tuning = Tuning::default().planning_time(Duration::from_secs(3600));
        let mut detector = patterns(case["pattern"].as_str().unwrap())
            .statistics(serde_json::from_value(case["stats"].clone()).unwrap())
            .tuning(tuning.planner(planner).cost_model("throughput"))
            .build()
            .unwrap();
        let ratio = ratio(&case, &detector.explain().unwrap()[0].branches[0]);
        assert!((1.0 - 1e-6..most + 1e-6).contains(&ratio), "{}: {ratio}", case["name"]);
    }
}

#[test]
fn dp_ld_finds_the_best_order() {
    assert_within("dp-ld", 1.0);
}

#[test]
fn dp_b_finds_the_best_tree() {
    assert_within("dp-b", 1.0);
}

#[test]
fn auto_comes_within_a_tenth() {
    assert_within("auto", 1.1);
}
