//! Describes inputs without any pattern: their format, times, types and fields.

mod sample;
mod suggestion;

use std::sync::Arc;
use std::time::{Duration, Instant};

use cep_core::event::{Batch, Demand, Flow, TimeStyle};
use cep_core::{Error, ErrorKind, Result};
use cep_formats::{Layout, Probe};
use serde::Serialize;
use serde_json::Value;

use self::sample::Sample;
use super::sources;
use crate::Config;
use crate::config::Named;

/// A live input that has given events and is then quiet for this long is described as it is.
const QUIET: Duration = Duration::from_secs(2);

/// What some inputs of one format hold, as `cep peek` shows it.
///
/// ```no_run
/// use cep_runtime::{Config, Peek};
///
/// for peek in Peek::of(Config::new().add("sources", "auth.log"), None)? {
///     println!("{} events of {}; try {}", peek.events, peek.format, peek.pattern);
/// }
/// # Ok::<(), cep_runtime::Error>(())
/// ```
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Peek {
    /// The names of the inputs.
    pub inputs: Vec<String>,
    /// Their format, such as `csv` or `syslog`.
    pub format: String,
    /// The path of the array that holds the records, if they are wrapped in a JSON object.
    pub records: Option<String>,
    /// The events read.
    pub events: u64,
    /// The records that could not be read.
    pub rejected: u64,
    /// Whether the inputs were read to their ends.
    pub is_complete: bool,
    /// The fields that hold the time.
    pub time_fields: Vec<String>,
    /// The earliest and the latest time, in RFC 3339.
    pub time_range: Option<(String, String)>,
    /// Whether the times have no year, so that the first is taken to be in 1970.
    pub lacks_year: bool,
    /// The events that are earlier than one before them in their input.
    pub out_of_order: u64,
    /// The most that an event is earlier than one before it.
    pub max_delay_seconds: f64,
    /// The field that holds the type.
    pub type_field: Option<String>,
    /// The types with their numbers of events, the most frequent first. The empty name stands for
    /// no type, and for those beyond an input's first thousand.
    pub types: Vec<(String, u64)>,
    /// The fields of a sample of the events, each with a few of its values.
    pub fields: Vec<(String, Vec<Value>)>,
    /// A pattern that fits these events.
    pub pattern: String,
    /// The flags that a run needs beside those that were given.
    pub flags: Vec<String>,
    /// What a run would warn of.
    pub warnings: Vec<String>,
}

impl Peek {
    /// Reads the configured files, or the first events of each. Those that agree in their format
    /// and in the fields for time and type are described together.
    pub fn of(config: &Config, most_events: Option<u64>) -> Result<Vec<Self>> {
        let mut settings = config.settings()?;
        sources::complete(&mut settings, &config.registry()?)?;
        let mut groups: Vec<Tally> = Vec::new();
        for source in &settings.sources {
            let tally = Tally::read(source, most_events.unwrap_or(u64::MAX))?;
            match groups.iter_mut().find(|group| group.layout == tally.layout) {
                Some(group) => group.add(tally),
                None => groups.push(tally),
            }
        }
        Ok(groups.into_iter().map(Tally::finish).collect())
    }
}

/// A [`Peek`] in the making.
#[derive(Default)]
struct Tally {
    peek: Peek,
    layout: Layout,
    /// The earliest and the latest time.
    range: Option<(i64, i64)>,
    max_delay: i64,
    sample: Sample,
}

impl Tally {
    fn read(source: &Named, most_events: u64) -> Result<Self> {
        if let Some(name) = source.name.as_deref().filter(|&name| name != "file") {
            let problem = format!("peek reads files and standard input, not the source `{name}`");
            return Err(Error::config(problem));
        }
        // Naming a file that cannot be opened is a wrong call.
        let mut probe =
            Probe::open(source.options.clone()).map_err(|error| match error.kind() {
                ErrorKind::Io => Error::config(error.to_string()),
                _ => error,
            })?;
        let mut tally = Self::default();
        let counts = tally.count_events(&mut probe, most_events)?;
        let report = probe.source().report();
        if tally.peek.events == 0 && report.rejected > 0 {
            let reasons = report.warnings.join("; ");
            return Err(Error::input(format!("no record could be read; {reasons}")));
        }
        let names: Vec<_> = [String::new()].into_iter().chain(probe.types()).collect();
        tally.sample.name_types(&names);
        tally.add_types(names.into_iter().zip(counts).filter(|&(_, count)| count > 0));
        tally.layout = probe.layout();
        tally.peek.inputs.push(probe.source().name());
        (tally.peek.rejected, tally.peek.warnings) = (report.rejected, report.warnings);
        Ok(tally)
    }

    /// Reads the events, and gives the number of each kind.
    fn count_events(&mut self, probe: &mut Probe, most_events: u64) -> Result<Vec<u64>> {
        let mut demand = Demand::new();
        demand.add_all_types();
        demand.add_records();
        let (mut batch, mut counts) = (Batch::new(Arc::new(demand)), Vec::new());
        let mut last_news = Instant::now();
        loop {
            batch.clear();
            let flow = probe.source().read(&mut batch)?;
            let wanted = (most_events - self.peek.events).min(batch.len() as u64) as usize;
            for event in 0..wanted {
                let kind = batch.kind(event) as usize;
                counts.resize(counts.len().max(kind + 1), 0);
                self.sample.offer(&batch, event, counts[kind] == 0);
                self.note_time(batch.time(event));
                counts[kind] += 1;
            }
            self.peek.events += wanted as u64;
            self.peek.is_complete = flow == Flow::End && wanted == batch.len();
            if flow != Flow::Idle {
                last_news = Instant::now();
            }
            let is_quiet = self.peek.events > 0 && last_news.elapsed() > QUIET;
            if flow == Flow::End || self.peek.events == most_events || is_quiet {
                return Ok(counts);
            }
        }
    }

    fn note_time(&mut self, time: i64) {
        let (earliest, latest) = self.range.unwrap_or((time, time));
        self.peek.out_of_order += u64::from(time < latest);
        self.max_delay = self.max_delay.max(latest.saturating_sub(time));
        self.range = Some((earliest.min(time), latest.max(time)));
    }

    fn add_types(&mut self, more: impl Iterator<Item = (String, u64)>) {
        for (name, count) in more {
            match self.peek.types.iter_mut().find(|(known, _)| *known == name) {
                Some((_, sum)) => *sum += count,
                None => self.peek.types.push((name, count)),
            }
        }
    }

    fn add(&mut self, other: Self) {
        let (peek, more) = (&mut self.peek, other.peek);
        peek.inputs.extend(more.inputs);
        peek.warnings.extend(more.warnings);
        peek.events += more.events;
        peek.rejected += more.rejected;
        peek.out_of_order += more.out_of_order;
        peek.is_complete &= more.is_complete;
        let ranges = self.range.into_iter().chain(other.range);
        self.range = ranges.reduce(|one, other| (one.0.min(other.0), one.1.max(other.1)));
        self.max_delay = self.max_delay.max(other.max_delay);
        self.add_types(more.types.into_iter());
        self.sample.add(other.sample);
    }

    fn finish(self) -> Peek {
        let Self { mut peek, layout, range, max_delay, sample } = self;
        let spelled = |time| {
            let mut text = Vec::new();
            TimeStyle::Rfc3339.write_json(time, &mut text);
            String::from_utf8_lossy(&text).replace('"', "")
        };
        peek.types.sort_by(|one, other| other.1.cmp(&one.1).then(one.0.cmp(&other.0)));
        peek.flags = suggestion::order_flags(max_delay);
        if peek.rejected > 0 && !layout.is_log {
            peek.flags.extend(["--on-error".into(), "skip".into()]);
        }
        Peek {
            pattern: suggestion::pattern(&sample, &peek.types, &layout),
            fields: sample.fields(),
            time_range: range.map(|(earliest, latest)| (spelled(earliest), spelled(latest))),
            max_delay_seconds: max_delay as f64 / 1e9,
            warnings: super::diagnosis::without_repeats(&peek.warnings),
            format: layout.format,
            records: layout.records,
            time_fields: layout.time_fields,
            type_field: layout.type_field,
            lacks_year: layout.lacks_year,
            ..peek
        }
    }
}
