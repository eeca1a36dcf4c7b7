//! How functions are written and printed. The tests of `cep-runtime` check what they compute.

use std::time::Duration;

use cep_core::language::{Expr, Function, Pattern, Query, Step};

use crate::{conditions, parse, refusal};

#[test]
fn every_form_prints_in_one_spelling() {
    for (written, printed) in [
        ("a.x||1+2||(a.y||'z') = 'p'", "a.x || 1 + 2 || (a.y || 'z') = 'p'"),
        ("(a.x || a.y) * 2 > 1", "(a.x || a.y) * 2 > 1"),
        ("a.x not ilike 'p%'", "NOT a.x ILIKE 'p%'"),
        ("case when a.p or a.q then 1 else null end = 1", "CASE WHEN a.p OR a.q THEN 1 END = 1"),
        (
            "-case a.x when 1 then 5 s when 2 then 6 s else 7 s end < 1",
            "-CASE WHEN a.x = 1 THEN 5 s WHEN a.x = 2 THEN 6 s ELSE 7 s END < 1",
        ),
        ("a.m[ 0 ][-1].user.id[2].\"x y\" = 1", "a.m[0][-1].user.id[2].\"x y\" = 1"),
        ("a.x || 'p' not in a.m[0]", "NOT a.x || 'p' IN a.m[0]"),
        ("(1 in last(b.tags)) = true", "(1 IN LAST(b.tags)) = TRUE"),
        ("lower(min(b.x)) = upper(max(b.x))", "LOWER(MIN(b.x)) = UPPER(MAX(b.x))"),
        ("sum(split_part(b.x, '/', 1)) > 1", "SUM(SPLIT_PART(b.x, '/', 1)) > 1"),
        (
            "coalesce(timestamp(a.due), '2030-01-01') > '2024-01-01'",
            "COALESCE(TIMESTAMP(a.due), '2030-01-01T00:00:00Z') > '2024-01-01T00:00:00Z'",
        ),
    ] {
        let query = parse(&format!("PATTERN SEQ(A a, KL(B b)) WHERE {written} WITHIN 1 s"));
        assert_eq!(conditions(&query, &query.branches()[0]), [printed]);
    }
}

#[test]
fn the_new_keywords_are_still_names() {
    let query = parse(
        "PATTERN SEQ(Case case, When when, End end, File file, KL(Ilike distinct))
         WHERE case.when = 1 AND when.then IN file.tags AND end.else > 1 AND COUNT(distinct) > 1
           AND CASE when.x WHEN case.x THEN end.x ELSE distinct.x END = LENGTH(file.file)
         WITHIN 1 s RETURN case.end AS end",
    );
    assert_eq!(query.branches()[0].conditions.len(), 5);
}

#[test]
fn functions_with_a_variant_of_their_own_keep_it() {
    let query = parse(
        "PATTERN A a RETURN ABS(a.x), LOWER(a.x), UPPER(a.x), MATCHES(a.x, 'p'), a.x LIKE 'p'",
    );
    let x = || Box::new(Expr::Field(0, "x".into()));
    let expected = [
        Expr::Abs(x()),
        Expr::Lower(x()),
        Expr::Upper(x()),
        Expr::Matches(x(), "p".into()),
        Expr::Like(x(), "p".into()),
    ];
    assert!(query.returns().iter().map(|(_, expr)| expr).eq(&expected));
    assert_eq!(Expr::call(Function::named("abs").unwrap(), vec![*x()]), expected[0]);
}

#[test]
fn each_function_has_its_own_name_and_a_description() {
    for function in Function::all() {
        assert_eq!(Function::named(function.name()).map(Function::usage), Some(function.usage()));
        assert!(!function.about().is_empty(), "{function:?}");
    }
}

#[test]
fn only_a_single_event_needs_no_window() {
    let built = Query::builder(Step::event("A", "a"), Duration::ZERO)
        .condition("a.tags[0] || 'p' ILIKE 'x%'")
        .returning("CASE WHEN a.on THEN 1 END", "on");
    let text =
        "PATTERN A a WHERE a.tags[0] || 'p' ILIKE 'x%' RETURN CASE WHEN a.on THEN 1 END AS on";
    assert_eq!(built.build().unwrap().fingerprint(), parse(text).fingerprint());
    for structure in ["KL(A a)", "SEQ(A a, B b)", "SEQ(A a, NOT(B b))"] {
        assert!(refusal(&format!("PATTERN {structure}")).contains("has no window"));
    }
}
