//! Random packs of rules, and streams for them.
//!
//! Text is made of few pieces, so that literals overlap, repeat and differ only in case. The Kelvin
//! sign is a case of `k` with another length in UTF-8.

use fastrand::Rng;
use serde_json::{Value, json};

use crate::reference::TestEvent;

const PIECES: [&str; 14] =
    ["a", "ab", "Ab", "k", "K", "\u{212a}", "s", "z", "é", "É", "7", "-x", "exe", "net "];
/// The last two are one float.
const NUMBERS: [&str; 10] =
    ["0", "1", "2", "2.0", "2.5", "-3", "7", "77", "9007199254740992", "9007199254740993"];
const STRATEGIES: [&str; 5] = [
    "skip-till-any-match",
    "skip-till-next-match",
    "relaxed-contiguity",
    "partition-contiguity",
    "strict-contiguity",
];

const SHARED: [&str; 3] = [" AND n.k != 1", " AND n.k != 1 AND n.k = p.k", " AND p.x + 1 = n.x"];

/// Structures in which `p` has a filter of its own, and `n` one that all rules share.
const STRUCTURES: [&str; 12] = [
    "SEQ(A p, B n)",
    "SEQ(B n, A p)",
    "SEQ(B n, A p, B m)",
    "SEQ(ANY n, ANY m, (A|B) p)",
    "SEQ(A p, NOT(B n))",
    "SEQ(A p, B n, NOT(A m))",
    "SEQ(B n, A p, NOT(B m))",
    "SEQ(ALL(A p){2,}, B n)",
    "SEQ(ALL(B n){2,}, A p)",
    "SEQ(KL(A p){1,2}, B n)",
    "SEQ(KL(B n){1,2}, A p)",
    "SEQ(OR(A p, C m), B n)",
];

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

fn text(rng: &mut Rng, most: usize) -> String {
    (0..rng.usize(1..=most)).map(|_| pick(rng, &PIECES)).collect()
}

fn regex(rng: &mut Rng) -> String {
    let part = |rng: &mut Rng| {
        let (one, other) = (text(rng, 2), text(rng, 1));
        match rng.u8(..12) {
            0 => format!("({one}|{other})"),
            1 => format!("({one})+"),
            2 => format!("({one})?"),
            3 => format!("(?i:{one})"),
            4 => format!("(^{one}|{other}$|)"),
            5 => pick(rng, &["[aA]", "[kK]", "[ab]", "[0-9]", ".", ".*", "(?s:.*)"]).into(),
            _ => one,
        }
    };
    let start = pick(rng, &["", "", "", "^", "(?i)", "(?m)^", "a7|"]);
    let parts: String = (0..rng.usize(1..=3)).map(|_| part(rng)).collect();
    format!("{start}{parts}{}", pick(rng, &["", "", "$"]))
}

fn comparison(rng: &mut Rng) -> String {
    let words = pick(rng, &["p.t", "p.t", "p.u", "LOWER(p.t)", "TRIM(p.u)", "p.x"]);
    let number = pick(rng, &["p.x", "p.x", "p.x", "p.x + 1", "LENGTH(p.t)"]);
    let (one, other) = (text(rng, 2), text(rng, 1));
    let (low, high) = (pick(rng, &NUMBERS), pick(rng, &NUMBERS));
    let (like, order) = (pick(rng, &["LIKE", "ILIKE"]), pick(rng, &["<", "<=", ">", ">="]));
    match rng.u8(..20) {
        0 | 1 => format!("{words} {like} '%{one}%'"),
        2 => format!("{words} {like} '{one}{}'", pick(rng, &["%", "", "_"])),
        3 => format!("{words} {like} '%{one}'"),
        4 => format!("{words} {like} '{one}%{other}{}'", pick(rng, &["%", ""])),
        5..=7 => format!("MATCHES({words}, '{}')", regex(rng)),
        8 | 9 => {
            let function = pick(rng, &["CONTAINS", "STARTS_WITH", "ENDS_WITH"]);
            format!("{function}({words}, '{}')", if rng.u8(..20) == 0 { "" } else { &one })
        }
        10 => format!("p.u {} '{other}'", pick(rng, &["=", "=", "!="])),
        11 => format!("p.u IN ('{other}', '{one}', 7{})", pick(rng, &["", ", NULL"])),
        12 => format!("{number} {} {low}", pick(rng, &["=", "=", "!="])),
        13 => format!("{number} IN ({low}, {high})"),
        14 | 15 => format!("{number} {order} {low}"),
        16 => format!("{low} {order} {number}"),
        17 => format!("{number} BETWEEN {low} AND {high}"),
        _ => pick(rng, &["p.u IS NULL", "p.x = TRUE", "p.t = p.u", "p.x = NULL"]).into(),
    }
}

/// A condition on the event `p`.
pub(super) fn filter(rng: &mut Rng, depth: usize) -> String {
    let operator = match rng.u8(..8) {
        _ if depth == 0 => return comparison(rng),
        0 => return comparison(rng),
        1 => return format!("NOT ({})", filter(rng, depth - 1)),
        2..=5 => " AND ",
        _ => " OR ",
    };
    let parts: Vec<_> = (0..rng.usize(2..=3)).map(|_| filter(rng, depth - 1)).collect();
    format!("({})", parts.join(operator))
}

/// Filters of which some share a part, as rules share their exclusions.
pub(super) fn filters(rng: &mut Rng, count: usize) -> Vec<String> {
    let shared = [filter(rng, 1), filter(rng, 1)];
    let one = |_| {
        let depth = rng.usize(..3);
        let own = filter(rng, depth);
        match rng.usize(..5) {
            which @ 0..2 => format!("{own} AND NOT ({})", shared[which]),
            _ => own,
        }
    };
    (0..count).map(one).collect()
}

/// Rules of every shape and strategy.
pub(super) fn rules(rng: &mut Rng, count: usize) -> Vec<String> {
    let mut rules = Vec::new();
    for filter in filters(rng, count) {
        let (name, window) = (rules.len(), rng.usize(2..12));
        let (structure, shared) = match rng.u8(..5) {
            0 => ("A p", ""),
            _ => (pick(rng, &STRUCTURES), pick(rng, &SHARED)),
        };
        let strategy = pick(rng, &STRATEGIES);
        let is_keyed = strategy == "partition-contiguity" || rng.bool();
        let rule = format!(
            "NAME r{name} PATTERN {structure} WHERE ({filter}){shared} WITHIN {window} ms {} \
             STRATEGY {strategy};\n",
            if is_keyed { "PARTITION BY k" } else { "" }
        );
        // The language refuses some structures under some strategies.
        if cep_runtime::Query::parse_all(&rule, "p").is_ok() {
            rules.push(rule);
        }
    }
    rules
}

pub(super) fn stream(rng: &mut Rng, len: usize) -> Vec<TestEvent> {
    let (mut millis, keys) = (0, rng.u8(2..12));
    let event = |_| {
        millis += if rng.u8(..40) == 0 { 15 } else { rng.i64(0..3) };
        let mut value = |usual: fn(&mut Rng) -> Value| match rng.u8(..16) {
            0 => Value::Null,
            1 => json!(7),
            2 => json!(pick(rng, &["", "7", "a\nab"])),
            3 => json!(true),
            _ => usual(rng),
        };
        let fields = [
            ("t", value(|rng| text(rng, 5).into())),
            ("u", value(|rng| text(rng, 1).into())),
            ("x", value(|rng| pick(rng, &NUMBERS).parse().unwrap())),
            ("k", rng.u8(..keys).into()),
        ];
        TestEvent {
            kind: pick(rng, &["A", "A", "A", "B", "B", "B", "B", "C"]).into(),
            time: millis * 1_000_000,
            fields: fields.into_iter().map(|(name, value)| (name.into(), value)).collect(),
        }
    };
    (0..len).map(event).collect()
}
