//! Zeek's logs: rows under a header of lines such as `#fields` and `#types`.

use serde::{Deserialize, Serialize};

use super::cells::{Cell, Fields, Form, hex};
use super::scan::find;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Text,
    Truth,
    Other,
}

/// What the header lines so far have said.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Header {
    separator: u8,
    unset: String,
    empty: String,
    /// The name of the log, such as `conn`.
    pub(super) path: Option<String>,
    pub(super) names: Vec<String>,
    kinds: Vec<Kind>,
}

impl Header {
    pub(super) fn new(names: Vec<String>) -> Self {
        let (unset, empty) = ("-".into(), "(empty)".into());
        Self { separator: b'\t', unset, empty, path: None, names, kinds: Vec::new() }
    }

    pub(super) fn is_telling(line: &[u8]) -> bool {
        line.starts_with(b"#separator ") || line.starts_with(b"#fields\t")
    }

    /// Takes in a line that starts with `#`.
    pub(super) fn read(&mut self, line: &str) {
        if let Some(spelled) = line.strip_prefix("#separator ") {
            let separator = match spelled.as_bytes() {
                [b'\\', b'x', high, low, ..] => hex(&[*high, *low]).map(|byte| byte as u8),
                bytes => bytes.first().copied(),
            };
            self.separator = separator.filter(u8::is_ascii).unwrap_or(b'\t');
        }
        let mut words = line.trim_end().split(char::from(self.separator));
        let kind = |name| match name {
            "bool" => Kind::Truth,
            "count" | "int" | "port" | "double" | "interval" | "time" => Kind::Other,
            _ => Kind::Text,
        };
        match words.next() {
            Some("#unset_field") => self.unset = words.collect(),
            Some("#empty_field") => self.empty = words.collect(),
            Some("#path") => self.path = words.next().map(Into::into),
            Some("#fields") => (self.names, self.kinds) = (words.map(Into::into).collect(), vec![]),
            Some("#types") => self.kinds = words.map(kind).collect(),
            _ => {}
        }
    }

    pub(super) fn split(&self, line: &[u8], fields: &mut Fields) {
        fields.cells.clear();
        let mut at = 0;
        while at <= line.len() && fields.cells.len() <= self.names.len() {
            let end = find(line, at, self.separator);
            let text = &line[at..end];
            let is = |spelling: &str| text.len() == spelling.len() && text == spelling.as_bytes();
            let form = match (self.kinds.get(fields.cells.len()), text) {
                _ if text.is_empty() || is(&self.unset) || is(&self.empty) => Form::Null,
                (Some(Kind::Truth), b"T" | b"F") => Form::Truth(text == b"T"),
                (Some(Kind::Text), _) => Form::HexEscaped,
                (None, _) if text.contains(&b'\\') => Form::HexEscaped,
                _ => Form::Bare,
            };
            fields.cells.push(Cell::new(at..end, form));
            at = end + 1;
        }
    }
}
