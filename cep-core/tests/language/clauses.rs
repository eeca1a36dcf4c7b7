//! `RECENT`, `DISTINCT`, `SUPPRESS` and `EMIT`.

use std::time::Duration;

use cep_core::language::{Emit, Pattern, Query, Step};

use crate::errors::assert_marks;
use crate::{conditions, parse};

#[test]
fn the_builder_has_every_clause() {
    let (window, period) = (Duration::from_secs(600), Duration::from_secs(3600));
    let recent = Query::builder(Step::event("F", "f").recent(10..), window)
        .condition("COUNT(DISTINCT f.user) >= 5")
        .suppress_by(period, ["LAST(f.ip)", "STDDEV(f.x) > 1"])
        .returning("ARRAY_AGG(DISTINCT f.user)", "users");
    let text = "PATTERN recent(F f){10,} WHERE count(distinct f.user) >= 5 WITHIN 10 minutes
        suppress 1 hour by LAST(f.ip), STDDEV(f.x) > 1 RETURN ARRAY_AGG(DISTINCT(f.user)) AS users";
    assert_eq!(recent.build().unwrap().fingerprint(), parse(text).fingerprint());

    let steps = Step::seq([Step::event("A", "a"), Step::event("B", "b")]);
    let stuck = Query::builder(steps, window).emit(Emit::MatchesAndTimeouts).suppress(period);
    let text = "PATTERN SEQ(A a, B b) EMIT timeouts, matches WITHIN 10 min SUPPRESS 1 h";
    assert_eq!(stuck.build().unwrap().fingerprint(), parse(text).fingerprint());
}

#[test]
fn each_clause_is_part_of_the_identity() {
    let clauses =
        ["", "SUPPRESS 0 s", "SUPPRESS 0 s BY a.x", "EMIT timeouts", "EMIT matches, timeouts"];
    let query = |clause: &str| parse(&format!("PATTERN SEQ(A a, B b) WITHIN 1 s {clause}"));
    let identities = clauses.map(|clause| query(clause).identity().to_owned());
    assert_eq!(std::collections::BTreeSet::from(identities).len(), clauses.len());
    assert_eq!(query("EMIT matches").identity(), query("").identity());
}

#[test]
fn the_new_words_are_still_names() {
    parse(
        "NAME emit PATTERN SEQ(Recent recent, Suppress suppress, KL(Emit distinct), A emit)
         WHERE emit.by = suppress.emit AND COUNT(distinct) > COUNT(distinct.x) WITHIN 1 s
         PARTITION BY emit RETURN recent.stddev AS suppress",
    );
    assert_eq!(parse("PATTERN Recent emit").variables()[0].name, "emit");
}

#[test]
fn a_timeout_has_the_conjuncts_of_its_steps_whole() {
    let query = parse(
        "PATTERN SEQ(A a, B b, C c) WHERE a.x > 0 AND b.x > a.x AND (b.y = 1 OR c.y = 1)
         WITHIN 1 s EMIT timeouts",
    );
    let stuck = query.branches().iter().map(|branch| {
        let awaited = &query.variables()[branch.awaited.unwrap()];
        assert!(!awaited.is_positive());
        (&*awaited.name, branch.variables.len(), conditions(&query, branch).len())
    });
    assert_eq!(stuck.collect::<Vec<_>>(), [("b", 2, 2), ("c", 3, 3)]);
}

#[test]
fn mistakes_are_marked() {
    for (pattern, expected) in [
        ("SEQ(RECENT(A ⟦a⟧), B b)", "the whole pattern"),
        ("RECENT(A a)⟦{0,}⟧", "its deciding event"),
        ("RECENT(A a) STRATEGY ⟦strict-contiguity⟧", "does not go with"),
        ("RECENT(A a) WHERE a.x > AVG(⟦a.x⟧)", "an aggregate of them"),
        ("RECENT(A a) WHERE PREV(⟦a.x⟧) > 1", "is for `KL`"),
        ("RECENT(A a) WHERE SUM(⟦DISTINCT⟧ a.x) > 1", "`COUNT(DISTINCT b.x)`"),
        ("RECENT(A a) SUPPRESS 1 s BY ⟦a.x⟧", "such as `LAST`"),
        ("SEQ(A a, NOT(B b)) SUPPRESS 1 s BY ⟦b.x⟧", "has no event"),
        ("SEQ(A a, B b) EMIT ⟦timeout⟧", "did you mean `timeouts`"),
        ("SEQ(A a, KL(B ⟦b⟧)) EMIT timeouts", "plain variables"),
        ("SEQ(A a, OPT(B ⟦b⟧)) EMIT timeouts", "plain variables"),
        ("AND(A a, B ⟦b⟧) EMIT timeouts", "one `SEQ`"),
        ("A a EMIT ⟦timeouts⟧", "two or more"),
        ("SEQ(A a, B b) EMIT timeouts STRATEGY ⟦skip-till-next-match⟧", "does not go with"),
    ] {
        assert_marks(&format!("PATTERN {pattern} WITHIN 1 s"), expected);
    }
}
