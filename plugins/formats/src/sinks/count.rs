//! The sink `count`.

use cep_core::event::Match;
use cep_core::registry::Factory;
use cep_core::{Result, Sink};

use super::output::Output;
use super::{SINK_OPTIONS, SinkOptions};

cep_core::register! {
    Factory::<dyn Sink>::new("count", "only the number of matches, at the end", |options| {
        Ok(Box::new(Count { output: SinkOptions::open(options)?.0, matches: 0 }))
    })
    .options(SINK_OPTIONS.split_at(1).0)
}

struct Count {
    output: Output,
    matches: u128,
}

impl Sink for Count {
    fn write(&mut self, _: &Match) -> Result<()> {
        self.count(1)
    }

    fn needs_events(&self) -> bool {
        false
    }

    fn only_counts(&self) -> bool {
        true
    }

    fn count(&mut self, matches: u64) -> Result<()> {
        self.matches += u128::from(matches);
        Ok(())
    }

    fn resume(&mut self, saved: Option<&[u8]>) -> Result<()> {
        self.output.resume(saved).map(|matches| self.matches = matches.unwrap_or(0))
    }

    fn prepare(&mut self) -> Result<Vec<u8>> {
        self.output.prepare(self.matches)
    }

    fn needs_commit(&self) -> bool {
        false
    }

    fn finish(&mut self) -> Result<()> {
        self.output.buffer.extend_from_slice(format!("{}\n", self.matches).as_bytes());
        self.output.flush()
    }
}
