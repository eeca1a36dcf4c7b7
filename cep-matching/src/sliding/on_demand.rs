//! The aggregates that take too much to be kept for every key. A key has them from the first time that
//! its list is long enough to be tested.

use std::ops::Range;

use cep_core::engine::Program;
use cep_core::event::Value;
use cep_core::internal::{AggregateCall, Cause, Code, Inputs, Moments, Scratch};
use cep_core::language::Aggregate;

use super::distinct::Distinct;

/// What one variable's aggregates of this kind are taken of.
#[derive(Default)]
pub(super) struct Arguments {
    distinct: Vec<Code>,
    deviating: Vec<Code>,
    spelled: Vec<u8>,
}

impl Arguments {
    pub(super) fn of(program: &Program, var: usize) -> Self {
        let mut arguments = Self::default();
        for call in program.aggregates().iter().filter(|call| call.var == var) {
            let (known, code) = match &call.compared {
                Some(compared) => (&mut arguments.distinct, compared),
                None if call.function == Aggregate::StdDev => {
                    (&mut arguments.deviating, &call.argument)
                }
                None => continue,
            };
            if !known.contains(code) {
                known.push(code.clone());
            }
        }
        arguments
    }

    /// The number of a call's argument among those of its kind.
    pub(super) fn number(&self, call: &AggregateCall) -> Option<usize> {
        match &call.compared {
            Some(compared) => self.distinct.iter().position(|known| known == compared),
            None => self.deviating.iter().position(|known| *known == call.argument),
        }
    }
}

/// What one key keeps, by the numbers of the arguments.
#[derive(Default)]
pub(super) struct OnDemand {
    distinct: Vec<Distinct>,
    /// For each position up to the end itself, the moments before it.
    moments: Vec<Vec<Moments>>,
}

/// A list that is asked about.
pub(super) struct Asked<'a> {
    pub(super) inputs: Inputs<'a>,
    pub(super) var: usize,
    pub(super) arguments: &'a mut Arguments,
    /// The rows of the series up to the list's end.
    pub(super) rows: &'a [usize],
    pub(super) parts: &'a [Range<usize>],
}

impl OnDemand {
    #[inline]
    pub(super) fn count_distinct(&mut self, number: usize, list: &mut Asked) -> i64 {
        let (count, steps) = self.distinct(number, list).count(list.parts);
        list.inputs.meter.charge(Cause::Variable(list.var), steps);
        count
    }

    /// Adds the row in which each value first appears; false if only the whole list can tell.
    pub(super) fn add_firsts(
        &mut self,
        number: usize,
        list: &mut Asked,
        rows: &mut Vec<usize>,
    ) -> bool {
        if let [stretch] = list.parts {
            self.distinct(number, list).firsts(stretch.clone(), |at| rows.push(list.rows[at]));
        }
        list.parts.len() <= 1
    }

    #[inline]
    fn distinct(&mut self, number: usize, list: &mut Asked) -> &mut Distinct {
        let Arguments { distinct, spelled, .. } = list.arguments;
        if self.distinct.is_empty() {
            self.distinct.reserve_exact(distinct.len());
            self.distinct.resize_with(distinct.len(), Distinct::default);
        }
        self.distinct[number].fill(list.inputs, list.var, &distinct[number], list.rows, spelled);
        &mut self.distinct[number]
    }

    /// `None` if only the whole list can tell.
    pub(super) fn deviation(&mut self, number: usize, list: &Asked) -> Option<Value<'static>> {
        let Asked { inputs, var, ref arguments, rows, parts } = *list;
        self.moments.resize_with(arguments.deviating.len(), || vec![Moments::default()]);
        let (moments, mut scratch) = (&mut self.moments[number], Scratch::new());
        let new = rows.get(moments.len() - 1..).unwrap_or_default();
        inputs.meter.charge(Cause::Variable(var), 4 * new.len() as u64);
        for &row in new {
            scratch.reset();
            let is_alive = row >= inputs.rows(var).floor();
            let value =
                is_alive.then(|| inputs.value(&arguments.deviating[number], var, row, &scratch));
            moments.push(moments[moments.len() - 1] + value.map(Moments::of).unwrap_or_default());
        }
        let of_parts = parts.iter().map(|part| moments[part.end] - moments[part.start]);
        of_parts.reduce(|a, b| a + b).unwrap_or_default().deviation()
    }

    pub(super) fn drop_front(&mut self, count: usize) {
        self.distinct.iter_mut().for_each(|distinct| distinct.drop_front(count));
        for moments in &mut self.moments {
            moments.drain(..count.min(moments.len() - 1));
            moments.shrink_to(8 * moments.len());
        }
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.distinct.iter_mut().for_each(|distinct| distinct.truncate(len));
        self.moments.iter_mut().for_each(|moments| moments.truncate(len + 1));
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        let moments = self.moments.iter().map(|moments| moments.capacity() * size_of::<Moments>());
        let distinct =
            self.distinct.iter().map(|distinct| size_of::<Distinct>() + distinct.bytes());
        moments.chain(distinct).sum()
    }
}
