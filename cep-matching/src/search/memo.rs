//! Remembers dead ends, so that the search does not find a failure again for every subset before it.
//!
//! What happens below a step depends on three things: the step itself, which variables can still take
//! events and how many, and the earlier events that checks look at. Each failed check reports which of
//! those it looked at, such as "the last element of `a`". If everything below a step fails, the union
//! of these reports is the cause, and the memo keeps a signature of the step, of the progress, and of
//! the events that the cause names.
//!
//! Suppose that the search comes to the same step by another path, with the same signature. Then the
//! same candidates are left, and each check that failed would see the same events and fail again. So
//! there is no match below, and the step is skipped. Where checks look only at neighbouring events,
//! each step has few signatures, and the search takes polynomial time in place of exponential.
//!
//! Only failures are kept, and forgetting one only costs time. The causes are per step, and the latest
//! overwrites the one before; a signature includes its cause, so it cannot be mistaken for another's.

use cep_core::internal::Dependencies;
use foldhash::{HashMap, HashSet};

/// Past this many entries the memo starts afresh, which costs time and never answers.
const MOST_ENTRIES: usize = 1 << 20;

/// Taking one candidate of a variable.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Step {
    pub(super) var: usize,
    /// The candidate's position in the variable's domain.
    pub(super) at: usize,
}

#[derive(Default)]
pub(super) struct Memo {
    /// What each step's latest failure depended on.
    causes: HashMap<Step, Dependencies>,
    /// The signatures of the states in which steps failed.
    failed: HashSet<u128>,
}

impl Memo {
    pub(super) fn clear(&mut self) {
        if self.failed.capacity() > 4 * self.failed.len() + 256 {
            *self = Self::default();
        } else if !self.failed.is_empty() {
            self.causes.clear();
            self.failed.clear();
        }
    }

    pub(super) fn record(&mut self, step: Step, cause: Dependencies, signature: u128) {
        if self.failed.len() >= MOST_ENTRIES {
            self.failed.clear();
        }
        self.causes.insert(step, cause);
        self.failed.insert(signature);
    }

    /// The cause, if `step` has failed in a state with the same signature.
    #[inline]
    pub(super) fn recall(
        &self,
        step: Step,
        signature: impl FnOnce(Dependencies) -> u128,
    ) -> Option<Dependencies> {
        self.causes.get(&step).copied().filter(|&cause| self.failed.contains(&signature(cause)))
    }
}

/// Folds words into 128 bits, wide enough that two states never meet by chance.
pub(super) struct Signature(pub(super) u128);

impl Signature {
    #[inline]
    pub(super) fn add(&mut self, word: u64) {
        let mixed =
            (self.0 ^ u128::from(word)).wrapping_mul(0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645);
        self.0 = mixed ^ mixed >> 67;
    }
}
