//! Turns the text of a time into nanoseconds since the epoch.

mod calendar;
mod clock;
mod epoch;
mod iso;
mod neighbours;

pub(crate) use calendar::{DateOrder, parse_zone};
pub(crate) use clock::{Clock, ClockState, TimeFormat};
pub(crate) use epoch::parse_duration;
