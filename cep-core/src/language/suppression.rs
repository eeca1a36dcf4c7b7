//! The `SUPPRESS` clause.

use super::expr::Expr;

/// A quiet period: a match is dropped if one with the same key was output at most that long before.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Suppression {
    /// Its length in nanoseconds.
    pub period: i64,
    /// The values of `BY`. With none, the key is the partition.
    pub key: Vec<Expr>,
}

impl Suppression {
    /// A quiet period of so many nanoseconds for each value of `key`.
    pub fn new(period: i64, key: impl IntoIterator<Item = Expr>) -> Self {
        Self { period, key: key.into_iter().collect() }
    }
}
