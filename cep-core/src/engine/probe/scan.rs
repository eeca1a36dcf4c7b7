//! The innermost loop: finds rows whose columns all lie in given ranges, 64 rows at a time.

use crate::program::KeyRange;
use crate::store::ColumnId;

/// The rows in a block, each with a bit in a mask.
pub(super) const SCAN_BLOCK: usize = 64;

/// A key range on one column.
///
/// `x` is in it exactly if `x - low <= high - low` as unsigned numbers, also if it wraps round.
/// Flipping the sign bit of both sides makes that a signed comparison, which AVX2 has.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ColumnTest {
    column: ColumnId,
    bias: i64,
    top: i64,
}

impl ColumnTest {
    #[inline]
    pub(super) fn new(column: ColumnId, KeyRange { low, high, .. }: KeyRange) -> Self {
        Self { column, bias: low ^ i64::MIN, top: high.wrapping_sub(low) ^ i64::MIN }
    }

    #[inline]
    pub(super) fn low(self) -> i64 {
        self.bias ^ i64::MIN
    }

    #[inline]
    pub(super) fn range(self) -> KeyRange {
        KeyRange::exact(self.low(), self.top.wrapping_add(self.bias))
    }

    pub(super) fn column(self) -> ColumnId {
        self.column
    }

    /// The same range on another column.
    #[inline]
    pub(super) fn on(self, column: ColumnId) -> Self {
        Self { column, ..self }
    }

    #[inline]
    pub(super) fn admits(self, columns: &[Vec<i64>], at: usize) -> bool {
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
pub(super) fn scan(
    simd: bool,
    columns: &[Vec<i64>],
    tests: &[ColumnTest],
    at: usize,
    end: usize,
) -> (usize, u64) {
    #[cfg(target_arch = "x86_64")]
    if simd {
        // SAFETY: the store sets `simd` only if `has_avx2` found AVX2.
        #[expect(unsafe_code, reason = "measured kernel, chosen at run time")]
        return unsafe { avx2::scan(columns, tests, at, end) };
    }
    let _ = simd;
    blocks(tests, at, end, |test, at, len| scalar_hits(test, &columns[test.column.0][at..at + len]))
}

#[inline(always)]
fn blocks(
    tests: &[ColumnTest],
    mut at: usize,
    end: usize,
    hits: impl Fn(ColumnTest, usize, usize) -> u64,
) -> (usize, u64) {
    while at < end {
        let len = (end - at).min(SCAN_BLOCK);
        let mut mask = u64::MAX >> (64 - len);
        for &test in tests {
            mask &= hits(test, at, len);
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
fn scalar_hits(test: ColumnTest, values: &[i64]) -> u64 {
    values.iter().rev().fold(0, |mask, &value| mask << 1 | u64::from(test.contains(value)))
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use super::{ColumnTest, blocks, scalar_hits};

    /// Rows tested at once. Most ranges are shorter, so the loop's length is easy to predict.
    const STRIDE: usize = 16;

    #[target_feature(enable = "avx2")]
    pub(super) fn scan(
        columns: &[Vec<i64>],
        tests: &[ColumnTest],
        at: usize,
        end: usize,
    ) -> (usize, u64) {
        blocks(tests, at, end, |test, at, len| {
            // Reading past the range is harmless: the caller masks those bits.
            let (strides, rest) = columns[test.column.0][at..].as_chunks::<STRIDE>();
            let wanted = len.div_ceil(STRIDE);
            let mut mask = 0;
            for (number, stride) in strides.iter().take(wanted).enumerate() {
                mask |= hits(test, stride) << (number * STRIDE);
            }
            if strides.len() < wanted {
                mask |= scalar_hits(test, rest) << (strides.len() * STRIDE);
            }
            mask
        })
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn hits(test: ColumnTest, values: &[i64; STRIDE]) -> u64 {
        let (bias, top) = (_mm256_set1_epi64x(test.bias), _mm256_set1_epi64x(test.top));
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
            let tests = [0, 1].map(|column| {
                ColumnTest::new(
                    ColumnId(column),
                    KeyRange::exact(*ranges[column].start(), *ranges[column].end()),
                )
            });
            let (start, end) = (rng.usize(..len), rng.usize(..=len));
            let is_hit =
                |&at: &usize| (0..2).all(|column| ranges[column].contains(&columns[column][at]));
            for simd in [false, has_avx2()] {
                let (mut found, mut at) = (Vec::new(), start);
                while let (block, mask @ 1..) = scan(simd, &columns, &tests, at, end) {
                    found.extend((0..64).filter(|bit| mask >> bit & 1 == 1).map(|bit| block + bit));
                    at = block + 64;
                }
                assert_eq!(found, (start..end).filter(is_hit).collect::<Vec<_>>());
            }
        }
    }
}
