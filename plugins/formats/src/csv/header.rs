//! Finds the header among a file's first lines.

use super::split::{Dialect, Split};
use crate::bytes::line_len;
use crate::logs::suggest_pattern;
use crate::rules::{TimeFields, TimeGuess, find_type_field};
use crate::settings::Settings;
use crate::time::Look;

/// How far down the header may be.
pub(super) const HEADER_LINES: usize = 50;

/// One way to read one line.
pub(super) struct Row {
    pub(super) start: usize,
    pub(super) end: usize,
    pub(super) delimiter: u8,
    pub(super) cells: Vec<String>,
}

impl Row {
    /// Whether no cell is a number or a date, as in a header.
    pub(super) fn has_only_names(&self, settings: &Settings) -> bool {
        let is_name = |cell: &String| {
            matches!(Look::of(cell, &settings.time_format), Look::Other | Look::Empty)
        };
        self.cells.iter().all(is_name)
    }

    /// What could be the time, if this is the header and `below` a row.
    pub(super) fn guess_time(&self, below: &Row, settings: &Settings) -> TimeGuess<'_> {
        TimeGuess::new(&self.cells, |at| below.cells.get(at).map_or("", |cell| cell), settings)
    }
}

/// The first complete lines with any text, each in all the ways it can be read.
pub(super) fn first_lines(
    text: &[u8],
    mut start: usize,
    ended: bool,
    delimiters: &[u8],
    settings: &Settings,
) -> Vec<Vec<Row>> {
    let (mut lines, mut cells) = (Vec::new(), Vec::new());
    while lines.len() < HEADER_LINES && start < text.len() {
        let rest = &text[start..];
        let Some(len) = line_len(rest, ended) else { break };
        let (mut ways, mut incomplete) = (Vec::new(), false);
        for &delimiter in delimiters {
            let dialect = Dialect { delimiter, quote: settings.quote };
            match dialect.split(rest, ended, settings.max_columns, &mut cells) {
                Split::Row { with_end, .. } => {
                    let cells = cells
                        .iter()
                        .map(|cell| String::from_utf8_lossy(&cell.text(rest)).trim().into());
                    ways.push(Row {
                        start,
                        end: start + with_end,
                        delimiter,
                        cells: cells.collect(),
                    });
                }
                Split::Incomplete => incomplete = true,
                Split::Broken(_) => {}
            }
        }
        if incomplete {
            break;
        }
        if ways.is_empty() {
            let cells = vec![String::from_utf8_lossy(rest[..len].trim_ascii()).into()];
            ways.push(Row { start, end: start + len, delimiter: delimiters[0], cells });
        }
        start = ways.iter().map(|row| row.end).max().unwrap_or(start + len);
        if ways.iter().all(|row| row.cells.iter().any(|cell| !cell.is_empty())) {
            lines.push(ways);
            // Nothing further down can win over a header with a time and a type.
            let has_type = |header: &Row| find_type_field(&header.cells, settings).is_some();
            if lines.len() == 2 && find_header(&lines[..1], settings).is_some_and(has_type) {
                break;
            }
        }
    }
    lines
}

/// The first row with a time column, unless it is followed by one with more names.
pub(super) fn find_header<'a>(lines: &'a [Vec<Row>], settings: &Settings) -> Option<&'a Row> {
    let named = |row: &Row| {
        row.cells.iter().filter(|cell| cell.starts_with(|c: char| !c.is_ascii_digit())).count()
    };
    let has_type = |row: &Row| find_type_field(&row.cells, settings).is_some();
    let has_time = |row: &Row| TimeFields::find(&row.cells, &settings.time_fields).is_some();
    let mut rows = lines.iter().flatten();
    let first = rows.find(|row| has_time(row))?;
    let wins = |row: &Row, best: &Row| named(row) > named(best) && !has_type(best) && has_time(row);
    Some(rows.fold(first, |best, row| if wins(row, best) { row } else { best }))
}

/// The widest row of names that has something like a time below it.
pub(super) fn guess_header<'a>(
    lines: &'a [Vec<Row>],
    ended: bool,
    settings: &Settings,
) -> Option<&'a Row> {
    let first = lines.first().and_then(|line| widest(line))?;
    // In a log, a line of a stack trace could pass for a header.
    if !settings.time_fields.is_empty() || suggest_pattern(&first.cells.join(" ")).is_some() {
        return None;
    }
    // An export without rows has only the names to go by.
    if ended && lines.len() == 1 && first.cells.len() > 1 {
        let has_time = TimeGuess::new(&first.cells, |_| "", settings).has_any();
        return (has_time && first.has_only_names(settings)).then_some(first);
    }
    let fits = |&(header, below): &(&Row, &Row)| {
        (header.cells.len() > 1 || ended && header.start == first.start)
            && below.cells.len() <= header.cells.len()
            && header.has_only_names(settings)
            && header.guess_time(below, settings).has_any()
    };
    let headers = neighbours(lines).filter(fits).map(|(header, _)| header);
    headers.rev().max_by_key(|header| header.cells.len())
}

/// The way to read a line that gives the most cells.
pub(super) fn widest(line: &[Row]) -> Option<&Row> {
    line.iter().rev().max_by_key(|row| row.cells.len())
}

/// Each line at its widest, with the next line read by the same delimiter.
pub(super) fn neighbours(lines: &[Vec<Row>]) -> impl DoubleEndedIterator<Item = (&Row, &Row)> {
    lines.windows(2).filter_map(|pair| {
        let row = widest(&pair[0])?;
        Some((row, pair[1].iter().find(|below| below.delimiter == row.delimiter)?))
    })
}
