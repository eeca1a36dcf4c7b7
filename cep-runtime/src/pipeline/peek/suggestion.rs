//! A first pattern and flags, chosen so that they run on the input and find something.

use std::collections::BTreeMap;

use cep_core::event::SECOND;
use cep_formats::Layout;
use serde_json::Value;

use super::sample::{Row, Sample};

const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;
/// The words in the names of fields that say who or what an event is about, the likeliest first.
const KEY_WORDS: [&str; 9] =
    ["c-ip", "orig_h", "ip", "user", "customer", "account", "session", "pid", "id"];

/// `--max-delay` for a little disorder, and `--sort` for more.
pub(super) fn order_flags(max_delay: i64) -> Vec<String> {
    match max_delay {
        0 => Vec::new(),
        ..=HOUR => vec!["--max-delay".into(), round_duration(max_delay)],
        _ => vec!["--sort".into()],
    }
}

/// Two events of the most frequent type, with the same key if there is one, in a usual distance.
pub(super) fn pattern(sample: &Sample, types: &[(String, u64)], layout: &Layout) -> String {
    let of_type = |name: &str| sample.rows.iter().filter(|row| row.type_name == name).collect();
    let common = types.iter().filter(|(name, _)| can_be_named(name));
    let (name, rows) = common
        .map(|(name, _)| (quoted(name), of_type(name)))
        .find(|(_, rows): &(_, Vec<_>)| rows.len() > 1)
        .unwrap_or_else(|| ("ANY".into(), sample.rows.iter().collect()));
    let is_role = |field: &String| layout.time_fields.contains(field);
    let fields = rows.iter().take(1).flat_map(|row| &row.fields).map(|(field, _)| field);
    let keys = fields.filter(|field| can_be_named(field) && !is_role(field) && *field != "ts");
    let rank = |field: &str| KEY_WORDS.iter().position(|word| field.to_lowercase().ends_with(word));
    let keys = keys.filter_map(|field| {
        // Other numbers are amounts more often than keys.
        let groups = times_by_value(&rows, field, rank(field).is_some());
        let repeats = groups.iter().map(Vec::len).sum::<usize>() >= 2 * groups.len();
        (groups.len() > 1 && repeats).then_some((field, groups))
    });
    let key = keys.min_by_key(|(field, groups)| {
        (rank(field).unwrap_or(KEY_WORDS.len()), usize::MAX - groups.len())
    });
    let (condition, groups) = match key {
        Some((field, groups)) => {
            let field = quoted_path(field);
            (format!(" WHERE a.{field} = b.{field}"), groups)
        }
        None => (String::new(), vec![rows.iter().map(|row| row.time).collect()]),
    };
    let window = round_duration(median_gap(groups));
    format!(
        "PATTERN SEQ({name} a, {name} b){condition} WITHIN {window} STRATEGY skip-till-next-match"
    )
}

/// For each text that a field has, the times of those rows.
fn times_by_value(rows: &[&Row], field: &str, with_numbers: bool) -> Vec<Vec<i64>> {
    let mut groups: BTreeMap<String, Vec<i64>> = BTreeMap::new();
    for row in rows {
        let value = row.fields.iter().find(|(name, _)| name == field).map(|(_, value)| value);
        if let Some(key) =
            value.filter(|it| it.is_string() || with_numbers && it.is_i64()).map(Value::to_string)
        {
            groups.entry(key).or_default().push(row.time);
        }
    }
    groups.into_values().collect()
}

fn median_gap(groups: Vec<Vec<i64>>) -> i64 {
    let mut gaps = Vec::new();
    for mut times in groups {
        times.sort_unstable();
        gaps.extend(times.windows(2).map(|pair| pair[1].saturating_sub(pair[0])));
    }
    gaps.sort_unstable();
    gaps.get(gaps.len() / 2).copied().unwrap_or(0)
}

/// A round duration of at least `nanos`, as patterns and flags take it.
fn round_duration(nanos: i64) -> String {
    let units = [(SECOND, "s"), (MINUTE, "m"), (HOUR, "h")];
    let mut round = units.into_iter().flat_map(|unit| [1, 2, 5, 10, 30].map(|count| (count, unit)));
    match round.find(|&(count, (unit, _))| count * unit >= nanos) {
        Some((count, (_, name))) => format!("{count}{name}"),
        None => format!("{}d", nanos.unsigned_abs().div_ceil(DAY as u64)),
    }
}

/// Names come from the input, and the pattern is meant to be pasted into a shell.
fn can_be_named(name: &str) -> bool {
    let is_harmless = |letter: char| letter.is_alphanumeric() || " _-./:@()".contains(letter);
    (1..=64).contains(&name.len()) && name.chars().all(is_harmless)
}

fn is_plain(name: &str) -> bool {
    name.starts_with(|letter: char| letter.is_ascii_alphabetic() || letter == '_')
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
}

fn quoted(name: &str) -> String {
    if is_plain(name) && !name.eq_ignore_ascii_case("any") {
        name.into()
    } else {
        format!("\"{name}\"")
    }
}

fn quoted_path(path: &str) -> String {
    if path.split('.').all(is_plain) { path.into() } else { format!("\"{path}\"") }
}
