//! What must be checked when two sets of variables are joined.

use super::branch::Program;
use super::parts::Condition;
use super::predicate::{RangePredicate, Relation};
use crate::VarSet;
use crate::store::SERIAL;

#[doc(hidden)]
impl Program {
    /// The conditions that joining `known` with `wanted` makes checkable.
    pub fn conditions_between(
        &self,
        known: VarSet,
        wanted: VarSet,
    ) -> impl Iterator<Item = &Condition> {
        self.conditions.iter().filter(move |condition| condition.joins(known, wanted))
    }

    /// The numbers of those among them that range predicates do not settle.
    pub fn residuals_between(&self, known: VarSet, wanted: VarSet) -> Vec<usize> {
        let is_residual = |c: &Condition| !c.is_indexed_exactly && c.joins(known, wanted);
        (0..self.conditions.len()).filter(|&number| is_residual(&self.conditions[number])).collect()
    }

    /// The range predicates from conditions and classes that tie `wanted` to `known`.
    pub fn value_predicates(&self, known: VarSet, wanted: VarSet) -> Vec<RangePredicate> {
        let stated = self.conditions_between(known, wanted).flat_map(|c| &c.predicates);
        let equal = self.classes.iter().filter_map(|class| class.predicate(known, wanted));
        equal.chain(stated.filter_map(|predicate| predicate.between(known, wanted))).collect()
    }

    /// The `SEQ` orders between the two sets, less those that follow from others.
    pub fn order_predicates(&self, known: VarSet, wanted: VarSet) -> Vec<RangePredicate> {
        let both = known | wanted;
        let mut predicates = Vec::new();
        for late in both.iter() {
            for early in self.latest(self.vars[late].before & both).iter() {
                let (target, source) = (self.operand(late, SERIAL), self.operand(early, SERIAL));
                let order = RangePredicate::new(target, Relation::AtLeast, source, 1);
                predicates.extend(order.between(known, wanted));
            }
        }
        predicates
    }

    /// The equalities that tie an element of a list to the previous one.
    pub fn same_class_as_previous(&self, var: usize) -> Vec<RangePredicate> {
        let classes = self.classes.iter().filter(|class| class.vars.contains(var));
        classes.map(|class| class.same_as_previous(var)).collect()
    }
}
