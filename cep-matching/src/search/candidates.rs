//! The events that a variable can take, given the events that are already fixed.

use std::ops::Range;

use cep_core::VarSet;
use cep_core::engine::Program;
use cep_core::internal::{Binding, Inputs, Probe, RangePredicate, Relation, SERIAL, Slot};

use crate::consumed::Marks;

/// A bucket longer than this is mostly consumed or has few keys, and a scan finds its oldest sooner.
const LONG_BUCKET: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Candidate {
    pub(crate) serial: i64,
    pub(crate) row: usize,
}

/// One variable's candidates, in stream order.
#[derive(Clone, Default)]
pub(crate) struct Domain {
    pub(crate) items: Vec<Candidate>,
    /// Whether there may be later ones that were not fetched.
    pub(crate) is_partial: bool,
}

impl Domain {
    pub(crate) fn clear(&mut self) {
        self.items.clear();
        self.is_partial = false;
    }
}

/// Fetches a variable's candidates.
pub(crate) struct Fetcher {
    var: usize,
    probe: Probe,
    conditions: Vec<usize>,
}

impl Fetcher {
    /// Fetches what goes with the `known` variables. If `var` is among them, its row must also be in
    /// the slot of the previous element, and the candidates are further elements of its list.
    pub(crate) fn new(program: &Program, known: VarSet, var: usize) -> Self {
        let (others, wanted) = (known.without(var), VarSet::of(var));
        let mut predicates = program.value_predicates(others, wanted);
        predicates.extend(program.order_predicates(others, wanted));
        if known.contains(var) {
            predicates.extend(program.same_class_as_previous(var));
            if let (Some(position), Some(run_start)) =
                (program.var(var).position, program.var(var).run_start)
            {
                let source = program.operand(var, run_start).at(Slot::previous(var));
                let target = program.operand(var, position);
                predicates.push(RangePredicate::new(target, Relation::AtLeast, source, 0));
            }
        }
        let probe = Probe::of_view(predicates, program.shard_filter(var));
        Self { var, probe, conditions: program.residuals_between(others, wanted) }
    }

    pub(crate) fn equalities(&self) -> usize {
        self.probe.equalities()
    }

    /// Adds the unconsumed candidates among `range`: all, or at least the oldest `most`.
    pub(crate) fn fetch(
        &mut self,
        inputs: Inputs,
        binding: &mut Binding,
        range: Range<usize>,
        marks: Option<&Marks>,
        most: usize,
        domain: &mut Domain,
    ) {
        let Inputs { store, program } = inputs;
        let (rows, held, from) = (inputs.rows(self.var), binding[self.var], domain.items.len());
        let start = marks.map_or(range.start, |marks| marks.next_free(range.start));
        self.probe.open(store, rows, binding, || start..range.end);
        let mut hits = 0;
        while let Some(row) = self.probe.next(store, rows) {
            hits += 1;
            if self.probe.is_walking() && hits > most.max(LONG_BUCKET) {
                self.probe.rescan(store, rows, binding);
                domain.items.truncate(from);
            } else if let Some(marks) = marks.filter(|marks| !marks.is_free(row)) {
                self.probe.skip_to(marks.next_free(row));
            } else if !self.probe.is_walking() && domain.items.len() - from >= most {
                domain.is_partial = true;
                break;
            } else {
                binding[self.var] = row;
                let bound = binding.env(inputs);
                if self.probe.confirms(bound)
                    && self
                        .conditions
                        .iter()
                        .all(|&number| bound.holds(&program.conditions()[number]))
                {
                    domain.items.push(Candidate { serial: rows.get(SERIAL, row), row });
                }
            }
        }
        if self.probe.is_walking() {
            domain.items[from..].reverse();
        }
        binding[self.var] = held;
    }

    pub(crate) fn bytes(&self) -> usize {
        self.probe.bytes()
    }
}
