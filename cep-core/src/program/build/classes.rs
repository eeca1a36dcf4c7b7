//! Gathers equalities into classes, so that `a.k = b.k` and `b.k = c.k` also tie `a` to `c`.

use super::builder::Builder;
use super::references::Reference;
use crate::language::{Comparison, Expr};
use crate::program::parts::EquivalenceClass;
use crate::program::predicate::Element;
use crate::store::key::KeyKind;
use crate::{Result, VarSet};

/// A class in the making: at most one expression for each variable.
type Members = Vec<(usize, Expr)>;

impl Builder<'_> {
    /// Makes the classes, and returns the conjuncts that they do not cover.
    pub(super) fn gather_classes<'e>(
        &mut self,
        mut conjuncts: Vec<&'e Expr>,
    ) -> Result<Vec<&'e Expr>> {
        let of_field = |name: &String| {
            let vars = self.program.vars.iter().enumerate();
            vars.map(|(var, spec)| (var, Expr::Field(spec.origin, name.clone()))).collect()
        };
        let mut classes: Vec<Members> = self.pattern.partition().iter().map(of_field).collect();
        if self.rules.infers_equalities {
            conjuncts.retain(|conjunct| {
                !self.equated(conjunct).is_some_and(|pair| merge(&mut classes, pair))
            });
        }
        for mut members in classes {
            members.sort_by_key(|&(var, _)| var);
            let vars = members.iter().map(|&(var, _)| var).collect();
            let member = |(var, expr): &(usize, Expr)| {
                let reference = Reference { var: *var, element: Element::Each, expr: expr.clone() };
                Ok((self.key_operand(&reference, KeyKind::Equality)?, self.text(expr)))
            };
            let members = members.iter().map(member).collect::<Result<_>>()?;
            self.program.classes.push(EquivalenceClass { vars, members });
        }
        self.choose_shard_key();
        Ok(conjuncts)
    }

    fn equated(&self, conjunct: &Expr) -> Option<[(usize, Expr); 2]> {
        let Expr::Compare(Comparison::Equal, sides) = conjunct else { return None };
        let side = |expr: &Expr| {
            let Reference { var, element, expr } = self.keyed_reference(expr)?;
            (element == Element::Each && self.program.positives.contains(var))
                .then_some((var, expr))
        };
        Some([side(&sides[0])?, side(&sides[1])?])
    }

    fn choose_shard_key(&mut self) {
        let program = &mut self.program;
        // To be consumed once, or to break a run, an event must be in one shard whichever variable
        // takes it. Only `PARTITION BY` ensures that.
        let needs_partition = self.rules.consumes || self.rules.counts_every_event;
        if needs_partition && self.pattern.partition().is_empty() {
            return;
        }
        if let Some(class) = program.classes.iter().find(|c| program.positives.is_subset(c.vars)) {
            for (var, (operand, _)) in class.vars.iter().zip(&class.members) {
                program.vars[var].shard_key = Some(operand.column);
            }
        }
    }
}

/// Puts both expressions in one class, unless that would give a variable two members in it.
fn merge(classes: &mut Vec<Members>, pair: [(usize, Expr); 2]) -> bool {
    let homes = pair.each_ref().map(|member| classes.iter().position(|c| c.contains(member)));
    if homes[0].is_some() && homes[0] == homes[1] {
        return true;
    }
    let group =
        |side: usize| homes[side].map_or(vec![pair[side].clone()], |at| classes[at].clone());
    let merged = [group(0), group(1)].concat();
    if merged.iter().map(|&(var, _)| var).collect::<VarSet>().len() < merged.len() {
        return false;
    }
    let mut homes: Vec<usize> = homes.into_iter().flatten().collect();
    homes.sort_unstable();
    if let Some(&later) = homes.get(1) {
        classes.remove(later);
    }
    match homes.first() {
        Some(&home) => classes[home] = merged,
        None => classes.push(merged),
    }
    true
}
