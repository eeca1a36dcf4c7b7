//! Writes a log's record as a JSON object.

use std::cell::RefCell;
use std::sync::Arc;

use cep_core::event::{RecordFormat, TimeStyle};

use super::cells::{Fields, Form};
use super::grammar::{Grammar, Line};
use crate::json::{write_cell, write_string};
use crate::rules::{CellRule, Meaning};
use crate::settings::Settings;

pub(super) struct LogRecord {
    grammar: Grammar,
    settings: Arc<Settings>,
    style: TimeStyle,
    /// `None` where each record names its own fields.
    columns: Option<Vec<Column>>,
}

struct Column {
    /// The name as JSON, with its colon.
    key: Vec<u8>,
    rule: CellRule,
}

impl LogRecord {
    pub(super) fn new(grammar: Grammar, settings: Arc<Settings>, style: TimeStyle) -> Self {
        let mut format = Self { grammar, settings, style, columns: None };
        if format.grammar != Grammar::Logfmt {
            format.columns = Some(format.columns(b"", &Fields::default()));
        }
        format
    }

    fn columns(&self, record: &[u8], fields: &Fields) -> Vec<Column> {
        let column = |name: &String| {
            let mut key = Vec::new();
            write_string(name.as_bytes(), &mut key);
            key.push(b':');
            Column { key, rule: CellRule::new(name, self.settings.decimal, &self.settings) }
        };
        self.grammar.names(record, fields, &self.settings).iter().map(column).collect()
    }

    fn write_members(&self, record: &[u8], fields: &Fields, columns: &[Column], out: &mut Vec<u8>) {
        let (nulls, start) = (self.settings.nulls.as_deref(), out.len());
        let cells = fields.cells.iter().zip(columns);
        for (cell, column) in cells.filter(|(cell, _)| cell.form != Form::Absent) {
            if out.len() > start {
                out.push(b',');
            }
            out.extend_from_slice(&column.key);
            let text = cell.text(record);
            let meaning = match cell.form {
                Form::Null => Meaning::Null,
                Form::Bare | Form::Truth(_) | Form::Code(_) => {
                    column.rule.plain_meaning(&text, nulls)
                }
                _ => column.rule.string_meaning(&text, nulls),
            };
            write_cell(meaning, &text, out);
        }
    }
}

/// Of the settings, only those count that decide how a record is written.
impl PartialEq for LogRecord {
    fn eq(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.settings, &other.settings);
        let [regex, their_regex] =
            [ours, theirs].map(|it| it.line_pattern.as_ref().map(|it| it.regex.as_str()));
        (&self.grammar, self.style, regex) == (&other.grammar, other.style, their_regex)
            && (&ours.nulls, ours.decimal, &ours.field_types)
                == (&theirs.nulls, theirs.decimal, &theirs.field_types)
    }
}

impl RecordFormat for LogRecord {
    fn write_json(&self, record: &[u8], out: &mut Vec<u8>) {
        thread_local! {
            static FIELDS: RefCell<Fields> = RefCell::default();
        }
        out.push(b'{');
        FIELDS.with_borrow_mut(|fields| {
            // The regex's scratch space belongs to the format that made it.
            fields.groups = None;
            if self.grammar.split_record(record, &self.settings, fields) == Line::Record {
                match &self.columns {
                    Some(columns) => self.write_members(record, fields, columns, out),
                    None => self.write_members(record, fields, &self.columns(record, fields), out),
                }
            }
        });
        out.push(b'}');
    }

    fn time_style(&self) -> TimeStyle {
        self.style
    }
}
