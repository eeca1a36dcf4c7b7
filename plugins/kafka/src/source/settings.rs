//! The source's options, checked.

use std::path::PathBuf;
use std::time::Duration;

use cep_core::registry::Options;
use cep_core::{Error, Result};
use serde_json::{Map, Value};

use super::feed::FIXED;
use super::merge::Place;
use crate::client::{Connection, Given};

#[derive(Clone)]
pub(super) struct Settings {
    pub(super) connection: Connection,
    /// In the order of their names, which decides among equal times.
    pub(super) topics: Vec<String>,
    /// The consumer group that is told the offsets of checkpoints.
    pub(super) group: Option<String>,
    pub(super) starts_at_latest: bool,
    pub(super) stops_at_end: bool,
    pub(super) max_delay: Duration,
    pub(super) unordered: bool,
    pub(super) partition_idle: Duration,
    pub(super) topic_as_type: bool,
    pub(super) skips_errors: bool,
    pub(super) rejects: Option<PathBuf>,
    pub(super) max_held_bytes: usize,
    pub(super) decoding: Map<String, Value>,
}

impl Settings {
    pub(super) fn read(options: Options) -> Result<Self> {
        let mut given = Given::read(options, &crate::options::SOURCE)?;
        let mut topics = [given.topics("topics")?, given.topics("topic")?].concat();
        topics.sort();
        topics.dedup();
        let rejects = given.take("rejects", "a path", |path| Some(path.into()))?;
        let (starts, on_error) =
            ([("earliest", false), ("latest", true)], [("stop", false), ("skip", true)]);
        let settings = Self {
            connection: Connection::take(&mut given, FIXED)?,
            topics,
            group: given.take("group", "a name", |name| (!name.is_empty()).then(|| name.into()))?,
            starts_at_latest: given.choice("start", &starts)?.unwrap_or(false),
            stops_at_end: given.switch("stop_at_end")?,
            max_delay: given.duration("max_delay", Duration::ZERO)?,
            unordered: given.switch("unordered")?,
            partition_idle: given.duration("partition_idle", Duration::from_millis(500))?,
            topic_as_type: given.switch("topic_as_type")?,
            skips_errors: given.choice("on_error", &on_error)?.unwrap_or(rejects.is_some()),
            rejects,
            max_held_bytes: given.bytes("max_held_bytes", 256 << 20)?,
            decoding: given.0,
        };
        settings.conflict().map_or(Ok(settings), |conflict| Err(Error::config(conflict)))
    }

    fn conflict(&self) -> Option<&'static str> {
        let has_types = ["type_field", "event_type"].iter().any(|&k| self.decoding.contains_key(k));
        if self.topics.is_empty() {
            Some("name what to read in `topics`")
        } else if self.rejects.is_some() && !self.skips_errors {
            Some("`rejects` keeps skipped records, so it needs on_error = skip")
        } else if self.unordered && !self.stops_at_end {
            Some("--sort needs an input that ends; set `stop_at_end`, or use `max_delay`")
        } else if self.topic_as_type && has_types {
            Some("give only one of `topic_as_type`, `type_field` and `event_type`")
        } else {
            None
        }
    }

    pub(super) fn name(&self) -> String {
        let plural = if self.topics.len() > 1 { "s" } else { "" };
        format!("Kafka topic{plural} {}", self.topics.join(", "))
    }

    /// What messages call a record's place.
    pub(super) fn address(&self, (topic, partition): Place, offset: i64) -> String {
        format!("Kafka topic {}, partition {partition}, offset {offset}", self.topics[topic])
    }
}
