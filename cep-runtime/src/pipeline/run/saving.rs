//! Takes a checkpoint of a run whose reader is halted.

use cep_core::{Result, Sink};

use super::state::{Checkpoints, Run};
use crate::pipeline::checkpoint::{Checkpoint, LazySnapshot};
use crate::pipeline::reader::Input;

/// Why a checkpoint is taken.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Trigger {
    /// The interval has passed. The run need not wait for the disk.
    Interval,
    /// The run starts, or its patterns have changed. No match may come before that is stored.
    Change,
    /// The run ends.
    End,
}

impl Run<'_> {
    pub(super) fn is_checkpoint_due(&mut self) -> Result<bool> {
        let Some(checkpoints) = &mut self.checkpoints else { return Ok(false) };
        Ok(checkpoints.writer.is_due()? || self.sinks.wants_checkpoint())
    }

    /// Takes a checkpoint, if the run takes any.
    pub(super) fn save(&mut self, input: &mut Input, trigger: Trigger) -> Result<()> {
        self.save_state(input, trigger, |run| Some(Box::new(run.detector.freeze())))
    }

    /// The same, with another state than the detector's present one.
    pub(super) fn save_state(
        &mut self,
        input: &mut Input,
        trigger: Trigger,
        state: impl FnOnce(&Self) -> Option<LazySnapshot>,
    ) -> Result<()> {
        let Some(mut checkpoints) = self.checkpoints.take() else { return Ok(()) };
        let outcome = self.save_to(&mut checkpoints, input, trigger, state);
        checkpoints.writer.restart_interval();
        self.checkpoints = Some(checkpoints);
        outcome
    }

    fn save_to(
        &mut self,
        checkpoints: &mut Checkpoints,
        input: &mut Input,
        trigger: Trigger,
        state: impl FnOnce(&Self) -> Option<LazySnapshot>,
    ) -> Result<()> {
        checkpoints.writer.wait()?;
        let (position, now) = (input.source.position()?, self.detector.now());
        let must_wait = trigger != Trigger::Interval || self.sinks.needs_commit();
        let is_unchanged = position == checkpoints.last_position && now == checkpoints.last_now;
        if checkpoints.has_stream_ended || (is_unchanged && !must_wait) {
            return Ok(());
        }
        checkpoints.last_position.clone_from(&position);
        checkpoints.last_now = now;
        self.flush()?;
        let checkpoint = Checkpoint {
            topology: checkpoints.topology.clone(),
            position,
            sinks: self.sinks.prepare_each()?,
            now,
            deferred_until: self.deferred_until,
            patterns: self.pipeline.pattern_names(),
            is_last: trigger == Trigger::End,
            snapshot: None,
        };
        let syncs = input.source.syncing().into_iter().chain(self.sinks.syncing()).collect();
        checkpoints.writer.start(checkpoint, state(self), syncs, input.source.acknowledgement())?;
        if must_wait {
            checkpoints.writer.wait()?;
            self.sinks.commit()?;
        }
        Ok(())
    }
}
