//! Columns of integers that grow at the back and expire at the front.

/// The lane of stream positions. It rises.
pub(crate) const SERIAL: usize = 0;
/// The lane of times. In a view it never falls.
pub(crate) const TIME: usize = 1;

/// Lanes of equal length. A row keeps its number while older rows go.
#[derive(Debug, Default)]
pub(crate) struct Rows {
    /// The number of the first row still in memory.
    pub(crate) base: usize,
    /// The number of the first row that may still be wanted.
    pub(crate) floor: usize,
    pub(crate) lanes: Vec<Vec<i64>>,
}

impl Rows {
    pub(crate) fn new(lanes: usize) -> Self {
        Self { base: 0, floor: 0, lanes: vec![Vec::new(); lanes] }
    }

    #[inline]
    pub(crate) fn end(&self) -> usize {
        self.base + self.lanes[SERIAL].len()
    }

    #[inline]
    pub(crate) fn get(&self, lane: usize, row: usize) -> i64 {
        self.lanes[lane][row - self.base]
    }

    /// The first wanted row whose value in a sorted lane is at least `value`.
    #[inline]
    pub(crate) fn find(&self, lane: usize, value: i64) -> usize {
        self.floor + self.lanes[lane][self.floor - self.base..].partition_point(|&x| x < value)
    }

    /// Like [`find`](Self::find), but quick when the answer is near the last one, kept in `hint`.
    #[inline]
    pub(crate) fn seek(&self, lane: usize, value: i64, hint: &mut usize) -> usize {
        // Mostly the answer is one of the next few rows, and counting them has no branch to miss.
        const NEAR: usize = 4;
        let before_hint = self.lanes[lane].get(hint.wrapping_sub(self.base + 1)..);
        if let Some([before, near @ ..]) =
            before_hint.and_then(<[i64]>::first_chunk::<{ NEAR + 1 }>)
            && (*hint > self.floor) & (*before < value) & (near[NEAR - 1] >= value)
        {
            *hint += near.iter().map(|&x| usize::from(x < value)).sum::<usize>();
        } else {
            *hint = self.seek_far(lane, value, *hint);
        }
        *hint
    }

    #[inline(never)]
    fn seek_far(&self, lane: usize, value: i64, hint: usize) -> usize {
        const SPAN: usize = 128;
        let lane = &self.lanes[lane][self.floor - self.base..];
        let near = hint.saturating_sub(self.floor).min(lane.len());
        // Bisecting a fixed span around the hint again takes no branch.
        let start = near.saturating_sub(SPAN / 2);
        if let Some(span) = lane[start..].first_chunk::<SPAN>()
            && (start == 0 || span[0] < value)
            && span[SPAN - 1] >= value
        {
            return self.floor + start + span.partition_point(|&x| x < value);
        }
        self.floor + gallop(lane, near, |&x| x < value)
    }

    /// Lets go of the rows before `floor`.
    pub(crate) fn expire(&mut self, floor: usize) {
        self.floor = floor;
        let dead = floor - self.base;
        if is_worth_dropping(dead, self.end() - floor) {
            self.lanes.iter_mut().for_each(|lane| drop_front(lane, dead));
            self.base = floor;
        }
    }

    /// Lets go of every row, and of their memory.
    pub(crate) fn clear(&mut self) {
        (self.base, self.floor) = (self.end(), self.end());
        self.lanes.fill(Vec::new());
    }

    pub(crate) fn bytes(&self) -> usize {
        self.lanes.iter().map(|lane| lane.capacity() * 8).sum()
    }
}

/// The first position at which `is_before` fails, searching outwards from `near`.
#[inline]
pub(crate) fn gallop<T>(items: &[T], near: usize, is_before: impl Fn(&T) -> bool) -> usize {
    let (mut low, mut high, mut step) = (near, near, 1);
    while high < items.len() && is_before(&items[high]) {
        low = high + 1;
        high = (high + step).min(items.len());
        step *= 4;
    }
    while low > 0 && !is_before(&items[low - 1]) {
        high = low - 1;
        low = low.saturating_sub(step);
        step *= 4;
    }
    if low == high { low } else { low + items[low..high].partition_point(is_before) }
}

/// Whether moving the live items down costs little for each dead one.
pub(crate) fn is_worth_dropping(dead: usize, live: usize) -> bool {
    dead > 0 && dead >= live
}

/// Whether memory is left over from a burst.
pub(crate) fn has_room_to_spare(capacity: usize, held: usize) -> bool {
    capacity > 4 * held + 4096
}

/// Removes the first `count` items, and gives memory back after a burst.
pub(crate) fn drop_front<T>(items: &mut Vec<T>, count: usize) {
    let held = items.len();
    items.drain(..count);
    if has_room_to_spare(items.capacity(), held) {
        items.shrink_to(2 * held);
    }
}
