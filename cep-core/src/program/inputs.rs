//! A branch together with the store, which gives each of its variables rows.

use super::branch::Program;
use crate::store::{Rows, SERIAL, Store, TIME};

/// The events that a branch's variables can take.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    /// Where they are kept.
    pub store: &'a Store,
    /// The branch.
    pub program: &'a Program,
}

impl<'a> Inputs<'a> {
    /// The rows of a variable's view.
    #[inline]
    pub fn rows(self, var: usize) -> &'a Rows {
        self.store.rows(self.program.vars[var].view)
    }

    /// The serial in one of them.
    #[inline]
    pub fn serial(self, var: usize, row: usize) -> i64 {
        self.rows(var).get(SERIAL, row)
    }

    /// The time in one of them.
    #[inline]
    pub fn time(self, var: usize, row: usize) -> i64 {
        self.rows(var).get(TIME, row)
    }

    /// A variable's first row whose window has not closed.
    pub fn first_open(self, var: usize) -> usize {
        self.rows(var).find(TIME, self.store.now().saturating_sub(self.program.window))
    }
}
