//! The [`Engine`] trait, and the parts that engines are made of.
//!
//! An engine joins a branch's positive variables in the order of a plan. It takes events from
//! [`Arrivals`], extends partial matches through [`Join`]s, and hands each full one to
//! [`Context::emit`]. Every combination is formed when its last event arrives, so it is formed once,
//! and it fits the window exactly if none of its events is older than a window at that moment.
//!
//! An engine holds nothing that the store's events do not imply. It can be dropped between two
//! batches, and its successor catches up from the store with its output muted.

mod arrivals;
pub(crate) mod context;
pub(crate) mod instances;
mod join;
pub(crate) mod limits;
mod load;
pub(crate) mod probe;
pub(crate) mod scope;
mod traits;
pub(crate) mod zones;

pub use arrivals::Arrivals;
pub use context::Context;
pub use join::Join;
pub use load::Load;
pub use traits::{Engine, Fit, Run};

pub use crate::program::Program;
