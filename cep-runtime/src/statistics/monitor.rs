//! Keeps cheap, decaying estimates for one branch by sampling the store now and then.
//!
//! Rates and filters come from counters that the store keeps anyway. Other selectivities are
//! sampled: eagerly while little is known, and then rarely.

use cep_core::VarSet;
use cep_core::engine::Program;
use cep_core::internal::{Binding, Inputs, Meter, Store, TIME};
use foldhash::HashMap;

use super::estimates::Estimates;
use super::sample::{self, Proportion, contradicts};

/// Rates rest on about this many of the branch's latest events.
const RATE_MEMORY: f64 = 50_000.0;
/// Selectivities rest on about this many trials, and the first sample takes a quarter of them.
const TRIAL_MEMORY: usize = 4096;
/// Once settled, a selectivity gets this many trials after each so many events.
const REFRESH: (usize, u64) = (128, 16_384);
/// The guesses for what could not be sampled yet.
const CONDITION_PRIOR: f64 = 0.5;
const EQUALITY_PRIOR: f64 = 0.1;

/// Measures one branch.
pub(crate) struct Monitor {
    forgets: bool,
    /// For each variable, the store's totals at the last update: of its types, and of its view.
    totals: Vec<(u64, usize)>,
    /// For each variable, its recent events as trials, and those that passed its filters as hits.
    arrivals: Vec<Proportion>,
    /// The seconds that `arrivals` span, and the time of the last update.
    seconds: f64,
    updated_at: Option<i64>,
    /// For each variable, how many events a second its view holds within the window.
    held: Vec<f64>,
    conditions: Vec<(VarSet, Vec<usize>, Proportion)>,
    classes: Vec<Proportion>,
    /// The branch's events since the last sampling, and in all.
    unsampled: u64,
    events: u64,
    binding: Binding,
    counts: HashMap<i64, u32>,
    rng: fastrand::Rng,
}

impl Monitor {
    /// A monitor that follows drift, or if it never `forgets`, averages over the whole input.
    pub(crate) fn new(program: &Program, forgets: bool) -> Self {
        let mut conditions: Vec<(VarSet, Vec<usize>, Proportion)> = Vec::new();
        for (number, condition) in
            program.conditions().iter().enumerate().filter(|(_, c)| c.is_joinable())
        {
            match conditions.iter_mut().find(|(vars, ..)| *vars == condition.uses.bare) {
                Some((_, numbers, _)) => numbers.push(number),
                None => conditions.push((condition.uses.bare, vec![number], Proportion::default())),
            }
        }
        let vars = program.positives().len();
        Self {
            forgets,
            totals: vec![(0, 0); vars],
            arrivals: vec![Proportion::default(); vars],
            seconds: 0.0,
            updated_at: None,
            held: vec![0.0; vars],
            conditions,
            classes: vec![Proportion::default(); program.classes().len()],
            unsampled: 0,
            events: 0,
            binding: Binding::new(program),
            counts: HashMap::default(),
            rng: fastrand::Rng::with_seed(1),
        }
    }

    /// The branch's events so far, counted once for each variable that can take them.
    pub(crate) fn events(&self) -> u64 {
        self.events
    }

    /// Takes in what has arrived since the last update.
    pub(crate) fn update(&mut self, store: &Store, program: &Program) {
        let Some(began) = store.began() else { return };
        let since = self.updated_at.replace(store.now()).unwrap_or(began);
        let (before, seconds) = (self.events, store.now().saturating_sub(since) as f64 / 1e9);
        self.count(store, program, seconds);
        self.unsampled += self.events - before;
        let is_young = self.unsampled * 2 >= self.events;
        if self.unsampled > 0 && (is_young || !self.forgets || self.unsampled >= REFRESH.1) {
            self.unsampled = 0;
            self.sample(store, program);
        }
    }

    fn count(&mut self, store: &Store, program: &Program, seconds: f64) {
        let mut fresh = [Proportion::default(); VarSet::CAPACITY];
        for (var, totals) in self.totals.iter_mut().enumerate() {
            let view = program.var(var).view;
            let (rows, arrived) = (store.rows(view), store.offered(view));
            let (earlier, passed) = std::mem::replace(totals, (arrived, rows.end()));
            fresh[var] = Proportion {
                hits: (rows.end() - passed) as f64,
                trials: (arrived - earlier) as f64,
            };
            self.events += arrived - earlier;
            // A burst that has ended still fills a long window.
            let held = rows.end() - rows.find(TIME, store.now().saturating_sub(program.window()));
            self.held[var] = if self.forgets && held >= 256 {
                held as f64 * 1e9 / program.window().max(1) as f64
            } else {
                0.0
            };
        }
        let scale = if self.seconds > 0.0 { seconds / self.seconds } else { 0.0 };
        let has_changed = |(old, new): (&Proportion, &Proportion)| {
            contradicts(new.trials, old.trials * scale) || contradicts(new.hits, old.hits * scale)
        };
        let weight = if !self.forgets {
            1.0
        } else if scale > 0.0 && self.arrivals.iter().zip(&fresh).any(has_changed) {
            0.0
        } else {
            (RATE_MEMORY / self.arrivals.iter().map(|share| share.trials).sum::<f64>()).min(1.0)
        };
        self.seconds = self.seconds * weight + seconds;
        for (old, new) in self.arrivals.iter_mut().zip(fresh) {
            *old = Proportion {
                hits: old.hits * weight + new.hits,
                trials: old.trials * weight + new.trials,
            };
        }
    }

    fn sample(&mut self, store: &Store, program: &Program) {
        let inputs = Inputs { store, program, meter: &Meter::silent() };
        let memory = if self.forgets { TRIAL_MEMORY as f64 } else { f64::INFINITY };
        let effort = |known: f64| {
            if known < TRIAL_MEMORY as f64 { TRIAL_MEMORY / 4 } else { REFRESH.0 }
        };
        for (vars, numbers, share) in &mut self.conditions {
            let (binding, rng) = (&mut self.binding, &mut self.rng);
            for _ in 0..4 {
                let sample =
                    sample::conditions(inputs, *vars, numbers, effort(share.trials), binding, rng);
                share.add(sample, memory);
                // A rare outcome needs more trials before a plan rests on it.
                if share.hits >= 16.0
                    || share.trials >= TRIAL_MEMORY as f64
                    || sample.trials < 512.0
                {
                    break;
                }
            }
        }
        for (class, share) in program.classes().iter().zip(&mut self.classes) {
            let sample =
                sample::class(inputs, class, effort(share.trials.sqrt() * 4.0), &mut self.counts);
            share.add(sample, memory * memory);
        }
    }

    /// The present estimates.
    pub(crate) fn estimates(&self, program: &Program) -> Estimates {
        // Events that all share one time fill one window.
        let seconds = if self.seconds > 0.0 {
            self.seconds
        } else {
            (program.window() as f64 / 1e9).max(1e-9)
        };
        let mut estimates = Estimates::default();
        for (var, (arrivals, held)) in self.arrivals.iter().zip(&self.held).enumerate() {
            let mut passing = 1.0;
            if !program.var(var).filters.is_empty() {
                passing = arrivals.value(CONDITION_PRIOR);
                estimates.selectivities.push((VarSet::of(var), passing));
            }
            let rate = arrivals.trials.max(0.5) / seconds;
            estimates.rates.push(if held / passing > 2.0 * rate { held / passing } else { rate });
        }
        let conditions =
            self.conditions.iter().map(|(vars, _, share)| (*vars, share.value(CONDITION_PRIOR)));
        estimates.selectivities.extend(conditions);
        estimates.classes.extend(self.classes.iter().map(|share| share.value(EQUALITY_PRIOR)));
        estimates
    }
}
