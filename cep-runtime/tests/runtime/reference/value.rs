//! Values, their order and their arithmetic.

use std::borrow::Cow;
use std::cmp::Ordering;

use cep_core::language::{Arithmetic, Comparison};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    /// Text as written. It counts as a number wherever it spells one.
    Text(Cow<'a, str>),
    /// An instant or a duration.
    Nanos(i64),
}

use Value::*;

impl<'a> Value<'a> {
    pub(super) fn from_json(json: Option<&'a serde_json::Value>) -> Self {
        match json {
            None | Some(serde_json::Value::Null) => Null,
            Some(serde_json::Value::Bool(truth)) => Bool(*truth),
            Some(serde_json::Value::String(text)) => Text(text.into()),
            Some(serde_json::Value::Number(number)) if number.is_f64() => {
                number.as_f64().map_or(Null, Float)
            }
            Some(other) => other.as_i64().map_or_else(|| Text(other.to_string().into()), Int),
        }
    }

    pub(super) fn from_truth(truth: Option<bool>) -> Self {
        truth.map_or(Null, Bool)
    }

    /// `None` is unknown.
    pub(super) fn truth(&self) -> Option<bool> {
        if let Bool(truth) = self { Some(*truth) } else { None }
    }

    /// What `LIKE` and `MATCHES` see.
    pub(super) fn spelling(self) -> Option<String> {
        match self {
            Null | Nanos(_) => None,
            Bool(truth) => Some(truth.to_string()),
            Int(int) => Some(int.to_string()),
            Float(float) => Some(serde_json::json!(float).to_string()),
            Text(text) => Some(text.into_owned()),
        }
    }

    pub(super) fn owned(self) -> Value<'static> {
        match self {
            Null => Null,
            Bool(truth) => Bool(truth),
            Int(int) => Int(int),
            Float(float) => Float(float),
            Text(text) => Text(text.into_owned().into()),
            Nanos(nanos) => Nanos(nanos),
        }
    }

    /// Equality in which null is a value like any other.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        self.compare(Comparison::Equal, other).unwrap_or(self == other)
    }

    /// The number that this spells, or else itself.
    pub(super) fn plain(&self) -> Self {
        match self {
            Text(text) => numeral(text).unwrap_or_else(|| self.clone()),
            _ => self.clone(),
        }
    }

    /// Numbers as they are, and times in seconds.
    pub(super) fn real(&self) -> Option<f64> {
        match *self {
            Int(int) => Some(int as f64),
            Float(float) => Some(float),
            Nanos(nanos) => Some(nanos as f64 / 1e9),
            _ => None,
        }
    }

    /// `None` for nulls and for different kinds.
    pub(super) fn order(&self, other: &Self) -> Option<Ordering> {
        match (self.plain(), other.plain()) {
            (Int(a), Int(b)) | (Nanos(a), Nanos(b)) => Some(a.cmp(&b)),
            (Int(int), Float(float)) => Some(order_exactly(int, float)),
            (Float(float), Int(int)) => Some(order_exactly(int, float).reverse()),
            (Text(a), Text(b)) => Some(a.cmp(&b)),
            (Bool(a), Bool(b)) => Some(a.cmp(&b)),
            (a, b) => a.real()?.partial_cmp(&b.real()?),
        }
    }

    pub(super) fn compare(&self, comparison: Comparison, other: &Self) -> Option<bool> {
        if *self == Null || *other == Null {
            return None;
        }
        let order = self.order(other);
        match comparison {
            Comparison::Equal => Some(order == Some(Ordering::Equal)),
            Comparison::NotEqual => Some(order != Some(Ordering::Equal)),
            Comparison::Less => order.map(Ordering::is_lt),
            Comparison::LessOrEqual => order.map(Ordering::is_le),
            Comparison::Greater => order.map(Ordering::is_gt),
            Comparison::GreaterOrEqual => order.map(Ordering::is_ge),
        }
    }

    pub(super) fn apply(&self, operator: Arithmetic, other: &Self) -> Self {
        use Arithmetic::*;
        let (left, right) = (self.plain(), other.plain());
        let whole = |a: i64, b: i64| match operator {
            Add => a.checked_add(b),
            Subtract => a.checked_sub(b),
            Multiply => a.checked_mul(b),
            Remainder if b != 0 => Some(a.wrapping_rem(b)),
            _ => None,
        };
        let exact = match (operator, &left, &right) {
            (_, Int(a), Int(b)) => whole(*a, *b).map(Int),
            (Add | Subtract | Remainder, Nanos(_), _) | (Add | Subtract, _, Nanos(_)) => {
                left.nanos().zip(right.nanos()).and_then(|(a, b)| whole(a, b)).map(Nanos)
            }
            (Multiply, Nanos(a), Int(b)) | (Multiply, Int(a), Nanos(b)) => whole(*a, *b).map(Nanos),
            _ => None,
        };
        let rounded = || {
            let (a, b) = (left.real()?, right.real()?);
            let result = match operator {
                Add => a + b,
                Subtract => a - b,
                Multiply => a * b,
                Divide => a / b,
                Remainder => a % b,
                unknown => panic!("the reference lacks {unknown:?}"),
            };
            result.is_finite().then_some(Float(result))
        };
        exact.or_else(rounded).unwrap_or(Null)
    }

    /// Times as they are, and numbers as seconds.
    fn nanos(&self) -> Option<i64> {
        match *self {
            Nanos(nanos) => Some(nanos),
            Int(seconds) => seconds.checked_mul(1_000_000_000),
            Float(seconds) => ((seconds * 1e9).round() as i128).try_into().ok(),
            _ => None,
        }
    }
}

fn order_exactly(int: i64, float: f64) -> Ordering {
    let floor = float.floor();
    let beyond_floor = if float > floor { Ordering::Less } else { Ordering::Equal };
    i128::from(int).cmp(&(floor as i128)).then(beyond_floor)
}

/// A JSON number, except one like `12e3`, which is more often an identifier.
fn numeral(text: &str) -> Option<Value<'static>> {
    let is_digit = |c: char| c.is_ascii_digit();
    if !text.starts_with(|c| is_digit(c) || c == '-') || !text.ends_with(is_digit) {
        return None;
    }
    let float: f64 = serde_json::from_str(text).ok()?;
    if !text.contains(['.', 'e', 'E']) {
        return text.parse().ok().map(Int);
    }
    text[1..].contains(['.', '+', '-']).then_some(Float(float))
}

/// Whether all of `text` fits a `LIKE` pattern.
pub(super) fn like(text: &[char], pattern: &[char]) -> bool {
    match pattern {
        [] => text.is_empty(),
        ['%', rest @ ..] => (0..=text.len()).any(|skipped| like(&text[skipped..], rest)),
        ['_', rest @ ..] => !text.is_empty() && like(&text[1..], rest),
        ['\\', next, rest @ ..] | [next, rest @ ..] => {
            text.first() == Some(next) && like(&text[1..], rest)
        }
    }
}

/// The `OR` of truths, of which `None` is unknown.
pub(super) fn any(truths: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    let truths: Vec<_> = truths.into_iter().collect();
    if truths.contains(&Some(true)) {
        Some(true)
    } else {
        (!truths.contains(&None)).then_some(false)
    }
}
