//! The common and combined logs of Apache, nginx and their like.
//!
//! ```text
//! [prefix] ip ident user [09/Dec/2024:10:00:00 +0000] "GET /a HTTP/1.1" 200 10 ["referer" "agent"] [extra]
//! ```
//!
//! A client chooses the user, the request and the headers. Servers escape the quotes in them, so
//! the line is cut at its quotes, and never at a space or bracket that a client could send.

use std::ops::Range;

use super::cells::{Cell, Fields, Form};
use super::scan::{closing_quote, find, has_shape, pass, pass_spaces};

pub(super) const NAMES: [&str; 13] = [
    "ts", "ip", "user", "method", "path", "protocol", "status", "bytes", "referer", "agent",
    "request", "prefix", "extra",
];
const TS: usize = 0;
const IP: usize = 1;
const USER: usize = 2;
const METHOD: usize = 3;
const PATH: usize = 4;
const PROTOCOL: usize = 5;
const STATUS: usize = 6;
const BYTES: usize = 7;
const REFERER: usize = 8;
const AGENT: usize = 9;
const REQUEST: usize = 10;
const PREFIX: usize = 11;
const EXTRA: usize = 12;

/// Cuts up a line, unless it is no record.
#[inline]
pub(super) fn split(line: &[u8], fields: &mut Fields) -> Option<()> {
    let time = find_time(line)?;
    let cells = fields.fixed::<{ NAMES.len() }>();
    cells[..=AGENT].fill(Cell::NULL);
    cells[TS] = Cell::new(time.clone(), Form::Text);
    split_client(&line[..time.start - 2], cells);
    fields.is_garbled = !split_exchange(line, time.end + 3, cells);
    Some(())
}

/// Whether a line that was split is from an access log beyond doubt, and not a cell of a table.
pub(super) fn is_telling(line: &[u8], fields: &Fields) -> bool {
    let is_address = |byte: &u8| byte.is_ascii_alphanumeric() || b".:-_%[]".contains(byte);
    let first_word = &line[..find(line, 0, b' ')];
    let first_word = first_word.strip_prefix(b"\"").unwrap_or(first_word);
    let first_word = first_word.strip_suffix(b",").unwrap_or(first_word);
    fields.cells[STATUS].form != Form::Null && first_word.iter().all(is_address)
}

/// The text between the brackets in the first ` [time] "`.
#[inline(always)]
fn find_time(line: &[u8]) -> Option<Range<usize>> {
    let mut close = 0;
    loop {
        close += memchr::memchr(b']', &line[close..])?;
        if line[close..].starts_with(b"] \"") {
            let opens = |len: &usize| {
                let open = close.checked_sub(len + 2).filter(|&open| open > 0);
                open.is_some_and(|open| has_shape(&line[open..], b" [00"))
            };
            // Nearly always it has 26 bytes. Other servers leave out the zone, or use RFC 3339.
            if let Some(len) = Some(26).filter(opens).or_else(|| (19..=35).find(opens)) {
                return Some(close - len..close);
            }
        }
        close += 1;
    }
}

/// Reads what stands before the time.
#[inline(always)]
fn split_client(text: &[u8], cells: &mut [Cell]) {
    let first_end = find(text, 0, b' ');
    // The ident is nearly always a dash, and so shows where the address is among more words.
    let is_dash = |at: &usize| matches!(text[*at..], [b' ', b'-'] | [b' ', b'-', b' ', ..]);
    let ip_end = (first_end..text.len()).find(is_dash).unwrap_or(first_end);
    let mut ip_start = 0;
    if ip_end > first_end {
        ip_start = memchr::memrchr(b' ', &text[..ip_end]).map_or(0, |space| space + 1);
        cells[PREFIX] = Cell::or_dash(text, 0..ip_start.saturating_sub(1), Form::Text);
    }
    cells[IP] = Cell::or_dash(text, ip_start..ip_end, Form::Text);
    let user = pass_spaces(text, pass(text, ip_end + 1, |byte| byte != b' '));
    if text[user..] != *b"\"\"" {
        cells[USER] = Cell::or_dash(text, user..text.len(), Form::Escaped);
    }
}

/// Reads from the request on, and tells whether all could be made out.
#[inline(always)]
fn split_exchange(line: &[u8], start: usize, cells: &mut [Cell]) -> bool {
    let has_status = |rest: &[u8]| has_shape(rest, b" 000") || rest.starts_with(b" - ");
    let (end, has_escapes) = closing_quote(line, start, has_status);
    // Old servers escaped nothing, so a request can end in a backslash.
    let unescaped = || (start..line.len()).find(|&at| has_shape(&line[at..], b"\" 000"));
    let Some(end) = end.or_else(unescaped) else {
        cells[REQUEST] = Cell::new(start..line.len(), Form::Escaped);
        return false;
    };
    let is_request = split_request(&line[..end], start, text_form(has_escapes), cells);
    let status_end = pass(line, end + 2, |byte| byte != b' ');
    cells[STATUS] = Cell::or_dash(line, end + 2..status_end, Form::Bare);
    let bytes = pass_spaces(line, status_end);
    let bytes_end = find(line, bytes, b' ');
    cells[BYTES] = Cell::or_dash(line, bytes..bytes_end, Form::Bare);
    let (mut at, mut is_closed) = (pass_spaces(line, bytes_end), true);
    if let Some((referer, Some(next))) = quoted(line, at)
        && let Some((agent, next)) = quoted(line, next)
    {
        (cells[REFERER], cells[AGENT]) = (referer, agent);
        (at, is_closed) = (next.unwrap_or(line.len()), next.is_some());
    }
    if at < line.len() {
        cells[EXTRA] = Cell::new(at..line.len(), Form::Text);
    }
    is_request && is_closed
}

/// Reads `GET /path HTTP/1.1` from `start` on, and tells whether it is that, or nothing.
#[inline(always)]
fn split_request(text: &[u8], start: usize, form: Form, cells: &mut [Cell]) -> bool {
    let method_end = find(text, start, b' ');
    let path = pass_spaces(text, method_end);
    let protocol = protocol_start(text, path);
    let is_method = |byte: &u8| {
        byte.is_ascii_uppercase()
            || matches!(byte, b'-' | b'_')
            || (byte.is_ascii_lowercase() && protocol.is_some())
    };
    if method_end == start || path == text.len() || !text[start..method_end].iter().all(is_method) {
        let request = Cell::or_dash(text, start..text.len(), form);
        cells[REQUEST] = if request.form == Form::Null { Cell::ABSENT } else { request };
        return request.form == Form::Null;
    }
    cells[METHOD] = Cell::new(start..method_end, Form::Text);
    cells[PATH] = Cell::new(path..protocol.map_or(text.len(), |protocol| protocol - 1), form);
    if let Some(protocol) = protocol {
        cells[PROTOCOL] = Cell::new(protocol..text.len(), form);
    }
    true
}

/// Where the last word starts, if it comes after `path` and is like `HTTP/1.1`.
#[inline(always)]
fn protocol_start(text: &[u8], path: usize) -> Option<usize> {
    if text[path..].last_chunk::<9>().is_some_and(|end| has_shape(end, b" HTTP/0.0")) {
        return Some(text.len() - 8);
    }
    let start = path + memchr::memrchr(b' ', &text[path..])? + 1;
    let slash = pass(text, start, |byte| byte.is_ascii_uppercase());
    (slash > start && has_shape(&text[slash..], b"/0")).then_some(start)
}

/// The quoted text at `at`, and where the next field starts; `None` if the line ends in the text.
#[inline(always)]
fn quoted(line: &[u8], at: usize) -> Option<(Cell, Option<usize>)> {
    if line[at..].starts_with(b"\"-\" ") {
        return Some((Cell::NULL, Some(pass_spaces(line, at + 4))));
    }
    (line.get(at) == Some(&b'"')).then_some(())?;
    let (end, has_escapes) = closing_quote(line, at + 1, |rest| matches!(rest, [] | [b' ', ..]));
    let cell = Cell::or_dash(line, at + 1..end.unwrap_or(line.len()), text_form(has_escapes));
    Some((cell, end.map(|end| pass_spaces(line, end + 1))))
}

fn text_form(has_escapes: bool) -> Form {
    if has_escapes { Form::Escaped } else { Form::Text }
}
