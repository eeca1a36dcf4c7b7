//! Decodes records that arrive one at a time.

use std::sync::Arc;

use cep_core::event::{Batch, SourceReport};
use cep_core::{Error, Result};
use serde::{Deserialize, Deserializer};

use crate::fault::shown;
use crate::file::Parser;
use crate::options::{FILE_ONLY_OPTIONS, FILE_OPTIONS, FileOptions};
use crate::rules::Flaw;
use crate::settings::{Format, LogFormat, Settings};

/// Makes events of single JSON objects, CSV rows or records of a log, by the rules of the source `file`.
///
/// It accepts events in any order: lateness and the watermark are the caller's concern.
///
/// ```
/// use cep_core::event::{Batch, Demand, Field, Reading, Value};
/// use cep_formats::RecordDecoder;
///
/// let mut demand = Demand::new();
/// demand.add_type("Login");
/// demand.add_field(Field::new("user.id", Reading::Compared));
/// let mut batch = Batch::new(demand.into());
///
/// let mut decoder = RecordDecoder::new(serde_json::json!({"time_field": "at"}))?;
/// let time = decoder.decode(br#"{"type":"Login","at":1.5,"user":{"id":7}}"#, None, &mut batch)?;
/// assert_eq!((time, batch.value(0, 0)), (1_500_000_000, Value::Int(7)));
/// # Ok::<(), cep_core::Error>(())
/// ```
pub struct RecordDecoder {
    parser: Parser,
}

impl RecordDecoder {
    /// The name and description of each option: those of the source `file` that concern a record.
    pub const OPTIONS: &[(&str, &str)] = FILE_OPTIONS.split_at(FILE_ONLY_OPTIONS).1;

    /// A decoder with some of the [`OPTIONS`](Self::OPTIONS). It reads the `format` or `line_pattern`
    /// given; without one, CSV if there are `columns`, and else JSON.
    pub fn new<'de>(options: impl Deserializer<'de>) -> Result<Self> {
        let wrong = |error: &dyn std::fmt::Display| Error::config(error.to_string());
        let given = serde_json::Map::deserialize(options).map_err(|error| wrong(&error))?;
        let known: Vec<_> = Self::OPTIONS.iter().map(|(name, _)| *name).collect();
        if given.contains_key("records") {
            return Err(wrong(&"`records` is for files; send each record by itself"));
        }
        if let Some(name) = given.keys().find(|name| !known.contains(&name.as_str())) {
            return Err(wrong(&format!(
                "unknown option `{name}`; choose from: {}",
                known.join(", ")
            )));
        }
        let mut settings =
            Settings::new(FileOptions::deserialize(given).map_err(|error| wrong(&error))?)?;
        settings.format = Some(match (settings.format, &settings.columns) {
            (None | Some(Format::Json), None) => Format::Json,
            (None | Some(Format::Csv), Some(_)) => Format::Csv,
            (Some(Format::Tsv), Some(_)) => Format::Tsv,
            (Some(Format::Log(log @ (LogFormat::Zeek | LogFormat::W3c))), None) => {
                let name = log.name();
                return Err(wrong(&format!(
                    "a single {name} record has no header; name its fields with --columns"
                )));
            }
            (Some(log @ Format::Log(_)), _) => log,
            _ => {
                return Err(wrong(
                    &"single records are JSON, lines of a log, or CSV or TSV with --columns",
                ));
            }
        });
        (settings.unordered, settings.is_for_single_records) = (true, true);
        Ok(Self { parser: Parser::new(Arc::new(settings)) })
    }

    /// Pushes the record's event to the batch, or counts it as skipped, and returns its time.
    ///
    /// A record without a time gets `fallback_time`, unless the option `time_field` names one. An
    /// error adds no event and leaves the decoder usable; its message does not name a place. JSON
    /// may follow Schema Registry's prefix.
    pub fn decode(
        &mut self,
        record: &[u8],
        fallback_time: Option<i64>,
        batch: &mut Batch,
    ) -> Result<i64> {
        let settings = &self.parser.rules.settings;
        let is_json = settings.format == Some(Format::Json);
        let record = if is_json { without_schema_id(record)? } else { record };
        let fallback_time = fallback_time.filter(|_| settings.time_fields.is_empty());
        let decoded = match settings.encoding {
            Some(encoding) if matches!(settings.format, Some(Format::Log(_))) => {
                let (text, has_stray_bytes) = encoding.decode_without_bom_handling(record);
                if has_stray_bytes {
                    self.parser.rules.notes.count(Flaw::StrayBytes, 1);
                }
                Some(Some(text))
            }
            Some(encoding) => {
                encoding.decode_without_bom_handling_and_without_replacement(record).map(Some)
            }
            None => Some(None),
        };
        let decoded =
            decoded.ok_or_else(|| Error::input("the record is not in the --encoding given"))?;
        let text = decoded.as_ref().map_or(record, |text| text.as_bytes());
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
        if is_json && !text.trim_ascii_start().starts_with(b"{") {
            return Err(Error::input(format!("expected a JSON object, not {}", shown(text))));
        }
        let parser = &mut self.parser;
        parser.window.replace(text);
        parser.window.line = 1;
        parser.rules.fallback_time = fallback_time;
        parser.set_demand(batch.demand());
        let (len, skipped) = (batch.len(), batch.skipped());
        parser.read(batch, &mut 1).map_err(|fault| fault.to_error())?;
        let rest = parser.window.text().trim_ascii();
        if !rest.is_empty() {
            batch.truncate(len);
            return Err(Error::input(format!("expected one record, but {} follows", shown(rest))));
        }
        if (batch.len(), batch.skipped()) == (len, skipped) {
            return Err(Error::input("the record is empty or a header"));
        }
        Ok(parser.rules.order.last)
    }

    /// The types and fields met so far, and any warnings.
    pub fn report(&self) -> SourceReport {
        self.parser.report()
    }
}

/// Schema Registry's serializers put a zero byte and a schema's id of four bytes before the value.
fn without_schema_id(record: &[u8]) -> Result<&[u8]> {
    match record {
        // UTF-16 text can start with a zero too, but no id is as high as that would make it.
        [0, b'{' | b' ', 0, ..] => Ok(record),
        [0, _, _, _, _, json @ ..] if json.trim_ascii_start().starts_with(b"{") => Ok(json),
        [0, _, _, _, _, ..] => Err(Error::input(
            "the record has Schema Registry's prefix, but no JSON object after it; Avro and \
             Protobuf cannot be read",
        )),
        _ => Ok(record),
    }
}
