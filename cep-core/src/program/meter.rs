//! Counts a matcher's work, and raises an alarm when it is far more than its input and output explain.

use std::cell::Cell;

use super::branch::Program;

/// What steps are spent on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cause {
    /// Forming and trying partial matches.
    #[default]
    Combinations,
    /// Testing the condition with this number.
    Condition(usize),
    /// Going through the events of this `NOT`, `ALL` or `KL` variable.
    Variable(usize),
}

/// A count of steps. A step is a few nanoseconds' work, such as scanning 16 rows.
///
/// Each event and each match earns some steps. What is spent beyond that is a debt, and the alarm
/// goes off, once, when the debt passes a limit.
pub struct Meter {
    steps: Cell<u64>,
    debt: Cell<u64>,
    limit: Cell<u64>,
    /// The steps for combinations, for each variable and for each condition.
    by_cause: Box<[Cell<u64>]>,
    vars: usize,
    alarm: Box<dyn Fn(Cause) + Send>,
}

impl Meter {
    /// The steps of evaluating a condition on stored values.
    pub const EVALUATION: u64 = 8;
    /// The steps that each event and each match earns.
    const ALLOWANCE: u64 = 256;

    /// A meter that gives `alarm` the cause of most steps.
    pub fn new(program: &Program, limit: u64, alarm: impl Fn(Cause) + Send + 'static) -> Self {
        let vars = program.vars.len();
        Self {
            steps: Cell::new(0),
            debt: Cell::new(0),
            limit: Cell::new(limit),
            by_cause: vec![Cell::new(0); 1 + vars + program.conditions.len()].into(),
            vars,
            alarm: Box::new(alarm),
        }
    }

    /// A meter without an alarm, for work that is no matcher's.
    pub fn silent() -> Self {
        let (steps, debt, by_cause) = Default::default();
        Self { steps, debt, limit: Cell::new(u64::MAX), by_cause, vars: 0, alarm: Box::new(|_| ()) }
    }

    /// All steps so far.
    pub fn steps(&self) -> u64 {
        self.steps.get()
    }

    /// Counts work.
    #[inline]
    pub fn charge(&self, cause: Cause, steps: u64) {
        let account = match cause {
            Cause::Combinations => 0,
            Cause::Variable(var) => 1 + var,
            Cause::Condition(number) => 1 + self.vars + number,
        };
        for count in [&self.steps, &self.debt].into_iter().chain(self.by_cause.get(account)) {
            count.set(count.get() + steps);
        }
        if self.debt.get() > self.limit.get() {
            self.sound_alarm();
        }
    }

    /// Counts events that were read, or matches that were found.
    #[inline]
    pub fn credit(&self, items: u64) {
        self.debt.set(self.debt.get().saturating_sub(items.saturating_mul(Self::ALLOWANCE)));
    }

    #[cold]
    fn sound_alarm(&self) {
        self.limit.set(u64::MAX);
        let accounts = 0..self.by_cause.len();
        (self.alarm)(match accounts.max_by_key(|&account| self.by_cause[account].get()) {
            Some(account) if account > self.vars => Cause::Condition(account - 1 - self.vars),
            Some(account @ 1..) => Cause::Variable(account - 1),
            _ => Cause::Combinations,
        });
    }
}
