//! Syslog: RFC 3164, RFC 5424, and the first with an RFC 3339 time, as rsyslog writes it.
//!
//! ```text
//! Dec  9 10:00:00 host sshd[10]: message
//! 2024-12-09T10:00:00.000000+00:00 host sshd[10]: message
//! <38>1 2024-12-09T10:00:00Z host sshd 10 ID47 [meta a="b"] message
//! ```

use super::cells::{Cell, Fields, Form};
use super::scan::{closing_quote, find, find_any, has_shape, pass_digits, pass_spaces};
use crate::swar;

pub(super) const NAMES: [&str; 9] =
    ["ts", "host", "program", "pid", "facility", "severity", "msgid", "structured_data", "message"];
const TS: usize = 0;
const HOST: usize = 1;
pub(super) const PROGRAM: usize = 2;
const PID: usize = 3;
const FACILITY: usize = 4;
const SEVERITY: usize = 5;
const MSGID: usize = 6;
const STRUCTURED_DATA: usize = 7;
pub(super) const MESSAGE: usize = 8;

/// By their codes in RFC 5424.
const FACILITIES: &str = "kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp \
    security console solaris-cron local0 local1 local2 local3 local4 local5 local6 local7";
const SEVERITIES: &str = "emerg alert crit err warning notice info debug";
/// The longest name with spaces that is taken for a program's.
const LONGEST_PROGRAM: usize = 48;

/// Cuts up a line, unless it starts no record.
#[inline]
pub(super) fn split(line: &[u8], fields: &mut Fields) -> Option<()> {
    let (priority, at) = priority(line).map_or((None, 0), |(code, end)| (Some(code), end));
    let is_rfc5424 = priority.is_some() && line[at..].starts_with(b"1 ");
    let start = if is_rfc5424 { at + 2 } else { at };
    let end = match &line[start..] {
        [b'-', b' ', ..] if is_rfc5424 => start + 1,
        text => start + time_len(text)?,
    };
    let cells = fields.fixed::<{ NAMES.len() }>();
    cells[TS] = Cell::or_dash(line, start..end, Form::Text);
    if let Some(code) = priority {
        set_priority(cells, code / 8, code % 8);
    }
    if is_rfc5424 {
        fields.is_garbled = !split_rfc5424(line, end, cells);
    } else {
        split_rfc3164(line, end, cells);
    }
    Some(())
}

/// Whether a line that was split is syslog beyond doubt. Many logs start with an RFC 3339 time.
pub(super) fn is_telling(line: &[u8], fields: &Fields) -> bool {
    let (cells, text) = (&fields.cells, |field: usize| fields.cells[field].text(line));
    let levels = ["trace", "debug", "info", "notice", "warn", "warning", "error", "fatal"];
    let is_level = |word: &[u8]| levels.iter().any(|it| word.eq_ignore_ascii_case(it.as_bytes()));
    let is_name = |byte: &u8| byte.is_ascii_alphanumeric() || b".-_:/@%".contains(byte);
    let has_program = cells[PROGRAM].form != Form::Null;
    let (host, program) = (text(HOST), text(PROGRAM));
    cells[FACILITY] != Cell::ABSENT
        || (host.iter().all(is_name) && !is_level(&host) && !is_level(&program))
            && (has_program || line[0].is_ascii_alphabetic())
}

/// Whether a line is one of those that `journalctl` puts between records, such as `-- Reboot --`.
pub(super) fn is_remark(line: &[u8]) -> bool {
    line.starts_with(b"-- ") && line.ends_with(b" --")
}

/// The code in `<38>` and the position after it. Over TCP, the message's length may come first.
#[inline(always)]
fn priority(line: &[u8]) -> Option<(u8, usize)> {
    let open = match pass_digits(line, 0) {
        0 => 0,
        end => (line.get(end) == Some(&b' ')).then_some(end + 1)?,
    };
    (line.get(open) == Some(&b'<')).then_some(())?;
    let close = pass_digits(line, open + 1);
    let code = swar::whole(&line[open + 1..close]).filter(|&code| code < 192)?;
    (line.get(close) == Some(&b'>')).then_some((code as u8, close + 1))
}

fn set_priority(cells: &mut [Cell], facility: u8, severity: u8) {
    cells[FACILITY] = Cell::of(Form::Code(facility));
    cells[SEVERITY] = Cell::of(Form::Code(severity));
}

/// The length of the time that `text` starts with, which a space or the line's end follows.
#[inline(always)]
fn time_len(text: &[u8]) -> Option<usize> {
    if has_shape(text, b"0000-00-00T00:00:00") {
        let end = find(text, 19, b' ');
        let is_tail = |byte: &u8| matches!(byte, b'0'..=b':' | b'.' | b'+' | b'-' | b'Z');
        return text[19..end].iter().all(is_tail).then_some(end);
    }
    let (month, _) = text.split_first_chunk::<4>()?;
    let is_month = matches!(
        month,
        b"Jan " | b"Feb " | b"Mar " | b"Apr " | b"May " | b"Jun " | b"Jul " | b"Aug " | b"Sep "
    ) || matches!(month, b"Oct " | b"Nov " | b"Dec ");
    let day = pass_spaces(text, 4);
    let mut at = pass_digits(text, day);
    (is_month && matches!(at - day, 1 | 2)).then_some(())?;
    if !has_shape(&text[at..], b" 00:00:00") {
        // Network devices put in the year.
        has_shape(&text[at..], b" 0000 00:00:00").then_some(())?;
        at += 5;
    }
    at += 9;
    if has_shape(&text[at..], b".0") {
        at = pass_digits(text, at + 1);
    }
    matches!(text[at..], [] | [b' ', ..] | [b':', b' ', ..]).then_some(at)
}

/// Reads the host, the tag and the message, of which senders leave out any.
#[inline(always)]
fn split_rfc3164(line: &[u8], time_end: usize, cells: &mut [Cell]) {
    let mut at = pass_spaces(line, time_end + 1);
    let host_end = find(line, at, b' ');
    (cells[HOST], cells[PROGRAM], cells[PID]) = (Cell::NULL, Cell::NULL, Cell::NULL);
    if line[host_end - 1] != b':' {
        cells[HOST] = Cell::or_dash(line, at..host_end, Form::Text);
        at = pass_spaces(line, host_end);
    }
    let mut name_end = find_any(line, at, [b':', b'[', b' ']);
    if line.get(name_end).is_none_or(|&byte| byte == b' ') {
        (at, name_end) = find_odd_tag(line, at, name_end, cells);
    }
    if name_end > at {
        cells[PROGRAM] = Cell::new(at..name_end, Form::Text);
        at = name_end;
        if line.get(at) == Some(&b'[')
            && let close = find_any(line, at, [b']', b' '])
            && line.get(close) == Some(&b']')
        {
            cells[PID] = Cell::or_dash(line, at + 1..close, Form::Bare);
            at = close + 1;
        }
    }
    at += usize::from(line.get(at) == Some(&b':'));
    cells[MESSAGE] = Cell::new(pass_spaces(line, at)..line.len(), Form::Text);
}

/// The place of the program's name where the word at `start` is no tag; empty if there is none.
#[cold]
fn find_odd_tag(line: &[u8], start: usize, word_end: usize, cells: &mut [Cell]) -> (usize, usize) {
    let (word, next) = (&line[start..word_end], pass_spaces(line, word_end));
    let is_prefix = word == b"--" || read_named_priority(word, cells).is_some();
    let start_after_prefix = if is_prefix { next } else { start };
    let end = find_any(line, start_after_prefix, [b':', b'[']);
    let name = &line[start_after_prefix..end];
    let has_pid = line.get(end) == Some(&b'[')
        && pass_digits(line, end + 1) > end + 1
        && line[pass_digits(line, end + 1)..].starts_with(b"]:");
    match name.iter().position(|&byte| byte == b' ') {
        _ if end == line.len() || name.len() > LONGEST_PROGRAM => {}
        None => return (start_after_prefix, end),
        // `Google Chrome[12]: message`
        Some(_) if has_pid && !name.ends_with(b" ") => return (start_after_prefix, end),
        // `syslogd 1.4.1: restart`
        Some(space) if has_shape(&name[space..], b" 0.0") => {
            return (start_after_prefix, start_after_prefix + space);
        }
        Some(_) => {}
    }
    let message = if word == b"--" { start } else { start_after_prefix };
    (message, message)
}

/// Reads BusyBox's `auth.info` and FreeBSD's `<auth.info>`.
fn read_named_priority(word: &[u8], cells: &mut [Cell]) -> Option<()> {
    let word = str::from_utf8(word).ok()?.trim_matches(['<', '>']);
    let (facility, severity) = word.split_once('.')?;
    let severity = if severity == "warn" { "warning" } else { severity };
    let code = |names: &str, name| Some(names.split(' ').position(|known| known == name)? as u8);
    set_priority(cells, code(FACILITIES, facility)?, code(SEVERITIES, severity)?);
    Some(())
}

/// Reads all that follows the time, and tells whether it was all there.
fn split_rfc5424(line: &[u8], time_end: usize, cells: &mut [Cell]) -> bool {
    let (mut at, mut is_whole) = (time_end, true);
    for field in [HOST, PROGRAM, PID, MSGID] {
        let start = pass_spaces(line, at);
        at = find(line, start, b' ');
        let form = if field == PID { Form::Bare } else { Form::Text };
        cells[field] = Cell::or_dash(line, start..at, form);
        is_whole &= at > start;
    }
    let start = pass_spaces(line, at);
    // Some senders leave the structured data out, without a dash in its place.
    at = match line[start..] {
        [b'-'] | [b'-', b' ', ..] => start + 1,
        _ => elements_end(line, start),
    };
    cells[STRUCTURED_DATA] = Cell::or_dash(line, start..at, Form::Text);
    at = pass_spaces(line, at);
    at += if line[at..].starts_with("\u{feff}".as_bytes()) { 3 } else { 0 };
    cells[MESSAGE] = Cell::new(at..line.len(), Form::Text);
    is_whole
}

/// The end of the complete `[id name="value"]` elements from `end` on.
fn elements_end(line: &[u8], mut end: usize) -> usize {
    while line.get(end) == Some(&b'[') {
        let mut at = find_any(line, end, [b']', b'"']);
        while line.get(at) == Some(&b'"') {
            let (close, _) = closing_quote(line, at + 1, |_| true);
            at = close.map_or(line.len(), |close| find_any(line, close + 1, [b']', b'"']));
        }
        if at == line.len() {
            break;
        }
        end = at + 1;
    }
    end
}
