//! The rows of single busy keys, copied side by side.
//!
//! Following a hash chain costs a cache miss for each row of the key, hit or not. That is right for
//! most keys, which have few rows. For a busy one it would make each search as long as the window. So
//! once a chain has proved long, its rows are copied into columns of their own, with zones. A search
//! then narrows and scans those like any other rows. A partition is only a cache: it is brought up to
//! date when its key is asked for, and can be dropped at any time.

use std::ops::Range;

use foldhash::HashMap;

use super::scan::SCAN_BLOCK;
use crate::engine::zones::Zones;
use crate::store::key::NULL;
use crate::store::{ColumnId, Extremes, Rows};

/// In a partition, the column with each row's number in the probed rows.
pub(super) const ORIGIN: ColumnId = ColumnId(0);
/// A key with fewer rows than this is no longer busy.
const FEW_ROWS: usize = 8;

pub(super) struct Partition {
    /// The keys of the equalities, and their hash.
    keys: Box<[i64]>,
    hash: u64,
    pub(super) rows: Rows,
    /// Over the tested columns.
    pub(super) zones: Zones<SCAN_BLOCK>,
    /// The first of the probed rows that has not been looked at.
    pub(super) copied_until: usize,
    /// The rows of the last search, near which the next one begins.
    pub(super) hint: Range<usize>,
}

/// The partitions of one probe. Their columns are [`ORIGIN`], the sorted ones, and the tested ones.
#[derive(Default)]
pub(super) struct Partitions {
    /// Where the columns after the first are copied from. `None` is a column of zeros, which gives
    /// a removal something to overwrite if no other column is tested.
    sources: Vec<Option<ColumnId>>,
    first_tested: usize,
    pub(super) all: Vec<Partition>,
    by_hash: HashMap<u64, usize>,
    /// The rows to copy before the next sweep.
    until_sweep: usize,
}

impl Partitions {
    pub(super) fn new(sorted: &[ColumnId], tested: Vec<Option<ColumnId>>) -> Self {
        let sources = sorted.iter().copied().map(Some).chain(tested).collect();
        Self { sources, first_tested: 1 + sorted.len(), ..Self::default() }
    }

    /// The copy of a sorted column.
    pub(super) fn sorted(&self, column: ColumnId) -> ColumnId {
        ColumnId(
            self.sources.iter().position(|&known| known == Some(column)).map_or(0, |at| at + 1),
        )
    }

    /// The tested column with this number.
    #[inline]
    pub(super) fn tested(&self, number: usize) -> ColumnId {
        ColumnId(self.first_tested + number)
    }

    /// The position of the partition with these keys.
    #[inline]
    pub(super) fn find(&self, hash: u64, keys: impl Iterator<Item = i64>) -> Option<usize> {
        let number = *self.by_hash.get(&hash)?;
        self.all[number].keys.iter().copied().eq(keys).then_some(number)
    }

    /// Adds an empty partition, unless one has that hash.
    pub(super) fn add(&mut self, hash: u64, keys: impl Iterator<Item = i64>) {
        self.by_hash.entry(hash).or_insert_with(|| {
            let columns = 1 + self.sources.len();
            let (rows, zones) = (Rows::new(columns), Zones::new(columns - self.first_tested));
            self.all.push(Partition {
                keys: keys.collect(),
                hash,
                rows,
                zones,
                copied_until: 0,
                hint: 0..0,
            });
            self.all.len() - 1
        });
    }

    /// Copies in `new`, which must be all of a partition's rows from where it had got to `until`.
    #[inline]
    pub(super) fn extend(&mut self, number: usize, target: &Rows, new: &[usize], until: usize) {
        let Partition { rows, zones, copied_until, .. } = &mut self.all[number];
        *copied_until = until;
        for &row in new {
            rows.columns[ORIGIN.0].push(row as i64);
            for (column, source) in rows.columns[1..].iter_mut().zip(&self.sources) {
                column.push(source.map_or(0, |source| target.get(source, row)));
            }
        }
        self.until_sweep = self.until_sweep.saturating_sub(new.len());
        zones.update(rows.floor..rows.end(), extremes_of(rows, self.first_tested));
    }

    /// Makes a row of a partition fail every test from now on.
    pub(super) fn remove(&mut self, number: usize, row: usize) {
        let Partition { rows, zones, .. } = &mut self.all[number];
        let at = row - rows.base;
        rows.columns[self.first_tested..].iter_mut().for_each(|column| column[at] = NULL);
        if row == rows.floor {
            rows.floor += 1;
        } else {
            zones.refresh(row, rows.floor, extremes_of(rows, self.first_tested));
        }
    }

    /// Now and then lets go of expired rows and of keys that have gone quiet. Positions change.
    #[inline]
    pub(super) fn sweep_if_due(&mut self, target: &Rows) {
        if self.until_sweep == 0 {
            self.sweep(target.floor);
        }
    }

    fn sweep(&mut self, floor: usize) {
        let mut live = 0;
        self.retain(|Partition { rows, copied_until, .. }| {
            rows.expire(rows.find(ORIGIN, floor as i64));
            live += rows.end() - rows.floor + FEW_ROWS;
            // One that is new has not been filled yet.
            rows.end() > rows.floor || *copied_until == 0 || *copied_until > floor
        });
        self.until_sweep = live / 2 + 256;
    }

    /// Forgets the copies, because the probed rows were renumbered. Busy keys stay known as such.
    pub(super) fn reset(&mut self) {
        let tested = 1 + self.sources.len() - self.first_tested;
        self.retain(|Partition { rows, zones, copied_until, .. }| {
            let is_busy = rows.end() - rows.base >= FEW_ROWS;
            rows.columns.iter_mut().for_each(Vec::clear);
            (rows.base, rows.floor, *copied_until, *zones) = (0, 0, 0, Zones::new(tested));
            is_busy
        });
    }

    fn retain(&mut self, mut keep: impl FnMut(&mut Partition) -> bool) {
        self.all.retain_mut(&mut keep);
        self.by_hash.clear();
        self.by_hash
            .extend(self.all.iter().enumerate().map(|(at, partition)| (partition.hash, at)));
    }

    pub(super) fn bytes(&self) -> usize {
        self.all.iter().map(|partition| partition.rows.bytes() + partition.zones.bytes()).sum()
    }
}

fn extremes_of(rows: &Rows, first: usize) -> impl Fn(usize, Range<usize>) -> Extremes {
    move |column, part| Extremes::of(rows.values(ColumnId(first + column), part).iter().copied())
}
