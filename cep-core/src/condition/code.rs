//! Compiled expressions.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::mem::{Discriminant, discriminant};

use crate::event::Value;
use crate::language::{Aggregate, Arithmetic, Comparison};

/// A compiled expression. Two that are equal compute the same, so the store shares filters and
/// columns by this equality. It is derived, and so covers whatever a new variant holds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "each variant is the `Expr` of its name, compiled")]
pub enum Code {
    Constant(Constant),
    Field {
        var: usize,
        cell: usize,
    },
    Time(usize),
    Previous(usize, Box<Code>),
    Aggregate(Box<AggregateCall>),
    Negate(Box<Code>),
    Abs(Box<Code>),
    Arithmetic(Arithmetic, Box<[Code; 2]>),
    Compare(Comparison, Box<[Code; 2]>),
    /// `IN` over non-null constants, sorted by `rank`.
    Among(Box<Code>, Vec<Constant>),
    Matches(Box<Code>, Regex),
    IsNull(Box<Code>),
    Not(Box<Code>),
    And(Vec<Code>),
    Or(Vec<Code>),
}

/// An aggregate of one list.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct AggregateCall {
    /// What is made of the values.
    pub function: Aggregate,
    /// The list's variable.
    pub var: usize,
    /// The value of one element.
    pub argument: Code,
    /// Its position among the distinct aggregates of its branch.
    pub number: usize,
}

/// A regex that equals any other with the same source. Options must be written into the source.
#[derive(Clone, Debug)]
pub struct Regex(pub(crate) regex::Regex);

impl PartialEq for Regex {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_str() == other.0.as_str()
    }
}

impl Eq for Regex {}

impl Hash for Regex {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.as_str().hash(state);
    }
}

/// A value that owns its text. Equal constants are of one kind: `1` is not `1.0`, as they overflow
/// and print differently.
#[derive(Clone, Debug)]
pub enum Constant {
    Scalar(Value<'static>),
    Text(Box<str>),
}

impl PartialEq for Constant {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Constant {}

impl Hash for Constant {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl Constant {
    #[inline]
    pub fn value(&self) -> Value<'_> {
        match self {
            Self::Scalar(value) => *value,
            Self::Text(text) => Value::Text(text),
        }
    }

    fn identity(&self) -> (Discriminant<Value<'_>>, i64, &str) {
        let (bits, text) = match self.value() {
            Value::Null => (0, ""),
            Value::Bool(truth) => (truth.into(), ""),
            Value::Int(int) | Value::Time(int) | Value::Duration(int) => (int, ""),
            Value::Float(float) => (float.to_bits() as i64, ""),
            Value::Text(text) => (0, text),
        };
        (discriminant(&self.value()), bits, text)
    }
}

/// A total order that agrees with equality, for searching a list of mixed kinds.
pub(super) fn rank(a: Value, b: Value) -> Ordering {
    let kind = |value| match value {
        Value::Bool(_) => 0,
        Value::Text(_) => 1,
        _ => 2,
    };
    a.order(b).unwrap_or_else(|| kind(a).cmp(&kind(b)))
}

impl Code {
    /// The cell, operator and constant of an expression such as `a.x + 3`.
    pub(crate) fn as_adjusted_field(&self) -> Option<(usize, Arithmetic, Value<'_>)> {
        let Self::Arithmetic(op, sides) = self else { return None };
        let [Self::Field { cell, .. }, Self::Constant(by)] = &**sides else { return None };
        Some((*cell, *op, by.value()))
    }

    /// Shows `visit` this expression and every one inside it.
    pub fn visit(&self, visit: &mut impl FnMut(&Code)) {
        use Code::*;
        visit(self);
        match self {
            Constant(_) | Field { .. } | Time(_) => {}
            Aggregate(call) => call.argument.visit(visit),
            Previous(_, x) | Among(x, _) | Matches(x, _) => x.visit(visit),
            Negate(x) | Abs(x) | IsNull(x) | Not(x) => x.visit(visit),
            Arithmetic(_, sides) | Compare(_, sides) => sides.iter().for_each(|x| x.visit(visit)),
            And(parts) | Or(parts) => parts.iter().for_each(|x| x.visit(visit)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constants_that_compute_differently_are_unequal() {
        use Value::*;
        let values = [Null, Bool(false), Int(0), Float(0.0), Float(-0.0), Time(0), Duration(0)];
        let constants = values.map(Constant::Scalar);
        for (at, constant) in constants.iter().enumerate() {
            assert_eq!(constants.iter().position(|other| other == constant), Some(at));
            assert_ne!(*constant, Constant::Text("".into()));
        }
    }
}
