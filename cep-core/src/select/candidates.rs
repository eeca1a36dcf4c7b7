//! The events that a variable can take, given the events that are already fixed.

use std::ops::Range;

use super::marks::Marks;
use crate::VarSet;
use crate::engine::Probe;
use crate::program::{Binding, Link, Operand, Program, Relation};
use crate::store::{SERIAL, Store};

/// A bucket longer than this is mostly consumed or has few keys, and a scan finds its oldest sooner.
const LONG_BUCKET: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate {
    pub(super) serial: i64,
    pub(super) row: usize,
}

/// One variable's candidates, in stream order.
#[derive(Clone, Default)]
pub(super) struct Domain {
    pub(super) items: Vec<Candidate>,
    /// Whether there may be later ones that were not fetched.
    pub(super) is_partial: bool,
}

impl Domain {
    pub(super) fn clear(&mut self) {
        self.items.clear();
        self.is_partial = false;
    }
}

/// Fetches a variable's candidates.
pub(super) struct Fetcher {
    var: usize,
    probe: Probe,
    conditions: Vec<usize>,
}

impl Fetcher {
    /// Fetches what goes with the `known` variables. If `var` is among them, its row must also be in
    /// its twin, and the candidates are further elements of its list.
    pub(super) fn new(program: &Program, known: VarSet, var: usize) -> Self {
        let (others, wanted) = (known.without(var), VarSet::of(var));
        let mut links = program.value_links(others, wanted);
        links.extend(program.order_links(others, wanted));
        if known.contains(var) {
            links.extend(program.twin_links(var));
            if let (Some(position), Some(run_start)) =
                (program.vars[var].position, program.vars[var].run_start)
            {
                let source = Operand { slot: program.twin(var), ..program.operand(var, run_start) };
                let target = program.operand(var, position);
                links.push(Link { target, relation: Relation::AtLeast, source, offset: 0 });
            }
        }
        let probe = Probe::of_view(links, program.share(var));
        Self { var, probe, conditions: program.unlinked_between(others, wanted) }
    }

    pub(super) fn equalities(&self) -> usize {
        self.probe.equalities()
    }

    /// Adds the unconsumed candidates among `range`: all, or at least the oldest `most`.
    pub(super) fn fetch(
        &mut self,
        (store, program): (&Store, &Program),
        binding: &mut Binding,
        range: Range<usize>,
        marks: Option<&Marks>,
        most: usize,
        domain: &mut Domain,
    ) {
        let (rows, held, from) =
            (program.rows(store, self.var), binding.rows[self.var], domain.items.len());
        let start = marks.map_or(range.start, |marks| marks.next_free(range.start));
        self.probe.open(store, rows, &binding.rows, || start..range.end);
        let mut hits = 0;
        while let Some(row) = self.probe.next(store.simd, rows) {
            hits += 1;
            if self.probe.is_walking() && hits > most.max(LONG_BUCKET) {
                self.probe.rescan(store, rows, &binding.rows);
                domain.items.truncate(from);
            } else if let Some(marks) = marks.filter(|marks| !marks.is_free(row)) {
                self.probe.skip_to(marks.next_free(row));
            } else if !self.probe.is_walking() && domain.items.len() - from >= most {
                domain.is_partial = true;
                break;
            } else {
                binding.rows[self.var] = row;
                let bound = binding.over(store, program);
                if self.probe.confirms(bound)
                    && self
                        .conditions
                        .iter()
                        .all(|&number| program.conditions[number].code.holds(bound))
                {
                    domain.items.push(Candidate { serial: rows.get(SERIAL, row), row });
                }
            }
        }
        if self.probe.is_walking() {
            domain.items[from..].reverse();
        }
        binding.rows[self.var] = held;
    }

    pub(super) fn bytes(&self) -> usize {
        self.probe.bytes()
    }
}
