//! Makes events of records, and deals with those that are late or unreadable.

use std::fs::File;
use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use cep_core::event::{Batch, SourceReport};
use cep_core::{Error, Result};
use cep_formats::RecordDecoder;
use serde_json::{Value, json};

use super::merge::{Late, Record};
use super::settings::Settings;
use crate::client::spelled;

/// A record is decoded twice: for its time when it arrives, and whole when it is due, by which
/// time the patterns may want other fields. Like files, topics can differ in their fields' names.
struct Topic {
    timer: RecordDecoder,
    decoder: RecordDecoder,
    /// The record from which the decoders learned field names, delimiter and style of time.
    first: Option<Record>,
    has_given: bool,
}

pub(super) struct Records {
    settings: Arc<Settings>,
    topics: Vec<Topic>,
    /// Wants no event, so that decoding into it only finds the time.
    nowhere: Batch,
    rejects: Option<File>,
    pub(super) rejected: u64,
    pub(super) tombstones: u64,
    first_rejection: Option<String>,
}

impl Records {
    pub(super) fn new(settings: Arc<Settings>) -> Result<Self> {
        let topic = |name: &String| {
            let mut options = settings.decoding.clone();
            if settings.topic_as_type {
                options.insert("event_type".into(), name.as_str().into());
            }
            let decoder = || RecordDecoder::new(Value::Object(options.clone()));
            Ok(Topic { timer: decoder()?, decoder: decoder()?, first: None, has_given: false })
        };
        let topics = settings.topics.iter().map(topic).collect::<Result<_>>()?;
        let rejects = settings.rejects.as_ref().map(|path| {
            let file = File::options().append(true).create(true).open(path);
            file.map_err(|cause| Error::config(format!("cannot write {}: {cause}", path.display())))
        });
        Ok(Self {
            topics,
            nowhere: Batch::new(Arc::default()),
            rejects: rejects.transpose()?,
            rejected: 0,
            tombstones: 0,
            first_rejection: None,
            settings,
        })
    }

    pub(super) fn firsts(&self) -> impl Iterator<Item = &Record> {
        self.topics.iter().filter_map(|topic| topic.first.as_ref())
    }

    /// The time by which to merge. If any order is allowed, all records have the same.
    pub(super) fn time(&mut self, record: &Record) -> Result<i64> {
        if record.value.is_empty() {
            return Err(Error::input("the record has no value"));
        }
        let topic = &mut self.topics[record.place.0];
        self.nowhere.clear();
        let time = topic.timer.decode(&record.value, record.stamp, &mut self.nowhere)?;
        if topic.first.is_none() {
            topic.decoder.decode(&record.value, record.stamp, &mut self.nowhere)?;
            topic.first = Some(record.clone());
        }
        Ok(if self.settings.unordered { i64::MIN } else { time })
    }

    pub(super) fn give(&mut self, record: &Record, batch: &mut Batch) -> Result<()> {
        let (topic, len) = (&mut self.topics[record.place.0], batch.len());
        match topic.decoder.decode(&record.value, record.stamp, batch) {
            Ok(time) if time == record.time || self.settings.unordered => {
                topic.has_given |= batch.len() > len;
                Ok(())
            }
            Ok(_) => {
                batch.truncate(len);
                let fault = "the time has two readings; write times with a year and an offset";
                self.reject(record, &Error::input(fault))
            }
            Err(error) => self.reject(record, &error),
        }
    }

    /// Skips a record, or else fails with its place.
    pub(super) fn reject(&mut self, record: &Record, fault: &Error) -> Result<()> {
        let told = || format!("{}: {fault}", self.settings.address(record.place, record.offset));
        if !self.settings.skips_errors {
            let message = format!("{} (on_error = skip passes over such records)", told());
            return Err(Error::new(fault.kind(), message));
        }
        if let Some(file) = &mut self.rejects {
            let text = String::from_utf8_lossy(&record.value);
            let mut entry = json!({
                "topic": self.settings.topics[record.place.0],
                "partition": record.place.1,
                "offset": record.offset,
                "reason": fault.to_string(),
                "record": text,
            });
            if text.as_bytes() != record.value {
                let hex: String = record.value.iter().map(|byte| format!("{byte:02x}")).collect();
                entry["hex"] = hex.into();
            }
            file.write_all(format!("{entry}\n").as_bytes())
                .map_err(|cause| Error::io("cannot write the `rejects` file", &cause))?;
        }
        // The end of a live run, where the report is read, may be months away.
        if self.first_rejection.is_none() && !self.settings.stops_at_end {
            log::warn!("skipped {}; further such records are only counted", told());
        }
        self.first_rejection.get_or_insert_with(told);
        self.rejected += 1;
        Ok(())
    }

    pub(super) fn explain(&self, late: Late) -> Error {
        let span = |nanos: i64| spelled(Duration::from_nanos(nanos.unsigned_abs()));
        Error::input(match late {
            Late::InLane(by) => format!(
                "the event is out of order: it is {} before an earlier record of its partition, \
                 and `max_delay` is {}; raise that",
                span(by),
                spelled(self.settings.max_delay)
            ),
            Late::InStream(by) => format!(
                "the event is late: while its partition was idle or new, the stream moved {} past \
                 it; raise `partition_idle` or `max_delay`, or the idle timeout if there is one",
                span(by)
            ),
        })
    }

    pub(super) fn report(&self) -> SourceReport {
        let mut all = SourceReport::default();
        let mut missing: Option<Vec<String>> = None;
        let unite = |names: &mut Vec<String>, mut more: Vec<String>| {
            more.retain(|name| !names.contains(name));
            names.append(&mut more);
        };
        for (topic, name) in self.topics.iter().zip(&self.settings.topics) {
            let report = topic.decoder.report();
            unite(&mut all.types_seen, report.types_seen);
            unite(&mut all.fields_seen, report.fields_seen);
            all.warnings
                .extend(report.warnings.iter().map(|it| format!("Kafka topic {name}: {it}")));
            if topic.has_given {
                let missing = missing.get_or_insert_with(|| report.fields_missing.clone());
                missing.retain(|field| report.fields_missing.contains(field));
            }
        }
        let first = self.first_rejection.iter();
        all.warnings.extend(first.map(|first| format!("the first record skipped was {first}")));
        (all.fields_missing, all.rejected) = (missing.unwrap_or_default(), self.rejected);
        all.tombstones = self.tombstones;
        all
    }
}
