//! The source `file`. A regular file is open only from its first read until it is released.

use std::sync::Arc;
use std::time::Duration;

use cep_core::event::{Batch, Flow, SourceReport, Syncing};
use cep_core::{Error, ErrorKind, Result, Source};

use super::bad_records::BadRecords;
use super::parser::Parser;
use super::position::Position;
use super::reading::{ReadLimits, Reading, name_of};
use crate::settings::Settings;

/// The most events in a batch, which should stay in the cache.
const BATCH_RECORDS: usize = 8192;
const IDLE_AFTER: Duration = Duration::from_millis(50);

pub(super) struct FileSource {
    settings: Arc<Settings>,
    reading: Reading,
    limits: ReadLimits,
    bad: BadRecords,
    /// Kept, so that every read after a failure fails.
    failure: Option<Error>,
}

impl FileSource {
    pub(super) fn open(settings: Arc<Settings>) -> Result<Self> {
        Ok(Self {
            reading: Reading::open(&settings)?,
            limits: ReadLimits { records: BATCH_RECORDS, timeout: IDLE_AFTER },
            bad: BadRecords::default(),
            failure: None,
            settings,
        })
    }

    pub(super) fn parser(&self) -> &Parser {
        &self.reading.parser
    }

    fn fill_batch(&mut self, batch: &mut Batch) -> Result<Flow> {
        self.bad.open(&self.settings)?;
        self.reading.read(batch, self.limits, &mut self.bad)
    }

    fn refusal(&self, reason: &str) -> Error {
        let remedy = "give the same input as before, or start afresh without the checkpoint";
        Error::new(ErrorKind::State, format!("cannot resume {}: {reason}; {remedy}", self.name()))
    }
}

impl Source for FileSource {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        let outcome = self.failure.clone().map_or_else(|| self.fill_batch(batch), Err);
        batch.advance(self.reading.parser.rules.order.watermark);
        outcome.or_else(|error| {
            self.failure = Some(error.clone());
            if batch.is_empty() && batch.skipped() == 0 { Err(error) } else { Ok(Flow::More) }
        })
    }

    fn name(&self) -> String {
        name_of(&self.settings)
    }

    fn is_live(&self) -> bool {
        self.reading.feed.is_live()
    }

    fn is_ordered(&self) -> bool {
        !self.settings.unordered && self.settings.max_delay == 0
    }

    fn set_patience(&mut self, patience: Duration) {
        self.limits.timeout = patience;
    }

    fn read_ahead(&self) -> Option<i64> {
        self.reading.parser.rules.order.read_ahead()
    }

    fn latest_time(&self) -> Option<i64> {
        self.reading.latest
    }

    fn has_field(&self, name: &str) -> Option<bool> {
        self.reading.parser.has_field(name)
    }

    fn progress(&self) -> Option<(u64, u64)> {
        self.reading.feed.stream().filter(|_| !self.is_live())?.progress()
    }

    fn report(&self) -> SourceReport {
        let mut report = self.reading.parser.report();
        report.rejected = self.bad.count;
        report.gaps = self.reading.feed.log().map_or(0, |log| log.gaps);
        let first = self.bad.first.iter();
        report
            .warnings
            .extend(first.map(|first| format!("the first record skipped was on {first}")));
        for warning in &mut report.warnings {
            *warning = format!("{}: {warning}", self.name());
        }
        report
    }

    fn position(&mut self) -> Result<Vec<u8>> {
        // Sources that share the file of rejects must all save its length, also those not read yet.
        self.bad.open(&self.settings)?;
        self.bad.sync()?;
        let (rejected, rejects) = (self.bad.count, self.bad.extent);
        let position = Position { rejected, rejects, ..self.reading.position() };
        position.encode().map_err(|reason| self.refusal(&reason))
    }

    fn syncing(&self) -> Option<Syncing> {
        self.reading.feed.log()?.syncing()
    }

    fn resume(&mut self, position: &[u8]) -> Result<()> {
        let position = Position::decode(position).map_err(|reason| self.refusal(&reason))?;
        (self.bad.count, self.bad.extent) = (position.rejected, position.rejects);
        self.reading.go_to(&position)?.map_err(|reason| self.refusal(reason))
    }
}
