//! What is kept of a regular file while it is not open.

use std::sync::Arc;

use cep_core::event::SourceReport;
use cep_core::{Error, Result};

use super::position::Position;
use super::reading::{Reading, name_of};
use crate::rules::{Notes, find_name};
use crate::settings::Settings;

/// A report only gives examples of names.
const MAX_NAMES: usize = 200;

pub(super) struct Closed {
    /// `None` before the first read.
    pub(super) position: Option<Position>,
    pub(super) progress: Option<(u64, u64)>,
    pub(super) read_ahead: Option<i64>,
    /// What the file has shown in all the times that it was open.
    pub(super) report: SourceReport,
    /// Whether the report has every field that a record can have.
    has_header: bool,
    has_had_events: bool,
    /// Handed on, so that a warning is given once and its counts go on.
    notes: Option<Notes>,
}

impl Closed {
    pub(super) fn unread(len: u64) -> Self {
        let (progress, report) = (Some((0, len)), SourceReport::default());
        Self {
            position: None,
            progress,
            read_ahead: None,
            report,
            has_header: false,
            has_had_events: false,
            notes: None,
        }
    }

    /// Closes a file, and keeps what it has shown.
    pub(super) fn keep(&mut self, mut reading: Reading) {
        self.report = self.report_with(&reading);
        self.has_had_events |= reading.has_had_events;
        self.position = Some(reading.position());
        self.progress = reading.feed.stream().and_then(|stream| stream.progress());
        self.read_ahead = reading.parser.rules.order.read_ahead();
        self.has_header = reading.parser.has_field("").is_some();
        self.notes = Some(std::mem::take(&mut reading.parser.rules.notes));
    }

    pub(super) fn reopen(&mut self, settings: &Arc<Settings>) -> Result<Reading> {
        let mut reading = Reading::open(settings)?;
        if let Some(position) = &self.position
            && reading.go_to(position)?.is_err()
        {
            return Err(Error::input(format!(
                "{} was changed while it was being read",
                name_of(settings)
            )));
        }
        if let Some(notes) = self.notes.take() {
            reading.parser.rules.notes = notes;
        }
        Ok(reading)
    }

    pub(super) fn has_field(&self, name: &str) -> Option<bool> {
        self.has_header.then(|| find_name(&self.report.fields_seen, name).is_some())
    }

    /// The report, with what the open file has shown since.
    pub(super) fn report_with(&self, reading: &Reading) -> SourceReport {
        let (earlier, mut report) = (&self.report, reading.parser.report());
        if !reading.has_had_records && !earlier.fields_seen.is_empty() {
            return earlier.clone();
        }
        let united = |earlier: &[String], later: &[String]| {
            let new = later.iter().filter(|name| !earlier.contains(name));
            earlier
                .iter()
                .chain(new)
                .take(earlier.len().max(later.len()).max(MAX_NAMES))
                .cloned()
                .collect()
        };
        report.types_seen = united(&earlier.types_seen, &report.types_seen);
        report.fields_seen = united(&earlier.fields_seen, &report.fields_seen);
        // Without a wanted event, no field is called missing.
        match (self.has_had_events, reading.has_had_events) {
            (true, true) => {
                report.fields_missing.retain(|name| earlier.fields_missing.contains(name))
            }
            (true, false) => report.fields_missing.clone_from(&earlier.fields_missing),
            (false, _) => {}
        }
        report
    }
}
