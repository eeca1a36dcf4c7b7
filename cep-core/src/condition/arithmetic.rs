//! Arithmetic on values: exact for integers and times while it fits, in floats otherwise.

use crate::event::Value::{Duration, Float, Int, Null, Time};
use crate::event::{SECOND, Value};
use crate::language::Arithmetic::{self, Add, Divide, Multiply, Remainder, Subtract};

#[inline(always)]
pub(crate) fn apply(op: Arithmetic, a: Value, b: Value) -> Value<'static> {
    let exact = match (a, b) {
        (Float(_), Float(_) | Int(_)) | (Int(_), Float(_)) => None,
        (Int(a), Int(b)) => on_integers(op, a, b).map(Int),
        _ => on_times(op, a, b),
    };
    if let Some(exact) = exact {
        return exact;
    }
    let (Some(a), Some(b)) = (a.as_f64(), b.as_f64()) else { return Null };
    Value::float(match op {
        Add => a + b,
        Subtract => a - b,
        Multiply => a * b,
        Divide => a / b,
        Remainder => a % b,
    })
}

pub(super) fn negate(value: Value) -> Value<'static> {
    match value {
        Float(float) => Float(-float),
        _ => apply(Multiply, value, Int(-1)),
    }
}

#[inline]
fn on_integers(op: Arithmetic, a: i64, b: i64) -> Option<i64> {
    match op {
        Add => a.checked_add(b),
        Subtract => a.checked_sub(b),
        Multiply => a.checked_mul(b),
        Divide => None,
        Remainder => a.checked_rem(b),
    }
}

fn on_times(op: Arithmetic, a: Value, b: Value) -> Option<Value<'static>> {
    let nanos = |value| match value {
        Time(nanos) | Duration(nanos) => Some(nanos),
        Int(seconds) => seconds.checked_mul(SECOND),
        Float(seconds) if seconds.abs() < 9e9 => Some((seconds * 1e9).round() as i64),
        _ => None,
    };
    match (op, a, b) {
        (Multiply, Duration(span), Int(factor)) | (Multiply, Int(factor), Duration(span)) => {
            span.checked_mul(factor).map(Duration)
        }
        (Divide, Duration(a), Duration(b)) => Some(Value::float(a as f64 / b as f64)),
        (Multiply | Divide, ..) => None,
        _ => {
            let result = on_integers(op, nanos(a)?, nanos(b)?)?;
            let is_instant = op != Remainder && matches!(a, Time(_)) != matches!(b, Time(_));
            Some(if is_instant { Time(result) } else { Duration(result) })
        }
    }
}
