//! Notices JSON arrays in fields that patterns compare as a whole, and so would find nothing in.

use serde::de::IgnoredAny;

use super::query::Query;
use crate::event::{Batch, Demand, Field, Reading, Value};

/// A field that has had this many values and no array is no longer watched.
const VALUES_WATCHED: usize = 1000;

/// Watches the first values of each field that is tested for equality or is a key.
pub struct ArrayWatch(Vec<Watched>);

struct Watched {
    /// Its position in the demand.
    field: usize,
    values_left: usize,
    warning: String,
}

impl ArrayWatch {
    /// A watch over batches with the `demand` of `queries`.
    pub fn new<'a>(queries: impl IntoIterator<Item = &'a Query>, demand: &Demand) -> Self {
        let mut watched: Vec<Watched> = Vec::new();
        for query in queries {
            for name in query.equated_fields() {
                let is_compared = |field: &Field| {
                    field.name == name && matches!(field.reading, Reading::Compared | Reading::Word)
                };
                let field = demand.fields().iter().position(is_compared);
                if let Some(field) = field.filter(|&field| watched.iter().all(|w| w.field != field))
                {
                    let warning = query.array_warning(name).unwrap_or_default();
                    watched.push(Watched { field, values_left: VALUES_WATCHED, warning });
                }
            }
        }
        Self(watched)
    }

    /// Logs a warning for each field that has its first array in `batch`.
    pub fn check(&mut self, batch: &Batch) {
        self.0.retain_mut(|watched| {
            let values = (0..batch.len()).map(|event| batch.value(event, watched.field));
            for value in values.filter(|value| *value != Value::Null).take(watched.values_left) {
                if is_array(value) {
                    log::warn!("{}", watched.warning);
                    return false;
                }
                watched.values_left -= 1;
            }
            watched.values_left > 0
        });
    }
}

fn is_array(value: Value) -> bool {
    let Value::Text(text) = value else { return false };
    text.starts_with('[') && serde_json::from_str::<IgnoredAny>(text).is_ok()
}
