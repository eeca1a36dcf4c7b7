//! The least and greatest key of each block of rows, so that a long scan skips the blocks that cannot
//! hold a hit. That is what makes millions of open starts cheap when few of them ever complete.

use std::collections::VecDeque;
use std::ops::Range;

use super::scan::KeyRange;
use crate::store::{Rows, key};

const ZONE: usize = 512;
/// A shorter range is scanned sooner than its zones are worked out.
pub(super) const LONG_RANGE: usize = 4 * ZONE;

/// Zones are worked out when a scan first needs them.
#[derive(Default)]
pub(super) struct Zones {
    /// The number of the first zone kept.
    first: usize,
    /// For each zone, an entry for each key_range.
    extremes: VecDeque<(i64, i64)>,
}

impl Zones {
    /// The next part of `range` that can hold a hit. `key_ranges` must be on the same columns each time.
    pub(super) fn next(
        &mut self,
        rows: &Rows,
        key_ranges: &[KeyRange],
        range: Range<usize>,
    ) -> Range<usize> {
        self.update(rows, key_ranges, range.end);
        let mut start = range.start;
        while let Some(zone) = (start / ZONE).checked_sub(self.first).filter(|_| start < range.end)
        {
            let overlaps = |(at, key_range): (usize, &KeyRange)| {
                let extremes = self.extremes.get(zone * key_ranges.len() + at);
                extremes.is_none_or(|&(least, most)| key_range.overlaps(least, most))
            };
            if key_ranges.iter().enumerate().all(overlaps) {
                break;
            }
            start = (start / ZONE + 1) * ZONE;
        }
        start.min(range.end)..((start / ZONE + 1) * ZONE).min(range.end)
    }

    fn update(&mut self, rows: &Rows, key_ranges: &[KeyRange], end: usize) {
        let first = rows.floor.div_ceil(ZONE);
        if first > self.first {
            self.extremes
                .drain(..((first - self.first) * key_ranges.len()).min(self.extremes.len()));
            self.first = first;
        }
        for zone in self.first + self.extremes.len() / key_ranges.len().max(1)..end / ZONE {
            self.extremes.extend(key_ranges.iter().map(|key_range| {
                key::extremes(
                    key::NO_EXTREMES,
                    &rows.columns[key_range.column().0][zone * ZONE - rows.base..][..ZONE],
                )
            }));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::{SERIAL, TIME};

    #[test]
    fn no_hit_is_skipped_and_most_rows_are() {
        let (mut rng, mut rows, mut zones) =
            (fastrand::Rng::with_seed(4), Rows::new(2), Zones::default());
        let (mut offered, mut asked) = (0, 0);
        for _ in 0..60 {
            for column in &mut rows.columns {
                column.extend((0..700).map(|_| match rng.u16(..3000) {
                    0 => rng.i64(100..200),
                    1..50 => key::NULL,
                    _ => rng.i64(0..100),
                }));
            }
            rows.expire(rows.end().saturating_sub(rng.usize(4000..9000)).max(rows.floor));
            let key_ranges =
                [KeyRange::new(SERIAL, rng.i64(95..200), i64::MAX), KeyRange::new(TIME, 0, 150)];
            let is_hit = |&row: &usize| {
                key_ranges.iter().all(|key_range| key_range.admits(&rows.columns, row - rows.base))
            };
            let whole = rows.floor + rng.usize(..300)..rows.end() - rng.usize(..300);
            let (mut found, mut start) = (Vec::new(), whole.start);
            while start < whole.end {
                let part = zones.next(&rows, &key_ranges, start..whole.end);
                (start, offered) = (part.end, offered + part.len());
                found.extend(part.filter(is_hit));
            }
            asked += whole.len();
            assert_eq!(found, whole.filter(is_hit).collect::<Vec<_>>());
        }
        assert!(offered * 2 < asked, "{offered} of {asked}");
    }
}
