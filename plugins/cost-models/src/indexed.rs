//! The time that cep's own engines take for one window, in rough nanoseconds.
//!
//! The paper's model counts the partial matches that exist. These engines keep few of them, answer
//! equalities from an index and scan the rest many rows at a time, so their time goes elsewhere:
//! into starting searches, and into forming and keeping results.

use cep_core::planning::JoinGraph;
use cep_core::registry::Factory;
use cep_core::{CostModel, VarSet};

cep_core::register!(Factory::<dyn CostModel>::new(
    "indexed",
    "the time that cep's indexed engines take, calibrated by measurement",
    crate::plain::<Indexed>,
));

/// Taking an event that starts work, forming a partial match, and counting a full one.
const ARRIVE: f64 = 27.0;
const FORM: f64 = 29.0;
const COUNT: f64 = 4.0;
/// Keeping a partial match for later: once, and again for each of its events.
const KEEP: f64 = 4.0;
/// Starting a search among events, and among kept partial matches.
const SEARCH_EVENTS: f64 = 36.0;
const SEARCH_KEPT: f64 = 38.0;
/// Looking at one row in a scan, putting one in an index, and finding one there.
const SCAN: f64 = 0.5;
const INDEX: f64 = 7.0;
const FOLLOW: f64 = 9.0;

#[derive(Default)]
struct Indexed;

impl CostModel for Indexed {
    fn set(&self, graph: &JoinGraph, set: VarSet) -> f64 {
        let each = if set == graph.variables() { COUNT } else { FORM };
        if set.len() == 1 { 0.0 } else { each * formed(graph, set) }
    }

    fn step(&self, graph: &JoinGraph, prefix: VarSet, next: usize) -> f64 {
        let next = VarSet::of(next);
        match prefix.len() {
            0 => 0.0,
            // The NFA takes and keeps its first variable's events, which a tree leaves in the store.
            1 => {
                let taken = if can_follow(graph, prefix, next) { 0.0 } else { ARRIVE };
                let kept = if can_follow(graph, next, prefix) { keep(prefix) } else { 0.0 };
                self.join(graph, prefix, next) + (taken + kept) * formed(graph, prefix)
            }
            _ => self.join(graph, prefix, next),
        }
    }

    fn join(&self, graph: &JoinGraph, left: VarSet, right: VarSet) -> f64 {
        let (lefts, rights) = (formed(graph, left), formed(graph, right));
        let index = graph.index_selectivity(left, right);
        let searching = |(ours, searches): (VarSet, f64), (theirs, rows): (VarSet, f64)| {
            if !can_follow(graph, ours, theirs) {
                return 0.0;
            }
            let arrive = if ours.len() == 1 { ARRIVE } else { 0.0 };
            let indexing = index.map_or(0.0, |_| INDEX * rows);
            if theirs.len() == 1 {
                // Orders narrow the range of events before anything is scanned.
                let in_order =
                    graph.order_selectivity(ours | theirs) / graph.order_selectivity(ours);
                let looked_at = index.map_or(SCAN * in_order, |share| SCAN.min(FOLLOW * share));
                return indexing
                    + searches * (arrive + SEARCH_EVENTS + (looked_at * rows).min(1e100));
            }
            // Orders are further tests on kept partial matches, some of which have expired.
            let held = 1.5 * rows / theirs.len() as f64;
            let looked_at = index.map_or(SCAN, |share| SCAN.min(FOLLOW * share));
            indexing
                + keep(theirs) * rows
                + searches * (arrive + SEARCH_KEPT + (looked_at * held).min(1e100))
        };
        searching((left, lefts), (right, rights)) + searching((right, rights), (left, lefts))
    }
}

fn keep(set: VarSet) -> f64 {
    KEEP * (1 + set.len()) as f64
}

/// The partial matches of `set` that are formed in one window. Each stays for 1/k of a window, so
/// k times as many are formed as exist. A `KL` variable is joined by its last element alone.
fn formed(graph: &JoinGraph, set: VarSet) -> f64 {
    set.len() as f64 * graph.combinations(set)
}

/// Whether `late` can be completed after `early`.
fn can_follow(graph: &JoinGraph, late: VarSet, early: VarSet) -> bool {
    !late.is_subset(early.iter().fold(VarSet::EMPTY, |before, var| before | graph.before(var)))
}
