//! An engine and a pattern that use only the public interface give the right matches.

mod engine;

use cep_core::VarSet;
use cep_core::language::{Aggregate, Branch, Expr, Role, Variable};
use cep_runtime::{Detector, DetectorBuilder, ErrorKind, Pattern, Query, Strategy, Tuning};

use crate::conformance::{Case, cases};
use crate::harness::{Collector, feed, patterns};

fn assert_conforms(case: &Case, builder: DetectorBuilder) {
    let mut sink = Collector::default();
    feed(&mut builder.build().unwrap(), &case.events, 5, &mut sink).unwrap();
    case.assert_answer(sink.matches);
}

#[test]
fn the_documented_engine_gives_every_cases_matches() {
    let (_imports, code) = include_str!("engine.rs").split_once("\n\n").unwrap();
    let page = include_str!("../../../../docs/plugins.md");
    assert!(page.contains(code), "engine.rs must be the engine of docs/plugins.md");
    for case in cases() {
        assert_conforms(&case, patterns(&case.text).tuning(Tuning::default().engine("stateless")));
    }
}

#[derive(Clone)]
struct Outside {
    variables: Vec<Variable>,
    branches: Vec<Branch>,
    window: i64,
    strategy: Strategy,
    partition: Vec<String>,
    returns: Vec<(String, Expr)>,
}

impl Outside {
    /// What `text` says, with the variables and branches made anew by their constructors.
    fn of(text: &str) -> Self {
        let query: Query = text.parse().unwrap();
        let variable = |parsed: &Variable| {
            let plain = Variable::new(&parsed.name, &parsed.types);
            let max = Some(parsed.max).filter(|&max| max != usize::MAX);
            match parsed.role {
                Role::Kleene => plain.kleene(parsed.min, max),
                Role::All => plain.all(parsed.min, max),
                Role::Not => plain.negated(),
                _ => plain,
            }
        };
        let branch = |parsed: &Branch| {
            let sequences = parsed.sequences.iter().cloned();
            let ordered = sequences.fold(Branch::new(parsed.variables), Branch::sequence);
            parsed.conditions.iter().cloned().fold(ordered, Branch::condition)
        };
        Self {
            variables: query.variables().iter().map(variable).collect(),
            branches: query.branches().iter().map(branch).collect(),
            window: query.window(),
            strategy: query.strategy(),
            partition: query.partition().to_vec(),
            returns: query.returns().to_vec(),
        }
    }
}

impl Pattern for Outside {
    fn name(&self) -> &str {
        "outside"
    }

    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn branches(&self) -> &[Branch] {
        &self.branches
    }

    fn window(&self) -> i64 {
        self.window
    }

    fn strategy(&self) -> Strategy {
        self.strategy
    }

    fn partition(&self) -> &[String] {
        &self.partition
    }

    fn returns(&self) -> &[(String, Expr)] {
        &self.returns
    }
}

#[test]
fn an_outside_pattern_gives_every_cases_matches() {
    for case in cases() {
        assert_conforms(&case, Detector::builder().pattern(Outside::of(&case.text)));
    }
}

const SAMPLE: &str = "PATTERN SEQ(A a, KL(B b){2}, NOT(C c)) WHERE a.x < b.x WITHIN 5 s \
                      PARTITION BY k STRATEGY skip-till-any-match RETURN a.x AS x";

#[test]
fn the_default_identity_follows_the_meaning() {
    let original = Outside::of(SAMPLE);
    let snapshot = Detector::new(original.clone()).unwrap().snapshot();
    assert!(snapshot.has(&Outside::of(&SAMPLE.replace("5 s", "5000 ms"))));
    for (from, to) in [
        ("SEQ", "AND"),
        ("A a", "D a"),
        ("KL", "ALL"),
        ("{2}", "{3}"),
        ("<", "<="),
        ("5 s", "6 s"),
        ("BY k", "BY j"),
        ("any", "next"),
        ("a.x AS", "a.y AS"),
        ("AS x", "AS y"),
    ] {
        let changed = Outside::of(&SAMPLE.replace(from, to));
        assert!(changed.identity() != original.identity() && !snapshot.has(&changed), "{to}");
    }
}

#[test]
fn an_outside_pattern_that_breaks_a_rule_is_refused() {
    type Damage = fn(&mut Outside);
    fn steps<const N: usize>(vars: [usize; N]) -> Vec<VarSet> {
        vars.map(VarSet::of).into()
    }
    let damages: [(Damage, &str); 13] = [
        (|p| p.branches.clear(), "needs a branch"),
        (|p| p.window = -1, "negative"),
        (|p| p.variables[1].min = 0, "variable `b`: its bounds"),
        (|p| p.variables[1].name = "a".into(), "two variables"),
        (|p| p.variables.truncate(2), "undeclared"),
        (|p| p.branches[0] = Branch::new(VarSet::of(2)), "needs a plain or `KL` variable"),
        (|p| p.branches[0].sequences = vec![steps([1, 0])], "order of the variables"),
        (|p| p.branches[0].sequences = vec![steps([0, 1]), steps([1, 2])], "must nest"),
        (|p| p.branches[0].conditions.push(Expr::Time(99)), "undeclared"),
        (|p| p.branches[0] = Branch::new(VarSet::of(0)).condition(Expr::Time(1)), "that it lacks"),
        (
            |p| (p.strategy, p.branches[0].sequences) = (Strategy::RelaxedContiguity, vec![]),
            "total order",
        ),
        (|p| p.returns[0].1 = Expr::Time(2), "value `x`: it names a `NOT` variable"),
        (
            |p| p.returns[0].1 = Expr::Aggregate(Aggregate::Sum, 0, Expr::Time(0).into()),
            "an aggregate",
        ),
    ];
    for (damage, expected) in damages {
        let mut pattern = Outside::of(SAMPLE);
        damage(&mut pattern);
        let Err(error) = Detector::new(pattern) else { panic!("accepted, and not: {expected}") };
        assert!(
            error.kind() == ErrorKind::Pattern && error.to_string().contains(expected),
            "{error}"
        );
    }
}
