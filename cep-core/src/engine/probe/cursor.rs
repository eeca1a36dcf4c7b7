//! Gives out the hits of a search that has been opened: by scanning, or along a hash chain.

use super::limit::Limit;
use super::partitions::ORIGIN;
use super::scan::{ColumnTest, SCAN_BLOCK, scan};
use super::{LONG_CHAIN, LONG_RANGE, Probe, ROWS_PER_STEP};
use crate::store::{Extremes, Rows, SERIAL, Store, key};

#[derive(Default)]
pub(super) struct Cursor {
    /// The rows still to scan, or along a chain the rows that count.
    pub(super) start: usize,
    pub(super) end: usize,
    /// A bit for each hit not yet given out, among the rows from `block` on.
    block: usize,
    mask: u64,
    /// Up to here, the zones say that a scan is worth while. They are asked for a longer stretch
    /// each time that they skip nothing.
    promising_until: usize,
    stretch: usize,
    /// The partition whose rows these are, and its latest hit.
    pub(super) partition: Option<usize>,
    hit: usize,
    /// Along a chain: its next row, the steps taken, and whether hits must be tested against the limits.
    pub(super) follows_chain: bool,
    pub(super) chained: Option<usize>,
    chain_steps: usize,
    pub(super) tests_limits: bool,
}

impl Probe {
    /// The next hit: the oldest first, unless they come [newest first](Self::is_newest_first).
    #[inline(always)]
    pub fn next(&mut self, store: &Store, target: &Rows) -> Option<usize> {
        if self.cursor.mask == 0 && !self.refill(store.simd, target) {
            return None;
        }
        let row = self.cursor.block + self.cursor.mask.trailing_zeros() as usize;
        self.cursor.mask &= self.cursor.mask - 1;
        self.steps += 1;
        let Some(number) = self.cursor.partition else { return Some(row) };
        self.cursor.hit = row;
        Some(self.partitions.all[number].rows.get(ORIGIN, row) as usize)
    }

    /// The number of hits left.
    #[inline]
    pub(in crate::engine) fn count(&mut self, simd: bool, target: &Rows) -> u64 {
        let mut count = 0;
        while self.refill(simd, target) {
            count += u64::from(std::mem::take(&mut self.cursor.mask).count_ones());
        }
        count
    }

    #[inline(always)]
    fn refill(&mut self, simd: bool, target: &Rows) -> bool {
        let Cursor { start, end, .. } = self.cursor;
        if self.cursor.follows_chain {
            self.follow_chain(target)
        } else if start >= end {
            false
        } else if end - start >= LONG_RANGE || self.cursor.partition.is_some() {
            self.scan_zones(simd, target)
        } else {
            let scanned = self.cursor.scan(simd, target, &self.ranges, end);
            self.scanned += scanned;
            self.steps += scanned as u64 / 16;
            self.cursor.mask != 0
        }
    }

    fn scan_zones(&mut self, simd: bool, target: &Rows) -> bool {
        let cursor = &mut self.cursor;
        let (rows, zones, ranges) = match cursor
            .partition
            .map(|number| &self.partitions.all[number])
        {
            Some(partition) => (&partition.rows, &partition.zones, &self.partition_ranges),
            None => {
                self.zones.update(target.floor..cursor.end, |number, rows| {
                    Extremes::of(target.values(self.ranges[number].column(), rows).iter().copied())
                });
                (target, &self.zones, &self.ranges)
            }
        };
        while cursor.start < cursor.end && cursor.mask == 0 {
            if cursor.start >= cursor.promising_until {
                let may_hold = |zone: &[Extremes]| {
                    ranges.iter().zip(zone).all(|(test, &extremes)| test.range().overlaps(extremes))
                };
                let start = zones.first(cursor.start..cursor.end, may_hold);
                let doubled = if start == cursor.start { 2 * cursor.stretch } else { 0 };
                (cursor.start, cursor.stretch) = (start, doubled.clamp(1, 32));
                cursor.promising_until = (start / SCAN_BLOCK + cursor.stretch) * SCAN_BLOCK;
                self.steps += 4;
            }
            let scanned = cursor.scan(simd, rows, ranges, cursor.promising_until.min(cursor.end));
            self.scanned += if cursor.partition.is_none() { scanned } else { 0 };
            self.steps += scanned as u64 / 16;
        }
        cursor.mask != 0
    }

    fn follow_chain(&mut self, target: &Rows) -> bool {
        let (Some(index), cursor) = (&self.index, &mut self.cursor) else { return false };
        while let Some(row) = cursor.chained.filter(|&row| row >= cursor.start) {
            cursor.chained = index.older(row);
            self.index_lead -= ROWS_PER_STEP;
            self.steps_per_lookup += 1;
            self.steps += 1;
            cursor.chain_steps += 1;
            if cursor.chain_steps == LONG_CHAIN && cursor.end - cursor.start >= LONG_RANGE {
                let keys = self.ranges[..self.equalities].iter().map(|test| test.low());
                self.partitions.add(keys.clone().fold(0, key::mix), keys);
            }
            let at = row - target.base;
            if row < cursor.end && self.ranges.iter().all(|test| test.admits(&target.columns, at)) {
                let is_below = |limit: &Limit| target.columns[limit.column.0][at] < limit.value;
                if cursor.tests_limits && self.starts.iter().any(is_below) {
                    break;
                } else if !cursor.tests_limits || self.ends.iter().all(is_below) {
                    (cursor.block, cursor.mask) = (row, 1);
                    return true;
                }
            }
        }
        cursor.chained = None;
        false
    }

    /// Whether hits come along a hash chain, which runs from new rows to old ones.
    pub fn is_newest_first(&self) -> bool {
        self.cursor.follows_chain
    }

    /// Whether there may be enough hits left to be worth skipping.
    pub(in crate::engine) fn has_many_left(&self) -> bool {
        let Cursor { start, end, mask, .. } = self.cursor;
        end.saturating_sub(start) >= LONG_RANGE
            || (!self.cursor.follows_chain && mask.count_ones() >= 8)
    }

    /// Passes over the hits before `serial`, which is later than the latest hit's.
    pub(in crate::engine) fn skip_to(&mut self, target: &Rows, serial: i64) {
        let row = target.find(SERIAL, serial);
        let partition = self.cursor.partition.map(|number| &self.partitions.all[number].rows);
        self.cursor.start = partition.map_or(row, |rows| rows.find(ORIGIN, row as i64));
        (self.cursor.mask, self.cursor.chained) = (0, None);
    }

    /// Says that the latest hit will never be wanted again. It may still come.
    #[inline]
    pub fn remove_hit(&mut self) {
        if let Some(number) = self.cursor.partition.filter(|_| self.removes) {
            self.partitions.remove(number, self.cursor.hit);
        }
    }
}

impl Cursor {
    /// Scans up to the first block before `end` that has a hit, and returns how many rows that took.
    #[inline(always)]
    fn scan(&mut self, simd: bool, rows: &Rows, tests: &[ColumnTest], end: usize) -> usize {
        let start = self.start;
        let (at, mask) = scan(simd, &rows.columns, tests, start - rows.base, end - rows.base);
        (self.block, self.mask) = (at + rows.base, mask);
        self.start = (self.block + SCAN_BLOCK).min(end);
        self.start - start
    }
}
