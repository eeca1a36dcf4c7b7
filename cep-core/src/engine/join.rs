//! One step of a plan: extends the partial match that is bound by events or by other partial matches.

use super::{Context, Instances, Load, Probe, Scope, rivalries};
use crate::program::{Link, Program};
use crate::store::{SERIAL, TIME};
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
    view: usize,
    probe: Probe,
    /// The rows in the window and before the arriving event, as of that event's serial.
    window: (usize, usize, i64),
}

/// What the probe leaves to be checked hit by hit.
struct Checks {
    is_empty: bool,
    rivalries: Vec<(usize, usize)>,
    conditions: Vec<usize>,
    absences: Vec<Scope>,
}

impl Join {
    /// Joins `known` with the events of `var` that arrived before the current one.
    pub fn with_events(program: &Program, known: VarSet, var: usize) -> Self {
        let (spec, wanted) = (&program.vars[var], VarSet::of(var));
        let probe = Probe::of_view(links(program, known, wanted), program.share(var));

        let events = Events { var, view: spec.view, probe, window: (0, 0, i64::MIN) };
        // The store's rows have passed no `NOT` check yet.
        let absences =
            Scope::early(program, |needs| needs.contains(var) && needs.is_subset(known | wanted));
        Self::new(program, known, wanted, Target::Events(events), absences)
    }

    /// Joins `known` with the partial matches of `wanted` that earlier events made, and that were
    /// given to [`keep`](Self::keep).
    pub fn with_partials(program: &Program, known: VarSet, wanted: VarSet) -> Self {
        let instances =
            Instances::new(program, wanted, wanted.iter().collect(), links(program, known, wanted));
        let absences = Scope::early(program, |needs| {
            needs.meets(known) && needs.meets(wanted) && needs.is_subset(known | wanted)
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
        absences: Vec<Scope>,
    ) -> Self {
        let conditions = program.unlinked_between(known, wanted);
        let rivalries = rivalries(program, known, wanted);
        let is_empty = conditions.is_empty() && rivalries.is_empty() && absences.is_empty();
        let checks = Checks { is_empty, rivalries, conditions, absences };
        Self { target, result: known | wanted, checks, formed: 0 }
    }

    /// Keeps the bound partial match for later. Does nothing in a join with events.
    #[inline]
    pub fn keep(&mut self, context: &Context) -> Result<()> {
        let Target::Partials(instances, earliest) = &mut self.target else { return Ok(()) };
        let time = |var| context.program.time(context.store, var, context.binding.rows[var]);
        instances.push(context, earliest.iter().map(time).fold(i64::MAX, i64::min))
    }

    /// Starts a search for what goes with the bound variables.
    #[inline]
    pub fn open(&mut self, context: &Context) {
        let events = match &mut self.target {
            Target::Partials(instances, _) => return instances.open(context),
            Target::Events(events) => events,
        };
        let rows = &context.store.views[events.view].rows;
        let (start, end, serial) = &mut events.window;
        events.probe.open(context.store, rows, &context.binding.rows, || {
            if *serial != context.serial {
                *serial = context.serial;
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
                    let rows = &context.store.views[*view].rows;
                    let Some(row) = probe.next(context.store.simd, rows) else { return false };
                    context.binding.rows[*var] = row;
                    &*probe
                }
                Target::Partials(instances, _) => match instances.next(context) {
                    Some(_) => &instances.probe,
                    None => return false,
                },
            };
            if (self.checks.is_empty && !probe.is_unsure) || self.checks.pass(probe, context) {
                self.formed += 1;
                return true;
            }
        }
    }

    /// Searches, and emits every result. For the join that binds the last variables.
    #[inline]
    pub fn emit_all(&mut self, context: &mut Context) -> Result<()> {
        if context.is_muted() {
            return Ok(());
        }
        self.open(context);
        if context.emit.is_none() && self.checks.is_empty {
            let store = context.store;
            let count = match &mut self.target {
                Target::Events(Events { view, probe, .. }) if !probe.is_unsure => {
                    probe.count(store.simd, &store.views[*view].rows)
                }
                Target::Partials(instances, _) if !instances.probe.is_unsure => {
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
    pub(crate) fn formed(&self) -> (VarSet, u64) {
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
        let (store, program, binding) = (context.store, context.program, &mut *context.binding);
        let serial = |var| program.serial(store, var, binding.rows[var]);
        let bound = binding.over(store, program);
        self.rivalries.iter().all(|&(a, b)| serial(a) != serial(b))
            && probe.confirms(bound)
            && self.conditions.iter().all(|&number| program.conditions[number].code.holds(bound))
            && self.absences.iter_mut().all(|scope| scope.is_empty((store, program), binding))
    }
}

fn links(program: &Program, known: VarSet, wanted: VarSet) -> Vec<Link> {
    let mut links = program.value_links(known, wanted);
    links.extend(program.order_links(known, wanted));
    links.extend(program.adjacency.iter().filter_map(|link| link.between(known, wanted)));
    links
}
