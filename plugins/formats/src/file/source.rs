//! Reads a file or pipe batch by batch, and deals with its bad records.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cep_core::event::{Batch, Flow, SourceReport};
use cep_core::{Error, Result, Source};

use super::parser::Parser;
use super::rejects::Rejects;
use crate::bytes::{Origin, Stream};
use crate::extent::Extent;
use crate::fault::{Fault, Severity};
use crate::settings::Settings;
use crate::time::DateOrder;

/// The most events and bytes of input in a batch, which should stay in the cache.
const BATCH_RECORDS: usize = 8192;
const BATCH_BYTES: u64 = 2 << 20;
const IDLE_AFTER: Duration = Duration::from_millis(50);

pub(super) struct FileSource {
    pub(super) name: String,
    pub(super) stream: Stream,
    pub(super) parser: Parser,
    pub(super) rejected: u64,
    /// How far the file of rejects had been written at the last position.
    pub(super) rejects_extent: Option<Extent>,
    rejects: Option<Rejects>,
    patience: Duration,
    first_rejection: Option<String>,
    /// Kept, so that every read after a failure fails.
    failure: Option<Error>,
}

impl FileSource {
    pub(super) fn open(settings: Arc<Settings>) -> Result<Self> {
        let path = settings.path.as_deref();
        let name = path.map_or("standard input".into(), |path| path.display().to_string());
        let origin = Origin::open(path, settings.follow)
            .map_err(|error| Error::io(format!("cannot open {name}"), &error))?;
        Ok(Self {
            name,
            stream: Stream::new(origin, settings.clone()),
            parser: Parser::new(settings),
            rejected: 0,
            rejects_extent: None,
            rejects: None,
            patience: IDLE_AFTER,
            first_rejection: None,
            failure: None,
        })
    }

    fn fill_batch(&mut self, batch: &mut Batch) -> Result<Flow> {
        self.open_rejects()?;
        self.parser.set_demand(batch.demand());
        self.parser.rules.order.move_on(batch.watermark());
        let (mut room, start) = (BATCH_RECORDS, self.parser.window.offset());
        let mut quiet_since = None;
        loop {
            if let Err(fault) = self.parser.read(batch, &mut room) {
                self.deal_with(&fault)?;
                room = room.saturating_sub(1);
                continue;
            }
            let window = &mut self.parser.window;
            if window.offset() - start > BATCH_BYTES {
                return Ok(Flow::More);
            }
            if room == 0 {
                // Each batch wakes the detector's thread, so one with few wanted events is topped up.
                if batch.len() >= BATCH_RECORDS / 2 || self.stream.origin.is_live() {
                    return Ok(Flow::More);
                }
                room = BATCH_RECORDS - batch.len();
                continue;
            }
            if window.ended {
                return if self.stream.origin.is_followed() {
                    self.reopen()
                } else {
                    Ok(Flow::End)
                };
            }
            // What a live input gave is passed on at once, unless it is coming in a flood.
            let has_news = room < BATCH_RECORDS;
            while let Err(error) = window.fill(&mut self.stream) {
                if error.kind() != io::ErrorKind::WouldBlock {
                    return Err(self.unreadable(&error));
                }
                if has_news {
                    return Ok(Flow::More);
                }
                let quiet = quiet_since.get_or_insert_with(Instant::now).elapsed();
                match self.patience.checked_sub(quiet) {
                    Some(patience) => self.stream.origin.wait(patience),
                    None => return Ok(Flow::Idle),
                }
            }
        }
    }

    /// Goes on with the file that has taken the place of a followed one.
    fn reopen(&mut self) -> Result<Flow> {
        let settings = self.parser.rules.settings.clone();
        match Origin::open(settings.path.as_deref(), true) {
            Ok(origin) => self.stream = Stream::new(origin, settings),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                self.stream.origin.wait(IDLE_AFTER);
                return Ok(Flow::More);
            }
            Err(error) => return Err(self.unreadable(&error)),
        }
        self.parser.window.jump(0);
        self.parser.restart(self.parser.syntax().0);
        Ok(Flow::More)
    }

    fn open_rejects(&mut self) -> Result<()> {
        if let (None, Some(path)) = (&self.rejects, &self.parser.rules.settings.rejects) {
            let rejects = Rejects::open(path, self.stream.origin.file(), self.rejects_extent);
            let failed = |error| Error::io(format!("cannot write {}", path.display()), &error);
            self.rejects = Some(rejects.map_err(failed)?);
        }
        Ok(())
    }

    /// Settles or skips the bad record at the window's start, or else fails.
    fn deal_with(&mut self, fault: &Fault) -> Result<()> {
        if fault.severity == Severity::DateOrder
            && let Some(order) = self.scout_date_order()
        {
            self.parser.rules.clock.state.date_order = Some(order);
            return Ok(());
        }
        let (window, settings) = (&self.parser.window, &self.parser.rules.settings);
        if !(fault.can_be_skipped() && settings.skip_errors) {
            let error = fault.to_error();
            let hint = if fault.can_be_skipped() {
                " (--on-error skip passes over such records)"
            } else {
                ""
            };
            return Err(Error::new(
                error.kind(),
                format!("{}, line {}: {error}{hint}", self.name, window.line),
            ));
        }
        if let Some(rejects) = &self.rejects {
            rejects
                .write(&self.name, window.line, &fault.message, &window.text()[..fault.len])
                .map_err(|error| {
                    Error::new(
                        cep_core::ErrorKind::Io,
                        format!("cannot write the --rejects file: {error}"),
                    )
                })?;
        }
        self.first_rejection
            .get_or_insert_with(|| format!("line {}: {}", window.line, fault.message));
        self.rejected += 1;
        self.parser.skip(fault.len);
        Ok(())
    }

    /// Looks ahead for a date that shows whether days or months come first: through the whole
    /// file if it can be opened again, else through the text that has arrived.
    fn scout_date_order(&self) -> Option<DateOrder> {
        let settings = Settings { unordered: true, ..Settings::clone(&self.parser.rules.settings) };
        let settings = Arc::new(settings);
        let mut scout = Parser::new(settings.clone());
        let mut stream = None;
        if settings.path.is_some() && !self.stream.origin.is_pipe() {
            stream =
                Some(Stream::new(Origin::open(settings.path.as_deref(), false).ok()?, settings));
        } else {
            scout.window.replace(self.parser.window.text());
            scout.window.ended = self.parser.window.ended;
            scout.go_on(self.parser.syntax().0?);
        }
        let mut batch = Batch::new(scout.rules.demand.clone());
        while scout.rules.clock.state.date_order.is_none() {
            let mut room = 1;
            batch.clear();
            match scout.read(&mut batch, &mut room) {
                Err(fault) if fault.len > 0 => scout.skip(fault.len),
                Ok(()) if room == 0 => {}
                Ok(()) if !scout.window.ended => drop(scout.window.fill(stream.as_mut()?).ok()?),
                _ => return None,
            }
        }
        scout.rules.clock.state.date_order
    }

    pub(super) fn unreadable(&self, error: &io::Error) -> Error {
        Error::io(format!("cannot read {}", self.name), error)
    }
}

impl Source for FileSource {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        let outcome = self.failure.clone().map_or_else(|| self.fill_batch(batch), Err);
        batch.advance(self.parser.rules.order.watermark);
        outcome.or_else(|error| {
            self.failure = Some(error.clone());
            if batch.is_empty() && batch.skipped() == 0 { Err(error) } else { Ok(Flow::More) }
        })
    }

    fn name(&self) -> String {
        self.name.clone()
    }

    fn is_live(&self) -> bool {
        self.stream.origin.is_live()
    }

    fn is_ordered(&self) -> bool {
        let settings = &self.parser.rules.settings;
        !settings.unordered && settings.max_delay == 0
    }

    fn set_patience(&mut self, patience: Duration) {
        self.patience = patience;
    }

    fn read_ahead(&self) -> Option<i64> {
        self.parser.rules.order.read_ahead()
    }

    fn has_field(&self, name: &str) -> Option<bool> {
        self.parser.has_field(name)
    }

    fn progress(&self) -> Option<(u64, u64)> {
        self.stream.progress()
    }

    fn report(&self) -> SourceReport {
        let mut report = self.parser.report();
        report.rejected = self.rejected;
        let first = self.first_rejection.iter();
        report
            .warnings
            .extend(first.map(|first| format!("the first record skipped was on {first}")));
        for warning in &mut report.warnings {
            *warning = format!("{}: {warning}", self.name);
        }
        report
    }

    fn position(&mut self) -> Result<Vec<u8>> {
        // Sources that share the file must all save its length, also those not read yet.
        self.open_rejects()?;
        if let Some(rejects) = &self.rejects {
            let extent = rejects.secure(self.rejects_extent.unwrap_or_default());
            let failed = |error| Error::io("cannot write the --rejects file", &error);
            self.rejects_extent = Some(extent.map_err(failed)?);
        }
        self.save()
    }

    fn resume(&mut self, position: &[u8]) -> Result<()> {
        self.restore(position)
    }
}
