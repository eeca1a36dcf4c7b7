//! Splits a keyed branch's events between threads.

use std::ops::Range;

use crate::store::{Rows, key};

/// One of `count` parts of the keys.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shard {
    pub(super) index: u64,
    pub(super) count: u64,
}

impl Shard {
    #[inline]
    fn owns(self, key: i64) -> bool {
        // The seed keeps this independent of the buckets that an index picks for the same key.
        let hash = key::mix(key::mix(0, key), 0x5bd1_e995);
        ((hash >> 32) * self.count) >> 32 == self.index
    }
}

/// The rows of a view that one shard takes, by the key in a lane. The default takes all.
#[derive(Clone, Copy, Default)]
pub(crate) struct Share(pub(super) Option<(usize, Shard)>);

impl Share {
    /// A bit for each of the first 64 rows of `range` that it takes.
    ///
    /// Whose a row is cannot be predicted, so asking row by row would miss every second branch.
    #[inline]
    pub(crate) fn mask(self, rows: &Rows, range: Range<usize>) -> u64 {
        let len = range.len().min(64);
        let Some((lane, shard)) = self.0 else {
            return u64::MAX.checked_shr(64 - len as u32).unwrap_or(0);
        };
        let keys = &rows.lanes[lane][range.start - rows.base..][..len];
        keys.iter().rev().fold(0, |mask, &key| mask << 1 | u64::from(shard.owns(key)))
    }

    /// Visits the rows of `range` that it takes, in order.
    #[inline(always)]
    pub(crate) fn for_each(self, rows: &Rows, range: Range<usize>, mut visit: impl FnMut(usize)) {
        if self.0.is_none() {
            return range.for_each(visit);
        }
        for block in range.clone().step_by(64) {
            let mut mask = self.mask(rows, block..range.end);
            while mask != 0 {
                visit(block + mask.trailing_zeros() as usize);
                mask &= mask - 1;
            }
        }
    }
}

/// Goes forwards through the rows of a [`Share`].
pub(crate) struct ShareCursor {
    share: Share,
    /// The rows that `mask` tells of.
    known: Range<usize>,
    mask: u64,
}

impl ShareCursor {
    pub(crate) fn new(share: Share) -> Self {
        Self { share, known: 0..0, mask: 0 }
    }

    /// The first row of the share from `row` on, or else the end of the rows.
    #[inline]
    pub(crate) fn first_from(&mut self, rows: &Rows, mut row: usize) -> usize {
        while self.share.0.is_some() && row < rows.end() {
            if !self.known.contains(&row) {
                self.known = row..rows.end().min(row + 64);
                self.mask = self.share.mask(rows, self.known.clone());
            }
            match self.mask >> (row - self.known.start) {
                0 => row = self.known.end,
                rest => return row + rest.trailing_zeros() as usize,
            }
        }
        row
    }
}
