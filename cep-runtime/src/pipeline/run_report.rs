//! A run's progress, and its report at the end.

use std::io::Write;

use cep_core::event::Flow;
use cep_core::{Error, Result};
use serde::Serialize;

use super::latency::Percentiles;
use super::reader::Delivery;
use crate::Report;

pub(super) const REPORT_VERSION: u32 = 1;

/// How far a run has got.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// The events read.
    pub events: u64,
    /// The matches written.
    pub matches: u64,
    /// The bytes read and the bytes in all, if the input's size is known.
    pub bytes: Option<(u64, u64)>,
    /// Whether a live input has had nothing for a while.
    pub is_idle: bool,
    /// Whether the input has ended.
    pub has_ended: bool,
}

impl Progress {
    pub(super) fn note(&mut self, delivery: &Delivery) {
        self.events += delivery.batch.len() as u64 + delivery.batch.skipped();
        (self.bytes, self.is_idle) = (delivery.progress, delivery.flow == Flow::Idle);
        self.has_ended = delivery.flow == Flow::End;
    }
}

/// What a run did. Serialises as the JSON of `--report`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RunReport {
    pub(super) version: u32,
    /// The detector's counts, and which patterns stopped at a limit.
    #[serde(flatten)]
    pub detector: Report,
    /// The records skipped as late or unreadable.
    pub rejected: u64,
    /// The records without a value that were passed over.
    pub tombstones: u64,
    /// The places where records may be missing because the input no longer had them.
    pub gaps: u64,
    /// The most memory that the process has held, where the system tells.
    pub peak_memory_bytes: Option<u64>,
    /// The time inside the detector, which includes handing matches to the sinks.
    pub detection_seconds: f64,
    /// The time of the whole run.
    pub total_seconds: f64,
    /// From the arrival of a batch to the flush of a match that it decided.
    pub(super) latency_seconds: Option<Percentiles>,
    /// Whether [`Control::stop`](super::Control::stop) ended the run.
    pub stopped: bool,
    /// Whether that left the rest of a finite input unread, with no checkpoint to go on from.
    #[serde(skip)]
    pub is_incomplete: bool,
    /// Why the run failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) error: Option<String>,
}

impl RunReport {
    pub(super) fn save(&self, path: &str) -> Result<()> {
        let json = serde_json::to_string_pretty(self).map_err(std::io::Error::from);
        // `/dev/stderr` may lead to a file that has our messages in it.
        let is_stream = path.starts_with("/dev/");
        let mut options = std::fs::File::options();
        options.create(true).write(true).append(is_stream).truncate(!is_stream);
        json.and_then(|json| writeln!(options.open(path)?, "{json}"))
            .map_err(|cause| Error::io(format!("cannot write the report {path}"), &cause))
    }
}
