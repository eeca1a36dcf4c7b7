//! A branch of a pattern, seen as a join query.
//!
//! Sizes are products of up to thousands of factors, so they are summed as logarithms.

use super::facts::{Description, Fact};
use super::kleene::{flatten, ln_subsets};
use crate::VarSet;

/// The least that a rate, window or selectivity counts as.
const SMALL: f64 = 1e-9;
/// The most that a rate or window counts as.
const LARGE: f64 = 1e18;
/// A Kleene closure of n events has 2ⁿ subsets, beside which every other term of a cost would be
/// rounded away. So its size hardly grows past this many times the events of the busiest variable,
/// which is still enough to put it last in a plan.
const KLEENE_HEADROOM: f64 = 1e6;
/// Sizes are flattened past e⁴⁶⁰, about 10²⁰⁰, so that sums and weights of them stay finite.
const LN_SIZE_KNEE: f64 = 460.0;

/// A branch's positive variables with their rates, and the selectivities between them.
///
/// ```
/// use cep_core::{VarSet, planning::JoinGraph};
///
/// let (a, b) = (VarSet::of(0), VarSet::of(1));
/// let graph = JoinGraph::builder(10.0)
///     .variable("a", 2.0)
///     .variable("b", 5.0)
///     .selectivity(a | b, 0.1)
///     .sequence(&[a, b])
///     .build()?;
/// assert_eq!(graph.partial_matches(a | b).round(), 20.0 * 50.0 * 0.1 / 2.0);
/// # Ok::<(), cep_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct JoinGraph {
    pub(crate) description: Description,
    nodes: Vec<Node>,
    /// Row by row, the logarithm of the conditions and adjacency on each pair.
    ln_pairs: Vec<f64>,
    /// Conditions on three or more variables, with the logarithms of their selectivities. The next two
    /// fields have the same form.
    hyperedges: Vec<(VarSet, f64)>,
    equalities: Vec<(VarSet, f64)>,
    adjacencies: Vec<(VarSet, f64)>,
    sequences: Vec<Sequence>,
    /// ln k! for each k up to the number of variables.
    ln_factorials: Vec<f64>,
    kleene: VarSet,
    last: usize,
}

#[derive(Clone, Debug, Default)]
struct Node {
    events: f64,
    ln_size: f64,
    /// The lower variables with an entry in `ln_pairs`.
    paired: VarSet,
    neighbours: VarSet,
    before: VarSet,
}

#[derive(Clone, Debug)]
struct Sequence {
    all: VarSet,
    /// The steps of more than one variable; the others contribute 1! = 1.
    groups: Vec<VarSet>,
}

impl JoinGraph {
    /// The number of variables: 1 to 64.
    #[expect(clippy::len_without_is_empty, reason = "a graph is never empty")]
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// All the variables.
    pub fn variables(&self) -> VarSet {
        VarSet::first(self.len())
    }

    /// The window in seconds.
    pub fn window(&self) -> f64 {
        self.description.window
    }

    /// A variable's name.
    pub fn name(&self, var: usize) -> &str {
        &self.description.variables[var].name
    }

    /// A variable's events a second, before filters.
    pub fn rate(&self, var: usize) -> f64 {
        self.description.variables[var].rate
    }

    /// A variable's events in one window, after filters. Always above zero.
    pub fn events(&self, var: usize) -> f64 {
        self.nodes[var].events
    }

    /// The variables under a Kleene closure.
    pub fn kleene(&self) -> VarSet {
        self.kleene
    }

    /// The variable that most often completes a match.
    pub fn usually_last(&self) -> usize {
        self.last
    }

    /// The variables that share a condition, equality or adjacency with `var`.
    pub fn neighbours(&self, var: usize) -> VarSet {
        self.nodes[var].neighbours
    }

    /// The variables that a sequence puts before `var`.
    pub fn before(&self, var: usize) -> VarSet {
        self.nodes[var].before
    }

    /// The expected partial matches of `set` in one window. Always finite.
    ///
    /// A Kleene variable counts as the subsets of its events. Astronomic counts are flattened in a
    /// way that keeps their ranking.
    pub fn partial_matches(&self, set: VarSet) -> f64 {
        let ln_sizes: f64 = set.iter().map(|var| self.nodes[var].ln_size).sum();
        flatten(ln_sizes + self.ln_unordered(set) + self.ln_order(set), LN_SIZE_KNEE).exp()
    }

    /// Like [`partial_matches`](Self::partial_matches), but a Kleene variable counts as one of its
    /// events, which is how the engines join it.
    pub fn combinations(&self, set: VarSet) -> f64 {
        let ln_size = |var: usize| match &self.nodes[var] {
            node if self.kleene.contains(var) => node.events.ln(),
            node => node.ln_size,
        };
        let ln_sizes: f64 = set.iter().map(ln_size).sum();
        flatten(ln_sizes + self.ln_unordered(set) + self.ln_order(set), LN_SIZE_KNEE).exp()
    }

    /// The share of the combinations of `set` that pass everything but filters.
    pub fn selectivity(&self, set: VarSet) -> f64 {
        (self.ln_unordered(set) + self.ln_order(set)).exp()
    }

    /// The part of [`selectivity`](Self::selectivity) that is not due to sequences.
    pub fn condition_selectivity(&self, set: VarSet) -> f64 {
        self.ln_unordered(set).exp()
    }

    /// The part of [`selectivity`](Self::selectivity) that is due to sequences.
    pub fn order_selectivity(&self, set: VarSet) -> f64 {
        self.ln_order(set).exp()
    }

    /// The share of the pairs from two disjoint sets that pass the equalities and adjacencies
    /// between them, which an index finds without a scan. `None` if there are none.
    pub fn index_selectivity(&self, left: VarSet, right: VarSet) -> Option<f64> {
        let indexed = self.equalities.iter().chain(&self.adjacencies);
        let crossing = indexed.filter(|(vars, _)| vars.meets(left) && vars.meets(right));
        crossing.map(|&(_, ln)| ln).reduce(|sum, ln| sum + ln).map(f64::exp)
    }

    fn ln_unordered(&self, set: VarSet) -> f64 {
        let mut sum = 0.0;
        for var in set.iter() {
            let row = &self.ln_pairs[var * self.len()..];
            sum += (self.nodes[var].paired & set).iter().map(|other| row[other]).sum::<f64>();
        }
        for &(vars, ln) in &self.hyperedges {
            sum += if vars.is_subset(set) { ln } else { 0.0 };
        }
        for &(class, ln) in &self.equalities {
            sum += (class & set).len().saturating_sub(1) as f64 * ln;
        }
        sum
    }

    fn ln_order(&self, set: VarSet) -> f64 {
        let ln_orders = |vars: VarSet| self.ln_factorials[(vars & set).len()];
        let ln_kept = |sequence: &Sequence| {
            sequence.groups.iter().copied().map(ln_orders).sum::<f64>() - ln_orders(sequence.all)
        };
        self.sequences.iter().map(ln_kept).sum()
    }
}

/// Construction, from a description that has passed the builder's checks.
impl JoinGraph {
    pub(super) fn new(description: Description) -> Self {
        let (count, window) = (description.variables.len(), description.window.clamp(SMALL, LARGE));
        let node =
            |rate: f64| Node { events: rate.clamp(SMALL, LARGE) * window, ..Node::default() };
        let ln_factorials = (0..=count).scan(0.0, |sum, k| {
            *sum += (k.max(1) as f64).ln();
            Some(*sum)
        });
        let mut graph = Self {
            nodes: description.variables.iter().map(|variable| node(variable.rate)).collect(),
            ln_pairs: vec![0.0; count * count],
            hyperedges: Vec::new(),
            equalities: Vec::new(),
            adjacencies: Vec::new(),
            sequences: Vec::new(),
            ln_factorials: ln_factorials.collect(),
            kleene: VarSet::EMPTY,
            last: 0,
            description,
        };
        let facts = std::mem::take(&mut graph.description.facts);
        facts.iter().for_each(|fact| graph.add_constraint(fact));
        graph.compute_sizes(&facts);
        graph.description.facts = facts;
        graph
    }

    fn add_constraint(&mut self, fact: &Fact) {
        match *fact {
            Fact::Condition(vars, value) => self.add_condition(vars, value.max(SMALL)),
            Fact::Equality(vars, value) => {
                self.connect(vars);
                self.equalities.push((vars, value.max(SMALL).ln()));
            }
            Fact::Adjacent(first, second, value) => {
                let vars = VarSet::of(first).with(second);
                self.add_condition(vars, value.max(SMALL));
                self.adjacencies.push((vars, value.max(SMALL).ln()));
            }
            Fact::Sequence(ref steps) => {
                let mut all = VarSet::EMPTY;
                for &step in steps {
                    step.iter().for_each(|var| self.nodes[var].before |= all);
                    all |= step;
                }
                let groups = steps.iter().copied().filter(|step| step.len() > 1).collect();
                self.sequences.push(Sequence { all, groups });
            }
            Fact::Kleene { .. } | Fact::UsuallyLast(_) => {}
        }
    }

    fn add_condition(&mut self, vars: VarSet, value: f64) {
        self.connect(vars);
        let mut members = vars.iter();
        match (members.next(), members.next(), members.next()) {
            // A condition on no variable scales every plan alike.
            (None, ..) => {}
            (Some(var), None, _) => {
                self.nodes[var].events = (self.nodes[var].events * value).max(f64::MIN_POSITIVE);
            }
            (Some(low), Some(high), None) => {
                self.ln_pairs[high * self.nodes.len() + low] += value.ln();
                self.nodes[high].paired |= VarSet::of(low);
            }
            _ => self.hyperedges.push((vars, value.ln())),
        }
    }

    fn connect(&mut self, vars: VarSet) {
        vars.iter().for_each(|var| self.nodes[var].neighbours |= vars.without(var));
    }

    /// Runs after the constraints are added, since a closure's subsets are those of its filtered events.
    fn compute_sizes(&mut self, facts: &[Fact]) {
        let (mut busiest, mut followed) = (1.0, VarSet::EMPTY);
        for node in &mut self.nodes {
            node.ln_size = node.events.ln();
            busiest = node.events.max(busiest);
            followed |= node.before;
        }
        self.last = (self.variables() - followed).iter().last().unwrap_or(self.len() - 1);
        for fact in facts {
            match *fact {
                Fact::Kleene { var, min, max } => {
                    let subsets = ln_subsets(self.events(var), min, max);
                    self.nodes[var].ln_size = flatten(subsets, (busiest * KLEENE_HEADROOM).ln());
                    self.kleene |= VarSet::of(var);
                }
                Fact::UsuallyLast(var) => self.last = var,
                _ => {}
            }
        }
    }
}
