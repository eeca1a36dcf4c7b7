//! Finds the rows that pass a set of predicates, given the events already bound.
//!
//! Predicates on sorted columns narrow the range, equalities go through a hash index, and the rest is a
//! vector scan.

use std::ops::Range;

use super::index::Index;
use super::scan::{KeyRange, scan};
use super::zones::{LONG_RANGE, Zones};
use crate::program::{Binding, BindingEnv, Operand, RangePredicate, Relation, ShardFilter};
use crate::store::{ColumnId, Rows, SERIAL, Store, TIME, key};

/// Up to this many rows, a scan beats a lookup.
const SHORT_RANGE: usize = 32;
/// About as many rows are scanned in the time of one step along a bucket.
const ROWS_PER_STEP: i64 = 12;
const WALKS_AVERAGED: usize = 16;
/// Walks this short, on average, are not worth narrowing.
const FEW_STEPS: usize = 8 * WALKS_AVERAGED;

/// A predicate whose target is in `column` of the probed rows.
struct Test {
    column: ColumnId,
    predicate: RangePredicate,
}

/// A bound on the range: the first row whose `column` is at least `source + offset`.
struct Limit {
    column: ColumnId,
    source: Operand,
    offset: i64,
    /// The latest row found, and the value that it is the answer for. In nested loops it repeats.
    row: usize,
    value: Option<i64>,
}

impl Limit {
    #[inline]
    fn value(&self, store: &Store, bound: &Binding) -> i64 {
        bound.key(store, &self.source).saturating_add(self.offset)
    }

    #[inline(always)]
    fn row(&mut self, store: &Store, target: &Rows, bound: &Binding) -> usize {
        let value = self.value(store, bound);
        if self.value != Some(value) {
            // The end of the rows is no lasting answer, as more will come.
            self.value =
                (target.seek(self.column, value, &mut self.row) < target.end()).then_some(value);
        }
        self.row
    }
}

/// A search of some rows.
#[derive(Default)]
pub struct Probe {
    starts: Vec<Limit>,
    ends: Vec<Limit>,
    /// Equalities first.
    tests: Vec<Test>,
    equalities: usize,
    index: Option<Index>,
    /// By how many rows' worth of work the index has lately beaten scanning. With few keys it loses.
    index_lead: i64,
    /// The steps of recent walks, as a moving average times [`WALKS_AVERAGED`].
    steps_per_walk: usize,
    /// One for each test, then any that the caller added.
    key_ranges: Vec<KeyRange>,
    zones: Zones,
    cursor: Cursor,
    /// The limits as columns and values, for a walk that did not look their rows up.
    floors: Vec<(ColumnId, i64)>,
    ceilings: Vec<(ColumnId, i64)>,
    /// The rows scanned since the owner last set this to zero.
    pub(crate) scanned: usize,
    /// Whether some key did not settle its test, so that hits need [`confirms`](Self::confirms).
    pub(crate) needs_recheck: bool,
}

#[derive(Default)]
struct Cursor {
    /// The rows still to scan, or for a walk the rows that count.
    start: usize,
    end: usize,
    block: usize,
    mask: u64,
    is_walking: bool,
    chained: Option<usize>,
}

impl Probe {
    /// A probe of a view, whose columns the predicates' targets name.
    pub fn of_view(predicates: Vec<RangePredicate>, share: ShardFilter) -> Self {
        let is_sorted =
            |predicate: &RangePredicate| matches!(predicate.target.column, SERIAL | TIME);
        let (limits, tests): (Vec<_>, Vec<_>) = predicates.into_iter().partition(is_sorted);
        Self::new(
            limits,
            tests.into_iter().map(|predicate| (predicate.target.column, predicate)).collect(),
            share,
        )
    }

    /// A probe with `limits` on sorted columns, and `tests` each on the column given beside it.
    pub(crate) fn new(
        limits: Vec<RangePredicate>,
        tests: Vec<(ColumnId, RangePredicate)>,
        share: ShardFilter,
    ) -> Self {
        let mut probe = Self::default();
        for RangePredicate { target, relation, source, offset } in limits {
            let limit = |offset| Limit {
                column: target.column,
                source: source.clone(),
                offset,
                row: 0,
                value: None,
            };
            probe.starts.extend((relation != Relation::AtMost).then(|| limit(offset)));
            probe
                .ends
                .extend((relation != Relation::AtLeast).then(|| limit(offset.saturating_add(1))));
        }
        probe.tests =
            tests.into_iter().map(|(column, predicate)| Test { column, predicate }).collect();
        // Values tend to reject more rows than orders do.
        probe.tests.sort_by_key(|t| {
            (t.predicate.relation != Relation::Equal, t.predicate.target.code.is_none())
        });
        let equal = probe.tests.iter().filter(|test| test.predicate.relation == Relation::Equal);
        let columns: Vec<ColumnId> = equal.map(|test| test.column).collect();
        probe.equalities = columns.len();
        probe.index = (!columns.is_empty()).then(|| Index::new(columns, share));
        probe.key_ranges = vec![KeyRange::default(); probe.tests.len()];
        probe
    }

    /// Adds a test that a column is at least some value, until it is set again.
    #[inline]
    pub(crate) fn require_at_least(&mut self, column: ColumnId, least: i64) {
        self.key_ranges.truncate(self.tests.len());
        self.key_ranges.push(KeyRange::new(column, least, i64::MAX));
    }

    /// The number of its equalities.
    pub fn equalities(&self) -> usize {
        self.equalities
    }

    /// Starts on the rows of `range` that go with the `bound` ones. The range is only asked for if
    /// some row could.
    #[inline(always)]
    pub fn open(
        &mut self,
        store: &Store,
        target: &Rows,
        bound: &Binding,
        range: impl FnOnce() -> Range<usize>,
    ) {
        self.cursor = Cursor::default();
        if !self.compute_bounds(store, bound) {
            return;
        }
        let mut range = range();
        if self.index.is_some() && range.len() > SHORT_RANGE {
            return self.open_indexed(store, target, bound, range);
        }
        self.narrow(store, target, bound, &mut range);
        (self.cursor.start, self.cursor.end) = (range.start, range.end);
    }

    #[inline(always)]
    fn narrow(&mut self, store: &Store, target: &Rows, bound: &Binding, range: &mut Range<usize>) {
        for limit in &mut self.starts {
            range.start = range.start.max(limit.row(store, target, bound));
        }
        for limit in &mut self.ends {
            range.end = range.end.min(limit.row(store, target, bound));
        }
    }

    fn open_indexed(
        &mut self,
        store: &Store,
        target: &Rows,
        bound: &Binding,
        mut range: Range<usize>,
    ) {
        self.floors.clear();
        self.ceilings.clear();
        // Testing a few hits against the limits costs less than searching a long column for them.
        if self.steps_per_walk <= FEW_STEPS && self.index_lead >= 0 {
            let value = |limit: &Limit| (limit.column, limit.value(store, bound));
            self.starts.iter().for_each(|limit| self.floors.push(value(limit)));
            self.ends.iter().for_each(|limit| self.ceilings.push(value(limit)));
        } else {
            self.narrow(store, target, bound, &mut range);
        }
        (self.cursor.start, self.cursor.end) = (range.start, range.end);
        self.steps_per_walk -= self.steps_per_walk.div_ceil(WALKS_AVERAGED);
        let (rows, Some(index)) = (range.len() as i64, &mut self.index) else { return };
        if self.index_lead < 0 {
            // The debt is paid off slowly, so that the index gets another try.
            self.index_lead += rows / 32 + 1;
        } else if range.len() > SHORT_RANGE {
            self.index_lead = (self.index_lead + rows).min(64 * rows);
            let hash = self.key_ranges[..self.equalities]
                .iter()
                .map(|key_range| key_range.low())
                .fold(0, key::mix);
            self.cursor.chained = index.newest(target, range.end, hash);
            self.cursor.is_walking = true;
        }
    }

    /// Works out each test's key_range; false if nothing can pass.
    #[inline(always)]
    fn compute_bounds(&mut self, store: &Store, bound: &Binding) -> bool {
        self.needs_recheck = false;
        for (Test { column, predicate }, key_range) in self.tests.iter().zip(&mut self.key_ranges) {
            let source = bound.key(store, &predicate.source);
            let edge = source.saturating_add(predicate.offset);
            let (mut low, mut high) = match predicate.relation {
                Relation::Equal => (edge, edge),
                Relation::AtMost => (i64::MIN, edge),
                Relation::AtLeast => (edge, i64::MAX),
            };
            let view = store.view(predicate.target.view);
            if predicate.source.code.is_some() {
                if source == key::NULL {
                    return false;
                } else if predicate.relation == Relation::Equal {
                    self.needs_recheck |= source >= key::HASHED;
                } else if source >= key::INLINE_STRING || view.has_unordered_keys {
                    (low, high, self.needs_recheck) = (key::NULL + 1, i64::MAX, true);
                } else {
                    (low, high) = (low.max(key::NULL + 1), high.min(key::INLINE_STRING - 1));
                }
            }
            let (least, most) = view.extremes[predicate.target.column.0];
            if low.max(least) > high.min(most) {
                return false;
            }
            *key_range = KeyRange::new(*column, low, high);
        }
        true
    }

    /// The next hit: oldest first in a scan, newest first in a [walk](Self::is_walking).
    #[inline(always)]
    pub fn next(&mut self, store: &Store, target: &Rows) -> Option<usize> {
        if self.cursor.mask == 0 && !self.refill(store.simd, target) {
            return None;
        }
        let bit = self.cursor.mask.trailing_zeros() as usize;
        self.cursor.mask &= self.cursor.mask - 1;
        Some(self.cursor.block + bit)
    }

    /// The number of hits left.
    #[inline]
    pub(crate) fn count(&mut self, simd: bool, target: &Rows) -> u64 {
        let mut count = 0;
        while self.refill(simd, target) {
            count += u64::from(std::mem::take(&mut self.cursor.mask).count_ones());
        }
        count
    }

    #[inline(always)]
    fn refill(&mut self, simd: bool, target: &Rows) -> bool {
        if self.cursor.is_walking {
            return self.walk(target);
        }
        let rest = self.cursor.start..self.cursor.end;
        match rest.len() {
            0 => false,
            1..LONG_RANGE => self.scan(simd, target, rest),
            _ if self.tests.is_empty() => self.scan(simd, target, rest),
            _ => self.scan_zones(simd, target),
        }
    }

    #[inline(always)]
    fn scan(&mut self, simd: bool, target: &Rows, Range { start, end }: Range<usize>) -> bool {
        let (at, mask) =
            scan(simd, &target.columns, &self.key_ranges, start - target.base, end - target.base);
        (self.cursor.block, self.cursor.mask) = (at + target.base, mask);
        self.cursor.start = (self.cursor.block + 64).min(end);
        self.scanned += self.cursor.start - start;
        mask != 0
    }

    fn scan_zones(&mut self, simd: bool, target: &Rows) -> bool {
        while self.cursor.start < self.cursor.end {
            let key_ranges = &self.key_ranges[..self.tests.len()];
            let part = self.zones.next(target, key_ranges, self.cursor.start..self.cursor.end);
            if self.scan(simd, target, part) {
                return true;
            }
        }
        false
    }

    fn walk(&mut self, target: &Rows) -> bool {
        let (Some(index), cursor) = (&self.index, &mut self.cursor) else { return false };
        while let Some(row) = cursor.chained.filter(|&row| row >= cursor.start) {
            cursor.chained = index.older(row);
            self.index_lead -= ROWS_PER_STEP;
            self.steps_per_walk += 1;
            let at = row - target.base;
            if row < cursor.end
                && self.key_ranges.iter().all(|key_range| key_range.admits(&target.columns, at))
            {
                let is_below =
                    |&(column, value): &(ColumnId, i64)| target.columns[column.0][at] < value;
                if self.floors.iter().any(is_below) {
                    break;
                } else if self.ceilings.iter().all(is_below) {
                    (cursor.block, cursor.mask) = (row, 1);
                    return true;
                }
            }
        }
        cursor.chained = None;
        false
    }

    /// Looks up the buckets of up to 64 searches at once, so that their cache misses overlap. All
    /// predicates have one source, whose rows are `sources`, and no search goes beyond `range`.
    ///
    /// Sets a bit for each search whose only equality has a quick and sure hit that
    /// `counts(source, row)`.
    pub(crate) fn pre_probe(
        &mut self,
        (store, target): (&Store, &Rows),
        (sources, range): (Range<usize>, Range<usize>),
        counts: impl Fn(usize, usize) -> bool,
    ) -> u64 {
        const MOST_STEPS: usize = 4;
        let Some(index) = self.index.as_mut().filter(|_| range.len() > SHORT_RANGE) else {
            return 0;
        };
        let (mut hashes, mut keys) = ([0; 64], [0; 64]);
        for Test { predicate, .. } in &self.tests[..self.equalities] {
            let rows = store.rows(predicate.source.view);
            let column = rows.values(predicate.source.column, sources.clone());
            for ((hash, key), source) in hashes.iter_mut().zip(&mut keys).zip(column) {
                *key = source.saturating_add(predicate.offset);
                *hash = key::mix(*hash, *key);
            }
        }
        hashes[..sources.len()].iter().for_each(|&hash| index.prefetch_bucket(hash));
        // All walks take a step in each round, and those that end drop out without a branch.
        let (mut walks, mut open, mut found) = ([(0, 0); 64], 0, 0);
        for (bit, &hash) in hashes[..sources.len()].iter().enumerate() {
            let row = index.newest(target, range.end, hash);
            walks[open % 64] = (bit, row.unwrap_or(0));
            open += usize::from(row >= Some(range.start));
        }
        walks[..open].iter().for_each(|&(_, row)| index.prefetch(target, row));
        let [only] = &self.tests[..self.equalities] else { return 0 };
        for _ in 0..MOST_STEPS {
            for walk in 0..std::mem::take(&mut open) {
                let (bit, row) = walks[walk % 64];
                let (wanted, older) = (keys[bit % 64], index.older(row));
                let is_hit = (target.get(only.column, row) == wanted)
                    & (wanted < key::HASHED)
                    & counts(sources.start + bit, row);
                found |= u64::from(is_hit) << bit;
                walks[open % 64] = (bit, older.unwrap_or(0));
                open += usize::from(!is_hit & (older >= Some(range.start)));
            }
        }
        found
    }

    /// Whether hits come from the index.
    pub fn is_walking(&self) -> bool {
        self.cursor.is_walking
    }

    /// Starts again as a scan, so that hits come oldest first.
    pub fn rescan(&mut self, store: &Store, target: &Rows, bound: &Binding) {
        let mut range = self.cursor.start..self.cursor.end;
        self.narrow(store, target, bound, &mut range);
        self.cursor = Cursor { start: range.start, end: range.end, ..Cursor::default() };
    }

    /// Lets a scan jump over the rows before `row`.
    pub fn skip_to(&mut self, row: usize) {
        if !self.cursor.is_walking && row >= self.cursor.start {
            (self.cursor.start, self.cursor.mask) = (row, 0);
        }
    }

    /// Whether a hit, now bound, really passes.
    #[inline]
    pub fn confirms(&self, bound: BindingEnv) -> bool {
        !self.needs_recheck || self.tests.iter().all(|test| bound.confirms(&test.predicate))
    }

    /// Forgets the probed rows, because they were renumbered.
    pub(crate) fn reset(&mut self) {
        self.index.iter_mut().for_each(Index::clear);
        self.zones = Zones::default();
        self.starts.iter_mut().chain(&mut self.ends).for_each(|limit| limit.value = None);
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.index.as_ref().map_or(0, Index::bytes)
    }
}
