//! Each mistake is named, marked and given a way out.

use cep_core::language::{Pattern, Query};

use crate::refusal;

/// `⟦` and `⟧` enclose the place that the error must mark.
#[track_caller]
pub(crate) fn assert_marks(marked: &str, expected: &str) {
    let (before, rest) = marked.split_once('⟦').unwrap();
    let (place, after) = rest.split_once('⟧').unwrap();
    let error = refusal(&format!("{before}{place}{after}"));
    assert!(error.contains(expected), "no {expected:?} in\n{error}");
    assert!(error.contains(&format!("--> pattern:1:{}\n", before.chars().count() + 1)), "{error}");
    assert_eq!(error.matches('^').count(), place.chars().count().max(1), "{error}");
}

#[test]
fn shows_file_line_place_and_near_miss() {
    let text = "-- logins\nPATTERN SEQ(Login first, Login second)\nWHERE secnod.ip != first.ip\nWITHIN 1 h";
    let expected = "\
unknown variable `secnod`
 --> rules/travel.cep:3:7
  |
3 | WHERE secnod.ip != first.ip
  |       ^^^^^^
  |
  = help: did you mean `second`?";
    assert_eq!(Query::parse_all(text, "rules/travel.cep").unwrap_err().to_string(), expected);
}

#[test]
fn mistakes_in_clauses() {
    for (text, expected) in [
        ("⟦⟧", "expected `PATTERN`"),
        ("⟦PATERN⟧ A a WITHIN 1 s", "did you mean `PATTERN`?"),
        ("PATTERN KL(A a)⟦⟧", "has no window"),
        ("PATTERN A a ⟦WITHN⟧ 1 s", "did you mean `WITHIN`?"),
        ("PATTERN A a WHERE a.x > 1 ⟦WITIN⟧ 1 s", "did you mean `WITHIN`?"),
        ("PATTERN A a WITHIN 5 ⟦minuts⟧", "did you mean `minutes`?"),
        ("PATTERN A a WITHIN 5⟦m⟧", "`min` for minutes"),
        ("PATTERN A a WITHIN 5⟦⟧", "the units are"),
        ("PATTERN A a WITHIN ⟦-⟧5 s", "expected a duration"),
        ("PATTERN A a WITHIN ⟦0.5 ns⟧", "whole number of nanoseconds"),
        ("PATTERN A a WITHIN ⟦999999 d⟧", "292 years"),
        ("PATTERN A a WITHIN 1 s ⟦WITHIN⟧ 2 s", "already has a `WITHIN`"),
        ("PATTERN A a WITHIN 1 s ⟦PATTERN⟧ B b WITHIN 2 s", "separate patterns with `;`"),
        ("PATTERN A a WITHIN 1 s; ⟦PATTERN⟧ B b WITHIN 2 s", "only one pattern"),
        ("PATTERN A a WITHIN 1 s PARTITION ⟦k⟧", "expected `BY`"),
        ("PATTERN A a WITHIN 1 s STRATEGY ⟦skip-til-next-match⟧", "mean `skip-till-next-match`?"),
        ("PATTERN A a WITHIN 1 s STRATEGY ⟦greedy⟧", "the strategies are"),
        ("PATTERN A a WITHIN 1 s STRATEGY ⟦partition-contiguity⟧", "needs `PARTITION BY`"),
        ("PATTERN AND(A a, B ⟦b⟧) WITHIN 1 s STRATEGY relaxed-contiguity", "between `a` and `b`"),
    ] {
        assert_marks(text, expected);
    }
}

#[test]
fn mistakes_in_the_structure() {
    for (structure, expected) in [
        ("⟦SQE⟧(A a, B b)", "did you mean `SEQ`?"),
        ("SEQ(A a ⟦B⟧ b)", "expected `,` or `)`"),
        ("SEQ(A⟦,⟧ B)", "a variable after the type"),
        ("SEQ(A a, B ⟦a⟧)", "declared twice"),
        ("SEQ(order⟦-⟧created a)", "double quotes"),
        ("SEQ(⟦404⟧ a)", "double quotes"),
        ("SEQ(A⟦|⟧B a)", "`(T|U) x`"),
        ("SEQ((A|⟦ANY⟧) a)", "`ANY x` alone"),
        ("SEQ(A a⟦{⟧2})", "`KL(T x){2,5}`"),
        ("⟦NOT(A a)⟧", "the pattern needs a plain or `KL` variable"),
        ("SEQ(A a, ⟦AND(OPT(B b), ALL(C c))⟧)", "each `AND` needs"),
        ("OR(A a, ⟦NOT(B b)⟧)", "each alternative"),
        ("KL(⟦SEQ⟧(A a, B b))", "takes one variable"),
        ("SEQ(A a, OPT(⟦NOT⟧(B b)))", "`OPT` takes"),
        ("KL(A a)⟦{0,}⟧", "`OPT(KL(T x))`"),
        ("KL(A a)⟦{3,2}⟧", "above the upper bound"),
        ("KL(A a){⟦1.5⟧}", "a number of events"),
    ] {
        assert_marks(&format!("PATTERN {structure} WITHIN 1 s"), expected);
    }
}

const EVERY_ROLE: &str = "PATTERN SEQ(A a, KL(K k), ALL(L l), NOT(N n)) WITHIN 1 s";

#[test]
fn mistakes_in_conditions() {
    for (condition, expected) in [
        ("⟦z⟧.x = 1", "the variables are `a`, `k`, `l`, `n`"),
        ("⟦A⟧.x = 1", "its variable is `a`"),
        ("⟦price⟧ > 1", "`a.price`"),
        ("a.x = ⟦\"red\"⟧", "'red' for text"),
        ("a.x = ⟦‘⟧red’", "curly quote"),
        ("a.x = ⟦'red⟧", "not closed"),
        ("a.x = 1 ⟦&⟧& a.y = 2", "write `AND`"),
        ("a.x = 1 ⟦ADN⟧ a.y = 2", "did you mean `AND`?"),
        ("a.x = 1 ⟦a⟧.y = 2", "is an `AND` or a comma missing?"),
        ("a.x ⟦BETWEN⟧ 1 AND 2", "did you mean `BETWEEN`?"),
        ("a.x IN (⟦)⟧", "expected a value"),
        ("a.x = ⟦007⟧", "starts with a zero"),
        ("a.x = ⟦99999999999999999999⟧", "single quotes"),
        ("a.x = ⟦1e999⟧", "does not fit"),
        ("⟦a.x + 1⟧", "expected a condition, found a number"),
        ("a.on AND NOT ⟦a.ts⟧", "expected a condition, found a time"),
        ("a.x + ⟦'one'⟧ = 2", "expected a number"),
        ("a.ts > ⟦2024-11-15⟧", "a date goes in single quotes"),
        ("a.ts > ⟦'yesterday'⟧", "is not a date"),
        ("a.ts > ⟦'2024-03-01T09:30[Europe/Paris]'⟧", "is not a date"),
        ("k.ts - a.ts > ⟦'5 s'⟧", "no quotes"),
        ("k.ts - a.ts > 5 ⟦secnds⟧", "did you mean `seconds`?"),
        ("⟦LOWR⟧(a.x) = 'p'", "did you mean `LOWER`?"),
        ("MATCHES(a.x, ⟦'(a'⟧)", "bad regular expression: unclosed group"),
        ("a.x LIKE ⟦'a\\'⟧", "escapes nothing"),
        ("PREV(⟦l.x⟧) = 1", "`PREV` is for `KL`"),
        ("PREV(PREV(⟦k.x⟧)) = 1", "cannot hold"),
        ("SUM(⟦a.x⟧) = 1", "needs a list"),
        ("COUNT(⟦n⟧) = 0", "needs a list"),
        ("COUNT(⟦*⟧) = 1", "a `KL` or `ALL` variable"),
        ("⟦SUM(1)⟧ = 1", "needs a field of a list"),
        ("SUM(k.x - ⟦a.x⟧) = 1", "one variable"),
        ("n.x = 1 AND l.x = ⟦n.x⟧", "chooses the events of `l`, so it cannot name `n`"),
        ("n.x > COUNT(⟦l⟧)", "chooses the events of `n`, so it cannot name `l`"),
        ("l.x > AVG(⟦l.x⟧)", "cannot use an aggregate"),
    ] {
        assert_marks(&format!("{EVERY_ROLE} WHERE {condition}"), expected);
    }
}

#[test]
fn mistakes_in_functions() {
    for (condition, expected) in [
        ("⟦SUBSTRNG⟧(a.x, 1) = 'p'", "did you mean `SUBSTRING`?"),
        ("⟦LEN⟧(a.x) = 1", "did you mean `LENGTH`?"),
        ("⟦ifnull⟧(a.x, 0) = 1", "did you mean `COALESCE`?"),
        ("⟦IF⟧(a.on, 1, 2) = 1", "did you mean `CASE WHEN"),
        ("⟦CONT⟧(k) = 1", "did you mean `COUNT`?"),
        ("⟦FROBNICATE⟧(a.x)", "`cep list`"),
        ("⟦SUBSTRING(a.x)⟧ = 'p'", "write `SUBSTRING(x, from[, length])`"),
        ("⟦LENGTH(a.x, 1)⟧ = 1", "wrong number of arguments"),
        ("⟦COALESCE()⟧ = 1", "wrong number of arguments"),
        ("SUBSTRING(a.x ⟦FROM⟧ 2) = 'p'", "write `SUBSTRING(x, from[, length])`"),
        ("MAX(a.x⟦,⟧ a.y) = 1", "`GREATEST(x, y)`"),
        ("SQRT(⟦'four'⟧) = 2", "expected a number"),
        ("⟦TRIM(a.x)⟧", "expected a condition, found text"),
        ("HOUR(⟦k.ts - a.ts⟧) = 2", "expected a time, found a duration"),
        ("HOUR(a.ts, ⟦'Europe/Berln'⟧) = 2", "unknown time zone"),
        ("HOUR(a.ts, ⟦a.zone⟧) = 2", "a time zone in single quotes"),
        ("TIMESTAMP(a.due) > ⟦'soon'⟧", "is not a date"),
        ("MATCHES(a.x, ⟦'(\\w{999}){999}'⟧)", "exceeds size limit"),
        ("MATCHES(a.x, ⟦a.y⟧)", "a regular expression in single quotes"),
        ("REGEXP_EXTRACT(a.x, '(a)', ⟦2⟧) = 'a'", "from 0 to 1"),
        ("CIDR_MATCH(a.x, '::1', ⟦'10.0.0.0/33'⟧)", "is not a network"),
        ("CIDR_MATCH(a.x, ⟦a.net⟧)", "a network in single quotes"),
        ("a.x ILIKE ⟦a⟧.y", "`CONTAINS(x, y)`"),
        ("CASE WHEN ⟦1⟧ THEN TRUE END", "expected a condition"),
        ("CASE WHEN a.on THEN 1 ⟦ELS⟧ 2 END = 1", "expected `END`"),
        ("CASE WHEN a.on ⟦THN⟧ 1 END = 1", "did you mean `THEN`?"),
        ("a.tags[⟦a⟧.x] = 1", "`[0]` is the first"),
        ("a.x IN ⟦[⟧1, 2]", "round brackets"),
        ("a.x IN ⟦'p'⟧", "`x IN FILE 'path'`"),
        ("a.x IN FILE ⟦users⟧", "a path in single quotes"),
        ("a.x = ⟦FILE⟧ 'users.txt'", "`x IN FILE 'path'`"),
    ] {
        assert_marks(&format!("{EVERY_ROLE} WHERE {condition}"), expected);
    }
    assert_marks("PATTERN A a PARTITION BY ⟦tags[⟧0]", "`a.tags[0] = b.tags[0]`");
}

#[test]
fn habits_from_other_languages_are_pointed_the_right_way() {
    for (clause, expected) in [
        ("WHERE a.x = ⟦1 || a.y⟧ = 2", "write `OR`"),
        ("WHERE ⟦a.on || a.off⟧", "write `OR`"),
        ("WHERE ⟦(a.x = 1)⟧ || (a.y = 2)", "write `OR`"),
        ("WHERE a.x IN (1) ⟦||⟧ a.on", "write `OR`"),
        ("WHERE a.x LIKE '%' ⟦||⟧ a.y", "`CONTAINS(x, y)`"),
        ("WHERE a.x IS ⟦DISTINCT⟧ FROM a.y", "`x != y`"),
        ("RETURN ⟦DISTINCT⟧ a.x", "`DISTINCT` cannot stand here"),
    ] {
        assert_marks(&format!("{EVERY_ROLE} {clause}"), expected);
    }
}

#[test]
fn mistakes_in_returned_values() {
    for (values, expected) in [
        ("⟦n.x⟧", "no event to return"),
        ("k.x + ⟦l.x⟧", "only one variable"),
        ("PREV(⟦k.x⟧)", "`WHERE` alone"),
        ("⟦a⟧", "name one of its fields"),
        ("a.x AS v, a.y AS ⟦v⟧", "two values are named `v`"),
    ] {
        assert_marks(&format!("{EVERY_ROLE} RETURN {values}"), expected);
    }
}

#[test]
fn points_at_a_field_that_the_input_lacks() {
    let text = "PATTERN A a\nWHERE a.prise > 1 AND a.prise < 9\nWITHIN 1 s\nPARTITION BY a.shop";
    let query = Query::parse_all(text, "p.cep").unwrap().remove(0);
    let shown = query.point_at_field("prise", "no such column");
    assert!(shown.starts_with("no such column\n --> p.cep:2:7\n"), "{shown}");
    let shown = query.point_at_field("a.shop", "no such column");
    assert!(shown.contains("p.cep:4:14") && shown.contains("`PARTITION BY shop`"), "{shown}");
    assert_eq!(query.point_at_field("other", "no such column"), "pattern `p`: no such column");
}
