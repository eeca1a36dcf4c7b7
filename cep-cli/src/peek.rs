//! `cep peek`: what an input holds, and a first pattern to try on it.

use cep_runtime::{Peek, Result};
use clap::ArgMatches;
use indicatif::HumanCount;
use serde_json::{Value, json};

use crate::{flags, terminal, text};

const MOST_TYPES: usize = 20;
/// The most characters of one example.
const EXAMPLE_WIDTH: usize = 48;
/// No further example is added to a line of this many characters.
const EXAMPLES_WIDTH: usize = 44;

pub(crate) fn peek(matches: &ArgMatches) -> Result<()> {
    let peeks = Peek::of(&flags::config(matches)?, matches.get_one("sample").copied())?;
    peeks.iter().flat_map(|peek| &peek.warnings).for_each(|warning| log::warn!("{warning}"));
    if flags::one(matches, "format") == Some("json") {
        return terminal::print_json(&json!({"version": 1, "groups": peeks}));
    }
    let describe = |peek: &Peek| match peek.events {
        0 => text::table(&[row("Input", names(peek)), row("Events", "none".into())], &[]),
        _ => [summary(peek), types(peek), fields(peek), next_step(peek, matches)].join("\n"),
    };
    terminal::print(&peeks.iter().map(describe).collect::<Vec<_>>().join("\n\n"))
}

fn row(label: &str, text: String) -> Vec<String> {
    vec![label.into(), text]
}

fn names(peek: &Peek) -> String {
    match &peek.inputs[..] {
        [first, _, _, _, ..] => format!("{first} and {} more", peek.inputs.len() - 1),
        few => few.join(", "),
    }
}

fn summary(peek: &Peek) -> String {
    let mut format = peek.format.clone();
    format.extend(peek.records.iter().map(|path| format!(", with the records in {path}")));
    let mut events = HumanCount(peek.events).to_string();
    if !peek.is_complete {
        events += " so far; the input goes on";
    }
    if peek.rejected > 0 {
        events += &format!("; unreadable records: {}", HumanCount(peek.rejected));
    }
    let mut time = peek.time_fields.join(" and ");
    time.extend(peek.time_range.iter().map(|(first, last)| format!(", from {first} to {last}")));
    let order = match peek.out_of_order {
        0 => "in order".into(),
        late => {
            let most = text::duration(peek.max_delay_seconds);
            format!("{} out of order, by at most {most}", HumanCount(late))
        }
    };
    let mut rows = vec![
        row("Input", names(peek)),
        row("Format", format),
        row("Events", events),
        row("Time", time),
    ];
    if peek.lacks_year {
        rows.push(row("", "the times have no year; --year gives that of the first".into()));
    }
    rows.push(row("Order", order));
    text::table(&rows, &[])
}

fn types(peek: &Peek) -> String {
    let title = match &peek.type_field {
        Some(field) => format!("Types, from the field {}", text::plain(field)),
        None => "Types (--type-field takes them from a field)".into(),
    };
    let (first, rest) = peek.types.split_at(peek.types.len().min(MOST_TYPES));
    let line = |name: &str, count| row(&format!("  {name}"), HumanCount(count).to_string());
    let name = |name: &str| if name.is_empty() { "(none)".into() } else { shortened(name) };
    let mut rows: Vec<_> = first.iter().map(|(it, count)| line(&name(it), *count)).collect();
    if !rest.is_empty() {
        rows.push(line(&format!("({} more)", rest.len()), rest.iter().map(|it| it.1).sum()));
    }
    format!("{title}\n{}", text::table(&rows, &[1]))
}

fn fields(peek: &Peek) -> String {
    let examples = |values: &[Value]| {
        let spelled = values.iter().map(|value| match value {
            Value::String(text) => format!("'{}'", shortened(text)),
            other => shortened(&other.to_string()),
        });
        let joined = spelled.reduce(|line, next| match line.chars().count() {
            ..EXAMPLES_WIDTH => format!("{line}, {next}"),
            _ => line,
        });
        joined.unwrap_or_else(|| "null".into())
    };
    let line = |(name, values): &(String, Vec<_>)| row(&format!("  {name}"), examples(values));
    format!("Fields\n{}", text::table(&peek.fields.iter().map(line).collect::<Vec<_>>(), &[]))
}

fn shortened(text: &str) -> String {
    let start: String = text.chars().take(EXAMPLE_WIDTH).collect();
    if start.len() < text.len() { start + "…" } else { start }
}

/// A command to paste, with the inputs and flags of this call.
fn next_step(peek: &Peek, matches: &ArgMatches) -> String {
    let given = flags::many(matches, "inputs");
    let inputs = match peek.inputs.iter().all(|name| given.contains(&name.as_str())) {
        true => peek.inputs.clone(),
        false => given.into_iter().map(Into::into).collect(),
    };
    let words = inputs.into_iter().chain(flags::given_for_input(matches)).chain(peek.flags.clone());
    let words: String = words.map(|word| format!(" {}", shell_word(&word))).collect();
    let pattern = shell_word(&peek.pattern);
    format!("A first pattern\n  cep run -e {pattern}{}\n", text::plain(&words))
}

fn shell_word(word: &str) -> String {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_-./:,=+@%".contains(letter);
    match !word.is_empty() && word.chars().all(is_plain) {
        true => word.into(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}
