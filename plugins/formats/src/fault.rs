//! What can be wrong with a record, before the place is added.

use cep_core::{Error, ErrorKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Severity {
    /// Only this record is affected, so it may be skipped.
    Record,
    /// A line of a log is no record. Outsiders can cause that, so it is skipped unasked.
    Garbled,
    /// The record may be fine once later ones have shown whether days or months come first.
    DateOrder,
    /// A stated limit was passed by a record that may be skipped.
    RecordLimit,
    /// Nothing after this can be trusted.
    Input,
    /// A stated limit was passed, and reading cannot go on.
    InputLimit,
}

#[derive(Debug)]
pub(crate) struct Fault {
    pub(crate) severity: Severity,
    pub(crate) message: String,
    /// The bytes to pass over in order to skip the record.
    pub(crate) len: usize,
}

impl Fault {
    pub(crate) fn new(severity: Severity, message: impl Into<String>) -> Box<Self> {
        Box::new(Self { severity, message: message.into(), len: 0 })
    }

    pub(crate) fn record(message: impl Into<String>) -> Box<Self> {
        Self::new(Severity::Record, message)
    }

    pub(crate) fn input(message: impl Into<String>) -> Box<Self> {
        Self::new(Severity::Input, message)
    }

    pub(crate) fn spanning(mut self: Box<Self>, len: usize) -> Box<Self> {
        self.len = len;
        self
    }

    /// The same fault, where reading cannot go on after it.
    pub(crate) fn for_good(mut self: Box<Self>) -> Box<Self> {
        if self.severity == Severity::Record {
            self.severity = Severity::Input;
        }
        self
    }

    pub(crate) fn can_be_skipped(&self) -> bool {
        matches!(self.severity, Severity::Record | Severity::Garbled | Severity::RecordLimit)
    }

    pub(crate) fn to_error(&self) -> Error {
        let limit = matches!(self.severity, Severity::RecordLimit | Severity::InputLimit);
        Error::new(if limit { ErrorKind::Limit } else { ErrorKind::Input }, &*self.message)
    }
}

pub(crate) type Checked<T = ()> = Result<T, Box<Fault>>;

/// Input text for a message: short, in backticks, and harmless to a terminal.
pub(crate) fn shown(text: impl AsRef<[u8]>) -> String {
    const LONGEST: usize = 60;
    let text = text.as_ref();
    let start = String::from_utf8_lossy(&text[..text.len().min(4 * LONGEST + 4)]);
    let more = if start.chars().count() > LONGEST { "…" } else { "" };
    format!("`{}{more}`", printable(&start.chars().take(LONGEST).collect::<String>()))
}

/// The first few names, for a message.
pub(crate) fn listed<T: AsRef<[u8]>>(names: &[T]) -> String {
    let first: Vec<_> = names.iter().take(20).map(shown).collect();
    first.join(", ") + if names.len() > first.len() { ", …" } else { "" }
}

/// Spells out the characters that would steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control()
            || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        {
            out.extend(letter.escape_default());
        } else {
            out.push(letter);
        }
    }
    out
}
