//! Finds the text that every match of a regex must contain.
//!
//! `--user=(root|admin) .*\.exe$` needs `--user=`, one of `root` and `admin`, and `.exe` at the end.
//! The extractor of `regex-syntax` gives only prefixes or suffixes, and spells out every letter case,
//! so this reads its syntax tree instead.

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look};

use super::formula::{Formula, Key, Substring};
use crate::condition::Code;

/// Shorter text occurs too often to be worth looking for, unless there is nothing better.
const SELECTIVE_BYTES: usize = 3;

/// What a subject must contain.
pub(super) struct Required<'a> {
    pub(super) formula: Formula<'a>,
    /// Whether that is also enough, so that the regex need never be compiled.
    pub(super) is_enough: bool,
}

/// What `subject` must contain for `regex` to be found in it.
pub(super) fn required<'a>(subject: &'a Code, regex: &str) -> Required<'a> {
    match regex_syntax::parse(regex) {
        Ok(hir) => of_part(subject, &hir),
        Err(_) => Required { formula: Formula::TRUE, is_enough: false },
    }
}

fn of_part<'a>(subject: &'a Code, hir: &Hir) -> Required<'a> {
    match hir.kind() {
        HirKind::Concat(parts) => of_sequence(subject, parts),
        HirKind::Literal(_) => of_sequence(subject, std::slice::from_ref(hir)),
        HirKind::Capture(capture) => of_part(subject, &capture.sub),
        HirKind::Repetition(repetition) if repetition.min > 0 => {
            Required { is_enough: false, ..of_part(subject, &repetition.sub) }
        }
        HirKind::Alternation(choices) => {
            let choices: Vec<_> = choices.iter().map(|choice| of_part(subject, choice)).collect();
            let is_enough = choices.iter().all(|choice| choice.is_enough);
            Required { formula: Formula::any(choices.into_iter().map(|it| it.formula)), is_enough }
        }
        _ => Required { formula: Formula::TRUE, is_enough: false },
    }
}

fn of_sequence<'a>(subject: &'a Code, mut parts: &[Hir]) -> Required<'a> {
    let is_look = |hir: &Hir, look| *hir.kind() == HirKind::Look(look);
    let (mut at_start, mut at_end) = (false, false);
    if let [first, rest @ ..] = parts
        && is_look(first, Look::Start)
    {
        (at_start, parts) = (true, rest);
    }
    if let [rest @ .., last] = parts
        && is_look(last, Look::End)
    {
        (at_end, parts) = (true, rest);
    }
    while let [first, rest @ ..] = parts
        && is_any_text(first)
    {
        (at_start, parts) = (false, rest);
    }
    while let [rest @ .., last] = parts
        && is_any_text(last)
    {
        (at_end, parts) = (false, rest);
    }

    let (mut substrings, mut nested) = (Vec::new(), Vec::new());
    let (mut run, mut is_enough) = (Run::default(), true);
    run.substring.at_start = at_start;
    for part in parts {
        if !run.extend(part) {
            substrings.push(std::mem::take(&mut run).substring);
            nested.push(of_part(subject, part).formula);
            is_enough = false;
        }
    }
    is_enough &= run.is_exact() && !run.substring.text.is_empty();
    substrings.push(Substring { at_end, ..run.substring });

    let longest = substrings.iter().map(|substring| substring.text.len()).max().unwrap_or(0);
    substrings.retain(|substring| substring.text.len() >= longest.clamp(1, SELECTIVE_BYTES));
    let keys = substrings.into_iter().map(|it| Formula::Keys(subject, vec![Key::Substring(it)]));
    Required { formula: Formula::all(keys.chain(nested)), is_enough }
}

/// Whether it is `(?s).*`, which `%` is translated to.
fn is_any_text(hir: &Hir) -> bool {
    let HirKind::Repetition(repetition) = hir.kind() else { return false };
    let HirKind::Class(Class::Unicode(class)) = repetition.sub.kind() else { return false };
    (repetition.min, repetition.max) == (0, None)
        && class.ranges() == [ClassUnicodeRange::new('\0', char::MAX)]
}

/// Adjacent characters of a regex.
#[derive(Default)]
struct Run {
    substring: Substring,
    /// Whether some letter may not be in every case.
    minds_case: bool,
}

impl Run {
    /// Adds `part` if it is plain text, or one letter in several cases.
    fn extend(&mut self, part: &Hir) -> bool {
        match part.kind() {
            HirKind::Literal(literal) => {
                let Ok(text) = str::from_utf8(&literal.0) else { return false };
                self.substring.text += text;
                self.minds_case = self.minds_case || text.chars().any(has_other_cases);
            }
            HirKind::Class(Class::Unicode(class)) => {
                let Some(letter) = class.ranges().first().map(|range| range.start()) else {
                    return false;
                };
                let letters = || class.iter().flat_map(|range| range.start()..=range.end());
                let cases = cases(letter);
                if !letters().all(|letter| cases.contains(&letter)) {
                    return false;
                }
                self.substring.text.push(letter);
                self.substring.ignores_case = true;
                self.minds_case |= letters().count() < cases.len();
            }
            _ => return false,
        }
        true
    }

    /// Whether the substring says just what the regex does.
    fn is_exact(&self) -> bool {
        !(self.substring.ignores_case && self.minds_case)
    }
}

fn has_other_cases(letter: char) -> bool {
    if letter.is_ascii() { letter.is_ascii_alphabetic() } else { cases(letter).len() > 1 }
}

/// The characters that `(?i)` takes for `letter`, in order: for `k`, also `K` and the Kelvin sign.
pub(super) fn cases(letter: char) -> Vec<char> {
    let mut class = ClassUnicode::new([ClassUnicodeRange::new(letter, letter)]);
    class.case_fold_simple();
    class.iter().flat_map(|range| range.start()..=range.end()).collect()
}
