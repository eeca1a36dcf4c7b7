//! Pairs such as `time=2024-12-09T10:00:00Z level=info msg="not here" cached`.

use super::cells::{Cell, Fields, Form};
use super::scan::{closing_quote, find_any, pass};

/// Cuts up a line, unless it does not start with a pair.
pub(super) fn split(line: &[u8], fields: &mut Fields) -> Option<()> {
    let first_key_end = pass(line, 0, is_in_key);
    (first_key_end > 0 && line.get(first_key_end) == Some(&b'=')).then_some(())?;
    fields.keys.clear();
    fields.cells.clear();
    let mut at = 0;
    while at < line.len() {
        let key_end = find_any(line, at, [b'=', b' ', b'\t']);
        fields.keys.push(Cell::new(at..key_end, Form::Text));
        let (cell, end) = match line[key_end..] {
            [b'=', b'"', ..] => {
                let (close, has_escapes) = closing_quote(line, key_end + 2, |_| true);
                fields.is_garbled |= close.is_none();
                let close = close.unwrap_or(line.len());
                let form = if has_escapes { Form::Escaped } else { Form::Text };
                (Cell::new(key_end + 2..close, form), close + 1)
            }
            [b'=', ..] => {
                let end = find_any(line, key_end, [b' ', b'\t']);
                let form = if end == key_end + 1 { Form::Null } else { Form::Bare };
                (Cell::new(key_end + 1..end, form), end)
            }
            _ => (Cell::of(Form::Truth(true)), key_end),
        };
        fields.cells.push(cell);
        at = pass(line, end, |byte| matches!(byte, b' ' | b'\t'));
    }
    Some(())
}

/// Whether a line that was split is logfmt beyond doubt, and not prose or a row with one `=`.
pub(super) fn is_telling(fields: &Fields) -> bool {
    let pairs = fields.cells.iter().filter(|cell| cell.form != Form::Truth(true)).count();
    pairs >= 2 && 3 * pairs >= fields.cells.len()
}

fn is_in_key(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || !byte.is_ascii() || b"_.-/@#".contains(&byte)
}
