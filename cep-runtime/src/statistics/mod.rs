//! Arrival rates and selectivities: measured from the store, or read from a file.

mod estimates;
mod monitor;
mod sample;
mod saved;

pub(crate) use estimates::Estimates;
pub(crate) use monitor::Monitor;
