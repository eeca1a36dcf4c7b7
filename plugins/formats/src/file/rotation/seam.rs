//! Decides about a record that may have been cut in two by a rotation.
//!
//! `copytruncate` can strike between two writes of one line. The copy then ends in one half, and the
//! live file starts with the other. Neither is a record, though it may parse as one: `5,20` is not
//! `5,2000`. But the rest may also never come, or a file may just lack its last line end. Trial
//! parses tell these cases apart.

use std::sync::Arc;

use cep_core::event::{Batch, Demand};
use serde::{Deserialize, Serialize};

use crate::bytes::line_len;
use crate::fault::Severity;
use crate::file::parser::{Parser, Syntax};

/// The end of one generation, where the next begins.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::file) struct Seam {
    /// What the parser had not consumed, and its line.
    pub(in crate::file) text: Vec<u8>,
    pub(in crate::file) line: u64,
    /// Whether bytes may be missing here, which has been reported.
    pub(in crate::file) has_gap: bool,
    /// Whether the writer had no say in where the generation ended.
    pub(super) was_truncated: bool,
}

pub(in crate::file) enum Verdict {
    /// The new generation goes on with the record.
    Join,
    /// The first `keep` bytes of the seam's text are whole records, and the first `drop` bytes of
    /// the new generation are the end of a record whose start is lost.
    Split { keep: usize, drop: usize },
}

#[derive(Clone, Copy, PartialEq)]
enum Trial {
    Good { has_event: bool },
    Bad,
    Incomplete,
}

impl Seam {
    pub(super) fn at(line: u64) -> Self {
        Self { text: Vec::new(), line, has_gap: false, was_truncated: false }
    }

    /// Adds what a generation has left. That is all of it if it was too short for a verdict.
    pub(super) fn extend(&mut self, text: &[u8]) {
        // What was cut before a gap is lost, but a record that starts after it need not be.
        if self.has_gap && !text.is_empty() {
            self.text.truncate(lines_len(&self.text));
            (self.has_gap, self.was_truncated) = (false, true);
        }
        self.text.extend_from_slice(text);
    }

    /// `parser` is in the old generation's state, with its window at the start of the new one.
    /// `None` asks for more text.
    pub(in crate::file) fn judge(&self, parser: &Parser) -> Option<Verdict> {
        let (old, new) = (&self.text[..], parser.window.text());
        let lines = lines_len(old);
        let (trial, syntax) = self.try_parse(parser, &old[..lines], &[]);
        let is_free_text = matches!(syntax, Some(Syntax::Log(_)));
        // In CSV and JSON a record can go on after a line end. In a log, a bad line is just bad.
        let are_lines_whole = is_free_text || trial != Trial::Bad;
        let is_cut = !old[lines..].trim_ascii().is_empty() || !are_lines_whole;
        let all = Verdict::Split { keep: old.len(), drop: 0 };
        if !(is_cut || self.was_truncated || self.has_gap) {
            return Some(all);
        }
        if new.len() > parser.rules.settings.max_record_bytes && line_len(new, false).is_none() {
            return Some(Verdict::Join);
        }
        if new.is_empty() {
            return None;
        }
        // The end of a time can pass for a very early one. Elsewhere a late record is just late.
        let alone = try_parse_alone(copy_of(parser, is_cut || self.has_gap), syntax, new);
        let continues = match is_cut.then(|| self.try_parse(parser, old, new).0) {
            Some(Trial::Incomplete) => return None,
            // A line of free text can end in anything, even in another whole line.
            Some(Trial::Good { .. }) if is_free_text && old[lines..].contains(&b' ') => {
                alone != Trial::Good { has_event: true }
            }
            Some(Trial::Good { .. }) => true,
            Some(Trial::Bad) | None => false,
        };
        if continues && !self.has_gap {
            return Some(Verdict::Join);
        }
        // A writer that has moved on by itself may just have left out the last line end.
        if !(continues || self.was_truncated || self.has_gap)
            && self.try_parse(parser, old, &[]).0 != Trial::Bad
        {
            return Some(all);
        }
        let keep = match is_cut {
            false => old.len(),
            true if are_lines_whole => lines,
            true => 0,
        };
        let drop = match alone {
            Trial::Incomplete if !continues => return None,
            Trial::Good { .. } if !continues => 0,
            _ => line_len(new, false)?,
        };
        Some(Verdict::Split { keep, drop })
    }

    /// Parses all of `old` as the end of the old generation, or else up to its join with `new`.
    /// Also gives the syntax after that, since `old` may have the header.
    fn try_parse(&self, parser: &Parser, old: &[u8], new: &[u8]) -> (Trial, Option<Syntax>) {
        let mut trial = copy_of(parser, true);
        trial.window.line = self.line;
        match parser.syntax() {
            (Some(syntax), true) => trial.go_on(syntax),
            (earlier, _) => trial.restart(earlier),
        }
        let (text, has_lines) = whole_lines(new);
        trial.window.replace(&[old, text].concat());
        trial.window.ended = has_lines || new.is_empty();
        let last = (old.len() as u64).saturating_sub(new.is_empty().into());
        (run(&mut trial, last), trial.syntax().0)
    }
}

/// Parses the first line of `new` as the start of a file that follows one in an `earlier` syntax.
fn try_parse_alone(mut trial: Parser, earlier: Option<Syntax>, new: &[u8]) -> Trial {
    trial.restart(earlier);
    let (text, has_lines) = whole_lines(new);
    trial.window.replace(text);
    trial.window.ended = has_lines;
    let indent = text.iter().take_while(|byte| b" \t".contains(byte)).count();
    run(&mut trial, indent as u64)
}

/// The length of `text` up to its last line end.
fn lines_len(text: &[u8]) -> usize {
    memchr::memrchr2(b'\n', b'\r', text).map_or(0, |end| end + 1)
}

/// The whole lines of `text` and `true`, or all of it if there is none.
fn whole_lines(text: &[u8]) -> (&[u8], bool) {
    match lines_len(text) {
        0 => (text, false),
        len => (&text[..len], true),
    }
}

/// A parser that reads times as `parser` would, and takes every type.
fn copy_of(parser: &Parser, checks_order: bool) -> Parser {
    let (mut copy, mut demand) = (Parser::scout(parser.rules.settings.clone()), Demand::new());
    demand.add_all_types();
    copy.set_demand(&Arc::new(demand));
    copy.rules.clock.state = parser.rules.clock.state;
    if checks_order {
        copy.rules.order = parser.rules.order;
    }
    copy
}

/// Reads records until the window is past the offset `last`.
fn run(trial: &mut Parser, last: u64) -> Trial {
    let mut batch = Batch::new(trial.rules.demand.clone());
    loop {
        let mut room = 1;
        let outcome = trial.read(&mut batch, &mut room);
        let good = Trial::Good { has_event: !batch.is_empty() };
        match outcome {
            _ if trial.window.offset() > last => return good,
            Err(fault) if fault.severity == Severity::DateOrder => return good,
            Err(_) => return Trial::Bad,
            Ok(()) if room > 0 => return Trial::Incomplete,
            Ok(()) => {}
        }
    }
}
