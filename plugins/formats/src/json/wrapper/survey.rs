//! Tells a wrapper from a record that merely has an array.

use super::around::{Wrapper, several};
use super::scanner::{Scanner, Stop};
use crate::bytes::Window;
use crate::fault::Checked;
use crate::json::outline::{Outline, object_len};
use crate::json::shape::content;
use crate::rules::{TimeFields, TimeGuess, find_name};
use crate::settings::Settings;

/// The value of `--records` that makes each outermost object a record.
const NO_WRAPPER: &str = ".";
/// How much of an object must show no time of its own before its items' times make it a wrapper.
const SURVEY_BYTES: usize = 1 << 20;

pub(in crate::json) enum Verdict {
    Wrapper(Wrapper),
    /// The object is a record, although it may hold others in the array at this path.
    Record(Option<String>),
    NeedsMore,
}

/// What the first object of an input has shown so far. The text stays in the window meanwhile.
#[derive(Default)]
pub(crate) struct Survey {
    scanner: Scanner,
    scanned: usize,
    is_complete: bool,
    /// The paths of the members outside any array.
    names: Vec<String>,
    has_own_time: bool,
    /// The path of each array of objects, and where its first item starts.
    arrays: Vec<(String, usize)>,
    has_empty_array: bool,
}

impl Survey {
    pub(in crate::json) fn judge(
        &mut self,
        window: &Window,
        settings: &Settings,
    ) -> Checked<Verdict> {
        let text = window.text();
        match settings.records.as_deref() {
            Some(NO_WRAPPER) => return Ok(Verdict::Record(None)),
            Some(path) => return Ok(Verdict::Wrapper(Wrapper::new(Some(path.into())))),
            None if settings.is_for_single_records
                || !text.trim_ascii_start().starts_with(b"{")
                || !self.scan(text, settings) =>
            {
                return Ok(Verdict::Record(None));
            }
            None => {}
        }
        let is_too_long = self.scanned > settings.max_record_bytes;
        let first = self.arrays.first();
        let items = first.map_or(Timing::None, |&(_, at)| timing(&text[at..], settings));
        let items_have_times = items != Timing::None;
        let is_wrapper = match (self.is_complete || window.ended, self.has_own_time) {
            _ if is_too_long => first.is_some() || !self.has_own_time,
            (true, true) => false,
            (true, false) => {
                // With more objects after it, it may well be a record, or a banner.
                let is_alone =
                    text[self.scanned..].trim_ascii().is_empty() || self.names.len() == 1;
                let is_timed = || timing(text, settings) != Timing::None;
                match items {
                    Timing::Named => true,
                    Timing::Likely => is_alone || !is_timed(),
                    Timing::None => {
                        (first.is_some() || self.has_empty_array) && is_alone && !is_timed()
                    }
                }
            }
            (false, false)
                if items_have_times && (self.scanned > SURVEY_BYTES || window.is_quiet()) =>
            {
                true
            }
            (false, _) => return Ok(Verdict::NeedsMore),
        };
        let mut paths: Vec<_> = self.arrays.iter().map(|(path, _)| path.clone()).collect();
        if !is_wrapper {
            return Ok(Verdict::Record(paths.pop().filter(|_| items_have_times)));
        }
        match paths.len() {
            0 | 1 => Ok(Verdict::Wrapper(Wrapper::new(paths.pop()))),
            _ => Err(several(&paths)),
        }
    }

    /// Goes on to the end of the text or of the object, and tells whether it is JSON so far.
    fn scan(&mut self, text: &[u8], settings: &Settings) -> bool {
        while !self.is_complete {
            let (len, stop) = self.scanner.scan(&text[self.scanned..], settings.max_depth);
            self.scanned += len;
            match stop {
                Stop::Key
                    if self.scanner.arrays() == 0 && self.names.len() < settings.max_columns =>
                {
                    let name = [self.scanner.path()];
                    let is_given = |given: &String| find_name(&name, given).is_some();
                    self.has_own_time |= match &settings.time_fields[..] {
                        [] => TimeFields::find(&name, &[]).is_some(),
                        given => given.iter().any(is_given),
                    };
                    self.names.extend(name);
                }
                Stop::Array(b'{') if self.scanner.arrays() == 1 && self.arrays.len() <= 20 => {
                    self.arrays.push((self.scanner.path(), self.scanned));
                }
                Stop::Array(first) => self.has_empty_array |= first == b']',
                Stop::Key => {}
                Stop::End => self.is_complete = true,
                Stop::Misfit | Stop::TooDeep => return false,
                Stop::OutOfText => break,
            }
        }
        // On a pipe, a line that is cut short must not hold up the lines after it.
        self.is_complete || self.scanned > SURVEY_BYTES || object_len(text, false).is_ok()
    }
}

/// What an object has by way of a time.
#[derive(Clone, Copy, PartialEq)]
enum Timing {
    None,
    /// A field that looks like one.
    Likely,
    /// A field with a known name, or the one given.
    Named,
}

/// The timing of the object that `text` starts with; none while that is incomplete.
fn timing(text: &[u8], settings: &Settings) -> Timing {
    let text = text.trim_ascii_start();
    let Ok(Some(len)) = object_len(text, false) else { return Timing::None };
    let record = String::from_utf8_lossy(&text[..len]);
    let Ok(outline) = Outline::new(&record, settings) else { return Timing::None };
    let value = |at: usize| {
        let json = &record.as_bytes()[outline.entries[at].bytes.clone()];
        content(json).unwrap_or_default().into_owned()
    };
    match (TimeFields::find(&outline.names, &settings.time_fields), &settings.time_fields[..]) {
        (Some(_), _) => Timing::Named,
        (None, []) if TimeGuess::new(&outline.names, value, settings).has_any() => Timing::Likely,
        _ => Timing::None,
    }
}
