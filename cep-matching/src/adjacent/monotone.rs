//! Finds the conditions that a longer list can never make true again, such as `MAX(b.x) - MIN(b.x) < 2`.
//! A run that fails one can end.

use cep_core::internal::Code;
use cep_core::language::{Aggregate, Arithmetic, Comparison};

/// How a value can move as the list of one variable grows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Trend {
    Fixed,
    Rising,
    Falling,
}

impl Trend {
    fn negated(self) -> Self {
        match self {
            Self::Fixed => Self::Fixed,
            Self::Rising => Self::Falling,
            Self::Falling => Self::Rising,
        }
    }

    fn plus(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Fixed, trend) | (trend, Self::Fixed) => Some(trend),
            _ => (self == other).then_some(self),
        }
    }
}

/// Whether a condition, once false, is never true for a longer list of `var`.
pub(super) fn stays_false(condition: &Code, var: usize) -> bool {
    let Code::Compare(op, sides) = condition else { return false };
    let gap = || trend(&sides[0], var)?.plus(trend(&sides[1], var)?.negated());
    match op {
        Comparison::Less | Comparison::LessOrEqual => gap() == Some(Trend::Rising),
        Comparison::Greater | Comparison::GreaterOrEqual => gap() == Some(Trend::Falling),
        Comparison::Equal | Comparison::NotEqual => false,
    }
}

fn trend(code: &Code, var: usize) -> Option<Trend> {
    let is_positive =
        |code: &Code| matches!(code, Code::Constant(c) if c.value().as_f64() > Some(0.0));
    match code {
        Code::Constant(_) => Some(Trend::Fixed),
        Code::Field { var: of, .. } | Code::Time(of) => (*of != var).then_some(Trend::Fixed),
        Code::Aggregate(call) => match call.function {
            _ if call.var != var => Some(Trend::Fixed),
            Aggregate::First => Some(Trend::Fixed),
            Aggregate::Max | Aggregate::Count => Some(Trend::Rising),
            Aggregate::Min => Some(Trend::Falling),
            Aggregate::Last if matches!(call.argument, Code::Time(_)) => Some(Trend::Rising),
            _ => None,
        },
        Code::Arithmetic(op, sides) => {
            let [left, right] = &**sides;
            match op {
                Arithmetic::Add => trend(left, var)?.plus(trend(right, var)?),
                Arithmetic::Subtract => trend(left, var)?.plus(trend(right, var)?.negated()),
                Arithmetic::Multiply | Arithmetic::Divide if is_positive(right) => trend(left, var),
                Arithmetic::Multiply if is_positive(left) => trend(right, var),
                _ => None,
            }
        }
        _ => None,
    }
}
