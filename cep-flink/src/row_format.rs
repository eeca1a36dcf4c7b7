//! Flink's rows as JSON. Java sends each as its [`Values`], and they become JSON only in a match.

use cep_core::event::{RecordFormat, TimeStyle, Value};

use crate::wire::Values;

/// Writes rows as JSON.
pub(crate) struct RowFormat {
    /// Each field's name in quotes, with a colon.
    labels: Vec<String>,
}

impl RowFormat {
    pub(crate) fn new(names: &[String]) -> Self {
        let label = |name: &String| format!("{}:", serde_json::Value::from(&**name));
        Self { labels: names.iter().map(label).collect() }
    }
}

impl RecordFormat for RowFormat {
    fn write_json(&self, record: &[u8], out: &mut Vec<u8>) {
        let mut values = Values(record);
        out.push(b'{');
        for (position, label) in self.labels.iter().enumerate() {
            if position > 0 {
                out.push(b',');
            }
            out.extend_from_slice(label.as_bytes());
            // The decoder has checked the record.
            values.take_first().unwrap_or(Value::Null).write_json(TimeStyle::Millis, out);
        }
        out.push(b'}');
    }

    fn time_style(&self) -> TimeStyle {
        TimeStyle::Millis
    }
}
