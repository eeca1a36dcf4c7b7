//! Decoded events as bytes, between router and matcher and in checkpoints. A change here is a new
//! version of the [stored format](crate::state).

use cep_core::event::{TimeStyle, Value};
use cep_core::{Error, ErrorKind, Result};

/// A record that is JSON has as its form the position here of the style of its times.
pub(crate) const STYLES: [TimeStyle; 5] = [
    TimeStyle::Rfc3339,
    TimeStyle::Seconds,
    TimeStyle::Millis,
    TimeStyle::Micros,
    TimeStyle::Nanos,
];
/// The form of a record that is a [row](crate::rows). It is never stored.
pub(crate) const ROW: u8 = STYLES.len() as u8;

// `RowEncoder.java` writes these too.
const NULL: u8 = 0;
const FALSE: u8 = 1;
const TRUE: u8 = 2;
const INT: u8 = 3;
const FLOAT: u8 = 4;
const TEXT: u8 = 5;

/// The bytes before an event's values: time, kind, form and two lengths.
const HEAD: usize = 8 + 4 + 1 + 4 + 4;

pub(crate) fn json_form(style: TimeStyle) -> u8 {
    STYLES.iter().position(|&known| known == style).unwrap_or(0) as u8
}

#[derive(Clone, Copy)]
pub(crate) struct WireEvent<'a> {
    pub(crate) time: i64,
    pub(crate) kind: u32,
    pub(crate) form: u8,
    /// The value that breaks ties, then one for each field of the detector's demand.
    pub(crate) values: Values<'a>,
    pub(crate) record: &'a [u8],
    /// All of the above.
    pub(crate) bytes: &'a [u8],
}

impl<'a> WireEvent<'a> {
    /// Takes an event off the front of `bytes`.
    #[inline(always)]
    pub(crate) fn read(bytes: &mut &'a [u8]) -> Result<Self> {
        let whole = *bytes;
        let time = i64::from_le_bytes(take_array(bytes)?);
        let kind = u32::from_le_bytes(take_array(bytes)?);
        let [form] = take_array(bytes)?;
        let values_len = u32::from_le_bytes(take_array(bytes)?) as usize;
        let record_len = u32::from_le_bytes(take_array(bytes)?) as usize;
        let (values, record) = (Values(take(bytes, values_len)?), take(bytes, record_len)?);
        let bytes = &whole[..HEAD + values_len + record_len];
        Ok(Self { time, kind, form, values, record, bytes })
    }
}

/// Appends an event whose record `write_record` appends.
#[inline]
pub(crate) fn write_event<'v>(
    (time, kind, form): (i64, u32, u8),
    values: impl IntoIterator<Item = Value<'v>>,
    write_record: impl FnOnce(&mut Vec<u8>),
    out: &mut Vec<u8>,
) {
    let mut head = [0; HEAD];
    head[..8].copy_from_slice(&time.to_le_bytes());
    head[8..12].copy_from_slice(&kind.to_le_bytes());
    head[12] = form;
    out.extend_from_slice(&head);
    let start = out.len();
    for value in values {
        write_value(value, out);
    }
    let middle = out.len();
    write_record(out);
    let (values_len, record_len) = ((middle - start) as u32, (out.len() - middle) as u32);
    out[start - 8..start - 4].copy_from_slice(&values_len.to_le_bytes());
    out[start - 4..start].copy_from_slice(&record_len.to_le_bytes());
}

#[inline(always)]
pub(crate) fn write_value(value: Value, out: &mut Vec<u8>) {
    match value {
        Value::Bool(truth) => out.push(if truth { TRUE } else { FALSE }),
        Value::Int(int) => {
            out.push(INT);
            out.extend_from_slice(&int.to_le_bytes());
        }
        Value::Float(float) => {
            out.push(FLOAT);
            out.extend_from_slice(&float.to_le_bytes());
        }
        Value::Text(text) => {
            out.push(TEXT);
            out.extend_from_slice(&(text.len() as u32).to_le_bytes());
            out.extend_from_slice(text.as_bytes());
        }
        // Fields hold no times or durations.
        _ => out.push(NULL),
    }
}

/// Values end to end.
#[derive(Clone, Copy)]
pub(crate) struct Values<'a>(pub(crate) &'a [u8]);

impl<'a> Values<'a> {
    #[inline(always)]
    pub(crate) fn take_first(&mut self) -> Result<Value<'a>> {
        let bytes = &mut self.0;
        Ok(match take_array(bytes)? {
            [NULL] => Value::Null,
            [FALSE] => Value::Bool(false),
            [TRUE] => Value::Bool(true),
            [INT] => Value::Int(i64::from_le_bytes(take_array(bytes)?)),
            [FLOAT] => Value::float(f64::from_le_bytes(take_array(bytes)?)),
            [TEXT] => {
                let len = u32::from_le_bytes(take_array(bytes)?) as usize;
                Value::Text(str::from_utf8(take(bytes, len)?).map_err(|_| damaged())?)
            }
            _ => return Err(damaged()),
        })
    }

    /// Replaces the contents of `all` with these values, of which there must be `count`.
    #[inline]
    pub(crate) fn read_into(mut self, count: usize, all: &mut Vec<Value<'a>>) -> Result<()> {
        all.clear();
        for _ in 0..count {
            all.push(self.take_first()?);
        }
        if self.0.is_empty() { Ok(()) } else { Err(damaged()) }
    }
}

#[inline]
pub(crate) fn take<'a>(bytes: &mut &'a [u8], len: usize) -> Result<&'a [u8]> {
    bytes.split_off(..len).ok_or_else(damaged)
}

#[inline]
pub(crate) fn take_array<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk().ok_or_else(damaged)?;
    *bytes = rest;
    Ok(*first)
}

#[cold]
pub(crate) fn damaged() -> Error {
    Error::new(ErrorKind::State, "the operator's data is damaged; restore an earlier checkpoint")
}
