//! Gives each branch its conditions, and checks the rules that span clauses.

use super::branch::Branch;
use super::clauses::Clauses;
use super::emit::Emit;
use super::expr::Expr;
use super::fault::{Fault, Parsed, Span, quote};
use super::parser::{Enclosing, Mention};
use super::strategy::Strategy;
use super::variable::Role;
use crate::VarSet;

/// The branches of a pattern, each of them valid.
pub(super) fn branches(clauses: &Clauses) -> Parsed<Vec<Branch>> {
    let (strategy, strategy_span) = clauses.strategy;
    if strategy == Strategy::PartitionContiguity && clauses.partition.is_empty() {
        let fault = strategy_span.fault("`partition-contiguity` needs `PARTITION BY`");
        return Err(fault.help("name the key, or use `strict-contiguity` for the whole stream"));
    }
    let is_recent = clauses.structure.variables[0].role == Role::Recent;
    if is_recent && !matches!(strategy, Strategy::SkipTillAnyMatch | Strategy::SkipTillNextMatch) {
        let fault = strategy_span.fault(format!("`RECENT` does not go with `{strategy}`"));
        return Err(fault.help(
            "choose `skip-till-any-match` or `skip-till-next-match`; for an unbroken run, use `KL`",
        ));
    }
    let mut branches = clauses.structure.root.expand();
    for branch in &mut branches {
        if strategy == Strategy::RelaxedContiguity {
            check_total_order(branch, clauses)?;
        }
        for (conjunct, span) in &clauses.conjuncts {
            if let Some(left) = without_absent(conjunct, branch.variables) {
                check_conjunct(&left, *span, clauses)?;
                branch.conditions.push(left);
            }
        }
    }
    if clauses.emit.0 != Emit::Matches {
        check_timeouts(&branches, clauses)?;
    }
    Ok(branches)
}

/// Checks that it is plain which step a sequence is stuck at.
fn check_timeouts(branches: &[Branch], clauses: &Clauses) -> Parsed<()> {
    let (variables, places) = (&clauses.structure.variables, &clauses.structure.places);
    let is_step = |var: usize| {
        variables[var].role == Role::One
            && branches.iter().all(|branch| branch.variables.contains(var))
            && branches[0].before(var) == VarSet::first(var)
    };
    let stranger = (0..variables.len()).find(|&var| !is_step(var)).map(|var| places[var]);
    if let Some(place) = stranger.or((variables.len() == 1).then_some(clauses.emit.1)) {
        let message = "`EMIT timeouts` is for one `SEQ` of two or more plain variables";
        let help =
            "for any other sequence that gets stuck, write a pattern that ends in `NOT(T x)`";
        return Err(place.fault(message).help(help));
    }
    // Each step but the first takes a second variable.
    let most = VarSet::CAPACITY.div_ceil(2);
    if let Some(place) = places.get(most) {
        return Err(
            place.fault(format!("with `EMIT timeouts`, a sequence has at most {most} steps"))
        );
    }
    let (strategy, span) = clauses.strategy;
    if !matches!(strategy, Strategy::SkipTillAnyMatch | Strategy::RelaxedContiguity) {
        let fault = span.fault(format!("`EMIT timeouts` does not go with `{strategy}`"));
        return Err(fault.help("choose `skip-till-any-match` or `relaxed-contiguity`"));
    }
    Ok(())
}

/// What is left of `condition` without the comparisons that name a variable not `present`.
fn without_absent(condition: &Expr, present: VarSet) -> Option<Expr> {
    let join = |parts: &[Expr], build: fn(Vec<Expr>) -> Expr| {
        let mut left: Vec<_> =
            parts.iter().filter_map(|part| without_absent(part, present)).collect();
        if left.len() > 1 { Some(build(left)) } else { left.pop() }
    };
    match condition {
        Expr::And(parts) => join(parts, Expr::And),
        Expr::Or(parts) => join(parts, Expr::Or),
        Expr::Not(inner) => Some(Expr::Not(Box::new(without_absent(inner, present)?))),
        comparison => comparison.uses().all().is_subset(present).then(|| comparison.clone()),
    }
}

fn check_total_order(branch: &Branch, clauses: &Clauses) -> Parsed<()> {
    let variables = &clauses.structure.variables;
    let positives: Vec<_> =
        branch.variables.iter().filter(|&var| variables[var].is_positive()).collect();
    // A `SEQ` orders variables as they are written, so neighbours settle it.
    let Some(pair) = positives.windows(2).find(|pair| !branch.before(pair[1]).contains(pair[0]))
    else {
        return Ok(());
    };
    let (first, second) = (quote(&variables[pair[0]].name), quote(&variables[pair[1]].name));
    let message = format!("`relaxed-contiguity` needs an order between {first} and {second}");
    let help = "write `SEQ` in place of `AND`, or choose another strategy";
    Err(clauses.structure.places[pair[1]].fault(message).help(help))
}

/// Checks a conjunct that may choose the events of a `NOT`, `ALL` or `RECENT` variable.
fn check_conjunct(conjunct: &Expr, span: Span, clauses: &Clauses) -> Parsed<()> {
    let (variables, uses) = (&clauses.structure.variables, conjunct.uses());
    let is_chosen = |&var: &usize| !matches!(variables[var].role, Role::One | Role::Kleene);
    let Some(chosen) = uses.bare.iter().find(is_chosen) else {
        return Ok(());
    };
    let place = |wanted: &dyn Fn(&Mention) -> bool| {
        let mut inside =
            clauses.findings.mentions.iter().filter(|mention| span.holds(mention.span));
        inside.find(|mention| wanted(mention)).map_or(span, |mention| mention.span)
    };
    let chooses =
        || format!("this condition chooses the events of {}", quote(&variables[chosen].name));
    if let Some(other) =
        uses.all().without(chosen).iter().find(|&var| !variables[var].is_positive())
    {
        let message = format!("{}, so it cannot name {}", chooses(), quote(&variables[other].name));
        let help = "relate each `NOT` or `ALL` variable to a plain or `KL` variable";
        return Err(place(&|mention| mention.var == other).fault(message).help(help));
    }
    if uses.aggregated.contains(chosen) {
        let message = format!("{}, so it cannot use an aggregate of them", chooses());
        let place =
            place(&|mention| mention.var == chosen && mention.enclosing == Enclosing::Aggregate);
        return Err(place.fault(message).help("test the list in a condition of its own"));
    }
    Ok(())
}

/// Points out a `KL` or `OPT` that ends a pattern under `skip-till-next-match`. The first event that
/// completes a match decides it, so such a step takes as little as it can, where many expect the most.
pub(super) fn shortest_match_note(clauses: &Clauses, branches: &[Branch]) -> Option<Fault> {
    let variables = &clauses.structure.variables;
    let note = |branch: &Branch| {
        let positives: VarSet =
            branch.variables.iter().filter(|&var| variables[var].is_positive()).collect();
        let last = positives.iter().last()?;
        let waits_for_time = |var: usize| !branch.after(var).meets(positives);
        if !positives.without(last).is_subset(branch.before(last))
            || (branch.variables - positives).iter().any(waits_for_time)
        {
            return None;
        }
        let is_optional =
            branches.iter().any(|other| other.variables == branch.variables.without(last));
        let (outcome, help) = if is_optional {
            (
                "`OPT` is left out whenever the rest matches without it",
                "to wait for the window's end, write `ALL(T x){0,}`",
            )
        } else if variables[last].role == Role::Kleene && variables[last].min < variables[last].max
        {
            (
                "`KL` gives the shortest list that fits",
                "to take all of the window, write `SEQ(…, ALL(T x))`; or add the event that ends the list",
            )
        } else {
            return None;
        };
        let message = format!("under `skip-till-next-match`, a trailing {outcome}");
        Some(clauses.structure.places[last].fault(message).help(help))
    };
    branches.iter().filter(|_| clauses.strategy.0 == Strategy::SkipTillNextMatch).find_map(note)
}
