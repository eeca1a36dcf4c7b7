//! Keeps the match that `skip-till-next-match` prefers, and prunes paths that cannot beat it.
//!
//! The search tries earlier events first and longer lists first, so its first match is the best, unless
//! two variables can take the same event. Then the paths that tie on that event must be compared.

use std::cmp::Ordering;

use cep_core::engine::Program;
use cep_core::internal::Binding;

use super::candidates::Domain;
use super::input::Pick;

/// The positive events of a match in stream order.
pub(crate) type Path = Vec<Pick>;

#[derive(Default)]
pub(crate) struct Ranking {
    pub(crate) path: Path,
    pub(crate) binding: Binding,
    /// The depth at which the current path got ahead of the best; `None` while they tie.
    ahead_from: Option<usize>,
    /// The last depth at which the best passes over a candidate. A tie beyond it cannot win.
    last_gap: usize,
}

impl Ranking {
    pub(crate) fn begin(&mut self) {
        self.path.clear();
        self.ahead_from = None;
    }

    /// Whether taking the event with `serial` at `depth` can still lead to a better match.
    pub(crate) fn enter(&mut self, depth: usize, serial: i64) -> bool {
        if self.ahead_from.is_none() {
            match self.path.get(depth).map_or(Ordering::Less, |best| serial.cmp(&best.serial)) {
                Ordering::Less => self.ahead_from = Some(depth),
                Ordering::Equal => return depth < self.last_gap,
                Ordering::Greater => return false,
            }
        }
        true
    }

    pub(crate) fn leave(&mut self, depth: usize) {
        self.ahead_from = self.ahead_from.filter(|&from| from < depth);
    }

    pub(crate) fn is_ahead(&self) -> bool {
        self.ahead_from.is_some()
    }

    /// Takes a match that [is ahead](Self::is_ahead), and says whether another could beat it.
    pub(crate) fn accept(
        &mut self,
        program: &Program,
        path: impl Iterator<Item = Pick>,
        binding: &Binding,
        domains: &[Domain],
    ) -> bool {
        self.begin();
        self.path.extend(path);
        self.binding.copy_from(binding);
        if !program.has_ties() {
            return false;
        }
        // Without lists, no match is longer, and the last event is fixed unless time decides.
        let fixed =
            if program.kleene().is_empty() { 1 + usize::from(!program.by_time()) } else { 0 };
        let last_gap = |domain: &Domain| {
            let depths = domain
                .items
                .iter()
                .rev()
                .map(|c| self.path.binary_search_by_key(&c.serial, |step| step.serial));
            let passed_over =
                depths.filter_map(Result::err).find(|depth| depth + fixed <= self.path.len());
            if domain.is_partial {
                self.path.len().saturating_sub(fixed)
            } else {
                passed_over.unwrap_or(0)
            }
        };
        self.last_gap = domains.iter().map(last_gap).max().unwrap_or(0);
        true
    }
}

/// The order of preference between two matches; `Less` is preferred.
pub(crate) fn preference(
    (a, a_program): (&Path, &Program),
    (b, b_program): (&Path, &Program),
) -> Ordering {
    let differences = a.iter().zip(b).map(|(a, b)| a.serial.cmp(&b.serial));
    let origins = |path: &Path, program: &Program| {
        path.iter().map(|step| program.var(step.var).origin).collect::<Vec<_>>()
    };
    differences
        .chain([b.len().cmp(&a.len())])
        .find(|order| order.is_ne())
        .unwrap_or_else(|| origins(a, a_program).cmp(&origins(b, b_program)))
}
