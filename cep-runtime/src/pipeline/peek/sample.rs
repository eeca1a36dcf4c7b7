//! Some events of an input with all their fields.

use cep_core::event::Batch;
use serde_json::Value;

/// The first events are kept up to this number, and so is the first of each type.
const FIRST_EVENTS: usize = 2000;
const MOST_BYTES: usize = 4 << 20;
const MOST_FIELDS: usize = 500;
const EXAMPLES: usize = 3;

pub(super) struct Row {
    pub(super) time: i64,
    kind: u32,
    pub(super) type_name: String,
    /// Nested objects are flattened, with dots between the steps.
    pub(super) fields: Vec<(String, Value)>,
    size: usize,
}

#[derive(Default)]
pub(super) struct Sample {
    pub(super) rows: Vec<Row>,
    bytes: usize,
}

impl Sample {
    pub(super) fn offer(&mut self, batch: &Batch, event: usize, is_first_of_type: bool) {
        if self.bytes > MOST_BYTES || (self.rows.len() >= FIRST_EVENTS && !is_first_of_type) {
            return;
        }
        let (mut json, mut fields) = (Vec::new(), Vec::new());
        batch.format(event).inspect(|format| format.write_json(batch.record(event), &mut json));
        // A number or a nesting beyond what `serde_json` holds only costs this example.
        if let Ok(Value::Object(members)) = serde_json::from_slice(&json) {
            members.into_iter().for_each(|(name, value)| flatten(name, value, &mut fields));
        }
        let size = fields.iter().map(|(name, _)| name.len()).sum::<usize>() + json.len();
        let (time, kind) = (batch.time(event), batch.kind(event));
        self.keep(Row { time, kind, type_name: String::new(), fields, size });
    }

    fn keep(&mut self, row: Row) {
        self.bytes += row.size;
        self.rows.push(row);
    }

    /// Gives each row the name of its kind.
    pub(super) fn name_types(&mut self, names: &[String]) {
        for row in &mut self.rows {
            row.type_name = names.get(row.kind as usize).cloned().unwrap_or_default();
        }
    }

    pub(super) fn add(&mut self, other: Self) {
        for row in other.rows {
            let is_new = || self.rows.iter().all(|known| known.type_name != row.type_name);
            if self.bytes <= MOST_BYTES && (self.rows.len() < FIRST_EVENTS || is_new()) {
                self.keep(row);
            }
        }
    }

    /// The fields in the order met, each with its first few distinct values that are not null.
    pub(super) fn fields(&self) -> Vec<(String, Vec<Value>)> {
        let mut fields: Vec<(String, Vec<Value>)> = Vec::new();
        for (name, value) in self.rows.iter().flat_map(|row| &row.fields) {
            let at = fields.iter().position(|(known, _)| known == name).unwrap_or(fields.len());
            if at == fields.len() && at < MOST_FIELDS {
                fields.push((name.clone(), Vec::new()));
            }
            if let Some((_, examples)) = fields.get_mut(at)
                && examples.len() < EXAMPLES
                && !value.is_null()
                && !examples.contains(value)
            {
                examples.push(value.clone());
            }
        }
        fields
    }
}

fn flatten(name: String, value: Value, fields: &mut Vec<(String, Value)>) {
    match value {
        Value::Object(members) if !members.is_empty() => {
            for (key, value) in members {
                flatten(format!("{name}.{key}"), value, fields);
            }
        }
        _ if fields.len() < MOST_FIELDS => fields.push((name, value)),
        _ => {}
    }
}
