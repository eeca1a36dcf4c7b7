//! Which events a pattern has consumed.

use std::collections::VecDeque;

use cep_core::internal::{SERIAL, Store, ViewId};

/// A bit for each row of one view.
#[derive(Default)]
pub(crate) struct Marks {
    /// The number of the first word kept. Rows before it are consumed or expired.
    first_word: usize,
    words: VecDeque<u64>,
    /// The rows that the latest match has consumed.
    latest: Vec<usize>,
}

impl Marks {
    #[inline]
    pub(crate) fn is_free(&self, row: usize) -> bool {
        self.word(row / 64) >> (row % 64) & 1 == 0
    }

    pub(crate) fn latest(&self) -> &[usize] {
        &self.latest
    }

    /// The first row from `row` on that is not consumed.
    pub(crate) fn next_free(&self, row: usize) -> usize {
        let mut row = row.max(self.first_word * 64);
        loop {
            let free = !self.word(row / 64) >> (row % 64);
            if free != 0 {
                return row + free.trailing_zeros() as usize;
            }
            row = (row / 64 + 1) * 64;
        }
    }

    #[inline]
    fn word(&self, number: usize) -> u64 {
        number
            .checked_sub(self.first_word)
            .map_or(u64::MAX, |at| self.words.get(at).map_or(0, |&w| w))
    }

    fn set(&mut self, row: usize) {
        let Some(at) = (row / 64).checked_sub(self.first_word) else { return };
        if at >= self.words.len() {
            self.words.resize(at + 1, 0);
        }
        self.words[at] |= 1 << (row % 64);
        while self.words.front() == Some(&u64::MAX) {
            self.words.pop_front();
            self.first_word += 1;
        }
    }

    fn expire(&mut self, floor: usize) {
        let dead = (floor / 64).saturating_sub(self.first_word);
        self.words.drain(..dead.min(self.words.len()));
        self.first_word += dead;
    }
}

/// The marks of each view of a pattern. Empty for strategies that consume nothing.
#[derive(Default)]
pub(crate) struct Consumed(Vec<(ViewId, Marks)>);

impl Consumed {
    pub(crate) fn new(views: impl Iterator<Item = ViewId>) -> Self {
        let mut views: Vec<ViewId> = views.collect();
        views.sort_unstable();
        views.dedup();
        Self(views.into_iter().map(|view| (view, Marks::default())).collect())
    }

    #[inline]
    pub(crate) fn of(&self, view: ViewId) -> Option<&Marks> {
        self.0.iter().find(|(known, _)| *known == view).map(|(_, marks)| marks)
    }

    /// Marks the events of one match.
    pub(crate) fn consume(&mut self, store: &Store, serials: impl Iterator<Item = i64> + Clone) {
        for (view, marks) in &mut self.0 {
            let rows = store.rows(*view);
            let mut row = rows.end();
            marks.latest.clear();
            for serial in serials.clone() {
                if rows.serial_or_max(rows.seek(SERIAL, serial, &mut row)) == serial {
                    marks.set(row);
                    marks.latest.push(row);
                }
            }
        }
    }

    pub(crate) fn expire(&mut self, store: &Store) {
        self.0.iter_mut().for_each(|(view, marks)| marks.expire(store.rows(*view).floor()));
    }

    /// Adds the serials of the consumed events, some more than once.
    pub(crate) fn list(&self, store: &Store, serials: &mut Vec<i64>) {
        for (view, marks) in &self.0 {
            let rows = store.rows(*view);
            let consumed = (rows.floor()..rows.end()).filter(|&row| !marks.is_free(row));
            serials.extend(consumed.map(|row| rows.get(SERIAL, row)));
        }
    }
}
