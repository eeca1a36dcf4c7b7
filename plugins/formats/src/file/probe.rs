//! Reads a file without patterns, for `cep peek`.

use std::sync::Arc;

use cep_core::{Error, Result, Source};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::source::FileSource;
use crate::options::FileOptions;
use crate::settings::{Format, Settings};

/// How an input has turned out to be written.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    /// The format's name, as `--input-format` takes it.
    pub format: String,
    /// The path of the array of records in a JSON wrapper.
    pub records: Option<String>,
    /// The fields that hold the time.
    pub time_fields: Vec<String>,
    /// The field that holds the type.
    pub type_field: Option<String>,
    /// Whether times have no year, and the user has named none.
    pub lacks_year: bool,
    /// Whether unreadable records are skipped without `--on-error skip`.
    pub is_log: bool,
}

/// A file source that gives every type a kind of its own, and takes events in any order.
pub struct Probe(FileSource);

impl Probe {
    /// Opens the input that these options of the source `file` describe. Nothing is written.
    pub fn open(mut options: Map<String, Value>) -> Result<Self> {
        options.retain(|name, _| name != "follow" && name != "rejects");
        options.entry("on_error").or_insert("skip".into());
        options.insert("unordered".into(), true.into());
        let options = FileOptions::deserialize(options);
        let settings = Settings::new(options.map_err(|error| Error::config(error.to_string()))?)?;
        FileSource::open(Arc::new(Settings { numbers_all_types: true, ..settings })).map(Self)
    }

    /// The source, to be read with a demand for all types that names none.
    pub fn source(&mut self) -> &mut dyn Source {
        &mut self.0
    }

    /// The types met so far. Kind `n` is the one at `n - 1`, and kind 0 is any other.
    pub fn types(&self) -> Vec<String> {
        self.0.parser().map_or(Vec::new(), |parser| parser.rules.types.numbered())
    }

    /// What the input has shown so far.
    pub fn layout(&self) -> Layout {
        let Some(parser) = self.0.parser() else { return Layout::default() };
        let (settings, clock) = (&parser.rules.settings, &parser.rules.clock);
        let Some((format, roles, records)) = parser.outline() else { return Layout::default() };
        Layout {
            format: format.name().into(),
            records: records.map(Into::into),
            time_fields: roles.time.clone(),
            type_field: roles.kind.clone(),
            lacks_year: clock.state.lacks_year() && settings.year.is_none(),
            is_log: matches!(format, Format::Log(_)),
        }
    }
}
