//! The matcher for one event and what does or does not follow it, such as an order never paid.
//!
//! There is nothing to join, and the variable's view already is the queue of open deadlines.

use std::sync::Arc;

use cep_core::Result;
use cep_core::engine::{Load, Program};
use cep_core::internal::{Binding, Inputs, Store, TIME};

use crate::checks::{Checks, Progress};
use crate::consumed::Consumed;
use crate::matcher::{Decision, ExecutionContext, Matcher, Output};

pub(crate) struct SingleEventMatcher {
    program: Arc<Program>,
    branch: usize,
    checks: Checks,
    binding: Binding,
    /// The rows whose deadlines have not passed.
    open: std::ops::Range<usize>,
    matches: u64,
}

impl SingleEventMatcher {
    pub(crate) fn new(program: Arc<Program>, branch: usize, store: &Store) -> Self {
        let first = Inputs { store, program: &program }.first_open(0);
        let (checks, binding) = (Checks::new(&program, |_| true, |_| true), Binding::new(&program));
        Self { program, branch, checks, binding, open: first..first, matches: 0 }
    }
}

impl Matcher for SingleEventMatcher {
    fn advance(
        &mut self,
        context: ExecutionContext,
        until: Decision,
        mut output: Option<Output>,
    ) -> Result<()> {
        let (program, nothing) = (&*self.program, Consumed::default());
        let inputs = Inputs { store: context.store, program };
        let (rows, shard) = (inputs.rows(0), program.shard_filter(0));
        self.open.end = rows.end();
        let deadline = |row| Decision::deadline(program, rows.get(TIME, row));
        loop {
            let due = self.open.clone().take(64).take_while(|&row| deadline(row) < until).count();
            if due == 0 {
                return Ok(());
            }
            let block = self.open.start..self.open.start + due;
            self.open.start = block.end;
            let failed = self.checks.pre_probe(inputs, block.clone());
            for row in block.clone().filter(|row| failed >> (row - block.start) & 1 == 0) {
                if !shard.has(rows, row) {
                    continue;
                }
                self.binding[0] = row;
                let whole = Progress::all(program.positives());
                if self.checks.run(inputs, &mut self.binding, &nothing, None, whole).is_ok() {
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
        Load::new(self.open.len(), self.checks.bytes())
    }
}
