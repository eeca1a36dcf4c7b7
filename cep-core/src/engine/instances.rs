//! Partial matches that wait to be extended.

use super::{Context, Load, Probe};
use crate::program::{Link, Operand, Program, Relation, Share};
use crate::store::{Rows, SERIAL, TIME};
use crate::{Result, VarSet};

/// Partial matches over fixed variables, with the probe that searches them.
///
/// Each is a few row numbers in an arena, and a row of lanes: the serial of the event that made it,
/// the time of its first event, and copies of whatever the probe tests.
pub(crate) struct Instances {
    /// The slots of a binding that make up one instance.
    slots: Vec<usize>,
    arena: Vec<usize>,
    rows: Rows,
    /// Where the lanes after the first two are copied from.
    copied: Vec<Operand>,
    pub(crate) probe: Probe,
    /// The length at which expired instances are next swept out.
    sweep_at: usize,

    /// The first row that was made by the event with this serial, or a later one.
    fresh: (usize, i64),
}

impl Instances {
    /// Instances of the `slots`, which `links` target. All of them hold events of `vars`.
    pub(crate) fn new(
        program: &Program,
        vars: VarSet,
        slots: Vec<usize>,
        links: Vec<Link>,
    ) -> Self {
        let (mut copied, mut tests, mut limits) = (Vec::<Operand>::new(), Vec::new(), Vec::new());
        for link in links {
            let Operand { slot, lane, .. } = link.target;
            // An instance is as new as its last event, so an order often bounds the rows too.
            if lane == SERIAL && vars.contains(slot) {
                let is_last = program.latest(vars) == VarSet::of(slot);
                if is_last {
                    limits.push(link);
                    continue;
                } else if link.relation != Relation::AtMost {
                    limits.push(Link { relation: Relation::AtLeast, ..link.clone() });
                }
            }
            let known = copied.iter().position(|known| (known.slot, known.lane) == (slot, lane));
            let copy = known.unwrap_or_else(|| {
                copied.push(link.target.clone());
                copied.len() - 1
            });
            tests.push((TIME + 1 + copy, link));
        }
        let (rows, probe) =
            (Rows::new(TIME + 1 + copied.len()), Probe::new(limits, tests, Share::default()));
        let fresh = (0, i64::MIN);
        Self { slots, arena: Vec::new(), rows, copied, probe, sweep_at: 0, fresh }
    }

    /// Keeps the partial match that is bound, whose first event was at `first_time`.
    #[inline]
    pub(crate) fn push(&mut self, context: &Context, first_time: i64) -> Result<()> {
        if self.rows.end() >= self.sweep_at {
            self.sweep(context.horizon);
            context.check_room(self.load().bytes)?;
        }
        if self.fresh.1 != context.serial {
            self.fresh = (self.rows.end(), context.serial);
        }
        let bound = &context.binding.rows;
        self.arena.extend(self.slots.iter().map(|&slot| bound[slot]));
        self.rows.lanes[SERIAL].push(context.serial);
        self.rows.lanes[TIME].push(first_time);
        for (lane, source) in self.rows.lanes[TIME + 1..].iter_mut().zip(&self.copied) {
            lane.push(source.get(context.store, bound));
        }
        Ok(())
    }

    /// Starts on the live instances that go with what is bound and lack the arriving event.
    #[inline]
    pub(crate) fn open(&mut self, context: &Context) {
        if self.probe.scanned > 32 * self.rows.end() + 256 {
            self.sweep(context.horizon);
        }
        // Instances expire roughly in order, so skipping the dead ones in front finds most.
        let times = &self.rows.lanes[TIME];
        let mut start = self.rows.floor;
        while times.get(start).is_some_and(|&time| time < context.horizon) {
            start += 1;
        }
        self.rows.floor = start;
        let end = if self.fresh.1 == context.serial { self.fresh.0 } else { self.rows.end() };
        self.probe.require_at_least(TIME, context.horizon);
        self.probe.open(context.store, &self.rows, &context.binding.rows, || start..end);
    }

    /// Binds the next hit, and returns its row.
    #[inline]
    pub(crate) fn next(&mut self, context: &mut Context) -> Option<usize> {
        let row = self.probe.next(context.store.simd, &self.rows)?;
        self.bind(row, context);
        Some(row)
    }

    #[inline]
    pub(crate) fn bind(&self, row: usize, context: &mut Context) {
        for (&slot, &held) in self.slots.iter().zip(&self.arena[row * self.slots.len()..]) {
            context.binding.rows[slot] = held;
        }
    }

    #[inline]
    pub(crate) fn count(&mut self, simd: bool) -> u64 {
        self.probe.count(simd, &self.rows)
    }

    /// Ends an instance before its time, and returns the time of its first event.
    pub(crate) fn remove(&mut self, row: usize) -> i64 {
        std::mem::replace(&mut self.rows.lanes[TIME][row], i64::MIN)
    }

    fn sweep(&mut self, horizon: i64) {
        let (width, lanes) = (self.slots.len(), &mut self.rows.lanes);
        let (len, mut kept) = (lanes[TIME].len(), 0);
        for row in self.rows.floor..len {
            if lanes[TIME][row] >= horizon {
                if kept != row {
                    lanes.iter_mut().for_each(|lane| lane[kept] = lane[row]);
                    self.arena.copy_within(row * width..(row + 1) * width, kept * width);
                }
                kept += 1;
            }
        }
        self.sweep_at = 2 * kept + 64;
        self.probe.scanned = 0;
        if kept < len {
            for lane in lanes.iter_mut() {
                lane.truncate(kept);
                lane.shrink_to(4 * self.sweep_at);
            }
            self.arena.truncate(kept * width);
            self.arena.shrink_to(4 * self.sweep_at * width);
            self.rows.floor = 0;
            self.fresh.0 = self.rows.find(SERIAL, self.fresh.1);
            self.probe.reset();
        }
    }

    pub(crate) fn load(&self) -> Load {
        let bytes = self.rows.bytes() + self.arena.capacity() * size_of::<usize>();
        Load {
            partial_matches: self.rows.end() - self.rows.floor,
            bytes: bytes + self.probe.bytes(),
        }
    }
}
