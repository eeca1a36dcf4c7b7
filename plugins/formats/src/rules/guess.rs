//! Finds the time in a record that has no field with a known name for it.

use crate::fault::{listed, shown};
use crate::settings::Settings;
use crate::time::Look;

/// Words that make a time of any number, as in `order_timestamp`.
const SURE_WORDS: [&str; 4] = ["timestamp", "ts", "datetime", "epoch"];
/// Words that durations and flags have too, as in `response_time`.
const LIKELY_WORDS: [&str; 11] =
    ["time", "date", "at", "t", "when", "utc", "unix", "unixtime", "millis", "created", "start"];

/// The fields of one record, judged by their names and values.
pub(crate) struct TimeGuess<'a> {
    names: &'a [String],
    looks: Vec<Look>,
    /// The positions of those that look like a time.
    candidates: Vec<usize>,
    may_guess: bool,
}

impl<'a> TimeGuess<'a> {
    pub(crate) fn new<T: AsRef<[u8]>>(
        names: &'a [String],
        value: impl Fn(usize) -> T,
        settings: &Settings,
    ) -> Self {
        let look = |at| match str::from_utf8(value(at).as_ref()) {
            Ok(text) if text.len() <= 100 => Look::of(text, &settings.time_format),
            _ => Look::Other,
        };
        let looks: Vec<_> = (0..names.len()).map(look).collect();
        let candidates = (0..names.len()).filter(|&at| is_time(&names[at], looks[at])).collect();
        let may_guess = settings.time_fields.is_empty() && !settings.is_for_single_records;
        Self { names, looks, candidates, may_guess }
    }

    /// The position of the only field that looks like a time, if it may be taken unasked.
    pub(crate) fn only(&self) -> Option<usize> {
        let [only] = self.candidates[..] else { return None };
        let is_whole = !matches!(self.looks[only], Look::Empty | Look::TimeOfDay);
        (self.may_guess && is_whole).then_some(only)
    }

    /// Whether any field looks like a time.
    pub(crate) fn has_any(&self) -> bool {
        !self.candidates.is_empty()
    }

    /// Whether naming a field could give a time at all.
    pub(crate) fn has_hope(&self) -> bool {
        self.has_any() || self.looks.iter().any(|look| !matches!(look, Look::Other | Look::Empty))
    }

    /// Says that no time was found, and what would help.
    pub(crate) fn problem(&self) -> String {
        let (all, name) = (listed(self.names), |&at: &usize| &self.names[at]);
        let is_time_of_day = |at: usize| self.looks[at] == Look::TimeOfDay;
        let candidates: Vec<_> = self.candidates.iter().map(name).collect();
        match self.candidates[..] {
            [] if self.has_hope() => {
                format!("there is no time field among {all}; name it with --time-field")
            }
            [] => format!("every event needs a time, and none of {all} holds a date or a number"),
            [date, time] if !is_time_of_day(date) && is_time_of_day(time) => format!(
                "the time seems to be in two fields; give --time-field {}",
                shown(format!("{},{}", name(&date), name(&time)))
            ),
            [time] if is_time_of_day(time) => format!(
                "{} has no date; give --time-field, and --time-format '%H:%M:%S' or the like",
                listed(&candidates)
            ),
            _ => {
                format!("the time could be in {}; say which with --time-field", listed(&candidates))
            }
        }
    }
}

fn is_time(name: &str, look: Look) -> bool {
    let words = words(name);
    let has = |known: &[&str]| words.iter().any(|word| known.contains(&word.as_str()));
    match look {
        Look::Instant | Look::Date => true,
        Look::LooseDate | Look::TimeOfDay | Look::LargeNumber => {
            has(&SURE_WORDS) || has(&LIKELY_WORDS)
        }
        Look::SmallNumber => has(&SURE_WORDS),
        // It may have a time in later records, so it makes another field doubtful.
        Look::Empty => has(&SURE_WORDS) || has(&["date", "at"]),
        Look::Other => false,
    }
}

/// The words of `orderDate`, `order_date` or `Order Date`, in lower case.
fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut was_lower) = (String::new(), false);
    for letter in name.chars() {
        if was_lower && letter.is_uppercase() {
            spaced.push(' ');
        }
        spaced.extend(letter.to_lowercase());
        was_lower = letter.is_lowercase();
    }
    let words = spaced.split(|letter: char| !letter.is_alphabetic());
    words.map(Into::into).collect()
}
