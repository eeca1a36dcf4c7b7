//! What is known of one branch's events, and the join graph that planners get from it.

use cep_core::engine::Program;
use cep_core::internal::{Relation, SERIAL};
use cep_core::planning::JoinGraph;
use cep_core::{Result, VarSet};

#[derive(Clone, Debug, Default)]
pub(crate) struct Estimates {
    /// Events a second for each positive variable, before filters.
    pub(super) rates: Vec<f64>,
    /// The share that passes the conditions on each set of variables.
    pub(super) selectivities: Vec<(VarSet, f64)>,
    /// For each class of the program, the chance that two events agree.
    pub(super) classes: Vec<f64>,
    /// The variable that most often completes a match, if that was observed.
    pub(crate) usually_last: Option<usize>,
}

impl Estimates {
    /// The branch as planners see it.
    pub(crate) fn graph(&self, program: &Program) -> Result<JoinGraph> {
        let window = program.window() as f64 / 1e9;
        let mut graph = JoinGraph::builder(window);
        for (var, (spec, &rate)) in program.vars().iter().zip(&self.rates).enumerate() {
            graph.variable(program.name(var), rate);
            if program.kleene().contains(var) {
                graph.kleene(var, spec.min, Some(spec.max).filter(|&max| max < usize::MAX));
            }
        }
        for &(vars, value) in &self.selectivities {
            graph.selectivity(vars, value);
        }
        for (class, &value) in program.classes().iter().zip(&self.classes) {
            graph.equality(class.vars() & program.positives(), value);
        }
        for steps in program.sequences().iter().filter(|steps| steps.len() > 1) {
            graph.sequence(steps);
        }
        // Positions other than serials count within a partition, whose key is the first class.
        let is_partitioned = program.var(0).position.is_some_and(|column| column != SERIAL);
        let share = self.classes.first().filter(|_| is_partitioned).unwrap_or(&1.0);
        let neighbours = self.rates.iter().sum::<f64>() * window * share;
        for predicate in program
            .adjacency()
            .iter()
            .filter(|predicate| predicate.relation == Relation::Equal && predicate.offset == 1)
        {
            // Of the n²/2 ordered pairs in a window, n are adjacent.
            graph.adjacent(
                predicate.source.slot.var(),
                predicate.target.slot.var(),
                (2.0 / neighbours).min(1.0),
            );
        }
        if let Some(var) = self.usually_last {
            graph.usually_last(var);
        }
        graph.build()
    }

    /// Whether some figure differs from that of `earlier` by more than `factor`.
    pub(crate) fn has_drifted(&self, earlier: &Self, factor: f64) -> bool {
        let figures = |of: &'_ Self| {
            let selectivities = of.selectivities.iter().map(|&(_, value)| value);
            of.rates.iter().chain(&of.classes).copied().chain(selectivities).collect::<Vec<_>>()
        };
        let (now, then) = (figures(self), figures(earlier));
        self.usually_last != earlier.usually_last
            || now.len() != then.len()
            || now.iter().zip(&then).any(|(now, then)| now.max(*then) > factor * now.min(*then))
    }
}
