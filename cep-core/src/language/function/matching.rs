//! Regular expressions, and `LIKE` patterns, which are translated to them.

use std::sync::{Arc, OnceLock};

use regex::Regex;

use super::definition::Parameter::{Constant, Text};
use super::definition::{
    Arguments, BadArgument, Definition, Notation, Prepared, Returns, constant_text,
};
use crate::event::Value;
use crate::language::literal::Literal;

pub(super) const FUNCTIONS: &[Definition] = &[
    Definition::new("LIKE", &[Text, Constant], Returns::Boolean, is_match)
        .doc("x [NOT] LIKE 'pattern'", "whether all of x fits: % is any text, and _ any character")
        .notation(Notation::Test("LIKE"))
        .prepared_by(|constants| like(constants, "(?s)")),
    Definition::new("ILIKE", &[Text, Constant], Returns::Boolean, is_match)
        .doc("x [NOT] ILIKE 'pattern'", "the same in any letter case")
        .notation(Notation::Test("ILIKE"))
        .prepared_by(|constants| like(constants, "(?si)")),
    Definition::new("MATCHES", &[Text, Constant], Returns::Boolean, is_match)
        .doc("MATCHES(x, 'regex')", "whether the regular expression is found anywhere in x")
        .prepared_by(|constants| Ok(Arc::new(RegexTest::from(given_regex(constants)?))))
        .known_as(&["REGEXP", "REGEXP_LIKE", "REGEXP_MATCHES", "REGEXP_CONTAINS"]),
    Definition::new("REGEXP_EXTRACT", &[Text, Constant, Constant], Returns::Text, extract)
        .doc("REGEXP_EXTRACT(x, 'regex'[, group])", "a group of the first match, or null")
        .last_is_optional()
        .prepared_by(extractor)
        .known_as(&["REGEXP_SUBSTR"]),
];

/// A `LIKE` pattern of this many bytes is far below the size limit of a regex, so it is sure to compile.
const SHORT_PATTERN: usize = 256;

/// A regex that text is tested against. Compiling one takes long, so it may be put off until its
/// first use.
pub(crate) struct RegexTest {
    pub(crate) source: String,
    compiled: OnceLock<Regex>,
}

impl From<Regex> for RegexTest {
    fn from(regex: Regex) -> Self {
        Self { source: regex.as_str().into(), compiled: regex.into() }
    }
}

fn is_match<'s>(args: &Arguments<'s, '_>) -> Option<Value<'s>> {
    let (RegexTest { source, compiled }, text) = (args.prepared(), args.text(0)?);
    let regex = compiled.get_or_init(|| Regex::new(source).expect("only a sure regex is put off"));
    Some(Value::Bool(regex.is_match(text)))
}

fn given_regex(constants: &[Option<&Literal>]) -> Result<Regex, BadArgument> {
    compile(constant_text(constants, 1, "a regular expression")?, "regular expression")
}

fn compile(regex: &str, what: &str) -> Result<Regex, BadArgument> {
    Regex::new(regex).map_err(|error| {
        // The lines before the last repeat the expression.
        let error = error.to_string();
        let cause = error.lines().last().unwrap_or("").trim_start_matches("error: ");
        BadArgument::new(1, format!("bad {what}: {cause}"))
    })
}

fn like(constants: &[Option<&Literal>], flags: &str) -> Result<Prepared, BadArgument> {
    let dangling = || {
        BadArgument::new(1, "the last `\\` escapes nothing")
            .help("in `LIKE`, write `\\\\` for a backslash")
    };
    let mut regex = format!("{flags}^");
    let pattern = constant_text(constants, 1, "a pattern")?;
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        match character {
            '%' => regex += ".*",
            '_' => regex += ".",
            '\\' => regex += &regex::escape(&characters.next().ok_or_else(dangling)?.to_string()),
            plain => regex += &regex::escape(&plain.to_string()),
        }
    }
    let source = regex + "$";
    Ok(Arc::new(match pattern.len() {
        0..=SHORT_PATTERN => RegexTest { source, compiled: OnceLock::new() },
        _ => compile(&source, "pattern")?.into(),
    }))
}

struct Extractor {
    regex: Regex,
    /// 0 is the whole match.
    group: usize,
}

fn extractor(constants: &[Option<&Literal>]) -> Result<Prepared, BadArgument> {
    let regex = given_regex(constants)?;
    let last = regex.captures_len() - 1;
    let group = match constants.get(2) {
        None => Some(last.min(1)),
        Some(Some(Literal::Int(number))) => usize::try_from(*number).ok().filter(|&n| n <= last),
        Some(Some(Literal::Text(name))) => regex.capture_names().position(|n| n == Some(name)),
        Some(_) => None,
    };
    let unknown =
        || BadArgument::new(2, format!("expected a group's number from 0 to {last}, or its name"));
    Ok(Arc::new(Extractor { group: group.ok_or_else(unknown)?, regex }))
}

fn extract<'s>(args: &Arguments<'s, '_>) -> Option<Value<'s>> {
    let (Extractor { regex, group }, text) = (args.prepared(), args.text(0)?);
    let found = if *group == 0 { regex.find(text) } else { regex.captures(text)?.get(*group) };
    Some(Value::Text(found?.as_str()))
}
