//! Turns conjuncts over two variables into range predicates.

use super::builder::Builder;
use crate::Result;
use crate::condition::Code;
use crate::event::Value;
use crate::language::{Arithmetic, Comparison, Expr};
use crate::program::predicate::RangePredicate;
use crate::store::TIME;

impl Builder<'_> {
    /// Range predicates that say the same as a conjunct over two variables, if there are such.
    pub(super) fn predicates(&mut self, conjunct: &Expr) -> Result<Option<Vec<RangePredicate>>> {
        use Comparison::{GreaterOrEqual, Less, LessOrEqual};
        let negated = |x: &Expr| Expr::Negate(Box::new(x.clone()));
        let parts = match conjunct {
            _ if self.uses(conjunct).all().len() != 2 => return Ok(None),
            Expr::Compare(op, sides) => match (op, &**sides) {
                (Less | LessOrEqual, [Expr::Abs(gap), most])
                    if self.keyed_variable(gap).is_none() =>
                {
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
        if let (Some(a), Some(b)) = (self.keyed_variable(left), self.keyed_variable(right)) {
            if a == b || op == Comparison::NotEqual {
                return Ok(None);
            }
            return Ok(RangePredicate::comparing(
                self.key_operand(a, left)?,
                op,
                self.key_operand(b, right)?,
                0,
            ));
        }
        let sides = Box::new([self.compiler().compared(left)?, self.compiler().compared(right)?]);
        let (mut times, mut nanos) = (Vec::new(), 0);
        let is_sum =
            add_times(&Code::Arithmetic(Arithmetic::Subtract, sides), 1, &mut times, &mut nanos);
        times.sort_by_key(|&(_, sign)| sign);
        Ok(match (times.as_slice(), i64::try_from(-nanos)) {
            (&[(source, -1), (target, 1)], Ok(offset)) if is_sum && source != target => {
                let time = |var| self.program.operand(var, TIME);
                RangePredicate::comparing(time(target), op, time(source), offset)
            }
            _ => None,
        })
    }
}

/// Adds `sign` times `code` to a sum of event times and a constant; false if it is no such sum.
fn add_times(code: &Code, sign: i128, times: &mut Vec<(usize, i128)>, nanos: &mut i128) -> bool {
    match code {
        Code::Time(var) => times.push((*var, sign)),
        Code::Constant(constant) => match constant.value() {
            Value::Duration(span) => *nanos += sign * i128::from(span),
            Value::Int(seconds) => *nanos += sign * i128::from(seconds) * 1_000_000_000,
            _ => return false,
        },
        Code::Arithmetic(op @ (Arithmetic::Add | Arithmetic::Subtract), sides) => {
            let right_sign = if *op == Arithmetic::Add { sign } else { -sign };
            return add_times(&sides[0], sign, times, nanos)
                && add_times(&sides[1], right_sign, times, nanos);
        }
        _ => return false,
    }
    true
}
