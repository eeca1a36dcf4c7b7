//! Feeds an engine the events of the variables that it reacts to, in stream order.

use super::{Context, Scope};
use crate::VarSet;
use crate::program::{Program, Share};
use crate::store::{SERIAL, TIME};

/// A position in the events of several variables.
pub struct Arrivals {
    feeds: Vec<Feed>,
    /// The serial of each feed's next event.
    heads: Vec<i64>,
}

struct Feed {
    var: usize,
    view: usize,
    row: usize,
    share: Share,
    /// The `NOT` checks that need no other variable.
    absences: Vec<Scope>,
}

impl Arrivals {
    /// Starts at the oldest retained event. An event that several of `vars` can take arrives once
    /// for each, in the order given.
    pub fn new(program: &Program, vars: impl IntoIterator<Item = usize>) -> Self {
        let mut arrivals = Self::unchecked(program, vars);
        for feed in &mut arrivals.feeds {
            feed.absences = Scope::early(program, |needs| needs == VarSet::of(feed.var));
        }
        arrivals
    }

    /// Like [`new`](Self::new), but leaves every `NOT` to the caller.
    pub(crate) fn unchecked(program: &Program, vars: impl IntoIterator<Item = usize>) -> Self {
        let feed = |var: usize| {
            let (view, share) = (program.vars[var].view, program.share(var));
            Feed { var, view, row: 0, share, absences: Vec::new() }
        };
        Self { feeds: vars.into_iter().map(feed).collect(), heads: Vec::new() }
    }

    /// Binds the next event, and returns its variable's position among those given.
    #[inline]
    pub fn next(&mut self, context: &mut Context) -> Option<usize> {
        let (store, program) = (context.store, context.program);
        if self.heads.is_empty() {
            self.resume(context);
        }
        loop {
            let (mut number, mut serial) = (0, i64::MAX);
            for (feed, &head) in self.heads.iter().enumerate() {
                if head < serial {
                    (number, serial) = (feed, head);
                }
            }
            if serial >= context.until {
                self.heads.clear();
                return None;
            }
            let feed = &mut self.feeds[number];
            let (rows, row) = (&store.views[feed.view].rows, feed.row);
            feed.row += 1;
            self.heads[number] =
                rows.lanes[SERIAL].get(feed.row - rows.base).map_or(i64::MAX, |&x| x);
            if !feed.share.has(rows, row) {
                continue;
            }
            context.binding.rows[feed.var] = row;
            if feed
                .absences
                .iter_mut()
                .all(|scope| scope.is_empty((store, program), context.binding))
            {
                (context.serial, context.time, context.arrived) =
                    (serial, rows.get(TIME, row), feed.var);
                context.horizon = horizon(context, context.time);
                context.tally.most = context.tally.total.saturating_add(context.most_joins);
                return Some(number);
            }
        }
    }

    /// Finds each feed's next event after the store has changed.
    fn resume(&mut self, context: &Context) {
        let oldest = horizon(context, i64::MIN);
        for feed in &mut self.feeds {
            let rows = &context.store.views[feed.view].rows;
            feed.row = feed.row.max(rows.seek(TIME, oldest, &mut feed.row.clone()));
            self.heads.push(rows.lanes[SERIAL].get(feed.row - rows.base).map_or(i64::MAX, |&x| x));
        }
    }
}

/// While catching up, only what can still be part of a new match counts.
#[inline]
fn horizon(context: &Context, time: i64) -> i64 {
    // Above the least time, which marks instances as removed.
    time.max(context.store.settled).saturating_sub(context.program.window).max(i64::MIN + 1)
}
