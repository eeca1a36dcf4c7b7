//! Conditions and returned values, with variables resolved to their numbers.

use super::literal::Literal;
use crate::VarSet;

/// `+ - * / %`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

/// `= != < <= > >=`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    /// The comparison that says the same with its sides swapped.
    pub(crate) fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            symmetric => symmetric,
        }
    }
}

/// A function of a whole `KL` or `ALL` list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Aggregate {
    Count,
    Sum,
    Avg,
    Min,
    Max,
    First,
    Last,
}

/// An expression. Variables are positions in [`Pattern::variables`](super::Pattern::variables).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Expr {
    /// A constant.
    Literal(Literal),
    /// A variable's field; nested names are joined with dots.
    Field(usize, String),
    /// A variable's `ts`.
    Time(usize),
    /// `PREV` of a `KL` variable, around an expression of its fields alone.
    Previous(usize, Box<Expr>),
    /// An aggregate of a list variable over an expression of its fields alone.
    /// `COUNT(b)` is `COUNT(b.ts)`.
    Aggregate(Aggregate, usize, Box<Expr>),
    /// `-x`.
    Negate(Box<Expr>),
    /// `ABS(x)`.
    Abs(Box<Expr>),
    /// `LOWER(x)`, where `x` holds no `MIN` or `MAX`.
    Lower(Box<Expr>),
    /// `UPPER(x)`, where `x` holds no `MIN` or `MAX`.
    Upper(Box<Expr>),
    /// `x + y` and the like.
    Arithmetic(Arithmetic, Box<[Expr; 2]>),
    /// `x < y` and the like.
    Compare(Comparison, Box<[Expr; 2]>),
    /// `x BETWEEN low AND high`.
    Between(Box<[Expr; 3]>),
    /// `x IN (…)`.
    In(Box<Expr>, Vec<Expr>),
    /// `x LIKE 'pattern'`: `%` is any text, `_` any character, and `\` escapes the next.
    Like(Box<Expr>, String),
    /// `MATCHES(x, 'regex')`, found anywhere in the text.
    Matches(Box<Expr>, String),
    /// `x IS NULL`.
    IsNull(Box<Expr>),
    /// `NOT x`.
    Not(Box<Expr>),
    /// `x AND y AND …`.
    And(Vec<Expr>),
    /// `x OR y OR …`.
    Or(Vec<Expr>),
}

impl Expr {
    /// The expressions directly inside this one.
    pub(crate) fn children(&self) -> impl Iterator<Item = &Expr> {
        use Expr::*;
        let (first, rest): (Option<&Expr>, &[Expr]) = match self {
            Literal(_) | Field(..) | Time(_) => (None, &[]),
            Previous(_, x) | Aggregate(_, _, x) | Like(x, _) | Matches(x, _) => (Some(x), &[]),
            Negate(x) | Abs(x) | Lower(x) | Upper(x) | IsNull(x) | Not(x) => (Some(x), &[]),
            Arithmetic(_, sides) | Compare(_, sides) => (None, &**sides),
            Between(parts) => (None, &**parts),
            In(x, list) => (Some(x), list),
            And(parts) | Or(parts) => (None, parts),
        };
        first.into_iter().chain(rest)
    }

    /// The variables named, by the way they are named.
    pub(crate) fn uses(&self) -> Uses {
        let mut uses = Uses::default();
        match *self {
            Self::Field(var, _) | Self::Time(var) => uses.bare = VarSet::of(var),
            Self::Previous(var, _) => uses.previous = VarSet::of(var),
            Self::Aggregate(_, var, _) => uses.aggregated = VarSet::of(var),
            _ => {
                for inner in self.children().map(Self::uses) {
                    uses.bare |= inner.bare;
                    uses.previous |= inner.previous;
                    uses.aggregated |= inner.aggregated;
                }
            }
        }
        uses
    }
}

/// The variables that an expression names.
#[derive(Clone, Copy, Debug, Default)]
pub struct Uses {
    /// Outside `PREV` and aggregates.
    pub bare: VarSet,
    /// Inside `PREV`.
    pub previous: VarSet,
    /// Inside an aggregate.
    pub aggregated: VarSet,
}

impl Uses {
    /// All that it names.
    pub fn all(self) -> VarSet {
        self.bare | self.previous | self.aggregated
    }
}
