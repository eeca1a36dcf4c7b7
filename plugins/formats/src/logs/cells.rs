//! The values in a log's record, as places in its text.

use std::borrow::Cow;
use std::ops::Range;

/// How a cell's text is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    /// The record has no such field. It reads as null, and is not written.
    Absent,
    Null,
    /// Text as it stands, as a string is in JSON.
    Text,
    /// A number or a truth value if it plainly spells one, else text.
    Bare,
    /// Text with C's backslash escapes.
    Escaped,
    /// Text in which only `\\` and `\xHH` are escapes.
    HexEscaped,
    /// Text in which a quote is doubled.
    Doubled,
    Truth(bool),
    /// A number that was worked out, and is not in the text.
    Code(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cell {
    start: u32,
    end: u32,
    pub(super) form: Form,
}

impl Cell {
    pub(super) const ABSENT: Self = Self::of(Form::Absent);
    pub(super) const NULL: Self = Self::of(Form::Null);

    pub(super) const fn of(form: Form) -> Self {
        Self { start: 0, end: 0, form }
    }

    #[inline(always)]
    pub(super) fn new(place: Range<usize>, form: Form) -> Self {
        Self { start: place.start as u32, end: place.end as u32, form }
    }

    /// A cell that is null if it is empty or a dash.
    #[inline(always)]
    pub(super) fn or_dash(line: &[u8], place: Range<usize>, form: Form) -> Self {
        let is_null = matches!(line[place.clone()], [] | [b'-']);
        Self::new(place, if is_null { Form::Null } else { form })
    }

    pub(super) fn place(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The text that the cell stands for; nothing for null.
    #[inline(always)]
    pub(super) fn text(self, record: &[u8]) -> Cow<'_, [u8]> {
        match self.form {
            Form::Text | Form::Bare => record[self.place()].into(),
            _ => self.other_text(record),
        }
    }

    fn other_text(self, record: &[u8]) -> Cow<'_, [u8]> {
        let text = &record[self.place()];
        match self.form {
            Form::Absent | Form::Null => b"".into(),
            Form::Truth(truth) => if truth { "true" } else { "false" }.as_bytes().into(),
            Form::Code(code) => code.to_string().into_bytes().into(),
            Form::Doubled => {
                String::from_utf8_lossy(text).replace("\"\"", "\"").into_bytes().into()
            }
            Form::Escaped | Form::HexEscaped if text.contains(&b'\\') => {
                unescape(text, self.form == Form::Escaped).into()
            }
            _ => text.into(),
        }
    }
}

/// One record, cut up. Its memory is used again for the next.
#[derive(Default)]
pub(super) struct Fields {
    pub(super) cells: Vec<Cell>,
    /// The name of each cell, in a format whose records name their own fields.
    pub(super) keys: Vec<Cell>,
    /// Whether a part of the record could not be made out.
    pub(super) is_garbled: bool,
    pub(super) groups: Option<regex::bytes::CaptureLocations>,
}

impl Fields {
    /// Starts a record with `N` fields that are all absent.
    #[inline(always)]
    pub(super) fn fixed<const N: usize>(&mut self) -> &mut [Cell] {
        self.cells.resize(N, Cell::ABSENT);
        self.cells[..N].fill(Cell::ABSENT);
        &mut self.cells[..N]
    }
}

/// Undoes escapes. Those of control characters and of bytes that are no UTF-8 stay as they are
/// spelled, which keeps the result text, and is how people search for them.
fn unescape(mut text: &[u8], has_letters: bool) -> Vec<u8> {
    let mut out = Vec::with_capacity(text.len());
    while let Some(at) = memchr::memchr(b'\\', text) {
        out.extend_from_slice(&text[..at]);
        text = &text[at..];
        let escape = match text.get(1) {
            Some(b'\\') => Some(('\\', 2)),
            Some(b'x') => hex_character(text),
            _ if !has_letters => None,
            Some(b'"') => Some(('"', 2)),
            Some(b'n') => Some(('\n', 2)),
            Some(b'r') => Some(('\r', 2)),
            Some(b't') => Some(('\t', 2)),
            Some(b'u') => text.get(2..6).and_then(hex).and_then(char::from_u32).zip(Some(6)),
            _ => None,
        };
        let is_plain = |letter: char| !letter.is_control() || matches!(letter, '\t' | '\n' | '\r');
        let (letter, len) = escape.filter(|&(letter, _)| is_plain(letter)).unwrap_or(('\\', 1));
        out.extend_from_slice(letter.encode_utf8(&mut [0; 4]).as_bytes());
        text = &text[len..];
    }
    out.extend_from_slice(text);
    out
}

/// The character whose UTF-8 bytes `text` starts with as `\xHH`, and the length of those escapes.
fn hex_character(text: &[u8]) -> Option<(char, usize)> {
    let escapes = text.chunks_exact(4).take(4);
    let bytes: Vec<u8> =
        escapes.map_while(|escape| Some(hex(escape.strip_prefix(b"\\x")?)? as u8)).collect();
    let letter = bytes.utf8_chunks().next()?.valid().chars().next()?;
    Some((letter, 4 * letter.len_utf8()))
}

pub(super) fn hex(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |value, &digit| Some(value * 16 + char::from(digit).to_digit(16)?))
}
