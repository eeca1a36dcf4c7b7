//! The regex of `--line-pattern`, checked.

use cep_core::{Error, Result};
use regex::bytes::Regex;

#[derive(Clone)]
pub(crate) struct LinePattern {
    pub(crate) regex: Regex,
    /// The number and name of each named group.
    pub(crate) groups: Vec<(usize, String)>,
    /// The position among those of the group that continuation lines may join.
    pub(crate) open_group: Option<usize>,
}

impl LinePattern {
    pub(crate) fn new(text: &str) -> Result<Self> {
        // The same text as a regex over `str` cannot match half of a character.
        let regex = regex::Regex::new(text).and_then(|_| Regex::new(text)).map_err(|error| {
            Error::config(format!("--line-pattern is not a valid regex: {error}"))
        })?;
        let named = |(number, name): (usize, Option<&str>)| Some((number, name?.to_owned()));
        let groups: Vec<_> = regex.capture_names().enumerate().filter_map(named).collect();
        if groups.is_empty() {
            return Err(Error::config(
                r"--line-pattern needs a named group for each field, as in '^(?<ts>\S+) (?<message>.*)'",
            ));
        }
        let is_message = |(_, name): &(usize, String)| name == "message" || name == "msg";
        let takes_the_rest = [".*)", ".+)", ".*?)", ".+?)"]
            .iter()
            .any(|end| text.trim_end_matches('$').ends_with(end));
        let last = takes_the_rest.then_some(groups.len() - 1);
        Ok(Self { open_group: groups.iter().position(is_message).or(last), regex, groups })
    }
}
