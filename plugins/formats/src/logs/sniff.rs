//! Tells from its first lines whether text is a log, and of which format.

use super::cells::Fields;
use super::grammar::{Grammar, Line};
use super::reader::LogState;
use super::{access, logfmt, syslog, w3c, zeek};
use crate::bytes::{Window, line_len};
use crate::rules::TimeFields;
use crate::settings::{Format, LogFormat, Settings};
use crate::time::{Look, TimeFormat};

/// How many lines are looked at. A log can start within a long stack trace.
const SAMPLE_LINES: usize = 500;

pub(crate) enum Sniffed {
    Log(LogState),
    /// A log, but it is not yet clear how its lines end.
    NeedsMore,
    NoLog,
}

pub(crate) fn sniff(window: &Window, settings: &Settings) -> Sniffed {
    let text = window.text();
    let has_only_returns = !text.contains(&b'\n') && text.trim_ascii_end().contains(&b'\r');
    let state = |format| LogState::new(Grammar::new(format, settings), has_only_returns);
    let is_in_first_line =
        line_len(text, window.ended).is_none() && text.len() <= settings.max_record_bytes;
    let format = match settings.format {
        Some(Format::Log(_)) if is_in_first_line => return Sniffed::NeedsMore,
        Some(Format::Log(format)) => Some(format),
        // These options are for tables, also where a table is made of a log's lines.
        None if settings.columns.is_none() && settings.delimiter.is_none() => {
            let (any, mut lines, mut rest) = (state(LogFormat::Syslog), Vec::new(), text);
            while let Some((len, with_end)) = any.line(rest, window.ended).filter(|it| it.1 > 0)
                && lines.len() < SAMPLE_LINES
            {
                let zeros = rest.iter().take_while(|&&byte| byte == 0).count();
                lines.extend(Some(&rest[zeros..len]).filter(|line| !line.trim_ascii().is_empty()));
                rest = &rest[with_end..];
            }
            by_header(&lines).or_else(|| by_records(&lines, settings))
        }
        _ => None,
    };
    format.map_or(Sniffed::NoLog, |format| Sniffed::Log(state(format)))
}

fn by_header(lines: &[&[u8]]) -> Option<LogFormat> {
    let mut comments = lines.iter().take_while(|line| line.starts_with(b"#"));
    comments.find_map(|line| {
        let zeek = zeek::Header::is_telling(line).then_some(LogFormat::Zeek);
        zeek.or(w3c::Header::is_telling(line).then_some(LogFormat::W3c))
    })
}

/// The format of the most lines, unless they are titles or rows in a file of CSV or JSON.
fn by_records(lines: &[&[u8]], settings: &Settings) -> Option<LogFormat> {
    let mut fields = Fields::default();
    let formats: Vec<_> = lines.iter().map(|line| format_of(line, settings, &mut fields)).collect();
    let count = |format| formats.iter().filter(|&&other| other == Some(format)).count();
    let first = formats.iter().position(Option::is_some)?;
    let format = formats.iter().flatten().copied().max_by_key(|&format| count(format))?;
    let is_json = |line: &[u8]| line.starts_with(b"{\"");
    let is_rival = |&at: &usize| {
        formats[at].is_none() && (is_json(lines[at]) || is_header(lines[at], settings))
    };
    let is_log = (0..lines.len()).find(is_rival).is_none_or(|rival| {
        first < rival
            && formats[rival..].contains(&Some(format))
            && count(format) >= lines.iter().filter(|line| is_json(line)).count()
    });
    is_log.then_some(format)
}

fn format_of(line: &[u8], settings: &Settings, fields: &mut Fields) -> Option<LogFormat> {
    // Syslog comes first, as its messages can be lines of the others.
    [LogFormat::Syslog, LogFormat::Access, LogFormat::Logfmt].into_iter().find(|&format| {
        Grammar::new(format, settings).split(line, settings, fields) == Line::Record
            && match format {
                LogFormat::Syslog => syslog::is_telling(line, fields),
                LogFormat::Access => access::is_telling(line, fields),
                _ => logfmt::is_telling(fields),
            }
    })
}

/// Whether a line could be a table's header, as it has a cell that names the time.
fn is_header(line: &[u8], settings: &Settings) -> bool {
    let line = String::from_utf8_lossy(line);
    let cells = line.split([',', ';', '\t', '|']).map(|cell| cell.trim_matches([' ', '"']).into());
    TimeFields::find(&cells.collect::<Vec<_>>(), &settings.time_fields).is_some()
}

/// A `--line-pattern` that reads the time in `line`, if that is among its first words.
pub(crate) fn suggest_pattern(line: &str) -> Option<String> {
    let words: Vec<_> = line.split_whitespace().take(12).collect();
    let spans = (0..words.len().min(7))
        .flat_map(|start| (start + 1..=words.len().min(start + 6)).map(move |end| start..end));
    let is_time = |span: &std::ops::Range<usize>| {
        // `at` can be within a time but does not end it, and neither does a process's number.
        let last = words[span.end - 1];
        let can_end = match last.parse::<u32>() {
            Ok(year) => (1970..2100).contains(&year),
            Err(_) => last.contains(|it: char| it.is_ascii_digit()) || ["AM", "PM"].contains(&last),
        };
        can_end && Look::of(&words[span.clone()].join(" "), &TimeFormat::Auto) == Look::Instant
    };
    let span = spans.filter(is_time).max_by_key(|span| (span.len(), usize::MAX - span.start))?;
    let mut time = String::new();
    for letter in words[span.clone()].join(" ").chars() {
        let part = match letter {
            '0'..='9' => r"\d+".into(),
            'A'..='Z' | 'a'..='z' => "[A-Za-z]+".into(),
            ' ' => " +".into(),
            '+' => "[-+]".into(),
            '-' if time.contains(':') => "[-+]".into(),
            '-' => "-".into(),
            _ => regex::escape(letter.encode_utf8(&mut [0; 4])),
        };
        if !time.ends_with(&part) {
            time.push_str(&part);
        }
    }
    Some(format!(r"^\s*{}(?<ts>{time})\s*(?<message>.*)", r"\S+\s+".repeat(span.start)))
}
