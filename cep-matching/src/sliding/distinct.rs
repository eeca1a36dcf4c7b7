//! The different values in any stretch of one key's rows.
//!
//! Each row is linked to the rows before and after it that have its value. A row brings a new value to a
//! stretch exactly if the one before it lies outside, so the count follows a moving stretch at one step
//! for each row that enters or leaves.

use std::ops::Range;

use cep_core::event::Value;
use cep_core::internal::{Cause, Code, Extremes, Inputs, Scratch, Zones, key};
use foldhash::HashMap;
use smallvec::SmallVec;

/// The rows under a zone of the lowest level.
const ZONE: usize = 16;

/// Positions, counted from the first that the series ever had.
#[derive(Clone, Copy)]
struct Link {
    previous: i64,
    next: i64,
}

impl Link {
    const FIRST: Self = Self { previous: -1, next: i64::MAX };
    /// A null is neither the first nor the last of its value in any stretch.
    const NULL: Self = Self { previous: i64::MAX, next: -1 };
}

#[derive(Default)]
pub(super) struct Distinct {
    /// One for each position, after the `dropped` ones.
    links: Vec<Link>,
    dropped: i64,
    /// The last position of each value, as it is spelled.
    latest: HashMap<SmallVec<[u8; 32]>, i64>,
    /// The stretch that was counted last, and its count.
    counted: Range<i64>,
    count: i64,
    /// Over the links to previous rows, once the values have been listed.
    zones: Option<Zones<ZONE>>,
}

impl Distinct {
    /// Links the `rows` that are not linked yet. `spelled` is a buffer.
    #[inline]
    pub(super) fn fill(
        &mut self,
        inputs: Inputs,
        var: usize,
        code: &Code,
        rows: &[usize],
        spelled: &mut Vec<u8>,
    ) {
        let (floor, new) =
            (inputs.rows(var).floor(), rows.get(self.links.len()..).unwrap_or_default());
        inputs.meter.charge(Cause::Variable(var), 4 * new.len() as u64);
        let mut scratch = Scratch::new();
        for &row in new {
            scratch.reset();
            // A row that has expired is in no list.
            let value =
                if row < floor { Value::Null } else { inputs.value(code, var, row, &scratch) };
            if matches!(value, Value::Null) {
                self.links.push(Link::NULL);
                continue;
            }
            spelled.clear();
            key::spell(value, spelled);
            let (position, mut link) = (self.dropped + self.links.len() as i64, Link::FIRST);
            if let Some(latest) = self.latest.get_mut(&spelled[..]) {
                link.previous = std::mem::replace(latest, position);
                self.links[(link.previous - self.dropped) as usize].next = position;
            } else {
                self.latest.insert(SmallVec::from_slice(spelled), position);
            }
            self.links.push(link);
        }
    }

    /// The number of different values in `parts`, and the steps that it took to tell.
    #[inline]
    pub(super) fn count(&mut self, parts: &[Range<usize>]) -> (i64, u64) {
        let (Some(first), Some(last)) = (parts.first(), parts.last()) else { return (0, 0) };
        let (start, end) = (self.dropped + first.start as i64, self.dropped + last.end as i64);
        let mut steps = start.abs_diff(self.counted.start) + end.abs_diff(self.counted.end);
        if steps > start.abs_diff(end) {
            (self.counted, self.count, steps) = (start..start, 0, start.abs_diff(end));
        }
        self.move_start(start.min(self.counted.start));
        self.move_end(end);
        self.move_start(start);

        // Between the parts lie single events that the match has taken for itself.
        let gaps = parts.windows(2).flat_map(|pair| pair[0].end..pair[1].start);
        let gaps = gaps.map(|at| self.dropped + at as i64);
        let is_only_in_gaps = |&at: &i64| {
            let mut later = std::iter::successors(Some(at), |&at| {
                Some(self.link(at).next).filter(|&next| next < end)
            });
            self.link(at).previous < start && later.all(|at| gaps.clone().any(|gap| gap == at))
        };
        (self.count - gaps.clone().filter(is_only_in_gaps).count() as i64, steps)
    }

    #[inline]
    fn move_start(&mut self, to: i64) {
        let Range { start, end } = self.counted;
        let lasts = (start.min(to)..start.max(to)).filter(|&at| self.link(at).next >= end).count();
        self.count += (start - to).signum() * lasts as i64;
        self.counted.start = to;
    }

    #[inline]
    fn move_end(&mut self, to: i64) {
        let Range { start, end } = self.counted;
        let firsts =
            (end.min(to)..end.max(to)).filter(|&at| self.link(at).previous < start).count();
        self.count += (to - end).signum() * firsts as i64;
        self.counted.end = to;
    }

    #[inline]
    fn link(&self, position: i64) -> Link {
        self.links[(position - self.dropped) as usize]
    }

    /// Gives `found` the position at which each value first appears in `stretch`, and passes over
    /// the zones that have only repeats.
    pub(super) fn firsts(&mut self, mut stretch: Range<usize>, mut found: impl FnMut(usize)) {
        let (links, start) = (&self.links, self.dropped + stretch.start as i64);
        let zones = self.zones.get_or_insert_with(|| Zones::new(1));
        zones.update(0..links.len(), |_, zone| {
            Extremes::of(links[zone].iter().map(|link| link.previous))
        });
        while !stretch.is_empty() {
            let from = zones.first(stretch.clone(), |zone| zone[0].least < start);
            stretch.start = stretch.end.min((from / ZONE + 1) * ZONE);
            (from..stretch.start).filter(|&at| links[at].previous < start).for_each(&mut found);
        }
    }

    /// Forgets the first `count` positions.
    pub(super) fn drop_front(&mut self, count: usize) {
        if count >= self.links.len() {
            *self = Self::default();
            return;
        }
        let dropped = self.dropped + count as i64;
        if self.counted.end <= dropped {
            (self.counted, self.count) = (dropped..dropped, 0);
        }
        self.move_start(dropped.max(self.counted.start));
        self.links.drain(..count);
        self.links.shrink_to(8 * self.links.len() + 16);
        self.latest.retain(|_, position| *position >= dropped);
        self.latest.shrink_to(4 * self.latest.len());
        (self.dropped, self.zones) = (dropped, None);
    }

    /// Forgets the positions from `len` on.
    pub(super) fn truncate(&mut self, len: usize) {
        if len < self.links.len() {
            *self = Self::default();
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.links.capacity() * size_of::<Link>()
            + self.latest.capacity() * (size_of::<(SmallVec<[u8; 32]>, i64)>() + 1)
            + self.zones.as_ref().map_or(0, Zones::bytes)
    }
}
