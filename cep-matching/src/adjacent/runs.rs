//! The runs that are in one state of one partition.

use std::ops::Range;

use cep_core::internal::{Extremes, Inputs, Zones, key};

use super::guard::{Comparison, RowContext};

/// With fewer runs than this, visiting all is quicker than asking zones.
const ZONE: usize = 16;
/// The zones' columns: first times, times of leading blockers, and then the indexed comparisons.
pub(super) const FIRST_TIME: usize = 0;
pub(super) const BLOCKED_AT: usize = 1;
pub(super) const COMPARED: usize = 2;
/// In place of a first time: the run has ended.
const ENDED: i64 = i64::MIN;

#[derive(Clone, Copy)]
pub(super) struct Run {
    /// The time of its first event.
    pub(super) first_time: i64,
    /// The time of the last event before that which a leading `NOT` objects to.
    pub(super) blocked_at: i64,
    /// The position in the partition at which it entered the state.
    pub(super) entered: usize,
}

#[derive(Default)]
pub(super) struct Runs {
    /// In the order of entering.
    runs: Vec<Run>,
    /// For each run, the first and the last row of each variable up to this state's.
    ends: Vec<usize>,
    width: usize,
    zones: Option<Box<Zones<ZONE>>>,
    /// The length at which ended and expired runs are next swept out.
    sweep_at: usize,
}

impl Runs {
    pub(super) fn new(var: usize) -> Self {
        Self { width: 2 * (var + 1), ..Self::default() }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.runs.len()
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.runs.clear();
        self.ends.clear();
        (self.zones, self.sweep_at) = (None, 0);
    }

    #[inline]
    pub(super) fn get(&self, at: usize) -> (Run, &[usize]) {
        (self.runs[at], &self.ends[at * self.width..][..self.width])
    }

    /// Adds a run that has the `earlier` ends, left the state before at `last`, and enters at `row`.
    #[inline]
    pub(super) fn push(&mut self, run: Run, earlier: &[usize], last: usize, row: usize) {
        self.runs.push(run);
        if let [before @ .., _] = earlier {
            self.ends.extend_from_slice(before);
            self.ends.push(last);
        }
        self.ends.extend([row, row]);
    }

    /// The runs that have taken `min` to `max` rows, with the one at `position`.
    #[inline]
    pub(super) fn sized(&self, position: usize, min: usize, max: usize) -> Range<usize> {
        let longer_than = |size| self.runs.partition_point(|run| position + 1 - run.entered > size);
        let start = if max > position { 0 } else { longer_than(max) };
        start..if min == 1 { self.runs.len() } else { longer_than(min - 1) }
    }

    /// Brings the zones up to date, if there are enough runs to need any.
    #[inline]
    pub(super) fn index(&mut self, inputs: Inputs, indexed: &[Comparison]) {
        if self.runs.len() >= 2 * ZONE {
            let mut zones =
                self.zones.take().unwrap_or_else(|| Box::new(Zones::new(COMPARED + indexed.len())));
            zones.update(0..self.runs.len(), |column, runs| {
                self.extremes(inputs, indexed, column, runs)
            });
            self.zones = Some(zones);
        }
    }

    /// The next few of `runs` in a zone that `may_hold` accepts. They are taken off `runs`.
    #[inline]
    pub(super) fn next_block(
        &self,
        runs: &mut Range<usize>,
        may_hold: impl Fn(&[Extremes]) -> bool,
    ) -> Option<Range<usize>> {
        let block = match &self.zones {
            Some(zones) => {
                let start = zones.first(runs.clone(), |zone| {
                    zone[FIRST_TIME] != Extremes::NONE && may_hold(zone)
                });
                start..runs.end.min((start / ZONE + 1) * ZONE)
            }
            None => runs.clone(),
        };
        runs.start = block.end;
        (!block.is_empty()).then_some(block)
    }

    /// Ends a run. Call [`refresh`](Self::refresh) when done with its block.
    #[inline]
    pub(super) fn end(&mut self, at: usize) {
        self.runs[at].first_time = ENDED;
    }

    #[inline]
    pub(super) fn refresh(&mut self, inputs: Inputs, indexed: &[Comparison], at: usize) {
        if let Some(mut zones) = self.zones.take() {
            zones.refresh(at, 0, |column, runs| self.extremes(inputs, indexed, column, runs));
            self.zones = Some(zones);
        }
    }

    /// The earliest first time among `runs` that have not ended.
    pub(super) fn earliest(&self, inputs: Inputs, runs: Range<usize>) -> Option<i64> {
        let of_runs = |column, runs| self.extremes(inputs, &[], column, runs);
        let extremes = match &self.zones {
            Some(zones) => zones.extremes(FIRST_TIME, runs, of_runs),
            None => of_runs(FIRST_TIME, runs),
        };
        (extremes != Extremes::NONE).then_some(extremes.least)
    }

    fn extremes(
        &self,
        inputs: Inputs,
        indexed: &[Comparison],
        column: usize,
        runs: Range<usize>,
    ) -> Extremes {
        let Some(comparison) = column.checked_sub(COMPARED).map(|number| &indexed[number]) else {
            let alive = self.runs[runs].iter().filter(|run| run.first_time != ENDED);
            return Extremes::of(
                alive.map(|run| if column == FIRST_TIME { run.first_time } else { run.blocked_at }),
            );
        };
        // The rows of an expired run may be gone from the store.
        let oldest = inputs.store.settled().saturating_sub(inputs.program.window()).max(ENDED + 1);
        let alive = runs.filter(|&at| self.runs[at].first_time >= oldest);
        let keys = alive.map(|at| {
            comparison.key(inputs, RowContext { current: &[], previous: &[], ends: self.get(at).1 })
        });
        // A null fails every test, so the zones must not hide it.
        keys.fold(Extremes::NONE, |all, key| {
            all.and(if key == key::NULL { Extremes::ANY } else { Extremes::of([key]) })
        })
    }

    /// Sweeps if the runs have doubled since the last time.
    #[inline]
    pub(super) fn sweep_if_due(&mut self, horizon: i64, entered_from: usize) {
        if self.runs.len() >= self.sweep_at + ZONE / 2 {
            self.sweep(horizon, entered_from);
        }
    }

    /// Keeps only the runs that began from `horizon` on and entered from `entered_from` on. Returns the
    /// earliest first time among them.
    pub(super) fn sweep(&mut self, horizon: i64, entered_from: usize) -> Option<i64> {
        let (width, mut kept) = (self.width, 0);
        for at in 0..self.runs.len() {
            if self.runs[at].first_time >= horizon && self.runs[at].entered >= entered_from {
                self.runs[kept] = self.runs[at];
                self.ends.copy_within(at * width..(at + 1) * width, kept * width);
                kept += 1;
            }
        }
        if kept < self.runs.len() {
            self.runs.truncate(kept);
            self.ends.truncate(kept * width);
            self.zones = None;
        }
        self.sweep_at = 2 * kept;
        self.runs.shrink_to(4 * kept + 64);
        self.ends.shrink_to(width * (4 * kept + 64));
        self.runs.iter().map(|run| run.first_time).min()
    }

    pub(super) fn bytes(&self) -> usize {
        self.runs.capacity() * size_of::<Run>()
            + self.ends.capacity() * size_of::<usize>()
            + self.zones.as_ref().map_or(0, |zones| zones.bytes())
    }
}
