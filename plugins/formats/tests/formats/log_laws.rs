//! What must hold for any bytes in any log format. The tests and the fuzzer in `fuzz/` share it.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Outcome, demand, drain, open};

pub(crate) const LINE_PATTERN: &str =
    r"^(?<ts>\d\S+ \S+) (?<type>[A-Z]+) \[(?<thread>[^\]]*)\] (?<message>.*)";

/// Each parser's name, a sample of its input, and some of its fields.
pub(crate) const PARSERS: [(&str, &str, &[&str]); 7] = [
    ("syslog", include_str!("samples/syslog"), &["host", "program", "pid", "severity", "message"]),
    ("access", include_str!("samples/access"), &["ip", "user", "path", "status", "agent"]),
    ("logfmt", include_str!("samples/logfmt"), &["msg", "took", "cached", "continuation"]),
    ("zeek", include_str!("samples/zeek"), &["id.resp_p", "local", "note"]),
    ("w3c", include_str!("samples/w3c"), &["c-ip", "cs(User-Agent)", "sc-status"]),
    ("pattern", include_str!("samples/pattern"), &["thread", "message"]),
    ("wrapper", include_str!("samples/wrapper"), &["user"]),
];

/// The options that leave a parser nothing to find out from the input's start.
pub(crate) fn options(parser: &str) -> Value {
    match parser {
        "pattern" => json!({"line_pattern": LINE_PATTERN}),
        "wrapper" => json!({"records": "data.items"}),
        format => json!({"format": format}),
    }
}

/// Gzip data that gives `pieces` one read at a time, as a pipe might.
pub(crate) fn in_pieces<'a>(pieces: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    let member = |piece: &[u8]| {
        let len = u16::try_from(piece.len()).unwrap();
        let header = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff, 1];
        let check = [crc32fast::hash(piece), len.into()].map(u32::to_le_bytes).concat();
        [&header[..], &len.to_le_bytes(), &(!len).to_le_bytes(), piece, &check].concat()
    };
    pieces.flat_map(member).collect()
}

/// Reads `content` through the file at `path`. Nothing may panic, each record must be JSON that
/// agrees with the values that patterns get, and the answer must not depend on how reads cut it.
pub(crate) fn check(parser: &str, content: &[u8], path: &Path) {
    let fields = PARSERS.iter().find(|(name, ..)| *name == parser).unwrap().2;
    let read = |content: &[u8], mut options: Value| -> Outcome {
        options["on_error"] = "skip".into();
        options["unordered"] = true.into();
        options["threads"] = 1.into();
        options["max_record_bytes"] = 400.into();
        std::fs::write(path, content).unwrap();
        drain(&mut *open(path, options).unwrap(), &demand(&[], fields))
    };
    let pieces = |size| in_pieces(content.chunks(size));
    read(&pieces(700), json!({}));
    let whole = read(&pieces(60_000), options(parser));
    if parser == "wrapper" {
        let cut = read(&pieces(1 + content.len() / 5), options(parser));
        return assert_eq!(whole.events, cut.events);
    }
    for event in &whole.events {
        let record: Value = serde_json::from_str(&event.record).unwrap();
        for (name, value) in fields.iter().zip(event.values.as_array().unwrap()) {
            // Patterns get accents composed, and text that spells a number as that number.
            let written = record.get(name).filter(|_| event.record.is_ascii());
            let agrees = |written: &Value| match value {
                Value::Number(number) => {
                    let spelled = written.as_str().and_then(|text| text.parse().ok());
                    written.as_f64().or(spelled) == number.as_f64()
                }
                _ => written == value,
            };
            assert!(written.is_none_or(agrees), "{name} is {value} in {record}");
        }
    }
    // Whether a lone CR ends lines is told from the text that has arrived with the first.
    let first_line = content.split(|&byte| byte == b'\n').next().unwrap();
    let has_other_encoding = content.iter().take(8).any(|byte| matches!(byte, 0 | 0xfe | 0xff));
    if !first_line.contains(&b'\r') && !has_other_encoding {
        let cut = read(&pieces(1 + content.len() / 5), options(parser));
        assert_eq!((whole.events, whole.report.rejected), (cut.events, cut.report.rejected));
    }
}
