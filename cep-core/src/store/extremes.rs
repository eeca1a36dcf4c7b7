//! The least and the greatest of some keys.

use super::key::NULL;

/// The least and the greatest of some keys, nulls aside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extremes {
    /// The least; `i64::MAX` if there are none.
    pub least: i64,
    /// The greatest; `i64::MIN` if there are none.
    pub most: i64,
}

impl Extremes {
    /// Of no keys.
    pub const NONE: Self = Self { least: i64::MAX, most: i64::MIN };
    /// Of keys that could be any.
    pub const ANY: Self = Self { least: i64::MIN, most: i64::MAX };

    /// Of these keys.
    #[inline]
    pub fn of(keys: impl IntoIterator<Item = i64>) -> Self {
        // Null is the least integer. One less than it wraps round to the greatest, which no
        // minimum picks, so the loop needs no branch.
        let (below, most) = keys.into_iter().fold((i64::MAX, NULL), |(below, most), key| {
            (below.min(key.wrapping_sub(1)), most.max(key))
        });
        Self { least: below.saturating_add(1), most }
    }

    /// Of the keys of both.
    #[inline]
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), most: self.most.max(other.most) }
    }
}
