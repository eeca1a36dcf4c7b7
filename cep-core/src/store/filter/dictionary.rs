//! All keys of one subject, which one look at its value finds.

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use foldhash::HashMap;

use super::formula::{Key, Scalar, Substring};
use super::literals::cases;
use crate::event::{TimeStyle, Value};
use crate::{Error, Result};

/// A DFA is about twice as fast as an NFA, but takes up to a kilobyte for each byte of its patterns.
const MOST_BYTES_FOR_A_DFA: usize = 32 << 10;

/// Maps each key to the numbers of its owners.
#[derive(Default)]
pub(super) struct Dictionary {
    scalars: HashMap<Scalar, Vec<usize>>,
    texts: HashMap<Box<str>, Vec<usize>>,
    substrings: Option<Substrings>,
    /// The substrings that ignore case, folded.
    folded: Option<(Substrings, Folding)>,
}

impl Dictionary {
    pub(super) fn new(keys: Vec<(Key, usize)>) -> Result<Self> {
        let mut dictionary = Self::default();
        let (mut plain, mut folded, mut folding) = (Vec::new(), Vec::new(), Folding::default());
        for (key, owner) in keys {
            match key {
                Key::Scalar(scalar) => dictionary.scalars.entry(scalar).or_default().push(owner),
                Key::Text(text) => dictionary.texts.entry(text).or_default().push(owner),
                Key::Substring(substring) if substring.ignores_case => {
                    let text = substring.text.chars().map(|letter| folding.learn(letter)).collect();
                    folded.push((Substring { text, ..substring }, owner));
                }
                Key::Substring(substring) => plain.push((substring, owner)),
            }
        }
        dictionary.substrings = Substrings::new(plain)?;
        dictionary.folded = Substrings::new(folded)?.map(|substrings| (substrings, folding));
        Ok(dictionary)
    }

    /// Gives `found` the owner of each key that `value` has, some more than once.
    #[inline]
    pub(super) fn search(&self, value: Value, buffer: &mut String, mut found: impl FnMut(usize)) {
        let equal = match value {
            Value::Null => return,
            Value::Text(text) => self.texts.get(text),
            _ => Scalar::of(value).and_then(|scalar| self.scalars.get(&scalar)),
        };
        equal.into_iter().flatten().for_each(|&owner| found(owner));
        if self.substrings.is_none() && self.folded.is_none() {
            return;
        }
        // Functions of text see a computed number as it is spelled.
        let mut spelled = Vec::new();
        let text = if let Value::Text(text) = value {
            text
        } else {
            value.write_json(TimeStyle::Seconds, &mut spelled);
            str::from_utf8(&spelled).unwrap_or_default()
        };
        if let Some(substrings) = &self.substrings {
            substrings.search(text, &mut found);
        }
        if let Some((substrings, folding)) = &self.folded {
            folding.fold(text, buffer);
            substrings.search(buffer, &mut found);
        }
    }
}

/// Finds many substrings in one pass.
struct Substrings {
    automaton: AhoCorasick,
    /// For each pattern of the automaton, who wants it and where.
    wanted: Vec<Vec<Wanted>>,
}

struct Wanted {
    owner: usize,
    at_start: bool,
    at_end: bool,
}

impl Substrings {
    fn new(mut substrings: Vec<(Substring, usize)>) -> Result<Option<Self>> {
        if substrings.is_empty() {
            return Ok(None);
        }
        substrings.sort_unstable();
        let groups = || substrings.chunk_by(|a, b| a.0.text == b.0.text);
        let patterns = || groups().map(|group| &group[0].0.text);
        let is_small = patterns().map(String::len).sum::<usize>() <= MOST_BYTES_FOR_A_DFA;
        let kind = if is_small { AhoCorasickKind::DFA } else { AhoCorasickKind::ContiguousNFA };
        let automaton =
            AhoCorasick::builder().kind(Some(kind)).build(patterns()).map_err(|cause| {
                Error::config(format!(
                    "the patterns look for too much text ({cause}); split the run"
                ))
            })?;
        let wanted = |&(Substring { at_start, at_end, .. }, owner): &(Substring, usize)| Wanted {
            owner,
            at_start,
            at_end,
        };
        let wanted = groups().map(|group| group.iter().map(wanted).collect()).collect();
        Ok(Some(Self { automaton, wanted }))
    }

    #[inline]
    fn search(&self, text: &str, found: &mut impl FnMut(usize)) {
        for hit in self.automaton.find_overlapping_iter(text) {
            let (is_at_start, is_at_end) = (hit.start() == 0, hit.end() == text.len());
            for wanted in &self.wanted[hit.pattern()] {
                if (is_at_start || !wanted.at_start) && (is_at_end || !wanted.at_end) {
                    found(wanted.owner);
                }
            }
        }
    }
}

/// Maps each case of the letters that are looked for to the first one, which in ASCII is the capital.
#[derive(Default)]
struct Folding(HashMap<char, char>);

impl Folding {
    /// Adds a letter, and returns it folded.
    fn learn(&mut self, letter: char) -> char {
        if !self.0.contains_key(&letter) {
            let cases = cases(letter);
            self.0.extend(cases.iter().map(|&case| (case, cases[0])));
        }
        self.0[&letter]
    }

    fn fold(&self, text: &str, folded: &mut String) {
        folded.clear();
        if text.is_ascii() {
            folded.push_str(text);
            folded.make_ascii_uppercase();
        } else {
            folded.extend(text.chars().map(|letter| *self.0.get(&letter).unwrap_or(&letter)));
        }
    }
}
