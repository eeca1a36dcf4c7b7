//! The matcher for one event and what does or does not follow it, such as an order never paid.
//!
//! There is nothing to join, and the variable's view already is the queue of open deadlines.

use std::sync::Arc;

use super::checks::{Checks, Progress};
use super::marks::Consumed;
use super::{Decision, Matcher, Output, Setting};
use crate::engine::Load;
use crate::planning::Plan;
use crate::program::{Binding, Program};
use crate::store::{Store, TIME};
use crate::{Engine, Result};

pub(super) struct Lone {
    program: Arc<Program>,
    branch: usize,
    checks: Checks,
    binding: Binding,
    /// The rows whose deadlines have not passed.
    open: std::ops::Range<usize>,
    matches: u64,
}

impl Lone {
    pub(super) fn suits(program: &Program) -> bool {
        program.by_time && program.positives.len() == 1 && program.kleene.is_empty()
    }

    pub(super) fn new(program: Arc<Program>, branch: usize, store: &Store) -> Self {
        let first = program.first_open(store, 0);
        let (checks, binding) = (Checks::new(&program, |_| true, |_| true), Binding::new(&program));
        Self { program, branch, checks, binding, open: first..first, matches: 0 }
    }
}

impl Matcher for Lone {
    fn follow(&mut self, _: usize, _: &Plan, _: &dyn Engine) {}

    fn advance(
        &mut self,
        setting: Setting,
        until: Decision,
        mut output: Option<Output>,
    ) -> Result<()> {
        let (store, program, nothing) = (setting.store, &*self.program, Consumed::default());
        let (rows, share) = (program.rows(store, 0), program.share(0));
        self.open.end = rows.end();
        let deadline = |row| Decision::deadline(program, rows.get(TIME, row));
        loop {
            let due = self.open.clone().take(64).take_while(|&row| deadline(row) < until).count();
            if due == 0 {
                return Ok(());
            }
            let block = self.open.start..self.open.start + due;
            self.open.start = block.end;
            let failed = self.checks.screen((store, program), block.clone());
            for row in block.clone().filter(|row| failed >> (row - block.start) & 1 == 0) {
                if !share.has(rows, row) {
                    continue;
                }
                self.binding.rows[0] = row;
                let whole = Progress::all(program.positives);
                if self
                    .checks
                    .run((store, program), &mut self.binding, &nothing, None, whole)
                    .is_ok()
                {
                    self.matches += 1;
                    output.as_mut().map_or(Ok(()), |output| {
                        output(deadline(row), self.branch, &self.binding)
                    })?;
                }
            }
        }
    }

    fn matches(&self) -> u64 {
        self.matches
    }

    fn load(&self) -> Load {
        Load { partial_matches: self.open.len(), bytes: self.checks.bytes() }
    }
}
