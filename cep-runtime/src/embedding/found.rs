//! Matches that outlive the call that found them.

use std::fmt;
use std::ops::{Deref, DerefMut, Index};
use std::sync::OnceLock;

use cep_core::event::Match;
use cep_core::{Result, Sink};
use serde_json::Value;
use serde_json::value::RawValue;

/// A match that owns its data. It displays and serialises as the JSON of `cep run`.
///
/// Index it by a variable's name for its event or list of events, or by a name in `RETURN` for that
/// value. As with any JSON value, what is not there is null.
#[derive(Clone, Debug)]
pub struct OwnedMatch {
    pattern: String,
    span: (i64, i64),
    id: u128,
    timeout: Option<String>,
    json: String,
    /// The events or values by name, parsed when first asked for.
    slots: OnceLock<Value>,
}

impl OwnedMatch {
    /// The pattern's name.
    pub fn pattern(&self) -> &str {
        &self.pattern
    }

    /// The time of the first positive event, in nanoseconds since 1970.
    pub fn start(&self) -> i64 {
        self.span.0
    }

    /// The time of the last positive event, in nanoseconds since 1970.
    pub fn end(&self) -> i64 {
        self.span.1
    }

    /// A number that is the same whenever this stream gives this match.
    pub fn id(&self) -> u128 {
        self.id
    }

    /// For a sequence that got stuck, under `EMIT timeouts`, the variable that it waited for.
    pub fn timeout(&self) -> Option<&str> {
        self.timeout.as_deref()
    }

    /// The event, list of events or returned value of that name, if the match has one.
    pub fn get(&self, name: &str) -> Option<&Value> {
        let parse = || {
            let mut all: Value = serde_json::from_str(&self.json).unwrap_or_default();
            let key = if all.get("values").is_some() { "values" } else { "events" };
            all[key].take()
        };
        self.slots.get_or_init(parse).get(name)
    }
}

impl From<&Match<'_>> for OwnedMatch {
    fn from(found: &Match) -> Self {
        let mut json = Vec::new();
        cep_formats::write_match_json(found, false, &mut json);
        Self {
            pattern: found.shape.name.clone(),
            span: (found.start, found.end),
            id: found.id(),
            timeout: found.timeout.map(String::from),
            json: String::from_utf8_lossy(&json).into(),
            slots: OnceLock::new(),
        }
    }
}

impl Index<&str> for OwnedMatch {
    type Output = Value;

    fn index(&self, name: &str) -> &Value {
        self.get(name).unwrap_or(&Value::Null)
    }
}

impl fmt::Display for OwnedMatch {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.json)
    }
}

impl serde::Serialize for OwnedMatch {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = serde_json::from_str::<&RawValue>(&self.json);
        json.map_err(serde::ser::Error::custom)?.serialize(serializer)
    }
}

/// A sink that keeps its matches. Use it as a `Vec<OwnedMatch>`.
#[derive(Clone, Debug, Default)]
pub struct Matches(Vec<OwnedMatch>);

impl Matches {
    /// No matches yet.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Sink for Matches {
    fn write(&mut self, found: &Match) -> Result<()> {
        self.0.push(found.into());
        Ok(())
    }
}

impl Deref for Matches {
    type Target = Vec<OwnedMatch>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Matches {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl IntoIterator for Matches {
    type Item = OwnedMatch;
    type IntoIter = std::vec::IntoIter<OwnedMatch>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}
