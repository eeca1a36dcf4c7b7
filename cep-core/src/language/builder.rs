//! Builds patterns in Rust. The builder writes pattern text, so the parser checks both alike.

use std::ops::{Bound, RangeBounds};
use std::time::Duration;

use super::display;
use super::emit::Emit;
use super::fault::{Document, Parsed};
use super::query::Query;
use super::spelling::{Name, path};
use super::strategy::Strategy;
use super::token::tokenize;
use crate::Result;

/// A part of a pattern's structure. Types and variables are taken as they are, with no quoting.
///
/// ```
/// use cep_core::language::Step;
///
/// // SEQ(OPT(ANY a), KL((B|C) b){2,5}, NOT("BRK.B" n))
/// Step::seq([
///     Step::any_type("a").optional(),
///     Step::one_of(["B", "C"], "b").kleene(2..=5),
///     Step::event("BRK.B", "n").negated(),
/// ]);
/// ```
#[derive(Clone, Debug)]
pub struct Step(String);

impl Step {
    /// One event of a type: `T x`.
    pub fn event(event_type: &str, variable: &str) -> Self {
        Self(format!("{} {}", Name(event_type), Name(variable)))
    }

    /// One event of one of several types: `(T|U) x`.
    pub fn one_of(event_types: impl IntoIterator<Item: AsRef<str>>, variable: &str) -> Self {
        let types = event_types.into_iter().map(|name| Name(name.as_ref()).to_string());
        Self(format!("({}) {}", display::join(types, "|"), Name(variable)))
    }

    /// One event of any type: `ANY x`.
    pub fn any_type(variable: &str) -> Self {
        Self(format!("ANY {}", Name(variable)))
    }

    /// The steps one after another: `SEQ`.
    pub fn seq(steps: impl IntoIterator<Item = Self>) -> Self {
        Self::group("SEQ", steps)
    }

    /// All the steps in any order: `AND`.
    pub fn and(steps: impl IntoIterator<Item = Self>) -> Self {
        Self::group("AND", steps)
    }

    /// One of the steps: `OR`.
    pub fn or(steps: impl IntoIterator<Item = Self>) -> Self {
        Self::group("OR", steps)
    }

    /// Any subset of such events with a size in the range, which by default starts at 1: `KL`.
    #[must_use]
    pub fn kleene(self, size: impl RangeBounds<usize>) -> Self {
        self.list("KL", size)
    }

    /// Every such event in scope, if their number is in the range, which by default starts at 1: `ALL`.
    #[must_use]
    pub fn all(self, size: impl RangeBounds<usize>) -> Self {
        self.list("ALL", size)
    }

    /// Each such event with those of the window before it, if their number is in the range: `RECENT`.
    /// It is the whole pattern.
    #[must_use]
    pub fn recent(self, size: impl RangeBounds<usize>) -> Self {
        self.list("RECENT", size)
    }

    /// No such event in scope: `NOT`.
    #[must_use]
    pub fn negated(self) -> Self {
        Self::group("NOT", [self])
    }

    /// A match with this event or `KL` list, and a match without it: `OPT`.
    #[must_use]
    pub fn optional(self) -> Self {
        Self::group("OPT", [self])
    }

    fn group(keyword: &str, steps: impl IntoIterator<Item = Self>) -> Self {
        Self(format!("{keyword}({})", display::join(steps.into_iter().map(|step| step.0), ", ")))
    }

    fn list(self, keyword: &str, size: impl RangeBounds<usize>) -> Self {
        let min = match size.start_bound() {
            Bound::Included(&min) => min,
            Bound::Excluded(&below) => below.saturating_add(1),
            Bound::Unbounded => 1,
        };
        let max = match size.end_bound() {
            Bound::Included(&usize::MAX) | Bound::Unbounded => String::new(),
            Bound::Included(max) => max.to_string(),
            Bound::Excluded(&above) => (above as i128 - 1).to_string(),
        };
        Self(format!("{keyword}({}){{{min},{max}}}", self.0))
    }
}

/// Collects the clauses of a [`Query`]. [`Query::builder`] makes one.
#[derive(Clone, Debug)]
#[must_use]
pub struct QueryBuilder {
    structure: Step,
    window: Duration,
    name: Option<String>,
    conditions: Vec<String>,
    partition: Vec<String>,
    strategy: Strategy,
    suppression: Option<(Duration, Vec<String>)>,
    emit: Emit,
    returns: Vec<(String, String)>,
}

impl Query {
    /// Starts a pattern from its `PATTERN` and `WITHIN` clauses. For a single event any window will
    /// do, such as `Duration::ZERO`.
    ///
    /// ```
    /// use std::time::Duration;
    /// use cep_core::language::{Pattern, Query, Step, Strategy};
    ///
    /// let steps = Step::seq([Step::event("Failed", "f").all(3..), Step::event("Accepted", "ok")]);
    /// let query = Query::builder(steps, Duration::from_secs(300))
    ///     .name("brute_force")
    ///     .condition("f.user = ok.user")
    ///     .partition_by("ip")
    ///     .strategy(Strategy::SkipTillNextMatch)
    ///     .returning("COUNT(f)", "attempts")
    ///     .build()?;
    /// assert_eq!(query.variables()[0].min, 3);
    /// # Ok::<(), cep_core::Error>(())
    /// ```
    pub fn builder(structure: Step, window: Duration) -> QueryBuilder {
        let (name, conditions, partition, strategy, suppression, emit, returns) =
            Default::default();
        QueryBuilder {
            structure,
            window,
            name,
            conditions,
            partition,
            strategy,
            suppression,
            emit,
            returns,
        }
    }
}

impl QueryBuilder {
    /// Sets the name that matches carry. The default is `pattern`.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Adds a condition, written as in `WHERE`. All of them must hold. List files are relative to
    /// the current folder.
    pub fn condition(mut self, condition: impl Into<String>) -> Self {
        self.conditions.push(condition.into());
        self
    }

    /// Adds a field to `PARTITION BY`.
    pub fn partition_by(mut self, field: impl Into<String>) -> Self {
        self.partition.push(field.into());
        self
    }

    /// Sets which matches to keep.
    pub fn strategy(mut self, strategy: Strategy) -> Self {
        self.strategy = strategy;
        self
    }

    /// Drops a match if one of its partition was output at most `period` before: `SUPPRESS`.
    pub fn suppress(self, period: Duration) -> Self {
        self.suppress_by(period, [""; 0])
    }

    /// The same with the values of some expressions as the key: `SUPPRESS … BY`.
    pub fn suppress_by(
        mut self,
        period: Duration,
        key: impl IntoIterator<Item: Into<String>>,
    ) -> Self {
        self.suppression = Some((period, key.into_iter().map(Into::into).collect()));
        self
    }

    /// Sets whether to output matches, timeouts or both.
    pub fn emit(mut self, emit: Emit) -> Self {
        self.emit = emit;
        self
    }

    /// Adds `expression AS name` to `RETURN`.
    pub fn returning(mut self, expression: impl Into<String>, name: impl Into<String>) -> Self {
        self.returns.push((expression.into(), name.into()));
        self
    }

    /// Checks the pattern. An error marks its place in the pattern's text.
    pub fn build(self) -> Result<Query> {
        let conditions = self.conditions.iter().map(|condition| enclosed(condition));
        let returned = |(value, name): &(String, String)| {
            Ok(format!("{} AS {}", enclosed(value)?, Name(name)))
        };
        let partition = self.partition.iter().map(|field| path(field));
        let mut suppression = String::new();
        if let Some((period, key)) = &self.suppression {
            suppression = display::duration(period.as_nanos() as i128);
            for (position, part) in key.iter().enumerate() {
                suppression += if position == 0 { " BY " } else { ", " };
                suppression += &enclosed(part)?;
            }
        }
        let clauses = [
            ("NAME", display::join(self.name.as_deref().map(Name), "")),
            ("PATTERN", self.structure.0),
            ("WHERE", conditions.collect::<Result<Vec<_>>>()?.join("\n  AND ")),
            ("WITHIN", display::duration(self.window.as_nanos() as i128)),
            ("PARTITION BY", display::join(partition, ", ")),
            ("STRATEGY", self.strategy.to_string()),
            ("SUPPRESS", suppression),
            ("EMIT", self.emit.body()),
            ("RETURN", self.returns.iter().map(returned).collect::<Result<Vec<_>>>()?.join(", ")),
        ];
        display::clauses(&clauses, "\n").parse()
    }
}

/// `expression` in parentheses that it cannot reach out of.
fn enclosed(expression: &str) -> Result<String> {
    let document = Document::new(expression, "expression");
    let end = end_of_balanced(&document.text).map_err(|fault| document.error(&fault))?;
    Ok(format!("({})", &document.text[..end]))
}

/// Where the last token ends, which is ahead of any closing comment.
fn end_of_balanced(text: &str) -> Parsed<usize> {
    let (tokens, mut open) = (tokenize(text)?, Vec::new());
    for token in &tokens {
        if token.is("(") {
            open.push(token.span);
        } else if token.is(")") && open.pop().is_none() {
            return Err(token.span.fault("this `)` closes nothing"));
        }
    }
    match open.last() {
        Some(span) => Err(span.fault("this `(` is not closed")),
        None => Ok(tokens.last().map_or(0, |end| end.span.end)),
    }
}
