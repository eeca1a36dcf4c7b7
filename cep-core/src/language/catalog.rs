//! Describes all that an expression can call.

use super::function::Function;
use super::query::Query;
use super::spelling::AGGREGATES;

/// What `cep list` shows of a function or an aggregate.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct FunctionListing {
    /// Its name.
    pub name: &'static str,
    /// How it is written.
    pub usage: String,
    /// A line of description.
    pub about: &'static str,
}

impl Query {
    /// The functions by topic, and then those of lists.
    pub fn functions() -> Vec<FunctionListing> {
        let scalar = Function::all().map(|function| FunctionListing {
            name: function.name(),
            usage: function.usage().into(),
            about: function.about(),
        });
        let aggregates = AGGREGATES.into_iter().map(|(name, _, about)| (name, about));
        let of_lists =
            aggregates.chain([("PREV", "the value of the element before, in a KL list")]);
        let listing =
            |(name, about)| FunctionListing { name, usage: format!("{name}(b.x)"), about };
        scalar.chain(of_lists.map(listing)).collect()
    }
}
