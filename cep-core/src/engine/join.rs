//! One step of a plan: extends the partial match that is bound by events or by other partial matches.

use std::ops::Range;

use super::context::Context;
use super::instances::Instances;
use super::load::Load;
use super::probe::Probe;
use super::scope::Scope;
use crate::program::{Cause, Program, RangePredicate, Slot};
use crate::store::{SERIAL, TIME, ViewId};
use crate::{Result, VarSet};

/// Finds what goes with the bound variables, and checks all that the result makes checkable.
///
/// Call [`open`](Self::open), then [`next`](Self::next) until it fails.
pub struct Join {
    target: Target,
    /// The variables of its results.
    result: VarSet,
    checks: Checks,
    formed: u64,
}

enum Target {
    Events(Events),
    /// The instances, and the variables that can be the first of one.
    Partials(Instances, VarSet),
}

/// A variable's events in the store.
struct Events {
    var: usize,
    view: ViewId,
    probe: Probe,
    /// The rows in the window and before the event with the serial `window_for`.
    window: Range<usize>,
    window_for: i64,
}

/// What the probe leaves to be checked hit by hit.
struct Checks {
    is_empty: bool,
    /// Pairs of variables that must not have the same event.
    distinct_pairs: Vec<(usize, usize)>,
    conditions: Vec<usize>,
    absences: Vec<Scope>,
    /// The first so many absences begin right after a hit. An event that rules out one hit then rules
    /// out all hits before it, and those are skipped.
    skipping: usize,
    /// The serial to skip to, after a hit that has failed.
    skip_to: Option<i64>,
}

impl Join {
    /// Joins `known` with the events of `var` that arrived before the current one.
    pub fn with_events(program: &Program, known: VarSet, var: usize) -> Self {
        let (spec, wanted) = (&program.vars[var], VarSet::of(var));
        let probe = Probe::of_view(
            predicates(program, known, wanted),
            program.shard_filter(var),
            Cause::Combinations,
        );
        let events = Events { var, view: spec.view, probe, window: 0..0, window_for: i64::MIN };
        // The store's rows have passed no `NOT` check yet.
        let absences = Scope::in_join(program, |dependencies| {
            dependencies.contains(var) && dependencies.is_subset(known | wanted)
        });
        Self::new(program, known, wanted, Target::Events(events), absences)
    }

    /// Joins `known` with the partial matches of `wanted` that earlier events made, and that were
    /// given to [`keep`](Self::keep).
    pub fn with_partials(program: &Program, known: VarSet, wanted: VarSet) -> Self {
        let instances = Instances::new(
            program,
            wanted,
            wanted.iter().map(Slot::of).collect(),
            predicates(program, known, wanted),
        );
        let absences = Scope::in_join(program, |dependencies| {
            dependencies.meets(known)
                && dependencies.meets(wanted)
                && dependencies.is_subset(known | wanted)
        });
        Self::new(
            program,
            known,
            wanted,
            Target::Partials(instances, program.earliest(wanted)),
            absences,
        )
    }

    fn new(
        program: &Program,
        known: VarSet,
        wanted: VarSet,
        target: Target,
        mut absences: Vec<Scope>,
    ) -> Self {
        absences.sort_by_key(|scope| !scope.begins_after(program, known, wanted));
        let skipping = absences.partition_point(|scope| scope.begins_after(program, known, wanted));
        let conditions = program.residuals_between(known, wanted);
        let distinct_pairs = distinct_pairs(program, known, wanted);
        let is_empty = conditions.is_empty() && distinct_pairs.is_empty() && absences.is_empty();
        let checks =
            Checks { is_empty, distinct_pairs, conditions, absences, skipping, skip_to: None };
        Self { target, result: known | wanted, checks, formed: 0 }
    }

    /// Keeps the bound partial match for later. Does nothing in a join with events.
    #[inline]
    pub fn keep(&mut self, context: &Context) -> Result<()> {
        let Target::Partials(instances, earliest) = &mut self.target else { return Ok(()) };
        let time = |var| context.inputs().time(var, context.binding[var]);
        instances.push(context, earliest.iter().map(time).fold(i64::MAX, i64::min))
    }

    /// Starts a search for what goes with the bound variables.
    #[inline]
    pub fn open(&mut self, context: &Context) {
        let events = match &mut self.target {
            Target::Partials(instances, _) => return instances.open(context),
            Target::Events(events) => events,
        };
        let rows = context.inputs().store.rows(events.view);
        let (Range { start, end }, serial) = (&mut events.window, &mut events.window_for);
        events.probe.open(context.inputs(), rows, context.binding, || {
            if *serial != context.arrival.serial {
                *serial = context.arrival.serial;
                rows.seek(TIME, context.horizon, start);
                rows.seek(SERIAL, *serial, end);
            }
            *start..*end
        });
    }

    /// Binds the next result; false if there is none.
    #[inline(always)]
    pub fn next(&mut self, context: &mut Context) -> bool {
        loop {
            let probe = match &mut self.target {
                Target::Events(Events { var, view, probe, .. }) => {
                    let rows = context.inputs().store.rows(*view);
                    let Some(row) = probe.next(context.inputs().store, rows) else { return false };
                    context.binding[*var] = row;
                    &*probe
                }
                Target::Partials(instances, _) => match instances.next(context) {
                    Some(_) => &instances.probe,
                    None => return false,
                },
            };
            if (self.checks.is_empty && !probe.needs_recheck) || self.checks.pass(probe, context) {
                self.formed += 1;
                return true;
            }
            if let Some(serial) = self.checks.skip_to.take() {
                self.skip_to(context, serial);
            }
        }
    }

    #[inline(never)]
    fn skip_to(&mut self, context: &Context, serial: i64) {
        match &mut self.target {
            Target::Events(Events { view, probe, .. }) => {
                probe.skip_to(context.inputs().store.rows(*view), serial)
            }
            Target::Partials(instances, _) => instances.probe.skip_to(&instances.rows, serial),
        }
    }

    /// Searches, and emits every result. For the join that binds the last variables.
    #[inline]
    pub fn emit_all(&mut self, context: &mut Context) -> Result<()> {
        if context.is_muted() {
            return Ok(());
        }
        self.open(context);
        if context.only_counts() && self.checks.is_empty {
            let store = context.inputs().store;
            let count = match &mut self.target {
                Target::Events(Events { view, probe, .. }) if !probe.needs_recheck => {
                    probe.count(store.simd, store.rows(*view))
                }
                Target::Partials(instances, _) if !instances.probe.needs_recheck => {
                    instances.count(store.simd)
                }
                _ => 0,
            };
            self.formed += count;
            context.count(count)?;
        }
        while self.next(context) {
            context.emit()?;
        }
        Ok(())
    }

    /// The variables of its results, and how many results it has formed.
    #[doc(hidden)]
    pub fn formed(&self) -> (VarSet, u64) {
        (self.result, self.formed)
    }

    pub(crate) fn load(&self) -> Load {
        let mut load = match &self.target {
            Target::Events(events) => Load { partial_matches: 0, bytes: events.probe.bytes() },
            Target::Partials(instances, _) => instances.load(),
        };
        load.bytes += self.checks.absences.iter().map(Scope::bytes).sum::<usize>();
        load
    }
}

impl Checks {
    #[inline(never)]
    fn pass(&mut self, probe: &Probe, context: &mut Context) -> bool {
        let (inputs, binding) = (context.inputs(), &mut *context.binding);
        let serial = |var| inputs.serial(var, binding[var]);
        let bound = binding.env(inputs);
        self.distinct_pairs.iter().all(|&(a, b)| serial(a) != serial(b))
            && probe.confirms(bound)
            && self.conditions.iter().all(|&number| bound.holds(number))
            && self.absences.iter_mut().enumerate().all(|(number, scope)| {
                let is_empty = scope.is_empty(inputs, binding);
                // With few hits left, trying them is quicker than finding the last event.
                if !is_empty && number < self.skipping && probe.has_many_left() {
                    self.skip_to = Some(scope.last_serial(inputs, binding));
                }
                is_empty
            })
    }
}

fn predicates(program: &Program, known: VarSet, wanted: VarSet) -> Vec<RangePredicate> {
    let mut predicates = program.value_predicates(known, wanted);
    predicates.extend(program.order_predicates(known, wanted));
    predicates
        .extend(program.adjacency.iter().filter_map(|predicate| predicate.between(known, wanted)));
    predicates
}

fn distinct_pairs(program: &Program, known: VarSet, wanted: VarSet) -> Vec<(usize, usize)> {
    let others = |var: usize| (program.vars[var].distinct_from & known).iter();
    wanted.iter().flat_map(|var| others(var).map(move |other| (var, other))).collect()
}
