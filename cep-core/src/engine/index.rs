//! A hash index over rows that expire in order.
//!
//! Each bucket holds its newest row, and each row the one before it in the same bucket. A walk stops
//! at the first row that is too old, so nothing is ever deleted and a quiet key leaves nothing behind.
//! Different keys can share a bucket: the caller tests each row.

use super::scan::prefetch;
use crate::program::Share;
use crate::store::{Rows, key};

/// Rows are stored as their distance from `origin`, and 0 is no row.
const MOST_DISTANCE: usize = u32::MAX as usize;
const AHEAD: usize = 128;
/// This many buckets are pushed out of the second-level cache by the events that pass.
const LARGE: usize = 1 << 16;

pub(crate) struct Index {
    lanes: Vec<usize>,
    /// Rows of other shards are left out.
    share: Share,
    newest: Vec<u32>,
    /// A ring with a place for each wanted row.
    older: Vec<u32>,
    shift: u32,
    origin: usize,
    /// The first row not yet indexed.
    end: usize,
}

impl Index {
    pub(crate) fn new(lanes: Vec<usize>, share: Share) -> Self {
        Self { lanes, share, newest: Vec::new(), older: Vec::new(), shift: 0, origin: 0, end: 0 }
    }

    /// Forgets all rows, because they were renumbered.
    pub(crate) fn clear(&mut self) {
        self.older.clear();
        self.end = 0;
    }

    /// The newest row with `hash`'s bucket, after indexing the rows before `end`.
    #[inline]
    pub(crate) fn newest(&mut self, rows: &Rows, end: usize, hash: u64) -> Option<usize> {
        if self.end < end {
            self.extend(rows, end);
        }
        self.row(self.newest[(hash >> self.shift) as usize])
    }

    /// Starts loading the bucket of `hash`.
    #[inline]
    pub(crate) fn prefetch_bucket(&self, hash: u64) {
        self.newest.get((hash >> self.shift) as usize).inspect(|bucket| prefetch(*bucket));
    }

    /// Starts loading what a walk reads of `row`, which must be at or above the floor.
    #[inline]
    pub(crate) fn prefetch(&self, rows: &Rows, row: usize) {
        prefetch(&self.older[row & (self.older.len() - 1)]);
        prefetch(&rows.lanes[self.lanes[0]][row - rows.base]);
    }

    /// The row before `row` in its bucket. `row` must be at or above the floor.
    #[inline]
    pub(crate) fn older(&self, row: usize) -> Option<usize> {
        self.row(self.older[row & (self.older.len() - 1)])
    }

    #[inline]
    fn row(&self, distance: u32) -> Option<usize> {
        (distance as usize).checked_sub(1).map(|distance| self.origin + distance)
    }

    #[inline(never)]
    fn extend(&mut self, rows: &Rows, end: usize) {
        let (wanted, places) = (rows.end() - rows.floor, self.older.len());
        if wanted > places
            || places > 32 * wanted + (1 << 16)
            || rows.end() - self.origin >= MOST_DISTANCE
        {
            let places = (wanted + wanted / 4).next_power_of_two().max(16);
            (self.older, self.newest) = (vec![0; places], vec![0; 2 * places]);
            self.shift = 64 - self.newest.len().trailing_zeros();
            (self.origin, self.end) = (rows.floor, rows.floor);
        }
        // Going a little ahead keeps this loop tight, and costs a walk few extra steps.
        let (start, end) = (self.end.max(rows.floor), (end + AHEAD).min(rows.end()));
        let (ring, firsts) = (self.older.len() - 1, &rows.lanes[self.lanes[0]]);
        if self.lanes.len() == 1 && self.newest.len() >= LARGE {
            // The next call comes for these, by when they have arrived.
            let coming = firsts[end.max(start) - rows.base..].iter().take(AHEAD);
            coming.for_each(|&first| self.prefetch_bucket(key::mix(0, first)));
        }
        for (row, &first) in (start..end).zip(&firsts[start - rows.base..]) {
            if first != key::NULL && self.share.has(rows, row) {
                let mut hash = key::mix(0, first);
                for &lane in &self.lanes[1..] {
                    hash = key::mix(hash, rows.get(lane, row));
                }
                let newest = &mut self.newest[(hash >> self.shift) as usize];
                self.older[row & ring] = std::mem::replace(newest, (row - self.origin + 1) as u32);
            }
        }
        self.end = end;
    }

    pub(crate) fn bytes(&self) -> usize {
        4 * (self.newest.capacity() + self.older.capacity())
    }
}
