//! The keys that can pass a range predicate.

use crate::store::Extremes;

/// The keys from `low` to `high`. If `low` is the greater, the range wraps round: it has the keys from
/// `low` up and those up to `high`. Null is among those, and must be ruled out apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyRange {
    /// The first key.
    pub low: i64,
    /// The last key.
    pub high: i64,
    /// Whether every key in it passes. If not, its hits need a recheck on the values.
    pub is_exact: bool,
}

impl KeyRange {
    /// Every key but null.
    pub const KNOWN: Self = Self::exact(i64::MIN + 1, i64::MAX);

    /// A range whose keys all pass.
    #[inline]
    pub const fn exact(low: i64, high: i64) -> Self {
        Self { low, high, is_exact: true }
    }

    #[inline]
    pub(super) const fn inexact(low: i64, high: i64) -> Self {
        Self { low, high, is_exact: false }
    }

    /// Whether it has a key.
    #[inline]
    pub fn contains(self, key: i64) -> bool {
        key.wrapping_sub(self.low) as u64 <= self.high.wrapping_sub(self.low) as u64
    }

    /// Whether it has any key between the extremes.
    #[inline]
    pub fn overlaps(self, Extremes { least, most }: Extremes) -> bool {
        let (reaches_low, reaches_high) = (most >= self.low, least <= self.high);
        if self.low <= self.high { reaches_low & reaches_high } else { reaches_low | reaches_high }
    }

    /// Whether it has every key between the extremes.
    #[inline]
    pub fn covers(self, Extremes { least, most }: Extremes) -> bool {
        let (is_above, is_below) = (least >= self.low, most <= self.high);
        if self.low <= self.high { is_above & is_below } else { is_above | is_below }
    }
}
