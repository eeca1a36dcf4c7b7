//! The matcher for `skip-till-next-match`.
//!
//! All matches that one event decides contain it, so at most one of them is kept. Of those that one
//! deadline decides, the ones with the earliest first event are preferred, and again share it. So it
//! is enough to go through the deciding events in order, and find each one's preferred match.

use std::sync::Arc;

use super::marks::Consumed;
use super::oldest::Oldest;
use super::ranking::preference;
use super::{Decision, Matcher, Output, Setting};
use crate::engine::Load;
use crate::language::Role;
use crate::planning::Plan;
use crate::program::Program;
use crate::store::{SERIAL, Store, TIME};
use crate::{Engine, Result};

pub(super) struct Consuming {
    programs: Vec<Arc<Program>>,
    feeds: Vec<Feed>,
    consumed: Consumed,
    matches: u64,
}

/// The events of one variable that can decide a match.
struct Feed {
    branch: usize,
    row: usize,
    /// When the event in `row` is due, and its serial.
    due: Option<(Decision, i64)>,
    search: Oldest,
}

impl Feed {
    /// Moves to the first event of our shard from `row` on.
    fn settle(&mut self, store: &Store, program: &Program) {
        let (rows, share) =
            (program.rows(store, self.search.anchor), program.share(self.search.anchor));
        let row = (self.row.max(rows.floor)..rows.end()).find(|&row| share.has(rows, row));
        self.row = row.unwrap_or(rows.end());
        self.due = row.map(|row| {
            let (time, serial) = (rows.get(TIME, row), rows.get(SERIAL, row));
            (
                if program.by_time {
                    Decision::deadline(program, time)
                } else {
                    Decision { time, serial }
                },
                serial,
            )
        });
    }
}

impl Consuming {
    pub(super) fn new(programs: Vec<Arc<Program>>, store: &Store) -> Self {
        let mut feeds = Vec::new();
        for (branch, program) in programs.iter().enumerate() {
            let anchors =
                if program.by_time { program.firsts } else { program.latest(program.positives) };
            feeds.extend(anchors.iter().map(|anchor| {
                let row = match program.by_time {
                    true => program.first_open(store, anchor),
                    false => program.rows(store, anchor).end(),
                };
                Feed { branch, row, due: None, search: Oldest::new(program, anchor) }
            }));
        }
        let vars = programs.iter().flat_map(|program| &program.vars);
        let consumed = Consumed::new(vars.filter(|var| var.role != Role::Not).map(|var| var.view));
        Self { programs, feeds, consumed, matches: 0 }
    }

    /// Searches with every feed that has this event, and returns the one with the preferred match.
    fn decide(&mut self, setting: Setting, due: (Decision, i64)) -> Result<Option<usize>> {
        let mut winner: Option<usize> = None;
        for number in 0..self.feeds.len() {
            let feed = &mut self.feeds[number];
            if feed.due != Some(due) {
                continue;
            }
            let program = &*self.programs[feed.branch];
            let marks = self.consumed.of(program.vars[feed.search.anchor].view);
            let is_found = marks.is_none_or(|marks| marks.is_free(feed.row))
                && feed.search.search(setting, program, feed.row, &self.consumed)?;
            feed.row += 1;
            feed.settle(setting.store, program);
            let best = |feed: usize| {
                (&self.feeds[feed].search.best.path, &*self.programs[self.feeds[feed].branch])
            };
            if is_found
                && winner.is_none_or(|winner| preference(best(number), best(winner)).is_lt())
            {
                winner = Some(number);
            }
        }
        Ok(winner)
    }
}

impl Matcher for Consuming {
    fn follow(&mut self, branch: usize, plan: &Plan, _: &dyn Engine) {
        let feeds = self.feeds.iter_mut().filter(|feed| feed.branch == branch);
        feeds.for_each(|feed| feed.search.follow(&self.programs[branch], &plan.leaves()));
    }

    fn advance(
        &mut self,
        setting: Setting,
        until: Decision,
        mut output: Option<Output>,
    ) -> Result<()> {
        let store = setting.store;
        self.consumed.expire(store);
        self.feeds.iter_mut().for_each(|feed| feed.settle(store, &self.programs[feed.branch]));
        while let Some(due) =
            self.feeds.iter().filter_map(|feed| feed.due).min().filter(|due| due.0 < until)
        {
            let Some(winner) = self.decide(setting, due)? else { continue };
            let Feed { branch, search, .. } = &self.feeds[winner];
            let (program, binding) = (&self.programs[*branch], &search.best.binding);
            for (var, _) in
                program.vars.iter().enumerate().filter(|(_, spec)| spec.role != Role::Not)
            {
                for &row in binding.elements(program, var) {
                    self.consumed.consume(store, program.serial(store, var, row));
                }
            }
            self.matches += 1;
            output.as_mut().map_or(Ok(()), |output| output(due.0, *branch, binding))?;
        }
        Ok(())
    }

    fn matches(&self) -> u64 {
        self.matches
    }

    fn load(&self) -> Load {
        Load { partial_matches: 0, bytes: self.feeds.iter().map(|feed| feed.search.bytes()).sum() }
    }

    fn consumed(&self, store: &Store, serials: &mut Vec<i64>) {
        self.consumed.list(store, serials);
    }

    fn consume(&mut self, store: &Store, serials: &[i64]) {
        serials.iter().for_each(|&serial| self.consumed.consume(store, serial));
    }
}
