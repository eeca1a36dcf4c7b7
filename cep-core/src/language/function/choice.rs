//! Functions that choose one of their arguments.

use std::cmp::Ordering;

use super::definition::Parameter::{Compared, Condition, Passed, Ranked};
use super::definition::{Arguments, Definition, Notation, Returns, are_equal};
use crate::event::Value;

pub(super) const FUNCTIONS: &[Definition] = &[
    Definition::new("CASE", &[Condition, Passed, Passed], Returns::Argument, case)
        .doc("CASE WHEN c THEN x … [ELSE y] END", "the value of the first true condition")
        .notation(Notation::Case)
        .last_repeats()
        .accepts_null()
        .known_as(&["IF", "IIF", "IFF"]),
    Definition::new("COALESCE", &[Passed], Returns::Argument, coalesce)
        .doc("COALESCE(x, …)", "the first value that is not null")
        .last_repeats()
        .accepts_null()
        .known_as(&["IFNULL", "NVL", "ISNULL"]),
    Definition::new("NULLIF", &[Passed, Compared], Returns::Argument, null_if)
        .doc("NULLIF(x, y)", "null if x equals y, and otherwise x")
        .accepts_null(),
    Definition::new("GREATEST", &[Ranked], Returns::Argument, |args| {
        extreme(args, Ordering::Greater)
    })
    .doc("GREATEST(x, …)", "the greatest of the values")
    .last_repeats(),
    Definition::new("LEAST", &[Ranked], Returns::Argument, |args| extreme(args, Ordering::Less))
        .doc("LEAST(x, …)", "the least of the values")
        .last_repeats(),
];

fn case<'s>(args: &Arguments<'s, '_>) -> Option<Value<'s>> {
    let otherwise = args.count - 1;
    let first_true =
        (0..otherwise).step_by(2).find(|&at| args.value(at) == Some(Value::Bool(true)));
    args.value(first_true.map_or(otherwise, |condition| condition + 1))
}

fn coalesce<'s>(args: &Arguments<'s, '_>) -> Option<Value<'s>> {
    (0..args.count).find_map(|at| args.value(at))
}

fn null_if<'s>(args: &Arguments<'s, '_>) -> Option<Value<'s>> {
    args.value(0).filter(|&value| !args.value(1).is_some_and(|other| are_equal(value, other)))
}

/// Values of different kinds are unordered, so they have no extreme.
fn extreme<'s>(args: &Arguments<'s, '_>, wins: Ordering) -> Option<Value<'s>> {
    (1..args.count).try_fold(args.value(0)?, |best, at| {
        let value = args.value(at)?;
        Some(if value.order(best)? == wins { value } else { best })
    })
}
