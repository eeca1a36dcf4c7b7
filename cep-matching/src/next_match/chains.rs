//! How long a chain an event can continue, by the conditions between neighbouring events.
//!
//! This is the search for a longest increasing subsequence, for any range predicates. For each length,
//! only the extreme keys of the events that end such a chain are kept. If even those do not go with an
//! event, none of the chains does. So a length can come out too high, and never too low.

use cep_core::VarSet;
use cep_core::engine::Program;
use cep_core::internal::{Element, Extremes, Inputs, Operand, RangePredicate};

/// Longer chains are not told apart.
const LONGEST: usize = 256;

/// The ends of some chains. The targets of the predicates are on those, and their sources on an event
/// that may come next to one.
#[derive(Clone, Default)]
pub(super) struct ChainEnds {
    /// The greatest length so far.
    longest: usize,
    /// For each length and predicate, the keys of the ends of chains that are at least so long.
    keys: Vec<Extremes>,
}

impl ChainEnds {
    pub(super) fn clear(&mut self) {
        self.longest = 0;
        self.keys.clear();
    }

    /// The length of the longest chain whose end may go with `row`.
    #[inline]
    pub(super) fn longest_for(
        &self,
        inputs: Inputs,
        predicates: &[RangePredicate],
        row: usize,
    ) -> usize {
        let mut longest = self.longest;
        for (number, predicate) in predicates.iter().enumerate() {
            let Some(range) = predicate.range(key(inputs, &predicate.source, row)) else {
                return 0;
            };
            let (mut low, mut high) = (0, longest);
            while low < high {
                let length = (low + high).div_ceil(2);
                let fits = range.overlaps(self.keys[(length - 1) * predicates.len() + number]);
                (low, high) = if fits { (length, high) } else { (low, length - 1) };
            }
            longest = low;
        }
        longest
    }

    /// Adds a chain of `length` that ends with `row`.
    #[inline]
    pub(super) fn add(
        &mut self,
        inputs: Inputs,
        predicates: &[RangePredicate],
        row: usize,
        length: usize,
    ) {
        self.longest = self.longest.max(length);
        self.keys.resize(self.longest * predicates.len(), Extremes::NONE);
        for (number, predicate) in predicates.iter().enumerate() {
            let ours = Extremes::of([key(inputs, &predicate.target, row)]);
            for length in (0..length).rev() {
                let known = &mut self.keys[length * predicates.len() + number];
                if std::mem::replace(known, known.and(ours)) == *known {
                    break;
                }
            }
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.keys.capacity() * size_of::<Extremes>()
    }
}

#[inline]
fn key(inputs: Inputs, operand: &Operand, row: usize) -> i64 {
    inputs.store.rows(operand.view).get(operand.column, row)
}

/// The length from which a variable's list is long enough.
pub(super) fn enough(program: &Program, var: usize) -> usize {
    program.var(var).min.min(LONGEST)
}

/// The predicates between an element of a list, as source, and the one before it, as target.
pub(super) fn steps(program: &Program, var: usize) -> Vec<RangePredicate> {
    let is = |element: Element| move |side: &Operand| (side.var(), side.element) == (var, element);
    let conditions = program.conditions().iter().filter(|c| c.uses.all() == VarSet::of(var));
    let predicates = conditions.flat_map(|condition| &condition.predicates);
    predicates.filter_map(|p| p.directed(is(Element::Previous), is(Element::Each))).collect()
}

/// The predicates between the first event of `late`, as source, and the last of `early`, as target.
pub(super) fn boundaries(program: &Program, early: usize, late: usize) -> Vec<RangePredicate> {
    let is = |var: usize, end: Element| {
        move |side: &Operand| side.var() == var && [Element::Each, end].contains(&side.element)
    };
    let conditions = program.conditions().iter().filter(|c| c.uses.previous.is_empty());
    let predicates = conditions.flat_map(|condition| &condition.predicates);
    predicates
        .filter_map(|p| p.directed(is(early, Element::Last), is(late, Element::First)))
        .collect()
}
