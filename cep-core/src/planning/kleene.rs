//! How many subsets a Kleene closure stands for. All results are natural logarithms.

use std::f64::consts::LN_2;

/// How many subset sizes above the smallest are summed. Further sizes either add next to nothing, or
/// add to a count that [`flatten`] would cut down anyway.
const SIZES: usize = 64;
/// Bounds the work for an absurd lower bound.
const LARGEST_MIN: usize = 4096;

/// The subsets of `min` to `max` among `events`, which need not be whole.
pub(super) fn ln_subsets(events: f64, min: usize, max: Option<usize>) -> f64 {
    let min = min.clamp(1, LARGEST_MIN);
    if events <= min as f64 {
        // The average window has too few events for one subset, but a busy one has enough. So the
        // count falls gradually below 1, and does not jump to 0.
        return min as f64 * (events / min as f64).ln();
    }
    if min == 1 && max.is_none_or(|max| max as f64 >= events) {
        return events * LN_2 + (-(-events).exp2()).ln_1p();
    }
    let max = max.unwrap_or(usize::MAX).min(min + SIZES).min(events as usize);
    let (mut binomial, mut sum) = (0.0, f64::NEG_INFINITY);
    for size in 1..=max {
        binomial += ((events - (size - 1) as f64) / size as f64).ln();
        if size >= min {
            sum = sum.max(binomial) + (-(sum - binomial).abs()).exp().ln_1p();
        }
    }
    sum
}

/// The same logarithm up to `knee`; past it, one that still rises but very slowly.
#[inline]
pub(super) fn flatten(ln: f64, knee: f64) -> f64 {
    if ln <= knee { ln } else { knee + (ln - knee).ln_1p() }
}
