//! Explains text that is in no known format, by the one flag that would read it.

use super::header::{
    HEADER_LINES, Row, find_header, first_lines, guess_header, neighbours, widest,
};
use crate::bytes::{Window, binary_advice};
use crate::fault::{Checked, Fault, listed, shown};
use crate::logs::suggest_pattern;
use crate::rules::{find_name, missing};
use crate::settings::Settings;
use crate::time::Look;

/// The delimiters that are used only if `--delimiter` names them.
const RARE_DELIMITERS: [(u8, &str); 5] =
    [(b' ', "space"), (b':', "':'"), (b'^', "'^'"), (b'~', "'~'"), (1, "$'\\x01'")];

/// Fails because there is no header, unless one may yet come.
pub(super) fn no_header(window: &mut Window, lines: &[Vec<Row>], settings: &Settings) -> Checked {
    let has_number =
        |row: &Row| row.cells.iter().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()));
    let is_even =
        |(row, below): &(&Row, &Row)| row.cells.len() > 1 && row.cells.len() == below.cells.len();
    let table = neighbours(lines).filter(is_even).find(|(_, below)| has_number(below));
    if table.is_none() && !window.ended && lines.len() < HEADER_LINES {
        return Ok(());
    }
    let Some(first) = lines.first().and_then(|line| widest(line)) else {
        window.pass(window.text().len());
        return Ok(());
    };
    let text = window.text();
    if let Some(advice) = binary_advice(text) {
        return Err(Fault::input(advice));
    }
    let line = |row: &Row| String::from_utf8_lossy(&text[row.start..row.end]);
    // Prose has commas too, but not as many in every line, nor around its times.
    let is_time = |cell: &String| Look::of(cell, &settings.time_format) == Look::Instant;
    let is_row = |pair: &(&Row, &Row)| {
        is_even(pair) || pair.1.cells.len() > 1 && pair.1.cells.iter().any(is_time)
    };
    let is_regular = 3 * neighbours(lines).filter(is_row).count() >= 2 * (lines.len() - 1);
    let table = table.or(neighbours(lines).find(is_row));
    let table = table.filter(|(row, _)| is_regular && !has_comma_in_time(&line(row)));
    let (row, problem) = match table {
        Some((row, below)) => (row, table_problem(row, Some(below), settings)),
        None if lines.len() == 1 && first.cells.len() > 1 && !has_comma_in_time(&line(first)) => {
            (first, table_problem(first, None, settings))
        }
        None => {
            let rows = lines.iter().filter_map(|line| widest(line));
            let pattern = rows.filter_map(|row| suggest_pattern(&line(row))).next();
            (first, text_problem(window, &line(first), pattern, settings))
        }
    };
    window.pass(row.start);
    if table.is_some() {
        window.check_record(row.end - row.start, settings.max_record_bytes)?;
    }
    Err(Fault::input(problem))
}

/// Whether a line has a time such as `10:00:00,123 `, as Java and Python write it.
fn has_comma_in_time(line: &str) -> bool {
    let is_time = |text: &[u8]| {
        matches!(text, [b':', _, _, b',', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', b' ' | b']'])
    };
    line.as_bytes().windows(8).any(is_time)
}

fn table_problem(row: &Row, below: Option<&Row>, settings: &Settings) -> String {
    let names = &row.cells;
    let lacking = settings.time_fields.iter().find(|name| find_name(names, name).is_none());
    let is_data = !row.has_only_names(settings)
        || names.iter().any(|cell| cell.starts_with(|letter: char| letter.is_ascii_digit()));
    match (lacking, below) {
        (Some(name), _) if is_data => {
            missing("time", name, names, false)
                + "; if the file has no header, name its columns with --columns"
        }
        (Some(name), _) => missing("time", name, names, true),
        _ if is_data => format!(
            "the row {} is no header with a time field; name the file's columns with --columns",
            listed(names)
        ),
        (None, Some(below)) => row.guess_time(below, settings).problem(),
        (None, None) => {
            format!("there is no time field among {}; name it with --time-field", listed(names))
        }
    }
}

fn text_problem(
    window: &Window,
    line: &str,
    pattern: Option<String>,
    settings: &Settings,
) -> String {
    let has_header = |&(delimiter, _): &(u8, &str)| {
        let lines = first_lines(window.text(), 0, window.ended, &[delimiter], settings);
        let header =
            find_header(&lines, settings).or_else(|| guess_header(&lines, false, settings));
        let is_even = |line: &[Row]| header.is_some_and(|it| it.cells.len() == line[0].cells.len());
        header.is_some_and(|header| header.has_only_names(settings))
            && lines.iter().filter(|line| is_even(line)).count() > lines.len() / 2
    };
    let problem = format!("{} is not CSV, JSON or a log of a known format", shown(line.trim()));
    match (RARE_DELIMITERS.into_iter().find(has_header), pattern) {
        (Some((_, name)), _) if settings.delimiter.is_none() => {
            format!("{problem}; for a table like this, give --delimiter {name}")
        }
        (_, Some(pattern)) => {
            format!(
                "{problem}; describe its lines with a regex, such as --line-pattern '{pattern}'"
            )
        }
        _ => format!(
            "{problem}; if its lines have a time, describe them with --line-pattern, a regex with named groups such as (?<ts>…)"
        ),
    }
}
