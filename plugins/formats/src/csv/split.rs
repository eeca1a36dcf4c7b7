//! Cuts any row into cells.

use std::borrow::Cow;

use crate::bytes::{count_lines, line_len};

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Dialect {
    pub(super) delimiter: u8,
    pub(super) quote: Option<u8>,
}

/// A cell's place in its row, without quotes and the spaces around it.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    start: u32,
    end: u32,
    /// The quote, if it is doubled in the cell.
    doubled: Option<u8>,
}

impl Cell {
    #[inline]
    pub(super) fn text(self, row: &[u8]) -> Cow<'_, [u8]> {
        let text = &row[self.start as usize..self.end as usize];
        let Some(quote) = self.doubled else { return text.into() };
        let mut second = true;
        let kept = |&byte: &u8| {
            second ^= byte == quote;
            byte != quote || second
        };
        text.iter().copied().filter(kept).collect()
    }

    pub(super) fn is_empty(self) -> bool {
        self.start == self.end
    }
}

pub(super) enum Split {
    /// The row's length without and with its line end, and the number of lines it takes.
    Row {
        len: usize,
        with_end: usize,
        lines: u64,
    },
    Incomplete,
    /// What is wrong with its quotes.
    Broken(&'static str),
}

impl Dialect {
    /// Finds the cells of the first row. Beyond the first `most`, only one with text is kept.
    pub(super) fn split(
        self,
        text: &[u8],
        ended: bool,
        most: usize,
        cells: &mut Vec<Cell>,
    ) -> Split {
        let is_space = |byte: u8| is_space(byte) && byte != self.delimiter;
        let spaces = |at: usize| text[at..].iter().take_while(|&&byte| is_space(byte)).count();
        let is_end = |byte: u8| byte == self.delimiter || byte == b'\n' || byte == b'\r';
        let (mut at, mut lines) = (0, 1);
        cells.clear();
        loop {
            at += spaces(at);
            let (mut start, mut end, mut doubled) = (at, at, None);
            if let Some(quote) = self.quote.filter(|quote| text.get(at) == Some(quote)) {
                start += 1;
                let mut has_break = false;
                loop {
                    let Some(found) = memchr::memchr3(quote, b'\n', b'\r', &text[at + 1..]) else {
                        return if ended {
                            Split::Broken("is never closed")
                        } else {
                            Split::Incomplete
                        };
                    };
                    at += 1 + found;
                    if text[at] != quote {
                        has_break = true;
                    } else if text.get(at + 1) == Some(&quote) {
                        (at, doubled) = (at + 1, Some(quote));
                    } else {
                        break;
                    }
                }
                end = at;
                lines += if has_break { count_lines(&text[start..end]) } else { 0 };
                at += 1 + spaces(at + 1);
                if text.get(at).is_some_and(|&byte| !is_end(byte)) {
                    return Split::Broken("is not closed at the end of its cell");
                }
            } else {
                at += text[at..].iter().position(|&byte| is_end(byte)).unwrap_or(text.len() - at);
                end += text[start..at]
                    .iter()
                    .rposition(|&byte| !is_space(byte))
                    .map_or(0, |last| last + 1);
            }
            if cells.len() < most || (cells.len() == most && end > start) {
                cells.push(Cell { start: start as u32, end: end as u32, doubled });
            }
            let end_len = match text.get(at) {
                Some(&byte) if byte == self.delimiter => {
                    at += 1;
                    continue;
                }
                Some(b'\n') => Some(1),
                _ => line_len(&text[at..], ended),
            };
            return end_len.map_or(Split::Incomplete, |end| Split::Row {
                len: at,
                with_end: at + end,
                lines,
            });
        }
    }
}

#[inline(always)]
fn is_space(byte: u8) -> bool {
    byte == b' ' || byte == b'\t'
}

/// An unquoted cell without the spaces around it.
#[inline(always)]
pub(super) fn trim(mut cell: &[u8]) -> &[u8] {
    while let [b' ' | b'\t', rest @ ..] | [rest @ .., b' ' | b'\t'] = cell {
        cell = rest;
    }
    cell
}
