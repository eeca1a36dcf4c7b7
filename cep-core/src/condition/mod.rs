//! Conditions in the form that runs: names resolved to cells, constants folded, functions prepared.

pub(crate) mod arithmetic;
mod code;
mod compile;
mod deviation;
mod evaluate;
mod fixed_point;
mod sum;

pub use code::{AggregateCall, Call, Code};
pub(crate) use compile::Compiler;
pub use deviation::Moments;

pub(crate) use evaluate::{Env, compare};
pub use sum::Total;
