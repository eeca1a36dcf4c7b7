//! Turns the text of a time into nanoseconds since the epoch.

mod calendar;
mod clock;
mod epoch;
mod format;
mod iso;
mod look;
mod neighbours;
mod same_day;

pub(crate) use calendar::{DateOrder, parse_zone};
pub(crate) use clock::{Clock, ClockState};
pub(crate) use epoch::parse_duration;
pub(crate) use format::TimeFormat;
pub(crate) use look::Look;
