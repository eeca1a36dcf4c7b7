//! A zone map with several levels: the least and greatest key of each block of rows, of each 16 such
//! blocks, and so on.
//!
//! A search skips every zone that cannot hold a hit, so finding the next row above or below some
//! bound takes logarithmic time. So does finding the extremes of any range of rows.

use std::ops::Range;

use crate::store::Extremes;

const FAN_OUT: usize = 16;

/// Zones over some columns whose rows grow at the back and expire at the front. The lowest level has
/// a zone for each `LEAF` rows.
///
/// The rows are the caller's, who gives the extremes of a column in a few of them when asked. Only
/// full zones are kept, so adding a row changes none. A zone that is missing may hold anything.
#[derive(Default)]
pub struct Zones<const LEAF: usize> {
    columns: usize,
    levels: Vec<Level>,
    /// The number of rows at which the next zone is full.
    next_full: usize,
}

#[derive(Default)]
struct Level {
    /// The numbers of the zones kept.
    zones: Range<usize>,
    /// For each of them, an entry for each column.
    extremes: Vec<Extremes>,
}

impl<const LEAF: usize> Zones<LEAF> {
    /// Zones over this many columns.
    pub fn new(columns: usize) -> Self {
        Self { columns, levels: Vec::new(), next_full: LEAF }
    }

    /// Takes in the zones that have filled. `live` are the rows that can still be asked about.
    #[inline]
    pub fn update(
        &mut self,
        live: Range<usize>,
        of_rows: impl Fn(usize, Range<usize>) -> Extremes,
    ) {
        if live.end >= self.next_full {
            self.extend(live, &of_rows);
        }
    }

    fn extend(&mut self, live: Range<usize>, of_rows: &impl Fn(usize, Range<usize>) -> Extremes) {
        self.next_full = (live.end / LEAF + 1) * LEAF;
        for depth in 0.. {
            let span = Self::span(depth);
            let full = live.start.div_ceil(span)..live.end / span;
            if depth == self.levels.len() {
                if full.is_empty() {
                    return;
                }
                self.levels.push(Level::default());
            }
            self.levels[depth].drop_before(full.start, self.columns);
            for zone in self.levels[depth].zones.end..full.end {
                for column in 0..self.columns {
                    let extremes = self.work_out(depth, zone, column, live.start, of_rows);
                    self.levels[depth].extremes.push(extremes);
                }
                self.levels[depth].zones.end += 1;
            }
        }
    }

    /// Works out the zones around `row` again, after its keys have changed.
    pub fn refresh(
        &mut self,
        row: usize,
        floor: usize,
        of_rows: impl Fn(usize, Range<usize>) -> Extremes,
    ) {
        for column in 0..self.columns {
            for depth in 0..self.levels.len() {
                let (zone, zones) = (row / Self::span(depth), &self.levels[depth].zones);
                if !zones.contains(&zone) {
                    break;
                }
                let at = (zone - zones.start) * self.columns + column;
                let extremes = self.work_out(depth, zone, column, floor, &of_rows);
                if std::mem::replace(&mut self.levels[depth].extremes[at], extremes) == extremes {
                    break;
                }
            }
        }
    }

    /// Forgets the rows from `end` on.
    pub fn truncate(&mut self, end: usize) {
        self.next_full = self.next_full.min((end / LEAF + 1) * LEAF);
        for (depth, level) in self.levels.iter_mut().enumerate() {
            let end = level.zones.end.min(end / Self::span(depth));
            level.zones = level.zones.start.min(end)..end;
            level.extremes.truncate(level.zones.len() * self.columns);
        }
    }

    /// The first of `rows` in a zone that `may_hold` accepts, or their end. It gets a zone's extremes
    /// for each column.
    #[inline]
    pub fn first(&self, rows: Range<usize>, may_hold: impl Fn(&[Extremes]) -> bool) -> usize {
        let is_useful = |&depth: &usize| depth == 0 || Self::span(depth) <= 2 * rows.len();
        match (0..self.levels.len()).rfind(is_useful).filter(|_| !rows.is_empty()) {
            Some(top) => self.descend(top, rows.clone(), &may_hold).unwrap_or(rows.end),
            None => rows.start,
        }
    }

    fn descend(
        &self,
        depth: usize,
        rows: Range<usize>,
        may_hold: &impl Fn(&[Extremes]) -> bool,
    ) -> Option<usize> {
        let (span, level) = (Self::span(depth), &self.levels[depth]);
        (rows.start / span..rows.end.div_ceil(span)).find_map(|zone| {
            if level.get(zone, self.columns).is_some_and(|extremes| !may_hold(extremes)) {
                return None;
            }
            let part = rows.start.max(zone * span)..rows.end.min((zone + 1) * span);
            if depth == 0 { Some(part.start) } else { self.descend(depth - 1, part, may_hold) }
        })
    }

    /// The extremes of a column in `rows`, which must be live and taken in.
    #[inline]
    pub fn extremes(
        &self,
        column: usize,
        rows: Range<usize>,
        of_rows: impl Fn(usize, Range<usize>) -> Extremes,
    ) -> Extremes {
        let mut inner = rows.start.div_ceil(LEAF)..rows.end / LEAF;
        if inner.is_empty() {
            return of_rows(column, rows);
        }
        let mut found = of_rows(column, rows.start..inner.start * LEAF)
            .and(of_rows(column, inner.end * LEAF..rows.end));
        for level in &self.levels {
            let of_zones = |zones: Range<usize>| level.and_all(zones, column, self.columns);
            let above = inner.start.div_ceil(FAN_OUT)..inner.end / FAN_OUT;
            if above.is_empty() {
                return found.and(of_zones(inner));
            }
            found = found.and(of_zones(inner.start..above.start * FAN_OUT));
            found = found.and(of_zones(above.end * FAN_OUT..inner.end));
            inner = above;
        }
        found
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.levels.iter().map(|level| level.extremes.capacity() * size_of::<Extremes>()).sum()
    }

    fn work_out(
        &self,
        depth: usize,
        zone: usize,
        column: usize,
        floor: usize,
        of_rows: &impl Fn(usize, Range<usize>) -> Extremes,
    ) -> Extremes {
        let Some(below) = depth.checked_sub(1).map(|depth| &self.levels[depth]) else {
            return of_rows(column, (zone * LEAF).max(floor)..(zone + 1) * LEAF);
        };
        let children = zone * FAN_OUT..(zone + 1) * FAN_OUT;
        if children.start < below.zones.start {
            return Extremes::ANY;
        }
        below.and_all(children, column, self.columns)
    }

    #[inline]
    fn span(depth: usize) -> usize {
        LEAF << (FAN_OUT.ilog2() as usize * depth)
    }
}

impl Level {
    #[inline]
    fn get(&self, zone: usize, columns: usize) -> Option<&[Extremes]> {
        let at = zone.checked_sub(self.zones.start)? * columns;
        self.extremes.get(at..at + columns)
    }

    #[inline]
    fn and_all(&self, zones: Range<usize>, column: usize, columns: usize) -> Extremes {
        let at = |zone: usize| (zone - self.zones.start) * columns + column;
        zones.fold(Extremes::NONE, |all, zone| all.and(self.extremes[at(zone)]))
    }

    /// Lets go of the zones before `first`, when enough of them have gathered.
    fn drop_before(&mut self, first: usize, columns: usize) {
        if first > self.zones.end || self.zones.is_empty() {
            self.extremes.clear();
            self.zones = first..first;
        } else if first.saturating_sub(self.zones.start) > FAN_OUT + self.zones.len() / 2 {
            self.extremes.drain(..(first - 1 - self.zones.start) * columns);
            self.zones.start = first - 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;
    use crate::store::key::NULL;

    #[test]
    fn zones_agree_with_a_plain_loop_and_look_at_few_rows() {
        let mut rng = fastrand::Rng::with_seed(4);
        let (mut keys, mut floor, mut zones) = (Vec::new(), 0, Zones::<4>::new(1));
        let (looked_at, mut asked) = (Cell::new(0), 0);
        for _ in 0..1500 {
            keys.extend((0..rng.usize(1..60)).map(|_| match rng.u16(..2000) {
                0 => rng.i64(100..200),
                1..50 => NULL,
                _ => rng.i64(0..100),
            }));
            let kept = if rng.u8(..) == 0 { 1 } else { rng.usize(3000..9000) };
            floor = keys.len().saturating_sub(kept).max(floor);
            let (changed, is_cut) = (rng.usize(floor..keys.len()), rng.u8(..100) == 0);
            keys[changed] = NULL;
            if is_cut {
                keys.truncate(changed + 1);
                zones.truncate(changed + 1);
            }
            let of_rows = |_, rows: Range<usize>| Extremes::of(keys[rows].iter().copied());
            zones.refresh(changed, floor, of_rows);
            zones.update(floor..keys.len(), of_rows);

            let start = rng.usize(floor..keys.len());
            let (rows, bound) = (start..rng.usize(start..=keys.len()), rng.i64(99..200));
            assert_eq!(zones.extremes(0, rows.clone(), of_rows), of_rows(0, rows.clone()));
            let may_hold = |zone: &[Extremes]| {
                looked_at.set(looked_at.get() + 1);
                zone[0].most > bound
            };
            let skipped = start..zones.first(rows.clone(), may_hold);
            assert!(keys[skipped.clone()].iter().all(|&key| key <= bound));
            asked += skipped.len();
        }
        assert!(looked_at.get() * 10 < asked, "{} for {asked} rows", looked_at.get());
    }
}
