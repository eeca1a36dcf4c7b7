//! Finds the rows that pass a set of range predicates, given the events already bound.
//!
//! Predicates on sorted columns narrow the range of rows. Equalities go through a hash index, and for
//! a busy key through a partition. The rest is a vector scan, which zones shorten if it is long.

mod batched;
mod cursor;
mod index;
mod limit;
mod partitions;
mod scan;

use std::ops::Range;

use cursor::Cursor;
use index::Index;
use limit::Limit;
use partitions::{ORIGIN, Partitions};
use scan::{ColumnTest, SCAN_BLOCK};

use super::zones::Zones;
use crate::program::{
    Binding, BindingEnv, Cause, Inputs, KeyRange, RangePredicate, Relation, ShardFilter,
};
use crate::store::{ColumnId, Rows, SERIAL, Store, TIME, key};

/// Up to this many rows, a scan beats a lookup.
const SHORT_RANGE: usize = 32;
/// From this many rows on, a scan uses zones, and a busy key gets a partition.
const LONG_RANGE: usize = 256;
/// Up to this many rows, a scan can beat an index with few keys.
const SCANNABLE: usize = 1024;
/// A chain of this many rows makes its key a busy one.
const LONG_CHAIN: usize = 24;
/// About as many rows are scanned in the time of one step along a chain.
const ROWS_PER_STEP: i64 = 12;
const LOOKUPS_AVERAGED: usize = 16;
/// Chains this short, on average, are not worth narrowing.
const FEW_STEPS: usize = 8 * LOOKUPS_AVERAGED;
/// Steps are passed to the meter in lots of this many.
const STEPS_IN_A_LOT: u64 = 64;

/// A range predicate whose target is in `column` of the probed rows.
pub(super) struct Test {
    pub(super) column: ColumnId,
    pub(super) predicate: RangePredicate,
}

/// A search of some rows.
#[derive(Default)]
pub struct Probe {
    starts: Vec<Limit>,
    ends: Vec<Limit>,
    /// Equalities first.
    tests: Vec<Test>,
    equalities: usize,
    /// The key range of each test, then those that rule nulls out, then the owner's if it has one.
    ranges: Vec<ColumnTest>,
    index: Option<Index>,
    /// By how many rows' worth of work the index has lately beaten scanning. With few keys it loses.
    index_lead: i64,
    /// The steps of recent lookups, as a moving average times [`LOOKUPS_AVERAGED`].
    steps_per_lookup: usize,
    /// Over the columns of `ranges`.
    zones: Zones<SCAN_BLOCK>,
    partitions: Partitions,
    /// For a search in a partition: `ranges` without the equalities, on its columns.
    partition_ranges: Vec<ColumnTest>,
    /// Whether the owner [removes](Self::remove_hit) hits. Only a partition can forget a row, so even
    /// a probe without equalities then has one.
    removes: bool,
    shard: ShardFilter,
    cursor: Cursor,
    new_rows: Vec<usize>,
    cause: Cause,
    steps: u64,
    /// The probed rows scanned since the owner last set this to zero.
    pub(super) scanned: usize,
    /// Whether some key did not settle its test, so that hits need [`confirms`](Self::confirms).
    pub(super) needs_recheck: bool,
}

impl Probe {
    /// A probe of a view, whose columns the predicates' targets name.
    pub fn of_view(predicates: Vec<RangePredicate>, shard: ShardFilter, cause: Cause) -> Self {
        let is_sorted =
            |predicate: &RangePredicate| matches!(predicate.target.column, SERIAL | TIME);
        let (limits, tests): (Vec<_>, Vec<_>) = predicates.into_iter().partition(is_sorted);
        let test = |predicate: RangePredicate| Test { column: predicate.target.column, predicate };
        let mut probe = Self {
            cause,
            ..Self::new(&limits, tests.into_iter().map(test).collect(), None, shard)
        };
        let is_self_join = |Test { predicate: p, .. }: &Test| {
            (p.source.view, p.source.column) == (p.target.view, p.target.column)
        };
        if let Some(index) = probe
            .index
            .as_mut()
            .filter(|_| probe.tests[..probe.equalities].iter().all(is_self_join))
        {
            index.read_along = probe.tests.iter().map(|test| test.column).collect();
        }
        probe
    }

    /// A probe with `limits` on sorted columns, and `tests`. The owner can add a bound on the column
    /// `bounded`, with [`require_at_least`](Self::require_at_least).
    pub(super) fn new(
        limits: &[RangePredicate],
        mut tests: Vec<Test>,
        bounded: Option<ColumnId>,
        shard: ShardFilter,
    ) -> Self {
        let (mut starts, mut ends) = (Vec::new(), Vec::new());
        for [start, end] in limits.iter().map(Limit::of) {
            starts.extend(start);
            ends.extend(end);
        }
        let is_equality = |test: &Test| test.predicate.relation == Relation::Equal;
        // Values tend to reject more rows than orders do.
        tests.sort_by_key(|test| (!is_equality(test), !test.predicate.target.has_keys()));
        let equalities = tests.iter().filter(|test| is_equality(test)).count();
        let wrapping = tests.iter().filter(|test| test.predicate.may_wrap());
        let columns: Vec<_> =
            tests.iter().chain(wrapping).map(|t| t.column).chain(bounded).collect();

        let mut sorted: Vec<_> = limits.iter().map(|limit| limit.target.column).collect();
        sorted.sort_unstable_by_key(|column| column.0);
        sorted.dedup();
        let mut tested: Vec<_> = columns[equalities..].iter().copied().map(Some).collect();
        tested.resize(tested.len().max(1), None);
        Self {
            starts,
            ends,
            tests,
            equalities,
            ranges: columns
                .iter()
                .map(|&column| ColumnTest::new(column, KeyRange::KNOWN))
                .collect(),
            index: (equalities > 0).then(|| Index::new(columns[..equalities].to_vec(), shard)),
            zones: Zones::new(columns.len()),
            partitions: Partitions::new(&sorted, tested),
            shard,
            ..Self::default()
        }
    }

    /// The same, for an owner that will [remove](Self::remove_hit) hits.
    #[must_use]
    pub fn with_removals(self) -> Self {
        Self { removes: true, ..self }
    }

    /// Sets the owner's bound, until it is set again.
    #[inline]
    pub(super) fn require_at_least(&mut self, least: i64) {
        if let Some(own) = self.ranges.last_mut() {
            *own = ColumnTest::new(own.column(), KeyRange::exact(least, i64::MAX));
        }
    }

    /// The number of its equalities.
    pub fn equalities(&self) -> usize {
        self.equalities
    }

    /// Starts on the rows of `range` that go with the bound ones. The range is only asked for if
    /// some row could.
    #[inline(always)]
    pub fn open(
        &mut self,
        inputs: Inputs,
        target: &Rows,
        binding: &Binding,
        range: impl FnOnce() -> Range<usize>,
    ) {
        self.steps += 1;
        if self.steps >= STEPS_IN_A_LOT {
            inputs.meter.charge(self.cause, std::mem::take(&mut self.steps));
        }
        self.cursor = Cursor::default();
        if !self.compute_bounds(inputs.store, binding) {
            return;
        }
        let mut range = range();
        if range.len() > SHORT_RANGE && (self.index.is_some() || self.removes) {
            return self.open_keyed(inputs.store, target, binding, range);
        }
        self.narrow(inputs.store, target, binding, &mut range);
        (self.cursor.start, self.cursor.end) = (range.start, range.end);
    }

    /// Works out each test's key range; false if nothing can pass.
    #[inline(always)]
    fn compute_bounds(&mut self, store: &Store, binding: &Binding) -> bool {
        self.needs_recheck = false;
        for (Test { column, predicate }, slot) in self.tests.iter().zip(&mut self.ranges) {
            let extremes = store.view(predicate.target.view).extremes[predicate.target.column.0];
            let range = predicate.range(binding.key(store, &predicate.source));
            let Some(range) = range.filter(|range| range.overlaps(extremes)) else { return false };
            self.needs_recheck |= !range.is_exact;
            *slot = ColumnTest::new(*column, range);
        }
        true
    }

    #[inline(always)]
    fn narrow(
        &mut self,
        store: &Store,
        target: &Rows,
        binding: &Binding,
        range: &mut Range<usize>,
    ) {
        for limit in &mut self.starts {
            range.start = range.start.max(limit.row(store, target, binding));
        }
        for limit in &mut self.ends {
            range.end = range.end.min(limit.row(store, target, binding));
        }
    }

    /// Chooses between a partition, a chain and a scan.
    fn open_keyed(
        &mut self,
        store: &Store,
        target: &Rows,
        binding: &Binding,
        mut range: Range<usize>,
    ) {
        let hash = self.keys().fold(0, key::mix);
        if range.len() >= LONG_RANGE {
            if self.index.is_none() {
                self.partitions.add(hash, std::iter::empty());
            }
            if !self.partitions.all.is_empty() {
                self.partitions.sweep_if_due(target);
                if let Some(number) = self.partitions.find(hash, self.keys()) {
                    self.catch_up(number, hash, target, range.end);
                    return self.open_partition(number, store, binding, range);
                }
            }
        }
        // Testing a few hits against the limits costs less than searching a long column for them.
        if self.steps_per_lookup <= FEW_STEPS && self.index_lead >= 0 && self.index.is_some() {
            self.cursor.tests_limits = true;
            for limit in self.starts.iter_mut().chain(&mut self.ends) {
                limit.value = limit.compute(store, binding);
            }
        } else {
            self.narrow(store, target, binding, &mut range);
        }
        (self.cursor.start, self.cursor.end) = (range.start, range.end);
        self.steps_per_lookup -= self.steps_per_lookup.div_ceil(LOOKUPS_AVERAGED);
        let (rows, Some(index)) = (range.len() as i64, &mut self.index) else { return };
        if self.index_lead < 0 && range.len() <= SCANNABLE {
            // Scan this time. The lead creeps back up, so that the index is tried again later.
            self.index_lead += rows / 32 + 1;
        } else if range.len() > SHORT_RANGE {
            self.index_lead = (self.index_lead + rows).min(64 * rows);
            self.cursor.chained = index.newest(target, range.end, hash);
            self.cursor.follows_chain = true;
        }
    }

    /// The keys of the equalities.
    #[inline]
    fn keys(&self) -> impl Iterator<Item = i64> {
        self.ranges[..self.equalities].iter().map(|test| test.low())
    }

    /// Copies the rows before `end` that a partition lacks.
    #[inline]
    fn catch_up(&mut self, number: usize, hash: u64, target: &Rows, end: usize) {
        let from = self.partitions.all[number].copied_until.max(target.floor);
        if from >= end {
            return;
        }
        self.new_rows.clear();
        let until = if let Some(index) = &mut self.index {
            let (mut next, equalities) =
                (index.newest(target, end, hash), &self.ranges[..self.equalities]);
            while let Some(row) = next.filter(|&row| row >= from) {
                let has_key =
                    equalities.iter().all(|test| test.admits(&target.columns, row - target.base));
                self.new_rows.extend(has_key.then_some(row));
                next = index.older(row);
            }
            self.new_rows.reverse();
            index.end()
        } else {
            self.new_rows.extend((from..end).filter(|&row| self.shard.has(target, row)));
            end
        };
        self.steps += self.new_rows.len() as u64;
        self.partitions.extend(number, target, &self.new_rows, until);
    }

    #[inline]
    fn open_partition(
        &mut self,
        number: usize,
        store: &Store,
        binding: &Binding,
        range: Range<usize>,
    ) {
        self.partition_ranges.clear();
        let tests = self.ranges[self.equalities..].iter().enumerate();
        self.partition_ranges.extend(tests.map(|(at, test)| test.on(self.partitions.tested(at))));
        if self.removes && self.partition_ranges.is_empty() {
            self.partition_ranges.push(ColumnTest::new(self.partitions.tested(0), KeyRange::KNOWN));
        }
        let partition = &self.partitions.all[number];
        let (rows, mut hint) = (&partition.rows, partition.hint.clone());
        let mut start = rows.seek(ORIGIN, range.start as i64, &mut hint.start);
        let mut end = rows.seek(ORIGIN, range.end as i64, &mut hint.end);
        let row = |limit: &Limit, mut near: usize| {
            rows.seek(
                self.partitions.sorted(limit.column),
                limit.compute(store, binding),
                &mut near,
            )
        };
        self.starts.iter().for_each(|limit| start = start.max(row(limit, end)));
        self.ends.iter().for_each(|limit| end = end.min(row(limit, end)));
        self.partitions.all[number].hint = hint;
        (self.cursor.start, self.cursor.end, self.cursor.partition) = (start, end, Some(number));
    }

    /// Whether a hit, now bound, really passes.
    #[inline]
    pub fn confirms(&self, env: BindingEnv) -> bool {
        !self.needs_recheck || self.tests.iter().all(|test| env.confirms(&test.predicate))
    }

    /// Forgets the probed rows, because they were renumbered.
    pub(super) fn reset(&mut self) {
        self.index.iter_mut().for_each(Index::clear);
        self.zones = Zones::new(self.ranges.len());
        self.partitions.reset();
        self.starts.iter_mut().chain(&mut self.ends).for_each(Limit::reset);
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.index.as_ref().map_or(0, Index::bytes) + self.zones.bytes() + self.partitions.bytes()
    }
}
