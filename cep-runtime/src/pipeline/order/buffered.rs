//! Carries the events that a merge or a reorder buffer holds over a restart or a change of demand.

use std::borrow::Cow;
use std::sync::Arc;

use cep_core::event::{Batch, Demand, Field, JsonRecord, RecordFormat, TimeStyle, Value};
use cep_core::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

/// Starts a position with buffered events, which tells it from that of a plain source.
pub(super) const TAG: &[u8] = b"\0held\0";

/// Part of a checkpoint, whose version covers it.
#[derive(Serialize, Deserialize)]
struct Saved<'a> {
    position: &'a [u8],
    latest: i64,
    types: Cow<'a, [String]>,
    fields: Cow<'a, [Field]>,
    #[serde(borrow)]
    events: Vec<SavedEvent<'a>>,
}

#[derive(Serialize, Deserialize)]
struct SavedEvent<'a> {
    time: i64,
    kind: u32,
    style: TimeStyle,
    /// As JSON.
    record: Vec<u8>,
    #[serde(borrow)]
    values: Vec<SavedValue<'a>>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum SavedValue<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(&'a str),
}

/// A source's position, and the events that were read from it but not passed on yet.
pub(super) struct Buffered<'a> {
    pub(super) position: &'a [u8],
    /// The latest time read.
    pub(super) latest: i64,
    /// In a demand of their own, until they are [translated](translate).
    pub(super) events: Batch,
}

pub(super) fn unreadable() -> Error {
    Error::new(ErrorKind::State, "the saved events that waited for their turn cannot be read")
}

/// Encodes a [`Buffered`] with these `events` of `batch`, for [`load`].
pub(super) fn save(
    position: &[u8],
    latest: i64,
    batch: &Batch,
    events: impl Iterator<Item = usize>,
) -> Result<Vec<u8>> {
    let demand = batch.demand();
    let saved_event = |event| {
        let format = batch.format(event).map_or(&UNNAMED as &dyn RecordFormat, |it| &**it);
        let mut record = Vec::new();
        if demand.wants_records() {
            format.write_json(batch.record(event), &mut record);
        }
        let value = |field| match batch.value(event, field) {
            Value::Bool(truth) => SavedValue::Bool(truth),
            Value::Int(int) => SavedValue::Int(int),
            Value::Float(float) => SavedValue::Float(float),
            Value::Text(text) => SavedValue::Text(text),
            _ => SavedValue::Null,
        };
        let (time, kind, style) = (batch.time(event), batch.kind(event), format.time_style());
        SavedEvent {
            time,
            kind,
            style,
            record,
            values: (0..demand.fields().len()).map(value).collect(),
        }
    };
    let (types, fields) = (demand.types().into(), demand.fields().into());
    let saved =
        Saved { position, latest, types, fields, events: events.map(saved_event).collect() };
    postcard::to_extend(&saved, TAG.to_vec()).map_err(|_| unreadable())
}

pub(super) fn load(bytes: &[u8]) -> Result<Buffered<'_>> {
    let saved = bytes.strip_prefix(TAG).and_then(|bytes| postcard::from_bytes(bytes).ok());
    let saved: Saved = saved.ok_or_else(unreadable)?;
    let mut demand = Demand::new();
    demand.add_records();
    for name in saved.types.iter() {
        demand.add_type(name);
    }
    for field in saved.fields.iter() {
        demand.add_field(field.clone());
    }
    let (kinds, width) = (demand.types().len(), demand.fields().len());
    let (mut batch, mut formats) = (Batch::new(demand.into()), Formats::default());
    for event in saved.events {
        if event.kind as usize > kinds || event.values.len() != width {
            return Err(unreadable());
        }
        batch.set_format(formats.json(event.style));
        batch.push_event(event.time, event.kind, &event.record);
        for value in event.values {
            batch.push_plain(match value {
                SavedValue::Null => Value::Null,
                SavedValue::Bool(truth) => Value::Bool(truth),
                SavedValue::Int(int) => Value::Int(int),
                SavedValue::Float(float) => Value::Float(float),
                SavedValue::Text(text) => Value::Text(text),
            });
        }
    }
    Ok(Buffered { position: saved.position, latest: saved.latest, events: batch })
}

/// These `events` of `old`, as far as `demand` wants them. The others are counted as skipped. A field
/// that was not read is null: only a new pattern wants it, and that starts after these events.
pub(super) fn translate(
    old: &Batch,
    events: impl Iterator<Item = usize>,
    demand: &Arc<Demand>,
) -> Batch {
    let unnamed = demand.wants_all_types().then_some(0);
    let named = old.demand().types().iter().map(|name| demand.kind(name.as_bytes()));
    let kinds: Vec<_> = std::iter::once(unnamed).chain(named).collect();
    let index = |field| old.demand().fields().iter().position(|known| known == field);
    let indexes: Vec<_> = demand.fields().iter().map(index).collect();
    let (mut new, mut formats) = (Batch::new(demand.clone()), Formats::default());
    for event in events {
        let Some(kind) = kinds[old.kind(event) as usize] else {
            new.skip(1);
            continue;
        };
        new.set_format(old.format(event).unwrap_or_else(|| formats.json(UNNAMED.0)));
        new.push_event(old.time(event), kind, old.record(event));
        for index in &indexes {
            new.push_plain(index.map_or(Value::Null, |field| old.value(event, field)));
        }
    }
    new.advance(old.watermark());
    new
}

/// The format of a record whose source has named none.
const UNNAMED: JsonRecord = JsonRecord(TimeStyle::Seconds);

/// One format for each style, as batches tell formats apart by address.
#[derive(Default)]
struct Formats(Vec<Arc<dyn RecordFormat>>);

impl Formats {
    fn json(&mut self, style: TimeStyle) -> &Arc<dyn RecordFormat> {
        let known = self.0.iter().position(|format| format.time_style() == style);
        let index = known.unwrap_or_else(|| {
            self.0.push(Arc::new(JsonRecord(style)));
            self.0.len() - 1
        });
        &self.0[index]
    }
}
