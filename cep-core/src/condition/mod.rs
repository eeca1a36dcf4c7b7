//! Conditions in the form that runs: names resolved to cells, constants folded, regexes built.

pub(crate) mod arithmetic;
mod code;
mod compile;
mod evaluate;

pub use code::{AggregateCall, Code};
pub(crate) use compile::Compiler;
pub(crate) use evaluate::{Env, compare};
