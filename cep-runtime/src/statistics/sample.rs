//! Samples how often conditions hold among the events in the store.

use cep_core::VarSet;
use cep_core::internal::{Binding, EquivalenceClass, Inputs, TIME, key};
use foldhash::HashMap;

/// Successes out of trials.
#[derive(Clone, Copy, Default)]
pub(super) struct Proportion {
    pub(super) hits: f64,
    pub(super) trials: f64,
}

impl Proportion {
    /// No hits mean a small share and never zero; no trials mean `prior`.
    pub(super) fn value(self, prior: f64) -> f64 {
        if self.hits > 0.0 { self.hits / self.trials } else { prior.min(0.5 / self.trials) }
    }

    /// Adds a new sample. The old ones count for at most `memory` trials, and for nothing if the new
    /// one plainly contradicts them.
    pub(super) fn add(&mut self, sample: Self, memory: f64) {
        let expected = sample.trials * self.hits / self.trials.max(1.0);
        let is_stale = memory.is_finite() && contradicts(sample.hits, expected);
        let weight = if is_stale { 0.0 } else { (memory / self.trials).min(1.0) };
        self.hits = self.hits * weight + sample.hits;
        self.trials = self.trials * weight + sample.trials;
    }
}

/// Whether a count is too far from its expectation to be chance.
pub(super) fn contradicts(count: f64, expected: f64) -> bool {
    let (low, high) = (count.min(expected), count.max(expected));
    high > 2.0 * low && high - low > 6.0 * high.sqrt()
}

/// Tries the conditions on exactly `vars` on random events that lie close in time.
pub(super) fn conditions(
    inputs: Inputs,
    vars: VarSet,
    conditions: &[usize],
    trials: usize,
    binding: &mut Binding,
    rng: &mut fastrand::Rng,
) -> Proportion {
    let program = inputs.program;
    let size = |var: usize| inputs.rows(var).end() - inputs.rows(var).floor();
    let combinations = vars.iter().map(size).fold(1, usize::saturating_mul);
    let (mut share, Some(rarest)) =
        (Proportion::default(), vars.iter().min_by_key(|&var| size(var)))
    else {
        return Proportion::default();
    };
    for _ in 0..trials.min(combinations) {
        let rows = inputs.rows(rarest);
        binding[rarest] = rng.usize(rows.floor()..rows.end());
        let time = rows.get(TIME, binding[rarest]);
        for var in vars.without(rarest).iter() {
            let (rows, spec) = (inputs.rows(var), program.var(var));
            let reach = |is_ruled_out: bool| if is_ruled_out { 0 } else { program.window() };
            let start = rows.find(TIME, time.saturating_sub(reach(spec.before.contains(rarest))));
            let end = rows.find(
                TIME,
                time.saturating_add(reach(spec.after.contains(rarest))).saturating_add(1),
            );
            binding[var] =
                if start < end { rng.usize(start..end) } else { start.min(rows.end() - 1) };
        }
        let bound = binding.env(inputs);
        share.trials += 1.0;
        share.hits += f64::from(conditions.iter().all(|&n| bound.holds(n)));
    }
    share
}

/// Counts the equal pairs among the latest `rows` events of neighbouring members. Hashing tries every
/// pair, which finds even one in a million.
pub(super) fn class(
    inputs: Inputs,
    class: &EquivalenceClass,
    rows: usize,
    counts: &mut HashMap<i64, u32>,
) -> Proportion {
    let latest = |var: usize| {
        let (view, column) = (inputs.rows(var), class.member(var).column);
        view.values(column, view.end().saturating_sub(rows).max(view.floor())..view.end())
    };
    let (mut share, members) =
        (Proportion::default(), (class.vars() & inputs.program.positives()).iter());
    for (a, b) in members.clone().zip(members.skip(1)) {
        let (ours, theirs) = (latest(a), latest(b));
        counts.clear();
        ours.iter()
            .filter(|&&key| key != key::NULL)
            .for_each(|&key| *counts.entry(key).or_default() += 1);
        let hits: f64 =
            theirs.iter().filter_map(|key| counts.get(key)).map(|&count| f64::from(count)).sum();
        // Where both read one column, each event also met itself.
        let own = if std::ptr::eq(ours, theirs) {
            counts.values().map(|&n| f64::from(n)).sum()
        } else {
            0.0
        };
        share.hits += hits - own;
        share.trials += (ours.len() * theirs.len()) as f64 - own;
    }
    share
}
