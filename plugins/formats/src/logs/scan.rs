//! Small steps through a line.

use crate::swar;

/// The position of the first `byte` from `at` on, or else the line's length. For short distances.
#[inline(always)]
pub(super) fn find(line: &[u8], at: usize, byte: u8) -> usize {
    find_any(line, at, [byte])
}

/// The same for several bytes.
#[inline(always)]
pub(super) fn find_any<const N: usize>(line: &[u8], mut at: usize, bytes: [u8; N]) -> usize {
    while at + 8 <= line.len() {
        let word = swar::word(line, at);
        let marks = bytes.iter().fold(0, |marks, &byte| marks | swar::equal(word, byte));
        if marks != 0 {
            return at + swar::first(marks);
        }
        at += 8;
    }
    (at..line.len()).find(|&at| bytes.contains(&line[at])).unwrap_or(line.len())
}

/// The position of the first byte from `at` on that is not `wanted`, or else the line's length.
#[inline(always)]
pub(super) fn pass(line: &[u8], mut at: usize, wanted: impl Fn(u8) -> bool) -> usize {
    while line.get(at).is_some_and(|&byte| wanted(byte)) {
        at += 1;
    }
    at.min(line.len())
}

#[inline(always)]
pub(super) fn pass_spaces(line: &[u8], at: usize) -> usize {
    pass(line, at, |byte| byte == b' ')
}

#[inline(always)]
pub(super) fn pass_digits(line: &[u8], at: usize) -> usize {
    pass(line, at, |byte| byte.is_ascii_digit())
}

/// The first quote from `at` on that no backslash escapes and that `closes` the text, and whether
/// there was any backslash.
#[inline(always)]
pub(super) fn closing_quote(
    line: &[u8],
    mut at: usize,
    closes: impl Fn(&[u8]) -> bool,
) -> (Option<usize>, bool) {
    let mut has_escapes = false;
    while let Some(found) = line.get(at..).and_then(|rest| memchr::memchr2(b'"', b'\\', rest)) {
        at += found + 1;
        if line[at - 1] == b'\\' {
            (at, has_escapes) = (at + 1, true);
        } else if closes(&line[at..]) {
            return (Some(at - 1), has_escapes);
        }
    }
    (None, has_escapes)
}

/// Whether `text` starts like `shape`, in which `0` stands for any digit.
#[inline(always)]
pub(super) fn has_shape<const N: usize>(text: &[u8], shape: &[u8; N]) -> bool {
    let Some(start) = text.first_chunk::<N>() else { return false };
    // A plain loop is unrolled for each shape, and an iterator's `fold` is not.
    let mut fits = true;
    for at in 0..N {
        fits &= match shape[at] {
            b'0' => start[at].is_ascii_digit(),
            wanted => start[at] == wanted,
        };
    }
    fits
}
