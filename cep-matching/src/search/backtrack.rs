//! The search itself.
//!
//! It takes events in stream order, earlier candidates first, and runs each check as soon as its
//! events are known. The stack is explicit, because a list can have millions of elements.

use cep_core::engine::Program;
use cep_core::internal::{Binding, Cause, Dependencies, Inputs, Slot, gallop};
use cep_core::{Limits, Result, VarSet};

use super::bounds::Bounds;
use super::candidates::Candidate;
use super::elements::ElementChecks;
use super::input::{Pick, SearchInput};
use super::memo::{Memo, Signature, Step};
use super::ranking::Ranking;
use crate::checks::{Checks, Progress};
use crate::consumed::Consumed;

pub(crate) enum Goal<'a> {
    Each(&'a mut dyn FnMut(&Binding) -> Result<()>),
    Best(&'a mut Ranking),
}

#[derive(PartialEq, Eq)]
pub(crate) enum Outcome {
    Done,
    /// It used up its step budget, or needs candidates that were not fetched.
    GaveUp,
}

impl Outcome {
    pub(crate) fn or_limit(self, limits: &Limits, program: &Program) -> Result<()> {
        if self == Self::Done { Ok(()) } else { Err(limits.too_long_a_search(program)) }
    }
}

/// The state after an event was taken.
#[derive(Clone, Copy, Default)]
struct Frame {
    var: usize,
    at: usize,
    serial: i64,
    position: i64,
    progress: Progress,
    /// The variables that have their fewest events.
    satisfied: VarSet,
    /// The variables that may still take the next event.
    open: VarSet,
    pinned_taken: usize,
    /// The variable's version before this event.
    version: u64,
    /// What the failures below depended on; `None` once something below was not a failure.
    cause: Option<Dependencies>,
}

pub(crate) struct Backtracker {
    pub(crate) binding: Binding,
    /// Plain variables that are bound beforehand.
    known: VarSet,
    elements: ElementChecks,
    checks: Checks,
    bounds: Bounds,
    memo: Memo,
    frames: Vec<Frame>,
    /// For each frame, each variable's next candidate.
    cursors: Vec<usize>,
    sizes: Vec<usize>,
    /// For each variable, a number that stands for its present elements.
    versions: Vec<u64>,
    steps: u64,
}

impl Backtracker {
    /// A search whose candidates were fetched to go with the `fixed` variables. After a join, the
    /// early `NOT` checks have passed.
    pub(crate) fn new(program: &Program, fixed: VarSet, follows_join: bool) -> Self {
        let is_left = |var| !follows_join || Dependencies::in_join(program, var).is_none();
        Self {
            binding: Binding::new(program),
            known: fixed - program.kleene(),
            elements: ElementChecks::new(program, fixed),
            checks: Checks::new(program, is_left, |condition| {
                !condition.uses.aggregated.is_empty()
            }),
            bounds: Bounds::new(program),
            memo: Memo::default(),
            frames: Vec::new(),
            cursors: Vec::new(),
            sizes: vec![0; program.positives().len()],
            versions: vec![0; program.positives().len()],
            steps: 0,
        }
    }

    /// Whether any choice of candidates in the right order is a match.
    pub(crate) fn checks_nothing(&self) -> bool {
        self.elements.is_empty() && self.checks.is_empty()
    }

    /// Searches. The rows of the fixed variables must be in the binding.
    pub(crate) fn search(&mut self, input: &SearchInput, mut goal: Goal) -> Result<Outcome> {
        if !self.begin(input) {
            return Ok(Outcome::Done);
        }
        let mut give_up_at = self.steps.saturating_add(input.step_budget);
        while let Some(depth) = self.frames.len().checked_sub(1) {
            self.steps += 1;
            let Ok(next) = self.next_step(input, depth) else { return Ok(Outcome::GaveUp) };
            if self.steps > give_up_at {
                return Ok(Outcome::GaveUp);
            }
            if let Some(Step { var, at }) = next {
                let serial = input.domains[var].items[at].serial;
                if let Goal::Best(ranking) = &mut goal
                    && !ranking.enter(depth, serial)
                {
                    // Later candidates are no better.
                    self.frames[depth].open = VarSet::EMPTY;
                    self.frames[depth].cause = None;
                } else if let Err(cause) = self.take(input, var, at) {
                    self.frames[depth + 1].cause = Some(cause);
                    self.retreat(input.inputs.program, &mut goal);
                }
                continue;
            }
            if self.is_match(input, depth, &goal) {
                give_up_at = self.steps.saturating_add(input.step_budget);
                let path = self.frames[1..]
                    .iter()
                    .map(|frame| Pick { serial: frame.serial, var: frame.var });
                match &mut goal {
                    Goal::Each(found) => {
                        if let Some(wants_events) = input.output {
                            self.checks.finish(
                                input.inputs,
                                &mut self.binding,
                                input.consumed,
                                wants_events,
                            );
                        }
                        found(&self.binding)?;
                    }
                    Goal::Best(ranking) => {
                        if !ranking.accept(input.inputs.program, path, &self.binding, input.domains)
                        {
                            break;
                        }
                    }
                }
            }
            if depth == 0 {
                break;
            }
            if let Frame { var, at, cause: Some(cause), .. } = self.frames[depth] {
                self.memo.record(
                    Step { var, at },
                    cause,
                    self.signature(input.inputs.program, cause),
                );
            }
            self.retreat(input.inputs.program, &mut goal);
        }
        Ok(Outcome::Done)
    }

    fn begin(&mut self, input: &SearchInput) -> bool {
        let program = input.inputs.program;
        program.kleene().iter().for_each(|var| self.binding.list_mut(var).clear());
        self.sizes.fill(0);
        self.versions.fill(0);
        self.memo.clear();
        self.cursors.clear();
        self.cursors.resize(self.sizes.len(), 0);
        self.frames.clear();
        let open = program.earliest(program.positives());
        self.frames.push(Frame { open, cause: Some(Dependencies::default()), ..Frame::default() });
        self.bounds.begin(input.inputs, input.domains, input.pinned_ends);
        let known = Progress::all(self.known);
        self.checks.run(input.inputs, &mut self.binding, input.consumed, None, known).is_ok()
    }

    /// The earliest untried candidate that can follow the frame, the first variable's on a tie.
    /// Fails if that could be one that was not fetched.
    #[inline]
    fn next_step(&mut self, input: &SearchInput, depth: usize) -> Result<Option<Step>, ()> {
        let (inputs, program) = (input.inputs, input.inputs.program);
        let frame = &mut self.frames[depth];
        let cursors = &mut self.cursors[depth * self.sizes.len()..];
        // No event may pass over the next pinned one.
        let limit = input.pinned.get(frame.pinned_taken).copied();
        let mut next: Option<Pick> = None;
        for var in frame.open.iter() {
            let (spec, domain, size) = (program.var(var), &input.domains[var], self.sizes[var]);
            let is_at_end = size + 1 == spec.max && input.pinned_ends.contains(var);
            if is_at_end {
                cursors[var] = cursors[var].max(domain.items.len() - 1);
            }
            let is_too_short =
                |candidate: &&Candidate| candidate.longest_list < spec.min.saturating_sub(size);
            cursors[var] += domain.items[cursors[var]..].iter().take_while(is_too_short).count();
            let candidate = domain.items.get(cursors[var]);
            let is_enough = size + domain.items.len() - cursors[var] >= spec.min;
            // The candidates that were not fetched come before a pinned end.
            let fetched = domain.items.len() - usize::from(input.pinned_ends.contains(var));
            if domain.is_partial && !is_at_end && (cursors[var] >= fetched || !is_enough) {
                return Err(());
            }
            let fitting = candidate.filter(|candidate| {
                let is_placed = match spec.position {
                    _ if depth == 0 => inputs.time(var, candidate.row) <= input.latest_start,
                    Some(column) => {
                        inputs.rows(var).get(column, candidate.row) == frame.position + 1
                    }
                    None => true,
                };
                is_placed
                    && is_enough
                    && limit.is_none_or(|limit| {
                        candidate.serial < limit.serial
                            || limit == Pick { serial: candidate.serial, var }
                    })
            });
            match fitting {
                None => frame.open = frame.open.without(var),
                Some(c) if next.is_none_or(|next| c.serial < next.serial) => {
                    next = Some(Pick { serial: c.serial, var })
                }
                Some(_) => {}
            }
        }
        Ok(next.map(|Pick { var, .. }| {
            cursors[var] += 1;
            Step { var, at: cursors[var] - 1 }
        }))
    }

    /// Pushes a frame for a candidate, and runs the checks that it settles.
    #[inline]
    fn take(&mut self, input: &SearchInput, var: usize, at: usize) -> Result<(), Dependencies> {
        let (inputs, program) = (input.inputs, input.inputs.program);
        let parent = self.frames[self.frames.len() - 1];
        let (spec, domain) = (program.var(var), &input.domains[var]);
        let (candidate, this) = (domain.items[at], VarSet::of(var));
        inputs.meter.charge(Cause::Variable(var), 8);
        self.sizes[var] += 1;
        self.binding[Slot::previous(var)] =
            std::mem::replace(&mut self.binding[var], candidate.row);
        if program.kleene().contains(var) {
            self.binding.list_mut(var).push(candidate.row);
        }
        let mut progress = Progress {
            started: parent.progress.started | this,
            closed: parent.progress.closed | spec.before,
        };
        if self.sizes[var] == spec.max || (at + 1 == domain.items.len() && !domain.is_partial) {
            progress.closed |= this;
        }
        let is_pinned =
            input.pinned.get(parent.pinned_taken) == Some(&Pick { serial: candidate.serial, var });
        self.frames.push(Frame {
            var,
            at,
            serial: candidate.serial,
            position: spec.position.map_or(0, |column| inputs.rows(var).get(column, candidate.row)),
            progress,
            satisfied: if self.sizes[var] >= spec.min {
                parent.satisfied | this
            } else {
                parent.satisfied
            },
            open: VarSet::EMPTY,
            pinned_taken: parent.pinned_taken + usize::from(is_pinned),
            version: std::mem::replace(&mut self.versions[var], self.steps),
            cause: Some(Dependencies::default()),
        });
        if let Some(cause) =
            self.memo.recall(Step { var, at }, |cause| self.signature(program, cause))
        {
            return Err(cause);
        }
        let (before, now) = (self.with_known(parent.progress), self.with_known(progress));
        self.steps +=
            self.elements.run(input, &mut self.binding, var, candidate.serial, now.started)?;
        self.bounds.take(program, var, at, &self.sizes, progress)?;
        if before != now {
            self.checks.run(input.inputs, &mut self.binding, input.consumed, Some(before), now)?;
        }
        self.open(input);
        Ok(())
    }

    /// Finds the variables that can follow the top frame, and their first candidates after it.
    #[inline]
    fn open(&mut self, input: &SearchInput) {
        let (program, depth, vars) =
            (input.inputs.program, self.frames.len() - 1, self.sizes.len());
        self.cursors.truncate(depth * vars);
        self.cursors.extend_from_within((depth - 1) * vars..);
        let frame = &mut self.frames[depth];
        for var in (program.positives() - frame.progress.closed).iter() {
            if program.var(var).before.is_subset(frame.satisfied) {
                let cursor = &mut self.cursors[depth * vars + var];
                let items = &input.domains[var].items;
                *cursor = gallop(items, *cursor, |candidate| candidate.serial <= frame.serial);
                frame.open |= VarSet::of(var);
            }
        }
    }

    /// Whether the events taken are a match that the goal wants.
    fn is_match(&mut self, input: &SearchInput, depth: usize, goal: &Goal) -> bool {
        let (program, frame) = (input.inputs.program, self.frames[depth]);
        if frame.satisfied != program.positives() || frame.pinned_taken < input.pinned.len() {
            return false;
        }
        let is_wanted = !matches!(goal, Goal::Best(ranking) if !ranking.is_ahead());
        let (before, now) = (self.with_known(frame.progress), Progress::all(program.positives()));
        if is_wanted
            && let Err(cause) =
                self.checks.run(input.inputs, &mut self.binding, input.consumed, Some(before), now)
        {
            self.frames[depth].cause.iter_mut().for_each(|known| known.add(cause));
            return false;
        }
        self.frames[depth].cause = None;
        is_wanted
    }

    /// Pops the top frame, and passes its cause to its parent.
    #[inline]
    fn retreat(&mut self, program: &Program, goal: &mut Goal) {
        let Some(Frame { var, version, cause, .. }) = self.frames.pop() else { return };
        self.sizes[var] -= 1;
        self.versions[var] = version;
        if program.kleene().contains(var) {
            self.binding.list_mut(var).pop();
            self.binding[var] = self.binding.list(var).last().copied().unwrap_or_default();
        }
        let depth = self.frames.len() - 1;
        match (&mut self.frames[depth].cause, cause) {
            (Some(known), Some(cause)) => known.add(cause),
            (known, _) => *known = None,
        }
        if let Goal::Best(ranking) = goal {
            ranking.leave(depth);
        }
    }

    fn with_known(&self, progress: Progress) -> Progress {
        Progress { started: progress.started | self.known, closed: progress.closed | self.known }
    }

    /// Sums up all that the top frame's subtree depends on, if its failures depend on `cause`.
    fn signature(&self, program: &Program, cause: Dependencies) -> u128 {
        let frame = &self.frames[self.frames.len() - 1];
        let Progress { started, closed } = frame.progress;
        let mut signature = Signature((frame.at as u128) << 64 | frame.var as u128);
        [started, closed, cause.first, cause.last, cause.every]
            .iter()
            .for_each(|set| signature.add(set.bits()));
        for var in (started - closed).iter() {
            let spec = program.var(var);
            signature.add(self.sizes[var].min(if spec.max == usize::MAX {
                spec.min
            } else {
                spec.max
            }) as u64);
        }
        for var in (started & cause.all()).iter() {
            let elements = self.binding.elements(program, var);
            if cause.every.contains(var) && program.kleene().contains(var) {
                signature.add(if var == frame.var { frame.version } else { self.versions[var] });
                continue;
            }
            signature.add(if cause.first.contains(var) { elements[0] as u64 } else { 0 });
            signature.add(if (cause.last | cause.every).contains(var) {
                self.binding[var] as u64
            } else {
                0
            });
        }
        signature.0
    }

    /// Completes the lists of a match that it has found, which is to be consumed.
    pub(crate) fn finish(&mut self, inputs: Inputs, found: &mut Binding, consumed: &Consumed) {
        self.checks.finish(inputs, found, consumed, true);
    }

    /// Learns of the events that the match decided at `time` has consumed.
    pub(crate) fn forget(&mut self, inputs: Inputs, consumed: &Consumed, time: i64) {
        self.checks.forget(inputs, consumed, time);
    }

    pub(crate) fn bytes(&self) -> usize {
        self.checks.bytes() + self.frames.capacity() * size_of::<Frame>()
    }
}
