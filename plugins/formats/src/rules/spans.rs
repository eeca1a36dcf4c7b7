//! Goes down one column of a run of records.

use crate::bytes::{BLOCK, Block};

/// Where a field is in each record: between two of the record's bounds, each moved by some bytes.
#[derive(Clone, Copy)]
pub(crate) struct Column {
    pub(crate) start: (usize, i16),
    pub(crate) end: (usize, i16),
}

/// The start and length of a field in one record after another.
///
/// It is no `Iterator`, whose adapters are not inlined into [`tuned`](crate::cpu::tuned) loops.
#[derive(Clone, Copy)]
pub(crate) struct Spans<'a> {
    pub(crate) text: &'a Block,
    starts: &'a [u16],
    ends: &'a [u16],
    shifts: (i16, i16),
    stride: usize,
    at: usize,
    quote: Option<u8>,
}

impl<'a> Spans<'a> {
    /// For `rows` records that have `stride` of the `bounds` each.
    #[inline(always)]
    pub(super) fn new(
        text: &'a Block,
        bounds: &'a [u16],
        rows: usize,
        stride: usize,
        Column { start, end }: Column,
    ) -> Self {
        let len = (rows * stride).saturating_sub(stride - 1);
        let (starts, ends) = (&bounds[start.0..][..len], &bounds[end.0..][..len]);
        Self { text, starts, ends, shifts: (start.1, end.1), stride, at: 0, quote: None }
    }

    /// Leaves out the quotes around a field.
    #[inline(always)]
    pub(super) fn within(self, quote: Option<u8>) -> Self {
        Self { quote, ..self }
    }

    #[inline(always)]
    pub(crate) fn take_first(&mut self) -> Option<(usize, usize)> {
        let start = self.starts.get(self.at)?.wrapping_add_signed(self.shifts.0);
        let end = self.ends.get(self.at)?.wrapping_add_signed(self.shifts.1);
        self.at += self.stride;
        let (start, len) = (usize::from(start) % BLOCK, usize::from(end.wrapping_sub(start)));
        let quotes = usize::from(Some(self.text[start]) == self.quote);
        Some((start + quotes, len - 2 * quotes))
    }

    #[inline(always)]
    pub(crate) fn pass(&mut self, rows: usize) {
        self.at += rows * self.stride;
    }
}
