//! Values as 64-bit keys, so that every comparison between two events is a range test on integers.
//!
//! Numbers keep their order. Booleans and short text are held inline, above the numbers. Long text
//! and integers that no float holds are hashed above those, so equal keys there need a recheck.

use std::hash::BuildHasher;

use crate::event::Value;

/// The key of null, below all others.
pub const NULL: i64 = i64::MIN;
/// The first key that is no number.
pub const INLINE_STRING: i64 = 0x7ff0 << 48;
/// The first key that several values can share.
pub const HASHED: i64 = 0x7ff8 << 48;

/// A value's key. Sets `is_unordered` for a number whose key is out of order.
#[inline(always)]
pub(crate) fn key(value: Value, hasher: &impl BuildHasher, is_unordered: &mut bool) -> i64 {
    match value {
        Value::Float(float) => of_float(float),
        Value::Int(int) if int.unsigned_abs() <= 1 << 53 => of_float(int as f64),
        Value::Int(int) if int as f64 as i128 == i128::from(int) => of_float(int as f64),
        Value::Int(int) => {
            *is_unordered = true;
            HASHED | (hasher.hash_one(int) >> 13) as i64
        }
        Value::Text(text) if text.len() <= 6 => {
            let spelled = text.bytes().fold(0, |key, byte| key << 8 | i64::from(byte));
            INLINE_STRING | (text.len() as i64) << 48 | spelled
        }
        Value::Text(text) => HASHED | (hasher.hash_one(text) >> 13) as i64,
        Value::Bool(truth) => INLINE_STRING | 7 << 48 | i64::from(truth),
        // Times have their own column and never become keys.
        Value::Null | Value::Time(_) | Value::Duration(_) | Value::Json(_) => NULL,
    }
}

#[inline]
fn of_float(float: f64) -> i64 {
    // Adding zero turns -0.0 into 0.0.
    let bits = (float + 0.0).to_bits() as i64;
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// Whether a key stands for a number in its right order.
#[inline]
pub fn is_number(key: i64) -> bool {
    key != NULL && key < INLINE_STRING
}

pub(crate) const NO_EXTREMES: (i64, i64) = (i64::MAX, i64::MIN);

/// The least and the greatest of `known` and of `keys`, nulls aside.
pub(crate) fn extremes(known: (i64, i64), keys: &[i64]) -> (i64, i64) {
    let known_keys = keys.iter().filter(|&&key| key != NULL);
    known_keys.fold(known, |(least, most), &key| (least.min(key), most.max(key)))
}

/// Folds `key` into a hash whose high bits are well spread.
#[inline]
pub fn mix(hash: u64, key: i64) -> u64 {
    // Small whole numbers differ only in their keys' high bits; rotating brings those down.
    let word = hash ^ key as u64;
    (word ^ word.rotate_left(29)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
