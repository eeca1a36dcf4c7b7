//! The default identity of a pattern.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use super::branch::Branch;
use super::display::{self, join};
use super::expr::Expr;
use super::spelling::{Name, path};
use super::strategy::Strategy;
use super::suppression::Suppression;
use super::variable::Variable;
use crate::VarSet;

/// All that decides a pattern's matches.
pub(super) struct Parts<'a> {
    pub(super) variables: &'a [Variable],
    pub(super) branches: &'a [Branch],
    pub(super) window: i64,
    pub(super) strategy: Strategy,
    pub(super) partition: &'a [String],
    pub(super) returns: &'a [(String, Expr)],
    pub(super) suppression: Option<&'a Suppression>,
}

impl Parts<'_> {
    pub(super) fn identity(&self, name: &str) -> &'static str {
        interned(format!("{name} {:032x}", fnv1a(&self.text())))
    }

    /// The parts in the canonical spelling of the language, which stays the same between releases.
    fn text(&self) -> String {
        let steps = |steps: &Vec<VarSet>| join(steps.iter().map(|step| step.bits()), "<");
        let branch = |branch: &Branch| {
            let sequences = join(branch.sequences.iter().map(steps), ",");
            let conditions = display::conjunction(branch.conditions.iter(), self.variables);
            let awaited = join(branch.awaited.map(|var| format!(" awaits {var}")), "");
            format!("{} {sequences} {conditions}{awaited}", branch.variables.bits())
        };
        let returned = |(name, expr): &(String, Expr)| {
            format!("{} AS {}", expr.display(self.variables), Name(name))
        };
        let clauses = [
            ("PATTERN", join(self.variables.iter().map(display::declaration), ", ")),
            ("WHERE", join(self.branches.iter().map(branch), "; ")),
            ("WITHIN", display::duration(self.window.into())),
            ("PARTITION BY", join(self.partition.iter().map(|field| path(field)), ", ")),
            ("STRATEGY", self.strategy.to_string()),
            ("SUPPRESS", display::suppression(self.suppression, self.variables)),
            ("RETURN", join(self.returns.iter().map(returned), ", ")),
        ];
        display::clauses(&clauses, " ")
    }
}

/// The 128-bit FNV-1a hash, which is the same on every machine.
fn fnv1a(text: &str) -> u128 {
    const OFFSET: u128 = 0x6c62_272e_07bb_0142_62b8_2175_6295_c58d;
    const PRIME: u128 = 0x0100_0000_0000_0000_0000_013b;
    text.bytes().fold(OFFSET, |hash, byte| (hash ^ u128::from(byte)).wrapping_mul(PRIME))
}

/// A default method has nowhere to keep the text that it lends out, so the process keeps it.
fn interned(text: String) -> &'static str {
    static KEPT: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    kept.get(text.as_str()).copied().unwrap_or_else(|| {
        let text = &*text.leak();
        kept.insert(text);
        text
    })
}
