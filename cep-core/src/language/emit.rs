//! The `EMIT` clause, and the branches that find timeouts.
//!
//! `SEQ(A a, B b, C c)` gets stuck as `SEQ(A a, NOT(B b))` or as `SEQ(A a, B b, NOT(C c))`. So each step
//! but the first gets a copy under `NOT`, and a branch that ends with it. From there on a timeout is a
//! match like any other.

use std::fmt::{self, Display, Formatter};

use super::branch::Branch;
use super::cursor::Cursor;
use super::fault::Parsed;
use super::variable::Variable;
use crate::VarSet;

/// What a pattern outputs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Emit {
    /// Its matches.
    #[default]
    Matches,
    /// The sequences that got stuck before their window closed.
    Timeouts,
    /// Both.
    MatchesAndTimeouts,
}

impl Emit {
    pub(super) fn parse(cursor: &mut Cursor) -> Parsed<Self> {
        let (mut matches, mut timeouts) = (false, false);
        while !(matches || timeouts) || cursor.eat(",") {
            if cursor.eat("MATCHES") {
                matches = true;
            } else if cursor.eat("TIMEOUTS") {
                timeouts = true;
            } else {
                let words = ["matches", "timeouts"];
                return Err(cursor.unexpected_among("`matches` or `timeouts`", &words));
            }
        }
        Ok(match (matches, timeouts) {
            (_, false) => Self::Matches,
            (false, true) => Self::Timeouts,
            (true, true) => Self::MatchesAndTimeouts,
        })
    }

    /// The clause's body, or nothing for the default.
    pub(super) fn body(self) -> String {
        if self == Self::Matches { String::new() } else { self.to_string() }
    }

    /// Gives a pattern the variables and branches of what it emits. Unless that is only its matches, it
    /// must be one sequence of plain variables.
    pub(super) fn expand(self, variables: &mut Vec<Variable>, branches: &mut Vec<Branch>) {
        if self == Self::Matches {
            return;
        }
        for step in 1..variables.len() {
            let awaited = variables.len();
            variables.push(variables[step].clone().negated());
            let steps = (0..step).chain([awaited]);
            let mut stuck = Branch::new(steps.clone().collect()).sequence(steps.map(VarSet::of));
            for conjunct in &branches[0].conditions {
                if conjunct.uses().all().is_subset(VarSet::first(step + 1)) {
                    stuck.conditions.push(conjunct.clone().renamed(step, awaited));
                }
            }
            branches.push(stuck.awaiting(awaited));
        }
        if self == Self::Timeouts {
            branches.remove(0);
        }
    }
}

impl Display for Emit {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Matches => "matches",
            Self::Timeouts => "timeouts",
            Self::MatchesAndTimeouts => "matches, timeouts",
        })
    }
}
