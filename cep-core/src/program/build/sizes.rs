//! Reads size bounds out of conditions.

use super::builder::Builder;
use crate::language::{Aggregate, Comparison, Expr, Literal, Role};

impl Builder<'_> {
    /// Turns `COUNT(b) >= 3` and the like into size bounds, which prune the search for subsets.
    pub(super) fn fold_into_bounds(&mut self, conjunct: &Expr) -> bool {
        let Expr::Compare(op, sides) = conjunct else { return false };
        let (op, count, size) = match &**sides {
            [count, Expr::Literal(Literal::Int(size))] => (*op, count, *size),
            [Expr::Literal(Literal::Int(size)), count] => (op.mirrored(), count, *size),
            _ => return false,
        };
        let Expr::Aggregate(Aggregate::Count, origin, counted) = count else { return false };
        let var = &mut self.program.vars[self.numbers[*origin]];
        let (Role::Kleene, Expr::Time(_), Ok(size @ 1..)) =
            (var.role, &**counted, usize::try_from(size))
        else {
            return false;
        };
        let (min, max) = match op {
            Comparison::Equal => (size, size),
            Comparison::Less => (1, size - 1),
            Comparison::LessOrEqual => (1, size),
            Comparison::Greater => (size + 1, usize::MAX),
            Comparison::GreaterOrEqual => (size, usize::MAX),
            Comparison::NotEqual => return false,
        };
        let (min, max) = (min.max(var.min), max.min(var.max));
        if min <= max {
            (var.min, var.max) = (min, max);
        }
        min <= max
    }
}
