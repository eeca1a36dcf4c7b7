//! Writes JSON.

use cep_core::event::{RecordFormat, TimeStyle};

use crate::rules::Meaning;

/// Appends the value that a cell's `text` means.
#[inline]
pub(crate) fn write_cell(meaning: Meaning, text: &[u8], out: &mut Vec<u8>) {
    match meaning {
        Meaning::Null => out.extend_from_slice(b"null"),
        Meaning::Bool(true) => out.extend_from_slice(b"true"),
        Meaning::Bool(false) => out.extend_from_slice(b"false"),
        Meaning::Number(plain) => out.extend_from_slice(&plain),
        _ => write_string(text, out),
    }
}

/// Appends UTF-8 text as a JSON string.
#[inline]
pub(crate) fn write_string(text: &[u8], out: &mut Vec<u8>) {
    if text
        .iter()
        .fold(true, |plain, &byte| plain & (byte >= 0x20) & (byte != b'"') & (byte != b'\\'))
    {
        out.push(b'"');
        out.extend_from_slice(text);
        out.push(b'"');
    } else {
        // Serialising text into memory cannot fail.
        let _ = serde_json::to_writer(out, &String::from_utf8_lossy(text));
    }
}

/// Records that are JSON objects, perhaps over several lines.
#[derive(PartialEq)]
pub(super) struct JsonObject(pub(super) TimeStyle);

impl RecordFormat for JsonObject {
    fn write_json(&self, record: &[u8], out: &mut Vec<u8>) {
        if record.is_empty() {
            return out.extend_from_slice(b"{}");
        }
        // Strings hold no raw line breaks, so the space around one is never part of a value.
        let mut start = 0;
        for end in memchr::memchr2_iter(b'\n', b'\r', record).chain([record.len()]) {
            out.extend_from_slice(record[start..end].trim_ascii());
            start = end;
        }
    }

    fn time_style(&self) -> TimeStyle {
        self.0
    }
}
