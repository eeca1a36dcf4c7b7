//! `docs/language.md` as a brute-force search, with random cases to hold the engines to it.
//!
//! It shares only the parser with the product, and puts being plainly right before being fast.

mod cases;
mod evaluate;
mod forms;
mod functions;
mod output;
mod random_condition;
mod random_pattern;
mod random_stream;
mod search;
mod value;

pub(crate) use output::{Bound, Content, Decided, Found, Output, Returned};
pub(crate) use random_pattern::{long_random_case, random_case};
pub(crate) use search::{TooLarge, matches};

/// An event. A stream is a slice of them in order of time.
#[derive(Clone, Debug)]
pub(crate) struct TestEvent {
    pub(crate) kind: String,
    /// In nanoseconds.
    pub(crate) time: i64,
    pub(crate) fields: serde_json::Map<String, serde_json::Value>,
}
