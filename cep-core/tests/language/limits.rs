//! Large patterns work up to the stated limits, and are refused past them.

use cep_core::language::Pattern;

use crate::{parse, refusal};

fn numbered(count: usize, item: impl Fn(usize) -> String, separator: &str) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

fn nested(open: &str, core: &str, close: &str, depth: usize) -> String {
    format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
}

fn with_condition(condition: &str) -> String {
    format!("PATTERN A a WHERE {condition} WITHIN 1 s")
}

#[track_caller]
fn assert_refused(text: &str, limit: &str) {
    let error = refusal(text);
    assert!(error.len() < 1000, "a message of {} bytes", error.len());
    assert!(error.contains(limit), "{error}");
}

#[test]
fn variables() {
    let clique = |count| {
        let events = numbered(count, |n| format!("T{n} e{n}"), ", ");
        let chain = numbered(count, |n| format!("e{n}.k"), " = ");
        format!("PATTERN AND({events}) WHERE {chain} WITHIN 1 s")
    };
    assert_eq!(parse(&clique(64)).branches()[0].conditions.len(), 2016);
    assert_refused(&clique(65), "at most 64 variables");
}

#[test]
fn branches() {
    let optional = |count, condition: &str| {
        let steps = numbered(count, |n| format!("OPT(T e{n})"), ", ");
        format!("PATTERN SEQ(A a, {steps}) WHERE {condition} WITHIN 1 s")
    };
    assert_eq!(parse(&optional(10, "a.on")).branches().len(), 1024);
    assert_refused(&optional(11, "a.on"), "limit of 1024 branches");
    assert_refused(&optional(63, "a.on"), "limit of 1024 branches");
    let long = format!("a.x IN ({})", numbered(5000, |n| n.to_string(), ", "));
    assert_refused(&optional(10, &long), "limit of 4000000 terms");
}

/// Parsing, printing, cloning and dropping all recurse, here on a test thread's 2 MiB of stack.
#[test]
fn nesting() {
    for (open, close) in
        [("(", ")"), ("NOT ", ""), ("LOWER(", ")"), ("CASE WHEN a.on THEN 1 || ", " END")]
    {
        let core =
            |depth| with_condition(&format!("{} IS NULL", nested(open, "a.x", close, depth)));
        parse(&core(64));
        assert_refused(&core(65), "limit of 64");
    }
    parse(&with_condition(&nested("a.x IN ((", "a.x", "))", 32)));
    for open in ["(", "NOT ", "- ", "ABS(", "a.x IN ((", "a.on OR (", "CASE ", "a.x IN JSON("] {
        assert_refused(&with_condition(&open.repeat(20_000)), "limit of 64");
    }
    let structure = |depth| format!("PATTERN {} WITHIN 1 s", nested("SEQ(", "A a", ")", depth));
    parse(&structure(64));
    assert_refused(&structure(65), "limit of 64");
    assert_refused(&structure(20_000), "limit of 64");
}

#[test]
fn depth() {
    let sum = |terms| with_condition(&format!("{} > 0", vec!["a.x"; terms].join(" + ")));
    let deepest = parse(&sum(200));
    assert_eq!(deepest.clone().branches(), deepest.branches());
    assert_refused(&sum(201), "limit of 200 operators");
    assert_refused(&sum(20_000), "limit of 200 operators");
}

#[test]
fn long_flat_lists() {
    let items = numbered(10_000, |n| format!("'id-{n}'"), ", ");
    parse(&with_condition(&format!("a.x IN ({items})")));
    parse(&with_condition(&numbered(2_000, |n| format!("a.x = {n}"), " OR ")));
    assert_refused(&with_condition(&format!("a.x IN ({items}, a.x +)")), "expected a value");
}

#[test]
fn chains_cannot_multiply_without_bound() {
    assert_refused(&with_condition(&vec!["a.x"; 5_000].join(" = ")), "limit of 200000 terms");
    let doubling = nested("(a.x < ", "a.x", " < a.x)", 40);
    assert_refused(&with_condition(&doubling), "limit of 200000 terms");
    let cases = nested("CASE ", "a.x", " WHEN 1 THEN 1 WHEN 2 THEN 2 END", 40);
    assert_refused(&with_condition(&cases), "limit of 200000 terms");
    let name = "v".repeat(100_000);
    let copies = nested("(0 < ", &format!("{name}.x"), " < 1)", 12);
    assert_refused(&format!("PATTERN A {name} WHERE {copies} WITHIN 1 s"), "limit of 200000 terms");
}

#[test]
fn text() {
    assert_refused(&" ".repeat((4 << 20) + 1), "limit of 4 MiB");
}
