//! Lists or counts the subsets of one `KL` variable when nothing tests them.

use cep_core::Result;
use cep_core::internal::{Binding, Var};

use crate::search::Candidate;

/// The number of lists that end with one element and have any of `optional` others before it.
pub(super) fn count(spec: &Var, optional: usize) -> u64 {
    let (fewest, most) = (spec.min - 1, (spec.max - 1).min(optional));
    (fewest..=most)
        .try_fold(0u64, |sum, size| sum.checked_add(binomial(optional, size)?))
        .unwrap_or(u64::MAX)
}

fn binomial(n: usize, k: usize) -> Option<u64> {
    (0..k.min(n - k))
        .try_fold(1u64, |ways, at| Some(ways.checked_mul((n - at) as u64)? / (at as u64 + 1)))
}

/// Binds `var` to each such list in turn. `chosen` is scratch space.
pub(super) fn each(
    (var, spec): (usize, &Var),
    optional: &[Candidate],
    binding: &mut Binding,
    chosen: &mut Vec<usize>,
    found: &mut dyn FnMut(&Binding) -> Result<()>,
) -> Result<()> {
    let (last, mut next) = (binding[var], 0);
    binding.list_mut(var).clear();
    chosen.clear();
    loop {
        if chosen.len() + 1 >= spec.min {
            binding.list_mut(var).push(last);
            found(binding)?;
            binding.list_mut(var).pop();
        }
        let can_grow = |size: usize, next: usize| {
            next < optional.len()
                && size + 1 < spec.max
                && size + optional.len() - next + 1 >= spec.min
        };
        while !can_grow(chosen.len(), next) {
            let Some(undone) = chosen.pop() else { return Ok(()) };
            binding.list_mut(var).pop();
            next = undone + 1;
        }
        chosen.push(next);
        binding.list_mut(var).push(optional[next].row);
        next += 1;
    }
}
