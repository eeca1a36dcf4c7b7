//! Valid patterns that hardly do what their writer expects.

use crate::parse;

#[test]
fn a_network_that_is_compared_as_text() {
    for (condition, column) in [
        ("a.ip NOT IN ('x', '10.0.0.0/8', '::/0')", 37),
        ("a.ip != '10.0.0.0/8'", 27),
        ("'10.0.0.0/8' = a.ip", 19),
    ] {
        let [warning] = &parse(&format!("PATTERN A a WHERE {condition}")).warnings()[..] else {
            panic!("{condition}")
        };
        assert!(warning.contains("`CIDR_MATCH(a.ip, '10.0.0.0/8')`"), "{warning}");
        assert!(warning.contains(&format!("pattern:1:{column}\n")), "{warning}");
    }
    let sound = "a.ip IN ('10.0.0.1', '1/2', 'a/8') AND CIDR_MATCH(a.ip, '10.0.0.0/8')";
    assert!(parse(&format!("PATTERN A a WHERE {sound}")).warnings().is_empty());
}

#[test]
fn a_trailing_step_that_takes_as_little_as_it_can() {
    let notes = |structure: &str, strategy: &str| {
        parse(&format!("PATTERN {structure} WITHIN 1 s STRATEGY skip-till-{strategy}-match"))
            .notes()
            .concat()
    };
    for (structure, expected) in [
        ("SEQ(A a, KL(B b))", "shortest list"),
        ("KL(B b){2,}", "shortest list"),
        ("OR(C c, SEQ(A a, NOT(N n), KL(B b)))", "shortest list"),
        ("SEQ(A a, OPT(B b))", "`OPT` is left out"),
        ("SEQ(A a, OPT(KL(B b)))", "`OPT` is left out"),
    ] {
        assert!(notes(structure, "next").contains(expected), "{structure}");
        assert_eq!(notes(structure, "any"), "");
    }
    for structure in [
        "SEQ(KL(A a), B b)",
        "SEQ(A a, KL(B b){3})",
        "SEQ(A a, KL(B b), NOT(N n))",
        "SEQ(A a, OPT(B b), C c)",
    ] {
        assert_eq!(notes(structure, "next"), "", "{structure}");
    }
}
