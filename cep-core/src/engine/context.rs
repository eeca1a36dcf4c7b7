//! What an engine works with during one call.

use super::limits::Limits;
use crate::program::{Binding, Inputs};
use crate::{Result, VarSet};

/// An event's place in the stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// Its time.
    pub time: i64,
    /// Its number among the events of the run.
    pub serial: i64,
}

/// Takes a full join, with the event that completed it.
pub type Emit<'a> = &'a mut dyn FnMut(&mut Binding, Position) -> Result<()>;

/// Counts full joins.
pub struct JoinCounts {
    total: u64,
    completed_by: [u64; VarSet::CAPACITY],
    /// The total above which the current event has completed too many.
    limit: u64,
}

impl Default for JoinCounts {
    fn default() -> Self {
        Self { total: 0, completed_by: [0; VarSet::CAPACITY], limit: u64::MAX }
    }
}

impl JoinCounts {
    /// All joins so far.
    pub fn total(&self) -> u64 {
        self.total
    }

    /// How often each variable's event has completed one.
    pub fn completed_by(&self) -> &[u64] {
        &self.completed_by
    }
}

/// The terms of one call of an engine.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    /// The events.
    pub inputs: Inputs<'a>,
    /// The limits of the run.
    pub limits: &'a Limits,
    /// The bytes that this branch may take.
    pub memory_budget: usize,
    /// Events before this time are in no further match, and are not offered.
    pub from: i64,
    /// Events from this serial on are not offered.
    pub until: i64,
    /// Joins completed before this serial were reported earlier, and are not emitted again.
    pub muted_until: i64,
}

/// The store, the event that is arriving, the partial match being built, and where full ones go.
pub struct Context<'a> {
    pub(super) pass: Pass<'a>,
    pub(super) binding: &'a mut Binding,
    /// The arriving event, and the variable that it is bound to.
    pub(super) arrival: Position,
    arrived: usize,
    /// Events before this time are of no more use.
    pub(super) horizon: i64,
    counts: &'a mut JoinCounts,
    /// The most joins that one event may complete.
    most_joins: u64,
    /// `None` if counting is enough.
    emit: Option<Emit<'a>>,
}

impl Context<'_> {
    /// Reports that every positive variable is bound.
    #[inline]
    pub fn emit(&mut self) -> Result<()> {
        if self.is_muted() {
            return Ok(());
        }
        self.count(1)?;
        match &mut self.emit {
            Some(emit) => emit(self.binding, self.arrival),
            None => Ok(()),
        }
    }

    /// The oldest time that can be in a new match with an event at `time`.
    #[inline]
    pub(super) fn horizon_at(&self, time: i64) -> i64 {
        let Inputs { store, program, .. } = self.pass.inputs;
        // While an engine catches up, new matches end after the settled time, whatever `time` is.
        // The least time of all marks removed instances, so the horizon stays above it.
        time.max(store.settled).saturating_sub(program.window).max(i64::MIN + 1)
    }
}

/// For the matchers that run engines, and for those that take an engine's place.
#[doc(hidden)]
impl<'a> Context<'a> {
    /// A context whose joins go to `emit`. Without that, each join is a match and is only counted.
    pub fn new(
        pass: Pass<'a>,
        binding: &'a mut Binding,
        counts: &'a mut JoinCounts,
        emit: Option<Emit<'a>>,
    ) -> Self {
        let most_joins =
            if emit.is_none() { pass.limits.most_matches(pass.inputs.program) } else { u64::MAX };
        let arrival = Position::default();
        Self { pass, binding, arrival, arrived: 0, horizon: 0, counts, most_joins, emit }
    }

    /// The events.
    #[inline]
    pub fn inputs(&self) -> Inputs<'a> {
        self.pass.inputs
    }

    /// The partial match being built.
    #[inline]
    pub fn binding(&mut self) -> &mut Binding {
        self.binding
    }

    /// Starts on an event of `var`.
    #[inline]
    pub fn arrive(&mut self, var: usize, arrival: Position) {
        (self.arrival, self.arrived, self.horizon) = (arrival, var, self.horizon_at(arrival.time));
        self.counts.limit = self.counts.total.saturating_add(self.most_joins);
    }

    /// The arriving event.
    #[inline]
    pub fn arrival(&self) -> Position {
        self.arrival
    }

    /// Events before this time are of no more use.
    #[inline]
    pub fn horizon(&self) -> i64 {
        self.horizon
    }

    /// Whether the joins that the arriving event completes were reported earlier.
    #[inline]
    pub fn is_muted(&self) -> bool {
        self.arrival.serial < self.pass.muted_until
    }

    /// Whether joins are only counted, so that they need not be bound.
    #[inline]
    pub fn only_counts(&self) -> bool {
        self.emit.is_none()
    }

    /// Counts joins that the arriving event completes.
    #[inline]
    pub fn count(&mut self, joins: u64) -> Result<()> {
        self.counts.total += joins;
        if self.emit.is_none() {
            self.pass.inputs.meter.credit(joins);
        }
        self.counts.completed_by[self.arrived % VarSet::CAPACITY] += joins;
        if self.counts.total > self.counts.limit {
            return Err(self.pass.limits.too_many_matches(self.pass.inputs.program));
        }
        Ok(())
    }

    /// Fails if state of this size is too much.
    pub fn check_memory(&self, bytes: usize) -> Result<()> {
        // The next check comes when the size has doubled, and that must still fit.
        if bytes > self.pass.memory_budget / 2 {
            Err(self.pass.limits.too_much_state(&self.pass.inputs.program.shape().name))
        } else {
            Ok(())
        }
    }
}
