//! Merges the views that the automaton reads into one stream of events.

use cep_core::VarSet;
use cep_core::engine::Program;
use cep_core::internal::{Inputs, Operand, Position, ShardFilter, TIME, ViewId};

use crate::groups::{self, Key};

const BLOCK: usize = 64;

/// Which events must be neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Neighbours {
    /// No event of any partition may come between them.
    InStream,
    /// No event of their partition may.
    InPartition,
    /// No event of their partition that their variable could take may.
    AmongCandidates,
}

struct Feed {
    view: ViewId,
    /// The variables that read it.
    vars: VarSet,
    key: Vec<Operand>,
    shard: ShardFilter,
    row: usize,
}

pub(super) struct Feeds {
    feeds: Vec<Feed>,
    /// The feed of each positive variable.
    of_var: Vec<usize>,
}

/// Some events, in stream order.
#[derive(Default)]
pub(super) struct Block {
    heads: Vec<Head>,
    /// For each event, each positive variable's row. It is only good if the variable takes the event.
    rows: Vec<usize>,
}

struct Head {
    position: Position,
    takers: VarSet,
    /// A feed that has the event, and its row there.
    feed: usize,
    row: usize,
}

pub(super) struct Event<'a> {
    pub(super) position: Position,
    /// The variables whose views have it.
    pub(super) takers: VarSet,
    pub(super) rows: &'a [usize],
}

impl Feeds {
    /// The feeds of the positive variables and of `others`.
    pub(super) fn new(program: &Program, others: VarSet) -> Self {
        let feed = |view, key: Vec<Operand>| {
            let shard = key.first().map(|part| program.shard_filter_on(part.column));
            Feed { view, vars: VarSet::EMPTY, key, shard: shard.unwrap_or_default(), row: 0 }
        };
        let mut feeds: Vec<_> =
            program.every_event().map(|(view, key)| feed(*view, key.clone())).into_iter().collect();
        let mut of_var = Vec::new();
        for var in (program.positives() | others).iter() {
            let view = program.var(var).view;
            let number = feeds.iter().position(|known| known.view == view).unwrap_or_else(|| {
                let key = program.partition().iter().map(|class| class.member(var).clone());
                feeds.push(feed(view, key.collect()));
                feeds.len() - 1
            });
            feeds[number].vars |= VarSet::of(var);
            of_var.extend(program.positives().contains(var).then_some(number));
        }
        Self { feeds, of_var }
    }

    /// Passes over the events that are too old for a new match.
    pub(super) fn resume(&mut self, inputs: Inputs) {
        let oldest = inputs.store.settled().saturating_sub(inputs.program.window());
        for feed in &mut self.feeds {
            feed.row = feed.row.max(inputs.store.rows(feed.view).seek(
                TIME,
                oldest,
                &mut feed.row.clone(),
            ));
        }
    }

    /// Takes the next events of our shard before the serial `until`; false if there are none.
    #[inline]
    pub(super) fn fill(&mut self, inputs: Inputs, until: i64, block: &mut Block) -> bool {
        block.heads.clear();
        block.rows.clear();
        let next = |feed: &Feed| inputs.store.rows(feed.view).serial_or_max(feed.row);
        while block.heads.len() < BLOCK {
            let (mut first, mut serial) = (0, i64::MAX);
            for (number, head) in self.feeds.iter().map(next).enumerate() {
                if head < serial {
                    (first, serial) = (number, head);
                }
            }
            if serial >= until {
                break;
            }
            let (rows, row) = (inputs.store.rows(self.feeds[first].view), self.feeds[first].row);
            let (is_ours, mut takers) = (self.feeds[first].shard.has(rows, row), VarSet::EMPTY);
            if is_ours {
                block.rows.extend(self.of_var.iter().map(|&feed| self.feeds[feed].row));
            }
            for feed in &mut self.feeds {
                let has_it = next(feed) == serial;
                takers |= if has_it { feed.vars } else { VarSet::EMPTY };
                feed.row += usize::from(has_it);
            }
            if is_ours {
                let position = Position { time: rows.get(TIME, row), serial };
                block.heads.push(Head { position, takers, feed: first, row });
            }
        }
        !block.heads.is_empty()
    }

    /// The partition of each event.
    #[inline]
    pub(super) fn keys<'a>(
        &'a self,
        block: &'a Block,
    ) -> impl Iterator<Item = impl Key<'a>> + Clone {
        block.heads.iter().map(|head| groups::in_row(&self.feeds[head.feed].key, head.row))
    }

    #[inline]
    pub(super) fn events<'a>(&self, block: &'a Block) -> impl Iterator<Item = Event<'a>> + use<'a> {
        let events = block.heads.iter().zip(block.rows.chunks_exact(self.of_var.len()));
        events.map(|(head, rows)| Event { position: head.position, takers: head.takers, rows })
    }
}
