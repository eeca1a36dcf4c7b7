//! A branch of a pattern, compiled against the store: everything that no plan changes.
//!
//! Variables are renumbered so that the positive ones come first, in written order. Plans and join
//! graphs use these numbers.

mod binding;
mod build;
mod classes;
mod contiguity;
mod describe;
mod link;
mod render;

use std::sync::Arc;

pub use binding::Binding;
pub(crate) use binding::Bound;
pub use describe::JoinDescription;
pub(crate) use link::{Link, Operand, Relation};
pub use render::Renderer;

use crate::VarSet;
use crate::condition::Code;
use crate::event::Shape;
use crate::language::{Role, Strategy, Uses};
use crate::store::{Rows, SERIAL, Store, TIME, key};

/// A compiled branch, which an engine joins and the selection completes.
#[derive(Clone)]
pub struct Program {
    pub(crate) shape: Arc<Shape>,
    pub(crate) vars: Vec<Var>,
    pub(crate) positives: VarSet,
    pub(crate) kleene: VarSet,
    /// The positive variables that can have a match's first event.
    pub(crate) firsts: VarSet,
    /// Whether one event can be the next of a match for two variables.
    pub(crate) has_ties: bool,
    pub(crate) window: i64,
    pub(crate) strategy: Strategy,
    /// The steps of each `SEQ`, as their positive variables.
    pub(crate) sequences: Vec<Vec<VarSet>>,
    /// The conjuncts that are neither filters nor covered by a class.
    pub(crate) conditions: Vec<Condition>,
    pub(crate) classes: Vec<Class>,
    /// What contiguity demands of pairs of positions.
    pub(crate) adjacency: Vec<Link>,
    /// Whether matches are decided by time passing, and not at their last event.
    pub(crate) by_time: bool,
    /// Each returned value; `None` where it names a variable that the branch lacks.
    pub(crate) returns: Vec<Option<Condition>>,
    pub(crate) shard: Shard,
}

#[derive(Clone)]
pub(crate) struct Var {
    pub(crate) name: String,
    /// Its number in the pattern.
    pub(crate) origin: usize,
    /// Its position among the slots of the pattern's shape.
    pub(crate) slot: usize,
    pub(crate) types: Vec<String>,
    pub(crate) role: Role,
    pub(crate) min: usize,
    pub(crate) max: usize,
    pub(crate) view: usize,
    /// The positive variables that must come before it, and after it.
    pub(crate) before: VarSet,
    pub(crate) after: VarSet,
    /// The positive variables that could take the same event: a type in common, and no order.
    pub(crate) rivals: VarSet,
    /// The text of the conjuncts that its view applies.
    pub(crate) filters: Vec<String>,
    /// Under contiguity, the lane that numbers its events.
    pub(crate) position: Option<usize>,
    /// For a `KL` variable whose elements must be adjacent, the lane of run starts.
    pub(crate) run_start: Option<usize>,
    /// The lane of a key that is equal in all events of a match.
    pub(crate) shard_key: Option<usize>,
}

/// A conjunct or a returned value.
#[derive(Clone)]
pub(crate) struct Condition {
    pub(crate) code: Code,
    pub(crate) uses: Uses,
    /// If not empty, range tests that together say the same as `code`.
    pub(crate) links: Vec<Link>,
    /// The `NOT` or `ALL` variable whose events it chooses.
    pub(crate) chooses: Option<usize>,
    pub(crate) text: String,
}

impl Condition {
    /// Whether it tests single positive events, so that one element can stand for a `KL` list.
    pub(crate) fn is_joinable(&self) -> bool {
        self.chooses.is_none() && (self.uses.previous | self.uses.aggregated).is_empty()
    }

    /// Whether joining these two sets is what makes it checkable.
    pub(crate) fn joins(&self, known: VarSet, wanted: VarSet) -> bool {
        let vars = self.uses.bare;
        self.is_joinable()
            && vars.meets(known)
            && vars.meets(wanted)
            && vars.is_subset(known | wanted)
    }
}

/// Expressions, one for each of several variables, that are all equal.
#[derive(Clone)]
pub(crate) struct Class {
    pub(crate) vars: VarSet,
    /// In the order of `vars`, each with its text.
    pub(crate) members: Vec<(Operand, String)>,
}

impl Class {
    pub(crate) fn member(&self, var: usize) -> &(Operand, String) {
        &self.members[(self.vars & VarSet::first(var)).len()]
    }

    pub(crate) fn text(&self, a: usize, b: usize) -> String {
        format!("{} = {}", self.member(a).1, self.member(b).1)
    }

    /// Ties the element in `var` to the one in its twin.
    pub(crate) fn twin_link(&self, program: &Program, var: usize) -> Link {
        let member = &self.member(var).0;
        Link::equal(member.clone(), Operand { slot: program.twin(var), ..member.clone() })
    }

    /// Ties the first member in `known` to the first in `wanted`; the rest follow.
    pub(crate) fn link(&self, known: VarSet, wanted: VarSet) -> Option<Link> {
        let first = |set: VarSet| Some(self.member((self.vars & set).iter().next()?).0.clone());
        Some(Link::equal(first(wanted)?, first(known)?))
    }
}

/// One of `count` parts of the keys.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    index: u64,
    count: u64,
}

/// The rows of a view that one shard takes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Share(Option<(usize, Shard)>);

impl Share {
    #[inline]
    pub(crate) fn has(self, rows: &Rows, row: usize) -> bool {
        self.0.is_none_or(|(lane, Shard { index, count })| {
            // The seed keeps this independent of the buckets that an index picks for the same key.
            let hash = key::mix(key::mix(0, rows.get(lane, row)), 0x5bd1_e995);
            ((hash >> 32) * count) >> 32 == index
        })
    }
}

impl Program {
    /// The variables to join: the plain and `KL` ones. A `KL` variable is joined by its last element.
    pub fn positives(&self) -> VarSet {
        self.positives
    }

    /// The names in the pattern's matches.
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The number of events so far that a variable could take.
    #[doc(hidden)]
    pub fn arrived(&self, store: &Store, var: usize) -> u64 {
        self.rows(store, var).end() as u64
    }

    /// A variable's name.
    pub fn name(&self, var: usize) -> &str {
        &self.vars[var].name
    }

    /// Whether an event of `late` can arrive after all events of `early`, which is when partial
    /// matches of `early` are worth keeping for partial matches of `late`.
    pub fn can_follow(&self, late: VarSet, early: VarSet) -> bool {
        late.iter().any(|var| self.can_be_last(var, late | early))
    }

    /// Whether `var` can be the last of `among` to arrive.
    pub fn can_be_last(&self, var: usize, among: VarSet) -> bool {
        !self.vars[var].after.meets(among)
    }

    /// Those of `among` that can arrive first.
    pub(crate) fn earliest(&self, among: VarSet) -> VarSet {
        among.iter().filter(|&var| !self.vars[var].before.meets(among)).collect()
    }

    /// Those of `among` that can arrive last.
    pub(crate) fn latest(&self, among: VarSet) -> VarSet {
        among.iter().filter(|&var| self.can_be_last(var, among)).collect()
    }

    /// The `NOT` and `ALL` variables.
    pub(crate) fn scoped(&self) -> VarSet {
        VarSet::first(self.vars.len()) - self.positives
    }

    /// The slot of a [`Binding`] for a second element of a list: the one before, or its last.
    pub(crate) fn twin(&self, var: usize) -> usize {
        self.vars.len() + var
    }

    #[inline]
    pub(crate) fn rows<'a>(&self, store: &'a Store, var: usize) -> &'a Rows {
        &store.views[self.vars[var].view].rows
    }

    #[inline]
    pub(crate) fn serial(&self, store: &Store, var: usize, row: usize) -> i64 {
        self.rows(store, var).get(SERIAL, row)
    }

    #[inline]
    pub(crate) fn time(&self, store: &Store, var: usize, row: usize) -> i64 {
        self.rows(store, var).get(TIME, row)
    }

    /// The lane to shard a variable's events by and the part to take, if this is one of several.
    pub(crate) fn share(&self, var: usize) -> Share {
        let lane = self.vars[var].shard_key.filter(|_| self.shard.count > 1);
        Share(lane.map(|lane| (lane, self.shard)))
    }

    /// A variable's first row whose window has not closed.
    pub(crate) fn first_open(&self, store: &Store, var: usize) -> usize {
        self.rows(store, var).find(TIME, store.now().saturating_sub(self.window))
    }

    pub(crate) fn is_keyed(&self) -> bool {
        self.vars[0].shard_key.is_some()
    }

    /// The same branch for one of `count` parts of the keys.
    pub(crate) fn for_shard(&self, index: usize, count: usize) -> Self {
        Self { shard: Shard { index: index as u64, count: count as u64 }, ..self.clone() }
    }
}
