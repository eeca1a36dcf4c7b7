//! Runs patterns over ordered events: the store, a plan for each branch, and the matchers.

mod builder;
mod explain;

mod handover;
mod ordering;
mod planning;
mod report;
mod snapshot;
mod threads;
mod transfer;
mod tuning;

use std::sync::Arc;

pub use builder::DetectorBuilder;
use cep_core::event::{Batch, Demand, Shape};
use cep_core::internal::{Program, Store, Workers};
use cep_core::planning::Plan;
use cep_core::{Error, Limits, Pattern, Result, Sink, Statistics};
use cep_matching::{Decision, ExecutionContext, Matcher};
pub use explain::{BranchPlan, PatternPlan, PlanNode};
use planning::{Branch, Components};
pub use report::{PatternReport, Report};
pub use snapshot::Snapshot;
pub use transfer::Marks;
pub use tuning::{Choice, Tuning};

/// Statistics are brought up to date after this many events, and sooner at the start.
const SAMPLE_EVERY: i64 = 2048;
/// Measuring this many patterns is worth waking a thread.
const PATTERNS_FOR_A_THREAD: usize = 64;

/// Finds the matches of some patterns in a stream of events that come in time order.
pub struct Detector {
    store: Store,
    patterns: Vec<Running>,
    units: Vec<Unit>,
    limits: Limits,
    workers: Workers,
    /// The serials at which the run began, and at which statistics were last sampled.
    first_serial: i64,
    sampled_at: i64,
    is_planned: bool,
    is_finished: bool,
    report: Report,
    /// For [`push_json`](Self::push_json), made at its first call.
    pub(crate) decoder: Option<cep_formats::RecordDecoder>,
}

/// One pattern of the run.
struct Running {
    pattern: Arc<dyn Pattern>,
    /// The serial of the first event that it sees.
    since: i64,
    components: Components,
    branches: Vec<Branch>,
    /// The positions of its units.
    units: std::ops::Range<usize>,
    failure: Option<Error>,
}

/// A matcher, which is the unit of work for threads.
struct Unit {
    matcher: Box<dyn Matcher>,
    programs: Arc<[Arc<Program>]>,
    /// The limit that stopped it or its pattern.
    failure: Option<Error>,
}

impl Detector {
    /// A detector for one pattern, with the default settings.
    pub fn new(pattern: impl Pattern + 'static) -> Result<Self> {
        Self::builder().pattern(pattern).build()
    }

    /// Starts a detector with several patterns or other settings.
    pub fn builder() -> DetectorBuilder {
        DetectorBuilder::default()
    }

    /// What batches for this detector must hold.
    pub fn demand(&self) -> &Arc<Demand> {
        self.store.demand()
    }

    /// The names in each pattern's matches, for [`Sink::open`].
    pub fn shapes(&self) -> Vec<Shape> {
        let firsts = self.patterns.iter().filter_map(|running| running.branches.first());
        firsts.map(|branch| branch.program.shape().clone()).collect()
    }

    /// Takes a batch of events in time order, and gives `sink` the matches that they and the batch's
    /// watermark decide.
    ///
    /// A pattern that reaches a limit stops alone, and the [report](Self::report) says so. The call
    /// fails when no pattern is left.
    pub fn process(&mut self, batch: &Batch, sink: &mut dyn Sink) -> Result<()> {
        self.observe(batch)?;
        self.plan()?;
        self.detect(Decision::present(&self.store), batch.len(), Some(sink))
    }

    /// Promises that no event before `time` will come, in nanoseconds since 1970, and gives `sink`
    /// the matches whose windows have closed.
    pub fn advance(&mut self, time: i64, sink: &mut dyn Sink) -> Result<()> {
        let mut batch = Batch::new(self.demand().clone());
        batch.advance(time);
        self.process(&batch, sink)
    }

    /// Ends the stream. The matches that wait for their windows to close are decided now; their
    /// number is returned.
    pub fn finish(&mut self, sink: &mut dyn Sink) -> Result<u64> {
        self.end(Some(sink))
    }

    /// Ends a stream that is a slice of a longer one. The matches that wait for their windows to
    /// close are left out; their number is returned.
    pub fn finish_discarding(&mut self) -> Result<u64> {
        self.end(None)
    }

    fn end(&mut self, sink: Option<&mut dyn Sink>) -> Result<u64> {
        self.plan()?;
        self.is_finished = true;
        let (before, is_kept) = (self.matches(), sink.is_some());
        self.detect(Decision::END, 0, sink)?;
        let decided = self.matches() - before;
        *(if is_kept {
            &mut self.report.decided_at_end
        } else {
            &mut self.report.discarded_at_end
        }) += decided;
        Ok(decided)
    }

    /// Takes a batch only to measure it, for [`statistics`](Self::statistics) and
    /// [`explain`](Self::explain). Do not mix it with [`process`](Self::process).
    #[doc(hidden)]
    pub fn observe(&mut self, batch: &Batch) -> Result<()> {
        if self.is_finished {
            return Err(Error::config("the stream has ended; build a new detector"));
        }
        self.store.append(batch, &self.workers)?;
        self.report.events += batch.len() as u64 + batch.skipped();
        let (unseen, seen) =
            (self.store.next_serial() - self.sampled_at, self.sampled_at - self.first_serial);
        if unseen >= seen.clamp(1, SAMPLE_EVERY) {
            self.sample_statistics();
        }
        Ok(())
    }

    fn sample_statistics(&mut self) {
        self.sampled_at = self.store.next_serial();
        let threads = self.patterns.len() / PATTERNS_FOR_A_THREAD;
        // Taken one by one, they would keep the threads waiting for each other.
        self.workers.for_each(self.patterns.chunks_mut(16), threads, |patterns| {
            let branches = patterns.iter_mut().flat_map(|running| &mut running.branches);
            branches.for_each(|branch| branch.sample_statistics(&self.store));
        });
        self.is_planned = false;
    }

    /// Plans the branches that have no plan, and replans those whose statistics have drifted.
    fn plan(&mut self) -> Result<()> {
        if self.is_planned {
            return Ok(());
        }
        for running in self.patterns.iter_mut().filter(|running| running.failure.is_none()) {
            let units = &mut self.units[running.units.clone()];
            for branch in &mut running.branches {
                branch.review(&running.components, &self.store, units)?;
            }
        }
        self.is_planned = true;
        Ok(())
    }

    /// Switches a branch to a plan and an engine, whatever they cost. For tests and benchmarks.
    #[doc(hidden)]
    pub fn force_plan(
        &mut self,
        (pattern, branch): (usize, usize),
        plan: Plan,
        engine: &dyn cep_core::Engine,
    ) {
        let running = &mut self.patterns[pattern];
        running.branches[branch].force(plan, engine, &mut self.units[running.units.clone()]);
    }

    /// The rates and selectivities measured so far.
    pub fn statistics(&mut self) -> Statistics {
        self.sample_statistics();
        let mut statistics = Statistics::default();
        for branch in self.patterns.iter().flat_map(|running| &running.branches) {
            branch.estimates().save(&branch.program, &mut statistics);
        }
        statistics
    }

    fn matches(&self) -> u64 {
        self.units.iter().map(|unit| unit.matcher.matches()).sum()
    }

    fn detect(
        &mut self,
        until: Decision,
        events: usize,
        sink: Option<&mut dyn Sink>,
    ) -> Result<()> {
        let memory_budget = self.enforce_state_limit();
        let context = ExecutionContext { store: &self.store, limits: &self.limits, memory_budget };
        let threads = if events < threads::SMALL_BATCH {
            1
        } else {
            self.workers.count().min(self.units.len())
        };
        match sink {
            Some(sink) if !sink.only_counts() => {
                threads::write(&mut self.units, &self.workers, threads, context, until, sink)?
            }
            counter => {
                let before = self.matches();
                threads::count(&mut self.units, &self.workers, threads, context, until);
                counter.map_or(Ok(()), |counter| counter.count(self.matches() - before))?;
            }
        }
        self.record_sizes();
        self.stop_failed()
    }

    /// Stops the pattern that holds most if the state is over its limit. Returns the memory that one
    /// matcher may take.
    fn enforce_state_limit(&mut self) -> usize {
        let (limit, stored) = (self.limits.state_bytes, self.store.bytes() as u64);
        if stored + self.report.matcher_bytes > limit {
            let weight = |&number: &usize| {
                let units = &self.units[self.patterns[number].units.clone()];
                let held: usize = units.iter().map(|unit| unit.matcher.load().bytes).sum();
                held + self.store.bytes_kept_for(number)
            };
            let alive =
                (0..self.patterns.len()).filter(|&number| self.patterns[number].failure.is_none());
            if let Some(heaviest) = alive.max_by_key(weight).map(|number| &self.patterns[number]) {
                let failure = self.limits.too_much_state(heaviest.pattern.name());
                self.units[heaviest.units.clone()]
                    .iter_mut()
                    .for_each(|unit| unit.failure = Some(failure.clone()));
            }
        }
        // The others keep some room while a pattern that is too large gives its events back.
        limit.saturating_sub(stored).max(limit / 4) as usize
    }

    /// Stops every pattern with a unit that has failed.
    fn stop_failed(&mut self) -> Result<()> {
        let mut stopped = Vec::new();
        for (number, running) in
            self.patterns.iter_mut().enumerate().filter(|(_, p)| p.failure.is_none())
        {
            let units = &mut self.units[running.units.clone()];
            let Some(failure) = units.iter().find_map(|unit| unit.failure.clone()) else {
                continue;
            };
            units.iter_mut().for_each(|unit| unit.stop(&failure));
            self.store.release(number);
            running.failure = Some(failure.clone());
            stopped.push(failure);
        }
        let mut failures = self.patterns.iter().map(|running| running.failure.as_ref());
        let fatal = match failures.all(|failure| failure.is_some()) {
            true => stopped.pop().or_else(|| self.patterns.first()?.failure.clone()),
            false => None,
        };
        stopped.iter().for_each(|failure| log::error!("{failure}. The pattern has stopped"));
        fatal.map_or(Ok(()), Err)
    }
}

impl Unit {
    fn stop(&mut self, failure: &Error) {
        self.failure = Some(failure.clone());
        self.matcher = Box::new(ordering::Stopped(self.matcher.matches()));
    }
}
