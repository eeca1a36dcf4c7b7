//! Comparisons between two events that come down to a range test on a column.

use std::sync::Arc;

use super::slot::Slot;
use crate::VarSet;
use crate::condition::Code;
use crate::language::Comparison;
use crate::store::{ColumnId, ViewId};

/// One side of a range predicate: a column of the row that a slot of the binding holds.
#[derive(Clone, Debug)]
pub struct Operand {
    /// Where the row is bound.
    pub slot: Slot,
    /// The view that it is a row of.
    pub view: ViewId,
    /// The column.
    pub column: ColumnId,
    /// What the column holds the keys of; `None` for plain integers such as times.
    pub(crate) code: Option<Arc<Code>>,
}

impl Operand {
    /// The same column of the row in another slot.
    #[must_use]
    pub fn at(self, slot: Slot) -> Self {
        Self { slot, ..self }
    }

    /// Whether the column holds the keys of values, and not plain integers.
    #[inline]
    pub fn has_keys(&self) -> bool {
        self.code.is_some()
    }
}

/// How a target compares with its source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Relation {
    Equal,
    AtMost,
    AtLeast,
}

/// `target` is equal to, at most or at least `source + offset`.
#[derive(Clone, Debug)]
pub struct RangePredicate {
    /// The side that is searched for.
    pub target: Operand,
    /// How it compares.
    pub relation: Relation,
    /// The side that is known.
    pub source: Operand,
    /// Between keys, an offset of one makes the comparison strict.
    pub offset: i64,
}

impl RangePredicate {
    /// A predicate from its parts.
    pub fn new(target: Operand, relation: Relation, source: Operand, offset: i64) -> Self {
        Self { target, relation, source, offset }
    }

    pub(super) fn equal(target: Operand, source: Operand) -> Self {
        Self::new(target, Relation::Equal, source, 0)
    }

    /// `target op source + offset`; `None` for `!=`, which is no range.
    pub(super) fn comparing(
        target: Operand,
        op: Comparison,
        source: Operand,
        offset: i64,
    ) -> Option<Self> {
        let (relation, nudge) = match op {
            Comparison::Equal => (Relation::Equal, 0),
            Comparison::Less => (Relation::AtMost, -1),
            Comparison::LessOrEqual => (Relation::AtMost, 0),
            Comparison::Greater => (Relation::AtLeast, 1),
            Comparison::GreaterOrEqual => (Relation::AtLeast, 0),
            Comparison::NotEqual => return None,
        };
        let offset = offset.checked_add(nudge).filter(|&offset| offset != i64::MIN)?;
        Some(Self::new(target, relation, source, offset))
    }

    /// The predicate with its target in `wanted`, if it ties that set to `known`.
    pub fn between(&self, known: VarSet, wanted: VarSet) -> Option<Self> {
        let (target, source) = (self.target.slot.var(), self.source.slot.var());
        if wanted.contains(target) && known.contains(source) {
            return Some(self.clone());
        }
        (wanted.contains(source) && known.contains(target)).then(|| self.reversed())
    }

    /// The same test, with target and source swapped.
    #[must_use]
    pub fn reversed(&self) -> Self {
        let relation = match self.relation {
            Relation::Equal => Relation::Equal,
            Relation::AtMost => Relation::AtLeast,
            Relation::AtLeast => Relation::AtMost,
        };
        Self::new(self.source.clone(), relation, self.target.clone(), -self.offset)
    }

    /// The comparison of values that it stands for, if both sides are keys.
    pub(super) fn comparison(&self) -> Comparison {
        match (self.relation, self.offset) {
            (Relation::Equal, _) => Comparison::Equal,
            (Relation::AtMost, 0) => Comparison::LessOrEqual,
            (Relation::AtMost, _) => Comparison::Less,
            (Relation::AtLeast, 0) => Comparison::GreaterOrEqual,
            (Relation::AtLeast, _) => Comparison::Greater,
        }
    }
}
