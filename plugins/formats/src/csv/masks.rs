//! Finds the bytes that give a row its structure, 64 at a time.

use super::split::Dialect;
use crate::swar;

/// One bit for each byte of a block, the first byte lowest.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Masks {
    pub(super) delimiters: u64,
    pub(super) feeds: u64,
    pub(super) returns: u64,
    pub(super) quotes: u64,
}

#[inline(always)]
pub(super) fn portable(block: &[u8; 64], dialect: Dialect) -> Masks {
    let mut masks = Masks::default();
    for at in (0..64).step_by(8) {
        let word = swar::word(block, at);
        let bits = |marks: u64| swar::bits(marks) << at;
        masks.delimiters |= bits(swar::equal(word, dialect.delimiter));
        masks.feeds |= bits(swar::equal(word, b'\n'));
        masks.returns |= bits(swar::equal(word, b'\r'));
        masks.quotes |= bits(swar::equal(word, quote_or_absent(dialect)));
    }
    masks
}

/// The quote, or a byte that UTF-8 never has.
#[inline(always)]
fn quote_or_absent(dialect: Dialect) -> u8 {
    dialect.quote.unwrap_or(0xff)
}

/// Writes `first` plus the position of each set bit into `slots`, and anything into the rest.
#[inline(always)]
pub(super) fn list(mut bits: u64, first: u16, slots: &mut [u16; 64]) {
    let count = bits.count_ones() as usize;
    let mut note = |slots: &mut [u16]| {
        for slot in slots {
            *slot = first + bits.trailing_zeros() as u16;
            bits &= bits.wrapping_sub(1);
        }
    };
    // More than are needed, so that the number of rounds seldom varies.
    note(&mut slots[..12]);
    if count > 12 {
        note(&mut slots[12..20]);
        if count > 20 {
            note(&mut slots[20..count]);
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[inline]
#[allow(unsafe_code)]
pub(super) fn avx2(block: &[u8; 64], dialect: Dialect) -> Masks {
    use std::arch::x86_64::*;

    // SAFETY: vector loads have no safe form. Both lie within the block and need no alignment.
    let halves = unsafe {
        let start = block.as_ptr().cast::<__m256i>();
        [_mm256_loadu_si256(start), _mm256_loadu_si256(start.add(1))]
    };
    let bits = |byte: u8| {
        let half = |half| {
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(half, _mm256_set1_epi8(byte as i8))) as u32
        };
        u64::from(half(halves[0])) | u64::from(half(halves[1])) << 32
    };
    let (delimiters, quotes) = (bits(dialect.delimiter), bits(quote_or_absent(dialect)));
    Masks { delimiters, feeds: bits(b'\n'), returns: bits(b'\r'), quotes }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512bw")]
#[inline]
#[allow(unsafe_code)]
pub(super) fn avx512(block: &[u8; 64], dialect: Dialect) -> Masks {
    use std::arch::x86_64::*;

    // SAFETY: vector loads have no safe form. It reads just the block, and needs no alignment.
    let bytes = unsafe { _mm512_loadu_si512(block.as_ptr().cast()) };
    let bits = |byte: u8| _mm512_cmpeq_epi8_mask(bytes, _mm512_set1_epi8(byte as i8));
    let (delimiters, quotes) = (bits(dialect.delimiter), bits(quote_or_absent(dialect)));
    Masks { delimiters, feeds: bits(b'\n'), returns: bits(b'\r'), quotes }
}

/// Like [`list`], with one instruction to find all the positions.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512bw,avx512vbmi2")]
#[inline]
#[allow(unsafe_code)]
pub(super) fn list_avx512(bits: u64, first: u16, slots: &mut [u16; 64]) {
    use std::arch::x86_64::*;

    let positions: [u8; 64] = std::array::from_fn(|position| position as u8);
    // SAFETY: as in `avx512`.
    let positions = unsafe { _mm512_loadu_si512(positions.as_ptr().cast()) };
    let set = _mm512_maskz_compress_epi8(bits, positions);
    let note = |half, slots: &mut [u16; 32]| {
        let wide = _mm512_add_epi16(_mm512_cvtepu8_epi16(half), _mm512_set1_epi16(first as i16));
        // SAFETY: vector stores have no safe form. It fills just `slots`, and needs no alignment.
        unsafe { _mm512_storeu_si512(slots.as_mut_ptr().cast(), wide) }
    };
    let halves = slots.as_chunks_mut().0;
    note(_mm512_castsi512_si256(set), &mut halves[0]);
    if bits.count_ones() > 32 {
        note(_mm512_extracti64x4_epi64::<1>(set), &mut halves[1]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_portable_kernel_marks_the_right_bytes() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..2_000 {
            let block = [0; 64].map(|_| b";:\n\r\"#\0\x8a\xbb\x0b"[random.usize(..10)]);
            let bits = |of: &[u8]| (0..64).map(|at| u64::from(of.contains(&block[at])) << at).sum();
            let expected = Masks {
                delimiters: bits(b";"),
                feeds: bits(b"\n"),
                returns: bits(b"\r"),
                quotes: bits(b"\""),
            };
            assert_eq!(portable(&block, Dialect { delimiter: b';', quote: Some(b'"') }), expected);
        }
    }
}
