//! The innermost loop: finds rows whose columns all lie in given ranges, 64 rows at a time.

use crate::store::ColumnId;

/// The values `low..=high` of one column.
///
/// `x` is among them exactly if `x - low <= high - low` as unsigned numbers. Flipping the sign bit of
/// both sides makes that a signed comparison, which AVX2 has.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct KeyRange {
    column: ColumnId,
    bias: i64,
    top: i64,
}

impl KeyRange {
    /// Dependencies `low <= high`.
    #[inline]
    pub(crate) fn new(column: ColumnId, low: i64, high: i64) -> Self {
        Self { column, bias: low ^ i64::MIN, top: high.wrapping_sub(low) ^ i64::MIN }
    }

    #[inline]
    pub(crate) fn low(self) -> i64 {
        self.bias ^ i64::MIN
    }

    pub(crate) fn column(self) -> ColumnId {
        self.column
    }

    /// Whether it has any of the values `least..=most`.
    #[inline]
    pub(crate) fn overlaps(self, least: i64, most: i64) -> bool {
        self.low() <= most && least <= self.top.wrapping_add(self.bias)
    }

    #[inline]
    pub(crate) fn admits(self, columns: &[Vec<i64>], at: usize) -> bool {
        self.contains(columns[self.column.0][at])
    }

    #[inline]
    fn contains(self, value: i64) -> bool {
        value.wrapping_sub(self.bias) <= self.top
    }
}

/// The first block of up to 64 positions in `at..end` with a hit: its start, and a bit for each hit.
/// With no hit, the mask is 0.
#[inline]
pub(crate) fn scan(
    simd: bool,
    columns: &[Vec<i64>],
    key_ranges: &[KeyRange],
    at: usize,
    end: usize,
) -> (usize, u64) {
    #[cfg(target_arch = "x86_64")]
    if simd {
        // SAFETY: the store sets `simd` only if `has_avx2` found AVX2.
        #[expect(unsafe_code, reason = "measured kernel, chosen at run time")]
        return unsafe { avx2::scan(columns, key_ranges, at, end) };
    }
    let _ = simd;
    blocks(key_ranges, at, end, |key_range, at, len| {
        scalar_hits(key_range, &columns[key_range.column.0][at..at + len])
    })
}

#[inline(always)]
fn blocks(
    key_ranges: &[KeyRange],
    mut at: usize,
    end: usize,
    hits: impl Fn(KeyRange, usize, usize) -> u64,
) -> (usize, u64) {
    while at < end {
        let len = (end - at).min(64);
        let mut mask = u64::MAX >> (64 - len);
        for &key_range in key_ranges {
            mask &= hits(key_range, at, len);
            if mask == 0 {
                break;
            }
        }
        if mask != 0 {
            return (at, mask);
        }
        at += len;
    }
    (end, 0)
}

#[inline(always)]
fn scalar_hits(key_range: KeyRange, values: &[i64]) -> u64 {
    values.iter().rev().fold(0, |mask, &value| mask << 1 | u64::from(key_range.contains(value)))
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use super::{KeyRange, blocks, scalar_hits};

    /// Rows tested at once. Most ranges are shorter, so the loop's length is easy to predict.
    const STRIDE: usize = 16;

    #[target_feature(enable = "avx2")]
    pub(super) fn scan(
        columns: &[Vec<i64>],
        key_ranges: &[KeyRange],
        at: usize,
        end: usize,
    ) -> (usize, u64) {
        blocks(key_ranges, at, end, |key_range, at, len| {
            // Reading past the range is harmless: the caller masks those bits.
            let (strides, rest) = columns[key_range.column.0][at..].as_chunks::<STRIDE>();
            let wanted = len.div_ceil(STRIDE);
            let mut mask = 0;
            for (number, stride) in strides.iter().take(wanted).enumerate() {
                mask |= hits(key_range, stride) << (number * STRIDE);
            }
            if strides.len() < wanted {
                mask |= scalar_hits(key_range, rest) << (strides.len() * STRIDE);
            }
            mask
        })
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn hits(key_range: KeyRange, values: &[i64; STRIDE]) -> u64 {
        let (bias, top) = (_mm256_set1_epi64x(key_range.bias), _mm256_set1_epi64x(key_range.top));
        let mut misses = 0;
        for (number, &[a, b, c, d]) in values.as_chunks::<4>().0.iter().enumerate() {
            let outside =
                _mm256_cmpgt_epi64(_mm256_sub_epi64(_mm256_set_epi64x(d, c, b, a), bias), top);
            misses |= _mm256_movemask_pd(_mm256_castsi256_pd(outside)) << (4 * number);
        }
        u64::from(!misses as u16)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::has_avx2;

    #[test]
    fn both_kernels_find_what_a_plain_loop_finds() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let len = rng.usize(1..200);
            let mut value = || [i64::MIN, -2, -1, 0, 1, 2, i64::MAX][rng.usize(..7)];
            let columns: Vec<Vec<i64>> =
                (0..2).map(|_| (0..len).map(|_| value()).collect()).collect();
            let ranges = [0, 1].map(|_| (value(), value())).map(|(a, b)| a.min(b)..=a.max(b));
            let key_ranges = [0, 1].map(|column| {
                KeyRange::new(ColumnId(column), *ranges[column].start(), *ranges[column].end())
            });
            let (start, end) = (rng.usize(..len), rng.usize(..=len));
            let is_hit =
                |&at: &usize| (0..2).all(|column| ranges[column].contains(&columns[column][at]));
            for simd in [false, has_avx2()] {
                let (mut found, mut at) = (Vec::new(), start);
                while let (block, mask @ 1..) = scan(simd, &columns, &key_ranges, at, end) {
                    found.extend((0..64).filter(|bit| mask >> bit & 1 == 1).map(|bit| block + bit));
                    at = block + 64;
                }
                assert_eq!(found, (start..end).filter(is_hit).collect::<Vec<_>>());
            }
        }
    }
}
