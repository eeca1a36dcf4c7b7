//! Starts a run with checkpoints: afresh, or where the last one was taken.
//!
//! Every check that can refuse a checkpoint runs before anything is written.

use cep_core::{ErrorKind, Result};

use super::saving::Trigger;
use super::state::{Checkpoints, Run};
use crate::config::Named;
use crate::pipeline::checkpoint::{Checkpoint, CheckpointWriter, Folder, Topology};
use crate::pipeline::reader::Input;
use crate::pipeline::sources::is_pipe;

impl Run<'_> {
    /// Goes back to the `saved` checkpoint if there is one, and stores the first of this run.
    pub(super) fn recover(
        &mut self,
        folder: Folder,
        saved: Option<Checkpoint>,
        input: &mut Input,
    ) -> Result<()> {
        let settings = &self.pipeline.settings;
        let names = |all: &[Named]| all.iter().filter_map(|named| named.name.clone()).collect();
        let checkpoints = Checkpoints {
            writer: CheckpointWriter::new(folder, settings.checkpoint_interval),
            topology: Topology {
                sources: names(&settings.sources),
                reordered: input.reordered.clone(),
                sinks: names(&settings.sinks),
            },
            last_position: Vec::new(),
            last_now: i64::MIN,
            has_stream_ended: saved.as_ref().is_some_and(|saved| saved.snapshot.is_none()),
        };
        match saved {
            Some(saved) => self.restore(&checkpoints, saved, input)?,
            None => self.sinks.resume_each(None)?,
        }
        self.checkpoints = Some(checkpoints);
        self.save(input, Trigger::Change)
    }

    /// Fails if the end of an earlier run's input has decided matches, which new events might undo.
    pub(super) fn refuse_events_after_end(&self) -> Result<()> {
        let Some(ended) = self.checkpoints.as_ref().filter(|it| it.has_stream_ended) else {
            return Ok(());
        };
        Err(ended.writer.folder().refusal(
            "the input has more events, but its earlier end has decided matches whose windows were \
             open. An input that comes in parts needs --at-end discard or --follow from the start",
        ))
    }

    fn restore(
        &mut self,
        checkpoints: &Checkpoints,
        saved: Checkpoint,
        input: &mut Input,
    ) -> Result<()> {
        let (folder, ours) = (checkpoints.writer.folder(), &checkpoints.topology);
        let parts = [
            ("sources", &saved.topology.sources, &ours.sources),
            ("sinks", &saved.topology.sinks, &ours.sinks),
        ];
        if let Some((part, then, now)) = parts.iter().find(|(_, then, now)| then != now) {
            let spelled = |names: &[String]| match names.len() {
                0..=8 => names.join(", "),
                count => format!("{}, … {count} in all", names[0]),
            };
            let (then, now) = (spelled(then), spelled(now));
            let reason = format!("it is for other {part}, [{then}], and this run has [{now}]");
            return Err(folder.refusal(&reason));
        }
        if saved.topology.reordered.iter().any(|source| !ours.reordered.contains(source)) {
            return Err(folder.refusal("its events wait for --max-delay, so give that again"));
        }
        let with_context = |error: cep_core::Error| match error.kind() {
            ErrorKind::State => error.within(format!("the checkpoint in {}", folder.name())),
            _ => error,
        };
        input.source.resume(&saved.position).map_err(with_context)?;
        input.resumed_at = saved.now;
        self.deferred_until = saved.deferred_until;
        let change = saved.snapshot.map(|it| self.replace_detector(it, &saved.patterns, input));
        let change = change.transpose().map_err(with_context)?;
        self.sinks.resume_each(Some(&saved.sinks)).map_err(with_context)?;
        self.totals.input_at_resume = input.source.report();
        self.was_resumed = true;

        match change {
            None => log::info!("the run in {} has ended; nothing is repeated", folder.name()),
            Some(change) if change.is_none() => {
                log::info!("going on from the checkpoint in {}", folder.name());
            }
            Some(change) => log::warn!(
                "going on from the checkpoint in {} with changed patterns: {change}",
                folder.name()
            ),
        }
        if !saved.is_last && self.pipeline.settings.sources.iter().any(is_pipe) {
            log::warn!(
                "a pipe cannot be read again: events that the last run read after its checkpoint \
                 are lost, and their matches are taken out of output files. Use a file with --follow"
            );
        }
        Ok(())
    }
}
