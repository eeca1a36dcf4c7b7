//! Records in an array inside an object, as in `{"Records":[{…},{…}]}`.
//!
//! Such an object can be larger than memory, so a [`Scanner`] goes through the text around the
//! array a byte at a time, and knows only where it is. It matches brackets and quotes, and checks
//! no other syntax. A [`Survey`] uses one to tell a wrapper from a record that has an array.

use serde::{Deserialize, Serialize};

use super::outline::{Outline, object_len};
use super::shape::content;
use crate::bytes::Window;
use crate::fault::{Checked, Fault, Severity, listed, shown};
use crate::rules::{Rules, TimeFields, TimeGuess, find_name, note_names};
use crate::settings::Settings;

/// The value of `--records` that makes each outermost object a record.
const NO_WRAPPER: &str = ".";
const LONGEST_KEY: usize = 256;
/// How much of an object must show no time of its own before its items' times make it a wrapper.
const SURVEY_BYTES: usize = 1 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Level {
    /// With the key of the current member, once that has begun.
    Object(Option<Vec<u8>>),
    Array,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Token {
    #[default]
    Between,
    /// Just after a `[`, where the next sign shows what the array holds.
    ArrayStart,
    String {
        is_key: bool,
        is_escaped: bool,
    },
}

/// Why a scan stopped.
#[derive(Clone, Copy, PartialEq)]
enum Stop {
    /// After the colon of a member.
    Key,
    /// After a `[`, before the first sign in the array, which is given.
    Array(u8),
    /// After the brace that closes the outermost object.
    End,
    /// Before a byte that cannot be there.
    Misfit,
    TooDeep,
    OutOfText,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Scanner {
    levels: Vec<Level>,
    token: Token,
}

impl Scanner {
    /// Goes on through `text`, and gives the number of bytes passed.
    fn scan(&mut self, text: &[u8], max_depth: usize) -> (usize, Stop) {
        for (at, &byte) in text.iter().enumerate() {
            if let Token::String { is_key, is_escaped } = self.token {
                self.token = Token::String { is_key, is_escaped: !is_escaped && byte == b'\\' };
                match self.levels.last_mut() {
                    _ if byte == b'"' && !is_escaped => self.token = Token::Between,
                    Some(Level::Object(Some(key))) if is_key && key.len() < LONGEST_KEY => {
                        key.push(byte);
                    }
                    _ => {}
                }
                continue;
            }
            if byte.is_ascii_whitespace() {
                continue;
            }
            if std::mem::take(&mut self.token) == Token::ArrayStart {
                return (at, Stop::Array(byte));
            }
            let depth = self.levels.len();
            match (byte, self.levels.last_mut()) {
                (b'{' | b'[', _) if depth >= max_depth => return (at, Stop::TooDeep),
                (b'{', _) => self.levels.push(Level::Object(None)),
                (b'[', _) => {
                    self.levels.push(Level::Array);
                    self.token = Token::ArrayStart;
                }
                (b'}', Some(Level::Object(_))) | (b']', Some(Level::Array)) => {
                    self.levels.pop();
                    if depth == 1 {
                        return (at + 1, Stop::End);
                    }
                }
                // Outside any object, these are a byte-order mark and RFC 7464's separator.
                (0xef | 0xbb | 0xbf | 0x1e, None) => {}
                (b'}' | b']', _) | (_, None) => return (at, Stop::Misfit),
                (b'"', Some(Level::Object(key @ None))) => {
                    *key = Some(Vec::new());
                    self.token = Token::String { is_key: true, is_escaped: false };
                }
                (b'"', _) => self.token = Token::String { is_key: false, is_escaped: false },
                (b':', Some(Level::Object(_))) => return (at + 1, Stop::Key),
                (b',', Some(Level::Object(key))) => *key = None,
                _ => {}
            }
        }
        (text.len(), Stop::OutOfText)
    }

    /// The keys that lead here, with dots between them.
    fn path(&self) -> String {
        let key = |level: &Level| {
            let Level::Object(Some(key)) = level else { return None };
            let unescaped = serde_json::from_slice(&[b"\"", &key[..], b"\""].concat());
            Some(unescaped.unwrap_or_else(|_| String::from_utf8_lossy(key).into_owned()))
        };
        self.levels.iter().filter_map(key).collect::<Vec<_>>().join(".")
    }

    fn arrays(&self) -> usize {
        self.levels.iter().filter(|level| matches!(level, Level::Array)).count()
    }
}

/// The text around the arrays of records. Several wrappers may follow each other.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Wrapper {
    /// Where the records are; `None` until an array of objects has been met.
    pub(super) path: Option<String>,
    scanner: Scanner,
    /// Whether any object so far has had the array, and whether the current one has.
    has_met_records: bool,
    is_object_filled: bool,
    /// The other arrays of objects so far.
    others: Vec<String>,
}

impl Wrapper {
    fn new(path: Option<String>) -> Self {
        Self { path, ..Self::default() }
    }

    pub(super) fn restarted(&self) -> Self {
        Self::new(self.path.clone())
    }

    /// Consumes text up to the inside of the next array of records, and tells whether it got there.
    pub(super) fn find_records(&mut self, window: &mut Window, rules: &mut Rules) -> Checked<bool> {
        let settings = &*rules.settings;
        loop {
            let text = window.text();
            // A carriage return at the end could be half of a line end.
            let text = text.strip_suffix(b"\r").filter(|_| !window.ended).unwrap_or(text);
            let (len, stop) = self.scanner.scan(text, settings.max_depth);
            window.pass(len);
            let problem = match stop {
                Stop::Array(first) if self.has_records(first, settings)? => {
                    // The reader of records takes the array from here, with its closing bracket.
                    self.scanner.levels.pop();
                    return Ok(true);
                }
                Stop::End if !std::mem::take(&mut self.is_object_filled) => {
                    rules.notes.add("no records", || format!(
                        "JSON objects without the array of records were passed over, the first up to line {}",
                        window.line
                    ));
                    continue;
                }
                Stop::Key | Stop::Array(_) | Stop::End => continue,
                Stop::OutOfText if !window.ended => return Ok(false),
                Stop::OutOfText if !self.scanner.levels.is_empty() => {
                    "the JSON object around the records is never closed, as if the input was cut off"
                        .into()
                }
                Stop::OutOfText => match &settings.records {
                    Some(path) if !self.has_met_records => self.missing(path),
                    _ => return Ok(false),
                },
                Stop::Misfit => {
                    format!("the JSON around the records is not valid at {}", shown(window.text()))
                }
                Stop::TooDeep => {
                    let most = settings.max_depth;
                    let problem = format!("the JSON is nested more than {most} deep; raise --max-depth");
                    return Err(Fault::new(Severity::InputLimit, problem));
                }
            };
            return Err(Fault::input(problem));
        }
    }

    /// Whether the array that has just begun, with the sign `first`, is the one with the records.
    fn has_records(&mut self, first: u8, settings: &Settings) -> Checked<bool> {
        let is_given = settings.records.is_some();
        if !is_given && (first != b'{' || self.scanner.arrays() > 1) {
            self.is_object_filled |= first == b']';
            return Ok(false);
        }
        let path = self.scanner.path();
        let wanted = self.path.get_or_insert_with(|| path.clone());
        if find_name(&[&path], wanted).is_some() || path == *wanted {
            (self.has_met_records, self.is_object_filled) = (true, true);
            return Ok(true);
        }
        if !is_given {
            return Err(several(&[wanted.clone(), path]));
        }
        if first == b'{' {
            note_names(&mut self.others, &[path]);
        }
        Ok(false)
    }

    fn missing(&self, path: &str) -> String {
        let path = shown(path);
        match self.others[..] {
            [] => format!("--records names {path}, but no object holds an array of objects"),
            _ => format!(
                "--records names {path}, but the arrays of objects are {}",
                listed(&self.others)
            ),
        }
    }
}

fn several(paths: &[String]) -> Box<Fault> {
    Fault::input(format!(
        "the JSON object has several arrays of objects, {}; name the one with the events with --records",
        listed(paths)
    ))
}

pub(super) enum Verdict {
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
    pub(super) fn judge(&mut self, window: &Window, settings: &Settings) -> Checked<Verdict> {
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
        let items_have_times = first.is_some_and(|&(_, at)| has_time(&text[at..], settings));
        let is_wrapper = match (self.is_complete || window.ended, self.has_own_time) {
            _ if is_too_long => first.is_some() || !self.has_own_time,
            (true, true) => false,
            (true, false) if items_have_times => true,
            (true, false) => {
                // With more objects after it, it is a record that lacks its time, or a banner.
                let is_alone =
                    text[self.scanned..].trim_ascii().is_empty() || self.names.len() == 1;
                (first.is_some() || self.has_empty_array) && is_alone && !has_time(text, settings)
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
            let is_alone = window.ended && text[self.scanned..].trim_ascii().is_empty();
            return Ok(Verdict::Record(paths.pop().filter(|_| items_have_times && is_alone)));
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

/// Whether `text` starts with a complete object that has a time, or something like one.
fn has_time(text: &[u8], settings: &Settings) -> bool {
    let text = text.trim_ascii_start();
    let Ok(Some(len)) = object_len(text, false) else { return false };
    let record = String::from_utf8_lossy(&text[..len]);
    let Ok(outline) = Outline::new(&record, settings) else { return false };
    let value = |at: usize| {
        let json = &record.as_bytes()[outline.entries[at].bytes.clone()];
        content(json).unwrap_or_default().into_owned()
    };
    TimeFields::find(&outline.names, &settings.time_fields).is_some()
        || settings.time_fields.is_empty()
            && TimeGuess::new(&outline.names, value, settings).has_any()
}
