//! `cep explain`.

mod compare;
mod dot;
mod svg;
mod tree;
mod wording;

use cep_runtime::{Error, Pipeline, Result};
use clap::ArgMatches;
use serde_json::json;

use crate::{flags, terminal};

/// Where the statistics behind the plans came from.
#[derive(Clone, Copy, serde::Serialize)]
#[serde(rename_all = "lowercase")]
enum Basis {
    Defaults,
    File,
    Input,
}

pub(crate) fn explain(matches: &ArgMatches) -> Result<()> {
    let format = flags::one(matches, "format").unwrap_or_default();
    let (analyzes, compares) = (matches.get_flag("analyze"), matches.get_flag("compare"));
    if compares && matches!(format, "dot" | "svg") {
        return Err(Error::config("--compare gives a table; use --format text or json"));
    }
    let mut pipeline = crate::reading_pipeline(&flags::config(matches)?)?;
    let sample = matches.get_one("sample").copied();
    // A pipe is read only when asked for, as it may have no end.
    let may_read =
        !flags::inputs(matches).is_empty() || sample.is_some() || pipeline.reads_only_files();
    if analyzes && !may_read {
        return Err(Error::config("--analyze needs an INPUT to run; - is standard input"));
    }
    let basis = match pipeline.statistics() {
        Some(_) => Basis::File,
        None if !may_read => Basis::Defaults,
        // What can be read only once is measured during the run.
        None if analyzes && !pipeline.reads_only_files() => Basis::Input,
        None => measure(&mut pipeline, sample, analyzes).map(|()| Basis::Input)?,
    };
    if compares {
        let trials = pipeline.compare()?;
        return match format {
            "json" => terminal::print_json(&compare::json(&trials, basis)),
            _ => terminal::print(&compare::text(&trials, basis)),
        };
    }
    let plans = if analyzes { pipeline.analyze(sample)? } else { pipeline.explain()? };
    match format {
        "json" => terminal::print_json(&json!({ "patterns": plans, "statistics": basis })),
        "dot" => terminal::print(&dot::dot(&plans, basis)),
        "svg" => terminal::print(&svg::svg(&plans, basis)),
        _ => terminal::print(&tree::text(&plans, basis, analyzes)),
    }
}

fn measure(pipeline: &mut Pipeline, sample: Option<u64>, will_run: bool) -> Result<()> {
    let level = log::max_level();
    if will_run {
        // The run gives the same warnings.
        log::set_max_level(log::LevelFilter::Error);
    }
    let statistics = pipeline.measure(sample);
    log::set_max_level(level);
    statistics.map(|statistics| pipeline.set_statistics(statistics))
}
