//! Matches in a form that can be sorted and compared.

use std::collections::BTreeMap;

use super::TestEvent;

/// The stream positions of each plain, `KL` and `ALL` variable of a branch.
pub(crate) type Bound = BTreeMap<String, Vec<usize>>;

/// A match of the reference.
#[derive(Clone, Debug)]
pub(crate) struct Found {
    pub(crate) output: Output,
    pub(crate) decided: Decided,
}

/// What a sink is told of a match.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Output {
    pub(crate) pattern: String,
    pub(crate) start: i64,
    pub(crate) end: i64,
    /// For a timeout, the variable that it waited for.
    pub(crate) timeout: Option<String>,
    pub(crate) content: Content,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Content {
    Events(Bound),
    /// The values of `RETURN`, by name.
    Values(BTreeMap<String, Returned>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Returned {
    Null,
    Bool(bool),
    /// Also a float that is whole.
    Int(i64),
    /// Twelve digits, which leaves room for sums that are taken in another order.
    Float(String),
    Text(String),
    /// What `JSON(x)` gives for an array or an object.
    Json(String),
    /// An instant or a duration.
    Nanos(i64),
    List(Vec<Returned>),
}

impl Returned {
    pub(crate) fn float(float: f64) -> Self {
        let digits = format!("{float:.11e}");
        let rounded: f64 = if float.fract() == 0.0 { float } else { digits.parse().unwrap() };
        let is_whole = rounded.fract() == 0.0 && rounded.abs() < 9e18;
        if is_whole { Self::Int(rounded as i64) } else { Self::Float(digits) }
    }
}

/// When a match becomes certain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Decided {
    /// With the event at this position.
    AtEvent(usize),
    /// Once time has passed this instant, or the input has ended.
    AtTime(i64),
}

impl Decided {
    /// A time and a position that sort decisions. A deadline follows the events of its time.
    pub(crate) fn order(self, events: &[TestEvent]) -> (i64, usize) {
        match self {
            Self::AtEvent(at) => (events[at].time, at),
            Self::AtTime(deadline) => (deadline, usize::MAX),
        }
    }
}
