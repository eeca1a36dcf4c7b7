//! Finds the end of one JSON value, and checks it on the way.
//!
//! The text must end in at least 16 zeros, at which every scan stops.

use std::num::NonZeroU32;

use crate::bytes::Block;
use crate::swar;

/// The end of the value at `at`: anything but an object with members or an array over lines.
#[inline(always)]
pub(super) fn value_end(text: &[u8], at: usize, max_depth: usize) -> Option<usize> {
    match text[at] {
        b'"' => string_end(text, at + 1),
        b'-' | b'0'..=b'9' => number_end(text, at),
        _ => other_end(text, at, max_depth),
    }
}

/// The end of the string at `at`, if it has no escapes and at most 32 bytes, as a time has.
#[inline(always)]
pub(super) fn short_string_end(text: &Block, at: usize) -> Option<usize> {
    let stops = |at: usize| Some(string_stops(text[at..].first_chunk()?));
    let len = match stops(at + 1)? {
        0 => 16 + (stops(at + 17)? | 1 << 16).trailing_zeros(),
        stops => stops.trailing_zeros(),
    };
    let end = at + 1 + len as usize;
    (text[end] == b'"').then_some(end + 1)
}

/// The end of the value at `at`, if it is a number of under 16 bytes.
///
/// A number is taken to end before its exponent, so the caller must check what follows.
#[inline(always)]
pub(super) fn short_number_end(text: &Block, at: usize) -> Option<usize> {
    let bytes = text[at..].first_chunk()?;
    // The next value waits for this length, so the checks come after it and beside that scan.
    let len = NonZeroU32::new(outside(bytes, b'-'))?.trailing_zeros();
    let sign = u32::from(bytes[0] == b'-');
    let others = outside(bytes, b'0') ^ sign;
    let whole = others.trailing_zeros();
    let has_zero_first = text[at + sign as usize] == b'0';
    if whole.wrapping_sub(sign + 1) >= if has_zero_first { 1 } else { 16 } {
        return None;
    }
    let has_fraction = || {
        let after = (others & (others - 1)).trailing_zeros();
        text[at + whole as usize] == b'.' && after == len && len > whole + 1
    };
    (whole == len || has_fraction()).then_some(at + len as usize)
}

#[cfg(not(target_arch = "x86_64"))]
use portable::{outside, string_stops};
#[cfg(target_arch = "x86_64")]
use sse2::{outside, string_stops};

/// Each function gives a bit for each of 16 bytes.
#[cfg(any(test, not(target_arch = "x86_64")))]
mod portable {
    use crate::swar;

    #[inline(always)]
    fn bits(bytes: &[u8; 16], marks: impl Fn(u64) -> u64) -> u32 {
        (swar::bits(marks(swar::word(bytes, 0))) | swar::bits(marks(swar::word(bytes, 8))) << 8)
            as u32
    }

    #[inline(always)]
    pub(super) fn string_stops(bytes: &[u8; 16]) -> u32 {
        bits(bytes, super::stops_in)
    }

    /// The bytes that are not from `least` to `9`.
    #[inline(always)]
    pub(super) fn outside(bytes: &[u8; 16], least: u8) -> u32 {
        bits(bytes, |word| swar::below(word, least) ^ swar::below(word, b'9' + 1)) ^ 0xffff
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod sse2 {
    use std::arch::x86_64::*;

    #[inline(always)]
    pub(super) fn string_stops(bytes: &[u8; 16]) -> u32 {
        // SAFETY: every x86-64 has SSE2, and the load covers exactly the array.
        unsafe {
            let bytes = _mm_loadu_si128(bytes.as_ptr().cast());
            let equal = |byte: u8| _mm_cmpeq_epi8(bytes, _mm_set1_epi8(byte as i8));
            let control = _mm_cmpeq_epi8(_mm_min_epu8(bytes, _mm_set1_epi8(0x1f)), bytes);
            _mm_movemask_epi8(_mm_or_si128(_mm_or_si128(equal(b'"'), equal(b'\\')), control)) as u32
        }
    }

    #[inline(always)]
    pub(super) fn outside(bytes: &[u8; 16], least: u8) -> u32 {
        // SAFETY: every x86-64 has SSE2, and the load covers exactly the array.
        unsafe {
            // This makes the bytes of the range the least signed ones.
            let by = 0x80 - least;
            let moved =
                _mm_add_epi8(_mm_loadu_si128(bytes.as_ptr().cast()), _mm_set1_epi8(by as i8));
            _mm_movemask_epi8(_mm_cmpgt_epi8(moved, _mm_set1_epi8((b'9' + by) as i8))) as u32
        }
    }

    #[test]
    fn agrees_with_the_portable_kernel() {
        for byte in 0..=255 {
            let bytes = std::array::from_fn(|at| (at as u8).wrapping_mul(37).wrapping_add(byte));
            assert_eq!(string_stops(&bytes), super::portable::string_stops(&bytes));
            for least in [b'-', b'0'] {
                assert_eq!(outside(&bytes, least), super::portable::outside(&bytes, least));
            }
        }
    }
}

/// The end of the value at `at`, if it is a string without escapes.
#[inline(never)]
pub(super) fn plain_string_end(text: &[u8], at: usize) -> Option<usize> {
    let end = string_end(text, at + 1).filter(|_| text[at] == b'"')?;
    (!text[at..end].contains(&b'\\')).then_some(end)
}

/// [`value_end`], kept out of a hot loop.
#[inline(never)]
pub(super) fn long_value_end(text: &[u8], at: usize, max_depth: usize) -> Option<usize> {
    value_end(text, at, max_depth)
}

/// The high bit of each byte that a string cannot simply hold.
#[inline(always)]
fn stops_in(word: u64) -> u64 {
    swar::equal(word, b'"') | swar::equal(word, b'\\') | swar::below(word, 0x20)
}

#[inline(always)]
fn string_end(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        let stops = stops_in(swar::word(text, at));
        if stops == 0 {
            at += 8;
            continue;
        }
        at += swar::first(stops);
        match text[at] {
            b'"' => return Some(at + 1),
            b'\\' => at += escape_len(&text[at..])?,
            _ => return None,
        }
    }
}

fn escape_len(text: &[u8]) -> Option<usize> {
    match text[1] {
        b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't' => Some(2),
        b'u' => text[2..6].iter().all(u8::is_ascii_hexdigit).then_some(6),
        _ => None,
    }
}

#[inline(always)]
fn number_end(text: &[u8], at: usize) -> Option<usize> {
    let start = at + usize::from(text[at] == b'-');
    let mut end = digits_end(text, start)?;
    if (text[start] == b'0') & (end > start + 1) {
        return None;
    }
    if text[end] == b'.' {
        end = digits_end(text, end + 1)?;
    }
    if text[end] | 0x20 == b'e' {
        end = digits_end(text, end + 1 + usize::from(matches!(text[end + 1], b'+' | b'-')))?;
    }
    Some(end)
}

/// The end of one or more digits.
#[inline(always)]
fn digits_end(text: &[u8], start: usize) -> Option<usize> {
    let mut at = start;
    loop {
        let others = swar::non_digits(swar::word(text, at));
        if others != 0 {
            at += swar::first(others);
            return (at > start).then_some(at);
        }
        at += 8;
    }
}

/// The end of a value that may hold others. `room` is how deep they may nest.
fn other_end(text: &[u8], at: usize, room: usize) -> Option<usize> {
    match text[at..] {
        [b't', b'r', b'u', b'e', ..] | [b'n', b'u', b'l', b'l', ..] => Some(at + 4),
        [b'f', b'a', b'l', b's', b'e', ..] => Some(at + 5),
        [b'{', b'}', ..] if room > 0 => Some(at + 2),
        [b'[', ..] => items_end(text, at, room),
        _ => None,
    }
}

/// The end of the array or object at `at`.
fn items_end(text: &[u8], at: usize, room: usize) -> Option<usize> {
    let (is_object, room) = (text[at] == b'{', room.checked_sub(1)?);
    let close = if is_object { b'}' } else { b']' };
    let after_spaces = |at: usize| at + text[at..].iter().take_while(|&&byte| byte == b' ').count();
    let after = |at: usize, sign: u8| (text[at] == sign).then(|| after_spaces(at + 1));
    let mut at = after_spaces(at + 1);
    if text[at] == close {
        return Some(at + 1);
    }
    loop {
        if is_object {
            (text[at] == b'"').then_some(())?;
            at = after(after_spaces(string_end(text, at + 1)?), b':')?;
        }
        let end =
            if text[at] == b'{' { items_end(text, at, room) } else { value_end(text, at, room) };
        at = after_spaces(end?);
        if text[at] == close {
            return Some(at + 1);
        }
        at = after(at, b',')?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(text: &[u8]) -> Block {
        std::array::from_fn(|at| text.get(at).copied().unwrap_or(0))
    }

    #[test]
    fn short_numbers_are_exactly_the_valid_ones() {
        let mut text = block(b"");
        for len in 0..=6 {
            for code in 0..5_usize.pow(len) {
                let letter = |place| b"-./07"[code / 5_usize.pow(place) % 5];
                let number: Vec<_> = (0..len).map(letter).collect();
                text[..number.len()].copy_from_slice(&number);
                let is_valid = serde_json::from_slice::<f64>(&number).is_ok();
                let expected = is_valid.then_some(number.len());
                assert_eq!(short_number_end(&text, 0), expected, "{}", number.escape_ascii());
            }
        }
    }

    #[test]
    fn longer_values_are_left_to_the_general_scan() {
        for len in 1..40 {
            let digits = "7".repeat(len);
            let end = short_number_end(&block(digits.as_bytes()), 0);
            assert_eq!(end, (len < 16).then_some(len));
            let end = short_string_end(&block(format!("\"{digits}\"").as_bytes()), 0);
            assert_eq!(end, (len <= 32).then_some(len + 2));
            assert_eq!(short_string_end(&block(format!("\"{digits}\\\"").as_bytes()), 0), None);
        }
    }
}
