//! What the parts of cep share: the traits they implement, the registry that finds them, the pattern
//! language and the event store.
//!
//! Depend on this crate to write a planner, cost model, engine, source or sink. To run patterns,
//! use `cep-runtime`.

mod condition;
pub mod engine;
mod error;
pub mod event;
pub mod language;
pub mod planning;
pub mod plugin;
mod program;
pub mod registry;
mod select;
mod spread;
mod statistics;
mod store;
mod varset;

pub use engine::Engine;
pub use error::{Error, ErrorKind, Result, nearest};
pub use event::{Sink, Source};
pub use language::Pattern;
pub use planning::{CostModel, Planner};
pub use select::Limits;
pub use statistics::Statistics;
pub use varset::VarSet;

/// What `cep-runtime` assembles a detector from. It can change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::program::{Binding, JoinDescription, Program, Renderer};
    pub use crate::select::{Decision, Matcher, Output, Setting, compile, matchers};
    pub use crate::spread::spread;
    pub use crate::statistics::{Estimates, Monitor};
    pub use crate::store::{Retained, Store, StoreBuilder};
}
