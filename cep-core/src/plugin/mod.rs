//! Planners in dynamic libraries.
//!
//! Rust trait objects have no stable layout, so the boundary is the C interface in [`abi`]. A Rust
//! plugin never sees it: it implements [`Planner`](crate::Planner) and calls
//! [`export_planner!`](crate::export_planner). A C plugin includes `include/cep_plugin.h`. A host
//! calls [`load`].
#![expect(unsafe_code, reason = "this module is the foreign function interface")]

pub mod abi;
#[doc(hidden)]
pub mod export;
#[cfg(feature = "loader")]
mod host;
#[cfg(feature = "loader")]
mod load;
#[cfg_attr(not(feature = "loader"), expect(dead_code, reason = "half of it is for the host"))]
mod wire;

#[cfg(feature = "loader")]
pub use load::load;
