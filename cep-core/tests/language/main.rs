//! The pattern language, from text to branches.

mod branches;
mod builder;
mod clauses;
mod errors;
mod files;
mod functions;
mod limits;
mod lists;
mod mutations;
mod syntax;
mod warnings;

use cep_core::ErrorKind;
use cep_core::language::{Branch, Pattern, Query};

/// Parses a valid pattern, and checks that both of its printed forms parse back to it.
#[track_caller]
fn parse(text: &str) -> Query {
    let query: Query = text.parse().unwrap_or_else(|error| panic!("{error}"));
    assert_round_trip(&query);
    query
}

#[track_caller]
fn assert_round_trip(query: &Query) {
    for text in [query.source(), query.fingerprint()] {
        let again: Query = text.parse().unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(again.fingerprint(), query.fingerprint());
        assert_eq!(again.name(), query.name());
        assert_eq!(again.variables(), query.variables(), "{text}");
        assert_eq!(again.branches(), query.branches(), "{text}");
        assert_eq!(again.returns(), query.returns(), "{text}");
        assert_eq!(again.suppression(), query.suppression(), "{text}");
        assert_eq!(again.partition(), query.partition(), "{text}");
        assert_eq!((again.window(), again.strategy()), (query.window(), query.strategy()));
    }
}

/// The message for an invalid pattern.
#[track_caller]
fn refusal(text: &str) -> String {
    let Err(error) = text.parse::<Query>() else { panic!("accepted: {text}") };
    assert_eq!(error.kind(), ErrorKind::Pattern);
    error.to_string()
}

fn conditions(query: &Query, branch: &Branch) -> Vec<String> {
    branch.conditions.iter().map(|expr| expr.display(query.variables()).to_string()).collect()
}
