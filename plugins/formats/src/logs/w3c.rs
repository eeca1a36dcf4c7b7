//! The W3C's extended log format: rows under a line `#Fields: date time c-ip …`.
//!
//! IIS puts spaces between the values, CloudFront tabs, and Exchange commas.

use serde::{Deserialize, Serialize};

use super::cells::{Cell, Fields, Form};
use super::scan::{find, find_any, pass_spaces};

/// What the header lines so far have said.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Header {
    pub(super) names: Vec<String>,
    has_commas: bool,
    /// The day in `#Date:`, for rows that have only a time of day.
    pub(super) date: Option<String>,
}

impl Header {
    pub(super) fn new(names: Vec<String>) -> Self {
        Self { names, has_commas: false, date: None }
    }

    pub(super) fn is_telling(line: &[u8]) -> bool {
        line.get(..8).is_some_and(|start| start.eq_ignore_ascii_case(b"#Fields:"))
    }

    /// Takes in a line that starts with `#`.
    pub(super) fn read(&mut self, line: &str) {
        let Some((directive, text)) = line.split_once(':') else { return };
        if directive.eq_ignore_ascii_case("#Fields") {
            self.has_commas = text.contains(',');
            let is_gap = |letter: char| letter == ',' || !self.has_commas && letter.is_whitespace();
            let names = text.split(is_gap).map(str::trim).filter(|name| !name.is_empty());
            self.names = names.map(Into::into).collect();
        } else if directive.eq_ignore_ascii_case("#Date") {
            self.date = text.split_whitespace().next().map(Into::into);
        }
    }

    pub(super) fn split(&self, line: &[u8], fields: &mut Fields) {
        // The first gap follows the date, so no client can choose it.
        let first_gap = line.get(find_any(line, 0, [b' ', b'\t']));
        let separator = if self.has_commas { b',' } else { first_gap.copied().unwrap_or(b' ') };
        let line = line.trim_ascii_end();
        self.split_by(separator, separator != b'\t', line, fields);
        // IIS quotes nothing, and a client can start a value with a quote.
        if fields.cells.len() < self.names.len() && separator == b' ' {
            self.split_by(separator, false, line, fields);
        }
    }

    fn split_by(&self, separator: u8, has_quotes: bool, line: &[u8], fields: &mut Fields) {
        fields.cells.clear();
        let mut at = 0;
        while at <= line.len() && fields.cells.len() <= self.names.len() {
            let is_quoted = has_quotes && line.get(at) == Some(&b'"');
            let close = if is_quoted { closing_quote(line, at + 1, separator) } else { None };
            let end = close.map_or_else(|| find(line, at, separator), |close| close + 1);
            fields.cells.push(match close {
                Some(close) => Cell::or_dash(line, at + 1..close, Form::Doubled),
                None => Cell::or_dash(line, at..end, Form::Bare),
            });
            at = match separator {
                b' ' if end < line.len() => pass_spaces(line, end),
                _ => end + 1,
            };
        }
    }
}

/// The first quote from `at` on that is not doubled, if the cell ends there.
fn closing_quote(line: &[u8], mut at: usize, separator: u8) -> Option<usize> {
    loop {
        at = find(line, at, b'"');
        match line[at..] {
            [_, b'"', ..] => at += 2,
            [_] => return Some(at),
            [_, next, ..] if next == separator => return Some(at),
            _ => return None,
        }
    }
}
