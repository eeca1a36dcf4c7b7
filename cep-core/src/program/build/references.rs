//! Finds the parts of a condition that speak of one event alone, and gives them columns.

use std::sync::Arc;

use super::builder::Builder;
use crate::Result;
use crate::language::{Aggregate, Expr};
use crate::program::predicate::{Element, Operand};
use crate::store::key::KeyKind;
use crate::store::{Derived, TIME};

/// An expression of one event, such as `PREV(b.x) + 30`.
#[derive(Clone, PartialEq)]
pub(super) struct Reference {
    pub(super) var: usize,
    pub(super) element: Element,
    /// The expression as it would be written of a plain variable: `b.x + 30`.
    pub(super) expr: Expr,
}

impl Reference {
    pub(super) fn names_same_event(&self, other: &Self) -> bool {
        (self.var, self.element) == (other.var, other.element)
    }
}

impl Builder<'_> {
    /// `expr` as a reference, if it names one event.
    pub(super) fn reference(&self, expr: &Expr) -> Option<Reference> {
        let var = self.uses(expr).all().only()?;
        let mut elements = Vec::new();
        let expr = without_selectors(expr, &mut elements)?;
        elements.dedup();
        let [element] = elements[..] else { return None };
        // The elements of an `ALL` list are not known while its events are being searched for.
        let is_bound = element == Element::Each || self.program.positives.contains(var);
        is_bound.then_some(Reference { var, element, expr })
    }

    /// The same, if its value can be a key: a time cannot.
    pub(super) fn keyed_reference(&self, expr: &Expr) -> Option<Reference> {
        self.reference(expr).filter(|reference| !reference.expr.may_be_time())
    }

    pub(super) fn key_operand(&mut self, reference: &Reference, kind: KeyKind) -> Result<Operand> {
        let (code, view) =
            (self.on_one_event(&reference.expr)?, self.program.vars[reference.var].view);
        let column = self.store.column(view, Derived::Key(code.clone(), kind));
        let plain = self.program.operand(reference.var, column);
        Ok(Operand { code: Some(Arc::new(code)), ..plain }.of(reference.element))
    }

    pub(super) fn time_operand(&self, reference: &Reference) -> Operand {
        self.program.operand(reference.var, TIME).of(reference.element)
    }
}

/// `expr` without `PREV`, `FIRST` and `LAST`. Adds the element that each mention names.
fn without_selectors(expr: &Expr, elements: &mut Vec<Element>) -> Option<Expr> {
    let uses = expr.uses();
    if (uses.previous | uses.aggregated).is_empty() {
        elements.extend((!uses.bare.is_empty()).then_some(Element::Each));
        return Some(expr.clone());
    }
    let mut inside = |expr: &Expr| without_selectors(expr, elements);
    let (element, inner) = match expr {
        Expr::Previous(_, inner) => (Element::Previous, inner),
        Expr::Aggregate(Aggregate::First, _, inner) => (Element::First, inner),
        Expr::Aggregate(Aggregate::Last, _, inner) => (Element::Last, inner),
        Expr::Negate(inner) => return Some(Expr::Negate(Box::new(inside(inner)?))),
        Expr::Abs(inner) => return Some(Expr::Abs(Box::new(inside(inner)?))),
        Expr::Arithmetic(op, sides) => {
            let sides = [inside(&sides[0])?, inside(&sides[1])?];
            return Some(Expr::Arithmetic(*op, Box::new(sides)));
        }
        _ => return None,
    };
    elements.push(element);
    Some((**inner).clone())
}
