//! Finds the equalities by which a stream can be split without changing the answer.
//!
//! An event goes to one place, so all variables that can take it must be keyed by the same field.
//! Given that, splitting is safe if every event that bears on a match has the match's key: then
//! matches of different keys share no event, and `skip-till-next-match` consumes alike too.

use std::collections::BTreeSet;

use cep_core::event::Reading;
use cep_core::language::{Branch, Comparison, Expr, Role, Strategy, Variable};
use cep_core::{Pattern, VarSet};

/// For each variable, the field that holds one part of the key.
pub(super) type Part<'a> = Vec<&'a str>;

/// Two fields of different variables that a conjunct says are equal.
type Equality<'a> = [(usize, &'a str); 2];

/// Every way to key the variables that was found. Together they make one finer key.
pub(super) fn parts<'a>(
    pattern: &'a dyn Pattern,
    reading: &dyn Fn(&str) -> Reading,
) -> Vec<Part<'a>> {
    let branches: Vec<_> =
        pattern.branches().iter().map(|branch| (branch, equalities(branch, reading))).collect();
    let all: BTreeSet<Equality> = branches.iter().flat_map(|(_, found)| found).copied().collect();
    let sharing = sharing_types(pattern.variables());
    let guesses: BTreeSet<Part> = all.iter().map(|&seed| guess(seed, &all, &sharing)).collect();
    let is_safe =
        |part: &Part| branches.iter().all(|(branch, found)| confines(pattern, branch, found, part));
    guesses.into_iter().filter(is_safe).collect()
}

/// Each equality in both directions.
fn equalities<'a>(branch: &'a Branch, reading: &dyn Fn(&str) -> Reading) -> Vec<Equality<'a>> {
    let mut found = Vec::new();
    for condition in &branch.conditions {
        if let Expr::Compare(Comparison::Equal, sides) = condition
            && let [Expr::Field(a, left), Expr::Field(b, right)] = &**sides
            && a != b
            // Beside a field that is declared as text, the other is read differently.
            && reading(left) == reading(right)
        {
            let (left, right) = ((*a, left.as_str()), (*b, right.as_str()));
            found.extend([[left, right], [right, left]]);
        }
    }
    found
}

/// For each variable, all that must be keyed by the same field because they share event types.
fn sharing_types(variables: &[Variable]) -> Vec<VarSet> {
    let mut sharing: Vec<VarSet> = (0..variables.len()).map(VarSet::of).collect();
    for (a, first) in variables.iter().enumerate() {
        for (b, second) in variables.iter().enumerate() {
            if first.types.is_empty() || first.types.iter().any(|name| second.types.contains(name))
            {
                let joined = sharing[a] | sharing[b];
                joined.iter().for_each(|var| sharing[var] = joined);
            }
        }
    }
    sharing
}

/// A field for each variable, found by following the equalities from `seed`.
fn guess<'a>(seed: Equality<'a>, all: &BTreeSet<Equality<'a>>, sharing: &[VarSet]) -> Part<'a> {
    let mut fields: Vec<Option<&str>> = vec![None; sharing.len()];
    let mut next = Some(seed[0]);
    while let Some((var, field)) = next {
        sharing[var].iter().for_each(|other| fields[other] = Some(field));
        let open = || all.iter().filter(|[_, (to, _)]| fields[*to].is_none());
        let tied = open().find(|[(from, field), _]| fields[*from] == Some(field));
        // Another branch can have variables that nothing ties to these.
        let namesake = || open().find(|[_, (_, field)]| *field == seed[0].1);
        next = tied.or_else(namesake).or_else(|| open().next()).map(|[_, to]| *to);
    }
    fields.into_iter().map(|field| field.unwrap_or(seed[0].1)).collect()
}

/// Whether all events that bear on a match of the branch have one key.
fn confines(pattern: &dyn Pattern, branch: &Branch, found: &[Equality], part: &Part) -> bool {
    let variables = pattern.variables();
    let positives: VarSet =
        branch.variables.iter().filter(|&var| variables[var].is_positive()).collect();
    // Only positives pass a key on: a `NOT` or `ALL` variable may have no event.
    let tied_to = |var: usize| -> VarSet {
        let on_key = found.iter().filter(|sides| sides.iter().all(|&(v, field)| part[v] == field));
        let others = on_key.filter(|[(from, _), _]| *from == var).map(|[_, (to, _)]| *to);
        others.filter(|&other| positives.contains(other)).collect()
    };
    let mut reached: VarSet = positives.iter().take(1).collect();
    for _ in 1..positives.len() {
        reached = reached.iter().fold(reached, |all, var| all | tied_to(var));
    }
    let has_one_key = |var: usize| variables[var].role == Role::One || !tied_to(var).is_empty();
    // The first event that fits is sought by the conditions on earlier variables alone, so these
    // must rule out other keys. Nothing does between the elements of a leading `KL`.
    let is_sought_by_key = |var: usize| match branch.before(var) & positives {
        earlier if earlier.is_empty() => variables[var].role == Role::One,
        earlier => tied_to(var).meets(earlier),
    };
    reached == positives
        && branch.variables.iter().all(has_one_key)
        && match pattern.strategy() {
            Strategy::SkipTillAnyMatch | Strategy::SkipTillNextMatch => true,
            Strategy::RelaxedContiguity => positives.iter().all(is_sought_by_key),
            _ => false,
        }
}
