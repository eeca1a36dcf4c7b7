//! All keys of one subject, which one look at its value finds.

use foldhash::HashMap;

use super::formula::{Key, Scalar, Substring};
use super::literals::cases;
use super::substrings::Substrings;
use crate::Result;
use crate::event::{TimeStyle, Value};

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
