//! Values as bytes that are the same exactly for equal values. Saved state has the keys of quiet
//! periods in this form, so a change here needs new versions of its formats.

use super::Value;

const NULL: u8 = 0;
const INT: u8 = 1;
const FLOAT: u8 = 2;
const BOOL: u8 = 3;
const NANOS: u8 = 4;
// UTF-8 has neither of these bytes, so text cannot run into the next value.
const TEXT: u8 = 0xfe;
const END_OF_TEXT: u8 = 0xff;

/// Appends a value's bytes.
#[inline]
pub fn spell(value: Value, bytes: &mut Vec<u8>) {
    let (kind, word) = match value {
        Value::Int(int) => (INT, int),
        Value::Float(float) if value.order(Value::Int(float as i64)).is_some_and(|o| o.is_eq()) => {
            (INT, float as i64)
        }
        Value::Float(float) => (FLOAT, float.to_bits() as i64),
        Value::Bool(truth) => (BOOL, truth.into()),
        Value::Time(nanos) | Value::Duration(nanos) => (NANOS, nanos),
        Value::Text(text) | Value::Json(text) => return spell_text(text.as_bytes(), bytes),
        Value::Null => (NULL, 0),
    };
    bytes.push(kind);
    bytes.extend_from_slice(&word.to_le_bytes());
}

#[inline]
pub(crate) fn spell_text(text: &[u8], bytes: &mut Vec<u8>) {
    bytes.push(TEXT);
    bytes.extend_from_slice(text);
    bytes.push(END_OF_TEXT);
}

/// Values that are equal to those that were spelled; `None` if the bytes are no spelling.
pub fn spelled_values(mut bytes: &[u8]) -> Option<Vec<Value<'_>>> {
    let mut values = Vec::new();
    while let Some(&kind) = bytes.split_off_first() {
        if kind == TEXT {
            let end = bytes.iter().position(|&byte| byte == END_OF_TEXT)?;
            values.push(Value::Text(str::from_utf8(&bytes[..end]).ok()?));
            bytes = &bytes[end + 1..];
            continue;
        }
        let word = i64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?);
        values.push(match kind {
            NULL => Value::Null,
            INT => Value::Int(word),
            FLOAT => Value::Float(f64::from_bits(word as u64)),
            BOOL => Value::Bool(word != 0),
            NANOS => Value::Time(word),
            _ => return None,
        });
    }
    Some(values)
}
