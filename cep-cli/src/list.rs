//! `cep list`.

use cep_runtime::{CostModel, Engine, Listing, Planner, Query, Result, Sink, Source};
use clap::ArgMatches;
use serde_json::{Map, Value, json};

use crate::{flags, terminal, text};

pub(crate) fn list(matches: &ArgMatches) -> Result<()> {
    let registry = flags::config(matches)?.registry()?;
    let kinds = [
        ("planners", "Planners (--planner)", registry.list::<dyn Planner>()),
        ("cost_models", "Cost models (--cost-model)", registry.list::<dyn CostModel>()),
        ("engines", "Engines (--engine)", registry.list::<dyn Engine>()),
        ("sources", "Sources", registry.list::<dyn Source>()),
        ("sinks", "Sinks (--output-format)", registry.list::<dyn Sink>()),
    ];
    if flags::one(matches, "format") == Some("json") {
        let kinds = kinds.map(|(key, _, all)| (key.to_owned(), all.iter().map(as_json).collect()));
        let functions = ("functions".to_owned(), json!(Query::functions()));
        return terminal::print_json(&Map::from_iter(kinds.into_iter().chain([functions])));
    }
    let section = |(_, title, listings): (_, &str, Vec<Listing>)| {
        let rows: Vec<_> = listings.into_iter().flat_map(as_rows).collect();
        format!("{title}\n{}", text::table(&rows, &[]))
    };
    let functions = Query::functions().into_iter();
    let rows: Vec<_> =
        functions.map(|it| vec![format!("  {}", it.usage), it.about.into()]).collect();
    let functions = format!("Functions (in WHERE and RETURN)\n{}", text::table(&rows, &[]));
    terminal::print(&format!("{}\n{functions}", kinds.map(section).join("\n")))
}

fn as_json(listing: &Listing) -> Value {
    let option = |(name, about): &(String, String)| json!({ "name": name, "about": about });
    let options: Value = listing.options.iter().map(option).collect();
    json!({ "name": listing.name, "about": listing.about, "options": options })
}

fn as_rows(listing: Listing) -> impl Iterator<Item = Vec<String>> {
    let option = |(name, about)| vec![format!("      {name}"), about];
    let head = vec![format!("  {}", listing.name), listing.about];
    [head].into_iter().chain(listing.options.into_iter().map(option))
}
