//! Turns conjuncts over two events into range predicates that say the same.

use super::builder::Builder;
use super::references::Reference;
use crate::Result;
use crate::condition::Code;
use crate::event::{SECOND, Value};
use crate::language::{Arithmetic, Comparison, Expr};
use crate::program::predicate::RangePredicate;
use crate::store::key::KeyKind;

/// A sum of event times and a constant.
#[derive(Default)]
struct TimeSum {
    added: Vec<Reference>,
    subtracted: Vec<Reference>,
    nanos: i128,
}

impl Builder<'_> {
    /// Range predicates that together say the same as a conjunct, if there are such.
    pub(super) fn exact_predicates(
        &mut self,
        conjunct: &Expr,
    ) -> Result<Option<Vec<RangePredicate>>> {
        use Comparison::{GreaterOrEqual, Less, LessOrEqual};
        let negated = |x: &Expr| Expr::Negate(Box::new(x.clone()));
        let parts = match conjunct {
            Expr::Compare(op, sides) => match (op, &**sides) {
                (Less | LessOrEqual, [Expr::Abs(gap), most]) if self.reference(gap).is_none() => {
                    vec![(*op, &**gap, most.clone()), (op.mirrored(), &**gap, negated(most))]
                }
                (_, [left, right]) => vec![(*op, left, right.clone())],
            },
            Expr::Between(parts) => vec![
                (GreaterOrEqual, &parts[0], parts[1].clone()),
                (LessOrEqual, &parts[0], parts[2].clone()),
            ],
            _ => return Ok(None),
        };
        parts.iter().map(|(op, left, right)| self.predicate(*op, left, right)).collect()
    }

    fn predicate(
        &mut self,
        op: Comparison,
        left: &Expr,
        right: &Expr,
    ) -> Result<Option<RangePredicate>> {
        if let (Some(a), Some(b)) = (self.keyed_reference(left), self.keyed_reference(right)) {
            if a.names_same_event(&b) {
                return Ok(None);
            }
            let kind = match op {
                Comparison::Equal => KeyKind::Equality,
                Comparison::NotEqual => KeyKind::Identity,
                _ => KeyKind::Order,
            };
            let (target, source) = (self.key_operand(&a, kind)?, self.key_operand(&b, kind)?);
            return Ok(RangePredicate::comparing(target, op, source, 0));
        }
        let mut sum = TimeSum::default();
        let is_sum = self.add_times(left, 1, &mut sum)? && self.add_times(right, -1, &mut sum)?;
        Ok(match (&sum.added[..], &sum.subtracted[..], i64::try_from(-sum.nanos)) {
            ([target], [source], Ok(offset)) if is_sum && !target.names_same_event(source) => {
                let (target, source) = (self.time_operand(target), self.time_operand(source));
                RangePredicate::comparing(target, op, source, offset)
            }
            _ => None,
        })
    }

    /// Adds `sign` times `expr` to a sum; false if it is no such sum.
    fn add_times(&mut self, expr: &Expr, sign: i128, sum: &mut TimeSum) -> Result<bool> {
        if let Some(nanos) = self.constant(expr)?.and_then(|constant| match constant {
            Value::Duration(span) => Some(i128::from(span)),
            Value::Int(seconds) => Some(i128::from(seconds) * i128::from(SECOND)),
            _ => None,
        }) {
            sum.nanos += sign * nanos;
            return Ok(true);
        }
        if let Expr::Arithmetic(op @ (Arithmetic::Add | Arithmetic::Subtract), sides) = expr {
            let right_sign = if *op == Arithmetic::Add { sign } else { -sign };
            return Ok(self.add_times(&sides[0], sign, sum)?
                && self.add_times(&sides[1], right_sign, sum)?);
        }
        let time = self.reference(expr).filter(|event| matches!(event.expr, Expr::Time(_)));
        let side = if sign > 0 { &mut sum.added } else { &mut sum.subtracted };
        Ok(time.map(|time| side.push(time)).is_some())
    }

    /// The value of an expression that names no event, if it is a number or a duration.
    pub(super) fn constant(&mut self, expr: &Expr) -> Result<Option<Value<'static>>> {
        if !self.uses(expr).all().is_empty() {
            return Ok(None);
        }
        let Code::Constant(constant) = self.compiler().compared(expr)? else { return Ok(None) };
        Ok(match constant.value() {
            Value::Int(int) => Some(Value::Int(int)),
            Value::Float(float) => Some(Value::Float(float)),
            Value::Duration(span) => Some(Value::Duration(span)),
            _ => None,
        })
    }
}
