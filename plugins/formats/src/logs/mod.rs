//! Logs as their programs write them: syslog, access logs, logfmt, Zeek, W3C, and any other text
//! by a regex.
//!
//! Each format is a [`Grammar`] that cuts a line into [`cells`]. The [`reader`] joins lines into
//! records, and [`events`] makes events of them. Outsiders choose many of the bytes in a log, so
//! a stray byte is replaced and a line that is no record is skipped, each with a warning.

mod access;
mod cells;
mod events;
mod grammar;
mod logfmt;
mod pattern;
mod reader;
mod record;
mod scan;
mod sniff;
mod syslog;
mod w3c;
mod zeek;

pub(crate) use reader::{LogReader, LogState};
pub(crate) use sniff::{Sniffed, sniff, suggest_pattern};
