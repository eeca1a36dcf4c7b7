//! One interface to the formats of logs.

use serde::{Deserialize, Serialize};

use super::cells::{Cell, Fields, Form};
use super::{access, logfmt, pattern, syslog, w3c, zeek};
use crate::rules::distinct_names;
use crate::settings::{LogFormat, Settings};

/// The field for continuation lines that have no message to join.
const CONTINUATION: &str = "continuation";

/// A format, with what its header has said.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Grammar {
    Syslog,
    Access,
    Logfmt,
    /// Its regex is in the settings.
    Pattern,
    Zeek(zeek::Header),
    W3c(w3c::Header),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Line {
    /// The start of a record, or all of it.
    Record,
    /// A header line or a remark.
    Comment,
    Blank,
    Other,
}

impl Grammar {
    pub(super) fn new(format: LogFormat, settings: &Settings) -> Self {
        let columns = || settings.columns.clone().unwrap_or_default();
        match format {
            LogFormat::Syslog => Self::Syslog,
            LogFormat::Access => Self::Access,
            LogFormat::Logfmt => Self::Logfmt,
            LogFormat::Pattern => Self::Pattern,
            LogFormat::Zeek => Self::Zeek(zeek::Header::new(columns())),
            LogFormat::W3c => Self::W3c(w3c::Header::new(columns())),
        }
    }

    pub(super) fn format(&self) -> LogFormat {
        match self {
            Self::Syslog => LogFormat::Syslog,
            Self::Access => LogFormat::Access,
            Self::Logfmt => LogFormat::Logfmt,
            Self::Pattern => LogFormat::Pattern,
            Self::Zeek(_) => LogFormat::Zeek,
            Self::W3c(_) => LogFormat::W3c,
        }
    }

    /// Whether a line that starts no record continues the one before.
    #[inline]
    pub(super) fn has_continuations(&self) -> bool {
        matches!(self, Self::Syslog | Self::Logfmt | Self::Pattern)
    }

    /// The number of fields in the header, in a format that has one.
    #[inline]
    pub(super) fn width(&self) -> Option<usize> {
        match self {
            Self::Zeek(header) => Some(header.names.len()),
            Self::W3c(header) => Some(header.names.len()),
            _ => None,
        }
    }

    /// Tells what a line is, and cuts it up if it starts a record.
    #[inline]
    pub(super) fn split(&self, line: &[u8], settings: &Settings, fields: &mut Fields) -> Line {
        fields.is_garbled = false;
        let found = match self {
            _ if line.iter().all(u8::is_ascii_whitespace) => return Line::Blank,
            Self::Zeek(_) | Self::W3c(_) if line[0] == b'#' => return Line::Comment,
            Self::Syslog if line[0] == b'-' && syslog::is_remark(line) => return Line::Comment,
            Self::Syslog => syslog::split(line, fields),
            Self::Access => access::split(line, fields),
            Self::Logfmt => logfmt::split(line, fields),
            Self::Pattern => {
                settings.line_pattern.as_ref().and_then(|regex| pattern::split(regex, line, fields))
            }
            Self::Zeek(header) => {
                header.split(line, fields);
                fill_row(header.names.len(), fields)
            }
            Self::W3c(header) => {
                header.split(line, fields);
                fill_row(header.names.len(), fields)
            }
        };
        if found.is_some() { Line::Record } else { Line::Other }
    }

    /// Cuts up a whole record, whose lines end in LF.
    pub(super) fn split_record(
        &self,
        record: &[u8],
        settings: &Settings,
        fields: &mut Fields,
    ) -> Line {
        let first_len = memchr::memchr(b'\n', record).unwrap_or(record.len());
        let line = self.split(&record[..first_len], settings, fields);
        if line != Line::Record || first_len == record.len() {
            return line;
        }
        let open = match (self, &settings.line_pattern) {
            (Self::Syslog, _) => Some(syslog::MESSAGE),
            (Self::Pattern, Some(pattern)) => pattern.open_group,
            _ => None,
        };
        match open.map(|at| &mut fields.cells[at]).filter(|cell| cell.place().end == first_len) {
            Some(cell) => *cell = Cell::new(cell.place().start..record.len(), Form::Text),
            None => fields.cells.push(Cell::new(first_len + 1..record.len(), Form::Text)),
        }
        line
    }

    /// Takes in a comment, and tells whether it changes how records are read.
    pub(super) fn read_comment(&mut self, line: &str) -> bool {
        let before = self.clone();
        match self {
            Self::Zeek(header) => header.read(line),
            Self::W3c(header) => header.read(line),
            _ => {}
        }
        *self != before
    }

    /// A distinct name for each cell of a record. A record may lack the last.
    pub(super) fn names(&self, record: &[u8], fields: &Fields, settings: &Settings) -> Vec<String> {
        let mut names: Vec<String> = match self {
            Self::Syslog => syslog::NAMES.map(Into::into).into(),
            Self::Access => access::NAMES.map(Into::into).into(),
            Self::Logfmt => {
                let key = |key: &Cell| String::from_utf8_lossy(&key.text(record)).into();
                fields.keys.iter().map(key).collect()
            }
            Self::Pattern => {
                let groups = settings.line_pattern.iter().flat_map(|pattern| &pattern.groups);
                groups.map(|(_, name)| name.clone()).collect()
            }
            Self::Zeek(header) => header.names.clone(),
            Self::W3c(header) => header.names.clone(),
        };
        if matches!(self, Self::Logfmt | Self::Pattern) {
            names.push(CONTINUATION.into());
        }
        distinct_names(&names)
    }

    /// The type of the events, in a format whose records do not carry it.
    pub(super) fn own_type(&self) -> Option<&str> {
        match self {
            Self::Zeek(header) => header.path.as_deref().or(Some("zeek")),
            Self::Access | Self::W3c(_) => Some(self.format().name()),
            _ => None,
        }
    }
}

/// Pads a short row with nulls. In a long one, no value is sure to be under its name.
fn fill_row(width: usize, fields: &mut Fields) -> Option<()> {
    (fields.cells.len() <= width).then_some(())?;
    fields.is_garbled = fields.cells.len() < width;
    fields.cells.resize(width, Cell::NULL);
    Some(())
}
