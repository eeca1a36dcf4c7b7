//! Runs a stream through a detector under random plans, engines, batches and threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, ThreadId};

use cep_core::engine::{Context, Fit, Join, Load, Program, Run};
use cep_core::planning::{Plan, Tree};
use cep_core::{Engine, VarSet};
use cep_runtime::{Detector, DetectorBuilder, Limits, Pattern, Query, Registry, Result};
use fastrand::Rng;

use super::{Collector, batch};
use crate::reference::TestEvent;

/// A detector keeps a small batch on the caller's thread. This many events are no small batch, even
/// if the patterns want only half of them.
const LARGE_BATCH: usize = 520;

/// What happens to a run between two batches.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Disturbance {
    None,
    Switches,
    Restarts,
}

/// One way to run some patterns, drawn from `rng`.
pub(super) struct RandomRun<'a> {
    patterns: &'a [Query],
    disturbance: Disturbance,
    rng: Rng,
    engine_left_thread: Arc<AtomicBool>,
}

impl<'a> RandomRun<'a> {
    pub(super) fn new(patterns: &'a [Query], disturbance: Disturbance, rng: Rng) -> Self {
        Self { patterns, disturbance, rng, engine_left_thread: Arc::default() }
    }

    /// Runs the whole stream. `after_batch` sees how many events have been given, how far time has
    /// got, and the matches so far.
    pub(super) fn run(
        &mut self,
        events: &[TestEvent],
        sink: &mut Collector,
        mut after_batch: impl FnMut(usize, i64, &Collector),
    ) -> Result<()> {
        let is_long = events.len() >= LARGE_BATCH;
        let mut detector = self.builder(is_long).build()?;
        let longest = [1, 4, events.len() / 2 + 1][self.rng.usize(..3)];
        let is_forced = self.disturbance == Disturbance::Switches || self.rng.u8(..4) > 0;
        let (mut given, mut is_fresh) = (0, true);
        while given < events.len() {
            let is_disturbed = is_long || self.rng.usize(..events.len()) < 6 * longest;
            if is_disturbed && self.disturbance == Disturbance::Restarts {
                detector = self.builder(is_long).restore(&detector.snapshot())?;
                is_fresh = true;
            }
            let switches = is_disturbed && self.disturbance == Disturbance::Switches;
            if is_forced && (is_fresh || switches) {
                self.force_plans(&mut detector);
            }
            let size = match is_long {
                true if self.rng.bool() => LARGE_BATCH + self.rng.usize(..40),
                true => self.rng.usize(1..40),
                false => self.rng.usize(1..=longest),
            };
            let end = (given + size).min(events.len());
            let mut batch = batch(&detector, events, given..end);
            let next = &events[end.min(events.len() - 1)];
            batch.advance(self.rng.i64(events[end - 1].time..=next.time));
            detector.process(&batch, sink)?;
            (given, is_fresh) = (end, false);
            after_batch(given, batch.watermark(), sink);
        }
        detector.finish(sink).map(drop)
    }

    /// Whether an engine was seen at work on another thread than the caller's.
    pub(super) fn used_threads(&self) -> bool {
        self.engine_left_thread.load(Ordering::Relaxed)
    }

    fn builder(&mut self, is_long: bool) -> DetectorBuilder {
        // A faulty matcher must fail its test, and not the machine.
        let mut limits = Limits::default();
        limits.state_bytes = 256 << 20;
        let builder = Detector::builder()
            .limits(limits)
            .threads(self.rng.usize(1 + usize::from(is_long)..=3))
            .simd(self.rng.u8(..4) > 0);
        self.patterns.iter().cloned().fold(builder, DetectorBuilder::pattern)
    }

    fn force_plans(&mut self, detector: &mut Detector) {
        for (number, pattern) in self.patterns.iter().enumerate() {
            let variables = pattern.variables();
            let positives: VarSet =
                (0..variables.len()).filter(|&var| variables[var].is_positive()).collect();
            for (branch, spec) in pattern.branches().iter().enumerate() {
                let mut order: Vec<usize> = (0..(spec.variables & positives).len()).collect();
                self.rng.shuffle(&mut order);
                let (plan, engine) = match self.rng.u8(..5) {
                    0 | 1 => (Plan::Order(order), "nfa"),
                    2 => (Plan::Order(order), "tree"),
                    _ => (Plan::Tree(random_tree(&order, &mut self.rng)), "tree"),
                };
                let engine = Watched {
                    inner: Registry::new().build_default::<dyn Engine>(engine).unwrap(),
                    home: thread::current().id(),
                    left_home: self.engine_left_thread.clone(),
                };
                detector.force_plan((number, branch), plan, &engine);
            }
        }
    }
}

fn random_tree(leaves: &[usize], rng: &mut Rng) -> Tree {
    if let [leaf] = leaves {
        return Tree::Leaf(*leaf);
    }
    let (left, right) = leaves.split_at(rng.usize(1..leaves.len()));
    Tree::join(random_tree(left, rng), random_tree(right, rng))
}

/// An engine or its run, which notes when it works on another thread than `home`.
struct Watched<T> {
    inner: T,
    home: ThreadId,
    left_home: Arc<AtomicBool>,
}

impl Engine for Watched<Box<dyn Engine>> {
    fn fit(&self, plan: &Plan) -> Fit {
        self.inner.fit(plan)
    }

    fn start(&self, program: &Program, plan: &Plan) -> Box<dyn Run> {
        let inner = self.inner.start(program, plan);
        Box::new(Watched { inner, home: self.home, left_home: self.left_home.clone() })
    }
}

impl Run for Watched<Box<dyn Run>> {
    fn advance(&mut self, context: &mut Context) -> Result<()> {
        self.left_home.fetch_or(thread::current().id() != self.home, Ordering::Relaxed);
        self.inner.advance(context)
    }

    fn visit(&self, visit: &mut dyn FnMut(&Join)) {
        self.inner.visit(visit);
    }

    fn load(&self) -> Load {
        self.inner.load()
    }
}
