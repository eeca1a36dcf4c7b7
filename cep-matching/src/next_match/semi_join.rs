//! Drops the candidates that lead nowhere, in one pass from the last variable to the first.
//!
//! After that, a chain of conditions such as `a.x < b.x < c.x` or `b.x > PREV(b.x)` has no dead ends.
//! Finding its oldest match then takes time in proportion to the candidates, not to their combinations.

use cep_core::VarSet;
use cep_core::engine::Program;
use cep_core::internal::{Cause, Element, Extremes, Inputs, RangePredicate, Relation};
use foldhash::HashSet;

use super::absences::Ends;
use super::chains::{self, ChainEnds};
use crate::search::{Candidate, Domain};

/// What one variable's candidates are tested by.
struct Tests {
    /// Each candidate must go with some candidate of a later variable, which is the target.
    partners: Vec<RangePredicate>,
    /// For each variable right after it, what ties its first event, as target, to our last.
    followers: Vec<(usize, Vec<RangePredicate>)>,
    /// What ties the next element of its list, as target, to a candidate.
    steps: Vec<RangePredicate>,
}

pub(super) struct Reducer {
    anchor: usize,
    tests: Vec<Tests>,
    keys: HashSet<i64>,
    chains: ChainEnds,
    /// For each candidate of the variable in hand, whether its list can end there.
    can_end: Vec<bool>,
}

impl Reducer {
    /// A reducer for candidates that already go with `anchor`.
    pub(super) fn new(program: &Program, anchor: usize) -> Self {
        let reversed = |predicates: Vec<RangePredicate>| {
            predicates.iter().map(RangePredicate::reversed).collect()
        };
        let tests = |var: usize| {
            let (ours, later) =
                (VarSet::of(var), (program.positives() - VarSet::first(var + 1)).without(anchor));
            let classes = program.classes().iter().filter(|class| !class.vars().contains(anchor));
            let stated =
                program.conditions().iter().filter(|c| c.is_joinable()).flat_map(|c| &c.predicates);
            let equal = classes.filter_map(|class| class.predicate(ours, later));
            let partners =
                equal.chain(stated.filter_map(|predicate| predicate.between(ours, later)));
            let follower = |next: usize| (next, reversed(chains::boundaries(program, var, next)));
            Tests {
                partners: partners
                    .filter(|p| var != anchor && p.target.element == Element::Each)
                    .collect(),
                followers: program.earliest(program.var(var).after).iter().map(follower).collect(),
                steps: reversed(chains::steps(program, var)),
            }
        };
        let (keys, chains, can_end) = Default::default();
        Self {
            anchor,
            tests: program.positives().iter().map(tests).collect(),
            keys,
            chains,
            can_end,
        }
    }

    /// Reduces complete domains; false if no match is left.
    pub(super) fn reduce(&mut self, inputs: Inputs, domains: &mut [Domain], ends: &[Ends]) -> bool {
        for var in (0..domains.len()).rev() {
            let mut items = std::mem::take(&mut domains[var].items);
            inputs.meter.charge(Cause::Variable(var), 2 * items.len() as u64);
            for number in 0..self.tests[var].partners.len() {
                self.keep_partnered(inputs, var, number, &mut items, domains);
            }
            self.find_ends(inputs, var, &items, domains, ends[var]);
            self.keep_chained(inputs, var, &mut items);
            let can_begin = |c: &Candidate| {
                c.longest_list >= inputs.program.var(var).min && c.serial <= ends[var].first_until
            };
            // Nothing before the first possible beginning can be in the list.
            items.drain(..items.iter().position(can_begin).unwrap_or(items.len()));
            domains[var].items = items;
            if domains[var].items.is_empty() {
                return false;
            }
        }
        true
    }

    fn keep_partnered(
        &mut self,
        inputs: Inputs,
        var: usize,
        number: usize,
        items: &mut Vec<Candidate>,
        domains: &[Domain],
    ) {
        let predicate = &self.tests[var].partners[number];
        let other = predicate.target.var();
        let is_ordered = inputs.program.var(var).after.contains(other);
        let mut partners = domains[other].items.iter().rev().peekable();
        let (mut extremes, mut kept) = (Extremes::NONE, items.len());
        self.keys.clear();
        for at in (0..items.len()).rev() {
            let candidate = items[at];
            while let Some(partner) =
                partners.next_if(|p| !is_ordered || p.serial > candidate.serial)
            {
                let key = inputs.rows(other).get(predicate.target.column, partner.row);
                extremes = extremes.and(Extremes::of([key]));
                self.keys.extend((predicate.relation == Relation::Equal).then_some(key));
            }
            let range =
                predicate.range(inputs.rows(var).get(predicate.source.column, candidate.row));
            let has_partner = range.is_some_and(|range| match predicate.relation {
                Relation::Equal => self.keys.contains(&range.low),
                _ => range.overlaps(extremes),
            });
            if has_partner {
                kept -= 1;
                items[kept] = candidate;
            }
        }
        items.drain(..kept);
    }

    fn find_ends(
        &mut self,
        inputs: Inputs,
        var: usize,
        items: &[Candidate],
        domains: &[Domain],
        ends: Ends,
    ) {
        let is_pinned = var == self.anchor && !inputs.program.by_time();
        let from = if is_pinned { items.last().map_or(0, |last| last.serial) } else { i64::MIN };
        self.can_end.clear();
        self.can_end
            .extend(items.iter().map(|candidate| candidate.serial >= from.max(ends.last_from)));
        for (next, predicates) in &self.tests[var].followers {
            let can_begin =
                |candidate: &&Candidate| candidate.longest_list >= inputs.program.var(*next).min;
            let mut firsts = domains[*next].items.iter().rev().filter(can_begin).peekable();
            self.chains.clear();
            for (candidate, can_end) in items.iter().zip(&mut self.can_end).rev() {
                while let Some(first) = firsts.next_if(|first| first.serial > candidate.serial) {
                    self.chains.add(inputs, predicates, first.row, 1);
                }
                *can_end &= self.chains.longest_for(inputs, predicates, candidate.row) > 0;
            }
        }
    }

    /// Keeps the candidates from which a list can get to an end, and notes how long it can be.
    fn keep_chained(&mut self, inputs: Inputs, var: usize, items: &mut Vec<Candidate>) {
        let (steps, enough) = (&self.tests[var].steps, chains::enough(inputs.program, var));
        let is_list = inputs.program.var(var).max > 1;
        self.chains.clear();
        for (candidate, &can_end) in items.iter_mut().zip(&self.can_end).rev() {
            let length = match self.chains.longest_for(inputs, steps, candidate.row) {
                0 => usize::from(can_end),
                further => (further + 1).min(enough),
            };
            if length > 0 && is_list {
                self.chains.add(inputs, steps, candidate.row, length);
            }
            candidate.longest_list = if length == enough { usize::MAX } else { length };
        }
        items.retain(|candidate| candidate.longest_list > 0);
    }

    pub(super) fn bytes(&self) -> usize {
        self.chains.bytes() + self.can_end.capacity() + 9 * self.keys.capacity()
    }
}
