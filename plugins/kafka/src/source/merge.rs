//! Puts the records of all partitions in the order of time, topic, partition and offset.
//!
//! Each partition is a lane with a *bound*, below which no later record of it may be. A record
//! goes out once no lane can still give an earlier one, and only the lane with the least bound is
//! read, so the order does not depend on which fetch returns first.
//!
//! The one exception is an *idle* lane: it has been read to its end, and had no event after the end
//! that the broker reported `partition_idle` earlier. It holds up no record that was in Kafka then.
//! Only the broker's word counts, so neither an outage nor a slow reader makes a lane idle.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use serde::{Deserialize, Serialize};

/// A topic's position among the topics, and one of its partitions.
pub(super) type Place = (usize, i32);
type Rank = (i64, Place);

const LAST: Place = (usize::MAX, i32::MAX);

/// A record that waits for its turn. The fields are in the order of the merge.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Record {
    pub(super) time: i64,
    pub(super) place: Place,
    pub(super) offset: i64,
    /// Kafka's own timestamp.
    pub(super) stamp: Option<i64>,
    #[serde(skip)]
    pub(super) value: Vec<u8>,
}

impl Record {
    fn size(&self) -> usize {
        size_of::<Self>() + self.value.len()
    }
}

/// Where the broker says that a partition ends.
#[derive(Clone, Copy, Default)]
pub(super) struct Extent {
    pub(super) end: i64,
    /// The end at least `partition_idle` before.
    pub(super) earlier_end: Option<i64>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Lane {
    /// The offset to read next.
    pub(super) next: i64,
    pub(super) bound: i64,
    /// The offset at which the run ends.
    pub(super) stop: Option<i64>,
    #[serde(skip)]
    pub(super) extent: Extent,
    /// The offset after the last event that this run has read. Tombstones and the like may follow.
    #[serde(skip)]
    pub(super) after_event: i64,
}

impl Lane {
    pub(super) fn new(next: i64, stop: Option<i64>) -> Self {
        Self { next, bound: i64::MIN, stop, extent: Extent::default(), after_event: 0 }
    }

    pub(super) fn is_behind(&self) -> bool {
        self.next < self.stop.unwrap_or(self.extent.end)
    }

    fn is_idle(&self) -> bool {
        self.next >= self.extent.end && self.extent.earlier_end >= Some(self.after_event)
    }
}

#[derive(Debug, PartialEq)]
pub(super) enum Step {
    /// The first record is due.
    Give,
    /// Nothing moves until this lane has been read.
    Read(Place),
    /// Nothing moves until there is news of an idle lane, or from the clock.
    Wait,
    End,
}

#[derive(Debug, PartialEq)]
pub(super) enum Late {
    /// By this much, behind an earlier record of its partition.
    InLane(i64),
    /// By this much, behind what has been given out.
    InStream(i64),
}

pub(super) struct Merge {
    lanes: BTreeMap<Place, Lane>,
    /// The lanes that have not ended, by their bounds.
    active: BTreeSet<Rank>,
    idle: BTreeSet<Rank>,
    held: BinaryHeap<Reverse<Record>>,
    held_bytes: usize,
    delay: i64,
    /// The greatest bound.
    lead: i64,
    /// No record that is yet to be read may be earlier.
    watermark: i64,
}

impl Merge {
    pub(super) fn new(delay: i64) -> Self {
        let (lanes, active, idle, held) = Default::default();
        Self {
            lanes,
            active,
            idle,
            held,
            held_bytes: 0,
            delay,
            lead: i64::MIN,
            watermark: i64::MIN,
        }
    }

    pub(super) fn lanes(&self) -> &BTreeMap<Place, Lane> {
        &self.lanes
    }

    pub(super) fn idle_lanes(&self) -> Vec<Place> {
        self.idle.iter().map(|&(_, place)| place).collect()
    }

    pub(super) fn held(&self) -> impl Iterator<Item = &Record> {
        self.held.iter().map(|Reverse(record)| record)
    }

    pub(super) fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    pub(super) fn watermark(&self) -> i64 {
        self.watermark
    }

    pub(super) fn advance(&mut self, time: i64) {
        self.watermark = self.watermark.max(time);
    }

    /// Whether all that the broker has reported is read, and only more time can move what is held.
    pub(super) fn is_quiet(&self) -> bool {
        !self.lanes.values().any(Lane::is_behind)
            && (self.held.is_empty() || self.active.is_empty())
    }

    pub(super) fn set_lane(&mut self, place: Place, lane: Lane) {
        if let Some(old) = self.lanes.insert(place, lane) {
            let _ =
                self.active.remove(&(old.bound, place)) || self.idle.remove(&(old.bound, place));
        }
        self.lead = self.lead.max(lane.bound);
        match lane.stop {
            Some(stop) if lane.next >= stop => false,
            None if lane.is_idle() => self.idle.insert((lane.bound, place)),
            _ => self.active.insert((lane.bound, place)),
        };
    }

    /// Moves a lane over offsets that give no event.
    pub(super) fn pass(&mut self, place: Place, next: i64) {
        self.set_lane(place, Lane { next, ..self.lanes[&place] });
    }

    pub(super) fn lateness(&self, place: Place, time: i64) -> Option<Late> {
        let bound = self.lanes[&place].bound;
        if time < bound {
            Some(Late::InLane(bound.saturating_sub(time).saturating_add(self.delay)))
        } else {
            (time < self.watermark).then(|| Late::InStream(self.watermark.saturating_sub(time)))
        }
    }

    /// Takes the next record of its lane, which is not late.
    pub(super) fn push(&mut self, record: Record) {
        let lane = self.lanes[&record.place];
        let bound = lane.bound.max(record.time.saturating_sub(self.delay));
        let next = record.offset + 1;
        self.set_lane(record.place, Lane { next, bound, after_event: next, ..lane });
        self.hold(record);
    }

    pub(super) fn hold(&mut self, record: Record) {
        self.held_bytes += record.size();
        self.held.push(Reverse(record));
    }

    pub(super) fn first(&self) -> Option<&Record> {
        self.held.peek().map(|Reverse(record)| record)
    }

    pub(super) fn pop(&mut self) {
        if let Some(Reverse(record)) = self.held.pop() {
            self.held_bytes -= record.size();
            self.advance(record.time);
        }
    }

    /// Whether the watermark has been moved past a held record, which must then go out at once.
    pub(super) fn is_overdue(&self) -> bool {
        self.first().is_some_and(|record| record.time < self.watermark)
    }

    pub(super) fn step(&mut self) -> Step {
        let first = self.first().map(|record| (record.time, record.place));
        let active = self.active.first().copied();
        let idle = self.idle.first().map(|&least| match self.has_first_waited() {
            true => least.max((self.lead, LAST)),
            false => least,
        });
        let Some(limit) = active.into_iter().chain(idle).min() else {
            return if first.is_some() { Step::Give } else { Step::End };
        };
        if first.is_some_and(|first| first <= limit) || self.is_overdue() {
            return Step::Give;
        }
        self.advance(limit.0);
        match active {
            Some(least) if first.is_none_or(|first| least < first) => Step::Read(least.1),
            _ => Step::Wait,
        }
    }

    fn has_first_waited(&self) -> bool {
        let has_waited = |it: &Record| Some(it.offset) < self.lanes[&it.place].extent.earlier_end;
        self.first().is_some_and(has_waited)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: Place = (0, 0);
    const B: Place = (0, 1);

    fn two_lanes(delay: i64) -> Merge {
        let mut merge = Merge::new(delay);
        [A, B].into_iter().for_each(|place| merge.set_lane(place, Lane::new(0, None)));
        merge
    }

    fn push(merge: &mut Merge, place: Place, time: i64) {
        let offset = merge.lanes[&place].next;
        merge.push(Record { time, place, offset, stamp: None, value: Vec::new() });
    }

    fn report(merge: &mut Merge, place: Place, earlier_end: i64, end: i64) {
        let extent = Extent { end, earlier_end: Some(earlier_end) };
        merge.set_lane(place, Lane { extent, ..merge.lanes[&place] });
    }

    #[test]
    fn a_burst_after_silence_waits_for_the_idle_lanes() {
        let mut merge = two_lanes(0);
        report(&mut merge, B, 0, 0);
        push(&mut merge, A, 7);
        report(&mut merge, A, 0, 1);
        assert_eq!((merge.step(), merge.lateness(B, 6)), (Step::Wait, None));
        report(&mut merge, A, 1, 1);
        assert_eq!(merge.step(), Step::Give);
        merge.pop();
        assert_eq!([6, 7].map(|time| merge.lateness(B, time)), [Some(Late::InStream(1)), None]);
    }

    #[test]
    fn a_lane_with_unread_or_recent_records_is_not_idle() {
        let mut merge = two_lanes(0);
        push(&mut merge, A, 7);
        report(&mut merge, A, 1, 1);
        report(&mut merge, B, 1, 1);
        assert_eq!((merge.step(), merge.is_quiet()), (Step::Read(B), false));
        push(&mut merge, B, 6);
        merge.pop();
        report(&mut merge, B, 0, 1);
        assert_eq!(merge.step(), Step::Read(B));
    }

    #[test]
    fn idle_lanes_keep_the_delay_until_the_clock_moves() {
        let mut merge = two_lanes(5);
        push(&mut merge, A, 100);
        report(&mut merge, A, 1, 1);
        report(&mut merge, B, 0, 0);
        assert_eq!((merge.step(), merge.watermark(), merge.is_quiet()), (Step::Wait, 95, true));
        assert_eq!(merge.lateness(A, 94), Some(Late::InLane(6)));
        merge.advance(101);
        assert_eq!(merge.step(), Step::Give);
    }
}
