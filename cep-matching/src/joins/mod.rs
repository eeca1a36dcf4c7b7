//! Completing joins: the matcher of a branch whose matches do not depend on each other.
//!
//! An engine joins the positive variables, a `KL` variable by its last element alone. Each join is
//! then completed: the earlier elements of its lists are added, and the checks that need whole lists
//! or a closed window are run. Another method can take the engine's place, and have its matches
//! checked and kept until their deadlines in the same way.

mod completion;
mod pending;
mod subsets;

use std::sync::Arc;

use cep_core::engine::{Context, Load, Program, Run};
use cep_core::internal::{Binding, Inputs, JoinCounts, Pass, Position, SERIAL, Store, TIME};
use cep_core::planning::Plan;
use cep_core::{Engine, Result, VarSet};
use completion::{Completion, Job, MatchCounter};
use pending::Pending;

use crate::checks::Checks;
use crate::matcher::{Decision, ExecutionContext, Matcher, Output};
use crate::spans::Spans;

pub(crate) struct JoinMatcher {
    program: Arc<Program>,
    run: Option<Box<dyn Run>>,
    /// Whether `run` is an engine's, and so changes with the plan.
    follows_plans: bool,
    binding: Binding,
    counts: JoinCounts,
    completion: Completion,
    pending: Pending,
    counter: MatchCounter,
    /// The joins that events before this serial complete have been dealt with.
    done: i64,
}

impl JoinMatcher {
    /// A matcher whose joins come from an engine.
    pub(crate) fn new(program: Arc<Program>, branch: usize, store: &Store) -> Self {
        let completion = Completion::new(&program);
        Self::assemble(program, branch, store, None, completion)
    }

    /// A matcher for a `run` that binds whole lists itself, so that only `checks` are left.
    pub(crate) fn with_run(
        program: Arc<Program>,
        branch: usize,
        store: &Store,
        run: Box<dyn Run>,
        checks: Checks,
    ) -> Self {
        Self::assemble(program, branch, store, Some(run), Completion::Checks(checks))
    }

    fn assemble(
        program: Arc<Program>,
        branch: usize,
        store: &Store,
        run: Option<Box<dyn Run>>,
        completion: Completion,
    ) -> Self {
        Self {
            follows_plans: run.is_none(),
            run,
            binding: Binding::new(&program),
            counts: JoinCounts::default(),
            completion,
            pending: Pending::default(),
            counter: MatchCounter::new(branch),
            // After a restart, the joins whose deadlines are still to come must be found again.
            done: if program.by_time() { 0 } else { store.next_serial() },
            program,
        }
    }

    /// Joins the events that come before `until`.
    fn join(
        &mut self,
        context: ExecutionContext,
        until: Decision,
        output: &mut Option<Output>,
    ) -> Result<()> {
        let Self { program, completion, pending, counter, .. } = self;
        let (ExecutionContext { store, limits, memory_budget }, program) = (context, &**program);
        let Some(run) = &mut self.run else { return Ok(()) };
        let inputs = Inputs { store, program };
        let only_counts = output.is_none() && completion.is_trivial();
        let counted = self.counts.total();
        let mut emit = |binding: &mut Binding, last: Position| {
            let oldest = last.time.max(store.settled()).saturating_sub(program.window());
            if !program.by_time() {
                let (at, starts) = (Decision::at(last), oldest..=i64::MAX);
                let job = Job { inputs, limits, at, starts, output };
                return completion.complete(job, binding, counter).map(drop);
            }
            pending.push(completion.first_start(inputs, binding, oldest), program, binding);
            if pending.load().bytes > memory_budget {
                return Err(limits.too_much_state(&program.shape().name));
            }
            Ok(())
        };
        let bound = until.serial_bound(inputs);
        let until =
            if program.kleene().is_empty() { bound } else { bound.min(worth_joining(inputs)) };
        let mut result = Ok(());
        for span in Spans::new(inputs).from(i64::MIN) {
            // Work is put off only while no span is near, so that a live match does not wait for it.
            let is_recent = span.end.saturating_add(program.window()) >= store.now();
            let end =
                if is_recent { until } else { Decision::after(span.end).serial_bound(inputs) };
            let (from, muted_until) = (span.start, self.done);
            let pass =
                Pass { inputs, limits, memory_budget, from, until: end.min(until), muted_until };
            let emit = (!only_counts).then_some(&mut emit as _);
            result =
                run.advance(&mut Context::new(pass, &mut self.binding, &mut self.counts, emit));
            if result.is_err() || end >= until {
                break;
            }
        }
        if only_counts {
            self.counter.matches += self.counts.total() - counted;
        }
        self.done = self.done.max(bound);
        result
    }

    /// Completes the waiting joins whose deadlines come before `until`.
    fn close_windows(
        &mut self,
        ExecutionContext { store, limits, .. }: ExecutionContext,
        until: Decision,
        output: &mut Option<Output>,
    ) -> Result<()> {
        let program = &*self.program;
        let inputs = Inputs { store, program };
        while let Some(start) = self.pending.earliest() {
            let at = Decision::deadline(program, start);
            if at >= until {
                break;
            }
            self.pending.pop(start, program, &mut self.binding);
            let job = Job { inputs, limits, at, starts: start..=start, output };
            let later = self.completion.complete(job, &mut self.binding, &mut self.counter)?;
            if let Some(later) = later {
                self.pending.push(later, program, &self.binding);
            }
        }
        Ok(())
    }
}

/// The serial up to which events can complete a join.
///
/// Lists make many partial matches, so a branch with `KL` puts its work off until the events that
/// could end a match are there. If they never come, the events expire untouched.
fn worth_joining(inputs: Inputs) -> i64 {
    let program = inputs.program;
    let oldest = inputs.store.settled().saturating_sub(program.window());
    let (mut earliest, mut until) = ([i64::MIN; VarSet::CAPACITY], 0);
    for var in program.positives().iter() {
        let (spec, rows) = (program.var(var), inputs.rows(var));
        let after = spec.before.iter().map(|before| earliest[before] + 1).fold(0, i64::max);
        let first = rows.find(TIME, oldest).max(rows.find(SERIAL, after));
        if rows.end() - first < spec.min {
            return 0;
        }
        earliest[var] = rows.get(SERIAL, first + spec.min - 1);
        if spec.after.is_empty() {
            until = until.max(rows.get(SERIAL, rows.end() - 1) + 1);
        }
    }
    until
}

impl Matcher for JoinMatcher {
    fn follow(&mut self, branch: usize, plan: &Plan, engine: &dyn Engine) {
        if branch == self.counter.branch && self.follows_plans {
            self.run = Some(engine.start(&self.program, plan));
        }
    }

    fn advance(
        &mut self,
        context: ExecutionContext,
        until: Decision,
        mut output: Option<Output>,
    ) -> Result<()> {
        self.join(context, until, &mut output)?;
        self.close_windows(context, until, &mut output)
    }

    fn matches(&self) -> u64 {
        self.counter.matches
    }

    fn load(&self) -> Load {
        let mut load = self.pending.load();
        load.add(self.run.as_ref().map(|run| run.load()).unwrap_or_default());
        load.bytes += self.completion.bytes();
        load
    }

    fn formed(&self, branch: usize, formed: &mut Vec<(VarSet, u64)>) {
        if let Some(run) = self.run.as_ref().filter(|_| branch == self.counter.branch) {
            run.visit(&mut |join| formed.push(join.formed()));
        }
    }

    fn completions(&self, branch: usize) -> &[u64] {
        if branch == self.counter.branch { self.counts.completed_by() } else { &[] }
    }
}
