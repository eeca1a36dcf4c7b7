//! Lists where the cells of a block of text start.

use super::masks::{self, Masks};
use super::split::Dialect;
use crate::bytes::{BLOCK, Block};
use crate::rules::BOUNDS;

/// What [`index`] found.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Index {
    pub(super) separators: usize,
    pub(super) lines: usize,
    pub(super) has_quotes: bool,
    pub(super) has_returns: bool,
}

type Kernel = unsafe fn(&Block, (usize, usize), Dialect, &mut [u16; BOUNDS]) -> Index;

/// Notes the byte after each separator, up to the first byte that only the slow path understands.
///
/// It looks at no more than `len` bytes, and stops after `reach` once it has a line.
pub(super) fn index(
    text: &Block,
    (reach, len): (usize, usize),
    dialect: Dialect,
    bounds: &mut [u16; BOUNDS],
) -> Index {
    let fastest = kernels().next().unwrap_or(portable);
    #[expect(unsafe_code, reason = "measured kernels, chosen at run time")]
    // SAFETY: `kernels` gives only those that the processor can run.
    unsafe {
        fastest(text, (reach, len), dialect, bounds)
    }
}

/// The vector kernels that this processor can run, fastest first.
fn kernels() -> impl Iterator<Item = Kernel> {
    #[cfg(target_arch = "x86_64")]
    let all = [(crate::cpu::has_avx512(), avx512 as Kernel), (crate::cpu::has_avx2(), avx2)];
    #[cfg(not(target_arch = "x86_64"))]
    let all: [(bool, Kernel); 0] = [];
    all.into_iter().filter_map(|(can_run, kernel)| can_run.then_some(kernel))
}

fn portable(text: &Block, limits: (usize, usize), by: Dialect, out: &mut [u16; BOUNDS]) -> Index {
    index_with((|bytes| masks::portable(bytes, by), masks::list), text, limits, by, out)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn avx2(text: &Block, limits: (usize, usize), by: Dialect, out: &mut [u16; BOUNDS]) -> Index {
    index_with((|bytes| masks::avx2(bytes, by), masks::list), text, limits, by, out)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512bw,avx512vbmi2,bmi1,bmi2,popcnt")]
fn avx512(text: &Block, limits: (usize, usize), by: Dialect, out: &mut [u16; BOUNDS]) -> Index {
    let list = |bits, first, slots: &mut _| masks::list_avx512(bits, first, slots);
    index_with((|bytes| masks::avx512(bytes, by), list), text, limits, by, out)
}

#[inline(always)]
fn index_with(
    (masks, list): (impl Fn(&[u8; 64]) -> Masks, impl Fn(u64, u16, &mut [u16; 64])),
    text: &Block,
    (reach, len): (usize, usize),
    dialect: Dialect,
    bounds: &mut [u16; BOUNDS],
) -> Index {
    let (mut index, mut in_quotes) = (Index::default(), false);
    for (bytes, at) in text.as_chunks::<64>().0.iter().zip((0..len).step_by(64)) {
        let mut found = masks(bytes);
        let mut stops = if len - at < 64 { u64::MAX << (len - at) } else { 0 };
        if found.returns != 0 {
            let feeds = found.feeds >> 1 | u64::from(text[at + 64] == b'\n') << 63;
            stops |= found.returns & !feeds;
            index.has_returns = true;
        }
        if found.quotes != 0 || in_quotes {
            let parity = [1, 2, 4, 8, 16, 32]
                .iter()
                .fold(found.quotes, |bits, shift| bits ^ (bits << shift));
            let quoted = if in_quotes { !parity } else { parity };
            let separates = |byte: u8| byte == dialect.delimiter || byte == b'\n' || byte == b'\r';
            let separators = found.delimiters | found.feeds | found.returns;
            let may_open = separators << 1 | u64::from(at == 0 || separates(text[at - 1]));
            let may_close = separators >> 1 | u64::from(separates(text[at + 64])) << 63;
            stops |= found.quotes & ((quoted & !may_open) | (!quoted & !may_close));
            stops |= quoted & found.feeds;
            found.delimiters &= !quoted;
            (in_quotes, index.has_quotes) = (quoted >> 63 == 1, true);
        }
        let before_stop = stops.wrapping_sub(1) & !stops;
        let separators = (found.delimiters | found.feeds) & before_stop;
        let Some(slots) = bounds[index.separators % BLOCK + 1..].first_chunk_mut() else { break };
        list(separators, at as u16 + 1, slots);
        index.separators += separators.count_ones() as usize;
        index.lines += (found.feeds & before_stop).count_ones() as usize;
        if stops != 0 || (at >= reach && index.lines > 0) {
            break;
        }
    }
    index
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vector_kernels_agree_with_the_portable_one() {
        let alphabets: [&[&str]; 4] = [
            &[",", "\n"],
            &[",", "\n", "a", "bc", "défg"],
            &[",", "\r\n", "12345678", ",\"a,b\","],
            &[",", "\n", "\r", "\"", "some longer text", "and more of that"],
        ];
        let (mut random, dialect) =
            (fastrand::Rng::with_seed(3), Dialect { delimiter: b',', quote: Some(b'"') });
        for pieces in alphabets.iter().cycle().take(200) {
            let mut bytes = std::iter::repeat_with(|| pieces[random.usize(..pieces.len())])
                .flat_map(str::bytes);
            let text: Block = std::array::from_fn(|_| bytes.next().unwrap());
            let limits = (random.usize(..=BLOCK), random.usize(..=BLOCK));
            let (mut expected, mut bounds) = ([0; BOUNDS], [0; BOUNDS]);
            let found = portable(&text, limits, dialect, &mut expected);
            for kernel in kernels() {
                #[expect(unsafe_code, reason = "as in `index`")]
                // SAFETY: `kernels` gives only those that the processor can run.
                let index = unsafe { kernel(&text, limits, dialect, &mut bounds) };
                assert_eq!(index, found);
                assert_eq!(bounds[..=found.separators], expected[..=found.separators]);
            }
        }
    }
}
