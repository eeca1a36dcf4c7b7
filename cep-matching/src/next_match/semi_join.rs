//! Drops candidates that no candidate of a later variable goes with, in one pass for each predicate.
//!
//! After that, a chain of conditions such as `a.x < b.x < c.x` has no dead ends, so finding its oldest
//! match takes time in proportion to the candidates and not to their combinations.

use cep_core::VarSet;
use cep_core::engine::Program;
use cep_core::internal::{Inputs, RangePredicate, Relation, key};
use foldhash::HashSet;

use crate::search::Domain;

pub(super) struct Reducer {
    /// For each variable, the predicates to variables written after it.
    predicates: Vec<Vec<RangePredicate>>,
    keys: HashSet<i64>,
}

impl Reducer {
    /// A reducer for candidates that already go with `anchor`.
    pub(super) fn new(program: &Program, anchor: usize) -> Self {
        let predicates = |var: usize| {
            let (wanted, later) =
                (VarSet::of(var), (program.positives() - VarSet::first(var + 1)).without(anchor));
            let classes = program.classes().iter().filter(|class| !class.vars().contains(anchor));
            let stated =
                program.conditions().iter().filter(|c| c.is_joinable()).flat_map(|c| &c.predicates);
            let equal = classes.filter_map(|class| class.predicate(later, wanted));
            equal
                .chain(stated.filter_map(|predicate| predicate.between(later, wanted)))
                .filter(|_| var != anchor)
                .collect()
        };
        Self {
            predicates: program.positives().iter().map(predicates).collect(),
            keys: HashSet::default(),
        }
    }

    /// Reduces complete domains; false if one is left with too few candidates.
    pub(super) fn reduce(&mut self, inputs: Inputs, domains: &mut [Domain]) -> bool {
        let Inputs { store, program } = inputs;
        for var in (0..domains.len()).rev() {
            let (spec, mut items) = (program.var(var), std::mem::take(&mut domains[var].items));
            let leaves_enough = |after: usize| {
                let later = &domains[after].items;
                later[later.len() - program.var(after).min].serial
            };
            let until = spec.after.iter().map(leaves_enough).fold(i64::MAX, i64::min);
            items.truncate(items.partition_point(|candidate| candidate.serial < until));
            for predicate in &self.predicates[var] {
                let (ours, theirs) = (predicate.target.view, predicate.source.view);
                let has_keys = predicate.target.has_keys();
                if has_keys
                    && predicate.relation != Relation::Equal
                    && (store.has_unordered_keys(ours) || store.has_unordered_keys(theirs))
                {
                    continue;
                }
                let is_ordered = spec.after.contains(predicate.source.slot.var());
                let mut partners =
                    domains[predicate.source.slot.var()].items.iter().rev().peekable();
                let (mut least, mut most, mut kept) = (i64::MAX, i64::MIN, items.len());
                self.keys.clear();
                for at in (0..items.len()).rev() {
                    let candidate = items[at];
                    while let Some(partner) =
                        partners.next_if(|p| !is_ordered || p.serial > candidate.serial)
                    {
                        let value = store.rows(theirs).get(predicate.source.column, partner.row);
                        let edge = value.saturating_add(predicate.offset);
                        if predicate.relation == Relation::Equal {
                            self.keys.insert(edge);
                        } else if !has_keys || key::is_number(value) {
                            (least, most) = (least.min(edge), most.max(edge));
                        }
                    }
                    let value = store.rows(ours).get(predicate.target.column, candidate.row);
                    let has_partner = match predicate.relation {
                        _ if has_keys && value == key::NULL => false,
                        Relation::Equal => self.keys.contains(&value),
                        _ if has_keys && !key::is_number(value) => true,
                        Relation::AtMost => value <= most,
                        Relation::AtLeast => value >= least,
                    };
                    if has_partner {
                        kept -= 1;
                        items[kept] = candidate;
                    }
                }
                items.drain(..kept);
            }
            domains[var].items = items;
            if domains[var].items.len() < spec.min {
                return false;
            }
        }
        true
    }
}
