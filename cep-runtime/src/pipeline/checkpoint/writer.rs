//! Stores checkpoints on a background thread, and knows when the next is due.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

use cep_core::event::{Acknowledgement, Syncing};
use cep_core::{Error, ErrorKind, Result};

use super::folder::Folder;
use super::format::Checkpoint;
use crate::Snapshot;

/// A copy of a detector's state. Turning it into a snapshot is slow, and can run on another thread.
pub(in crate::pipeline) type LazySnapshot = Box<dyn FnOnce() -> Snapshot + Send>;

/// The checkpoints that this run has stored.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::pipeline) struct CheckpointStats {
    pub(in crate::pipeline) count: u64,
    pub(in crate::pipeline) last_bytes: u64,
    pub(in crate::pipeline) last_time: Option<SystemTime>,
}

pub(in crate::pipeline) struct CheckpointWriter {
    folder: Arc<Folder>,
    interval: Duration,
    interval_began: Instant,
    /// The thread that is storing a checkpoint. It returns the file's size.
    background: Option<JoinHandle<Result<u64>>>,
    stats: CheckpointStats,
}

impl CheckpointWriter {
    pub(in crate::pipeline) fn new(folder: Folder, interval: Duration) -> Self {
        let (folder, stats) = (Arc::new(folder), CheckpointStats::default());
        Self { folder, interval, interval_began: Instant::now(), background: None, stats }
    }

    pub(in crate::pipeline) fn folder(&self) -> &Folder {
        &self.folder
    }

    pub(in crate::pipeline) fn stats(&self) -> CheckpointStats {
        self.stats
    }

    /// Whether it is time for a periodic checkpoint. Fails if storing the last one has failed.
    pub(in crate::pipeline) fn is_due(&mut self) -> Result<bool> {
        if self.background.as_ref().is_some_and(|thread| !thread.is_finished()) {
            return Ok(false);
        }
        self.wait()?;
        Ok(self.interval_began.elapsed() >= self.interval)
    }

    pub(in crate::pipeline) fn restart_interval(&mut self) {
        self.interval_began = Instant::now();
    }

    /// Starts to store `checkpoint` with this `snapshot`. What it refers to is made durable by
    /// `syncs` first, and `acknowledgement` runs last. The previous one must
    /// have been [waited](Self::wait) for.
    pub(in crate::pipeline) fn start(
        &mut self,
        mut checkpoint: Checkpoint,
        snapshot: Option<LazySnapshot>,
        syncs: Vec<Syncing>,
        acknowledgement: Option<Acknowledgement>,
    ) -> Result<()> {
        let folder = self.folder.clone();
        let store = move || {
            checkpoint.snapshot = snapshot.map(|make| make());
            syncs.into_iter().try_for_each(|sync| sync())?;
            let bytes = folder.store(&checkpoint)?;
            acknowledgement.into_iter().for_each(|acknowledge| acknowledge());
            Ok(bytes)
        };
        let thread = std::thread::Builder::new().name("cep-checkpoint".into()).spawn(store);
        let failed = |cause| Error::io("cannot start a thread to store the checkpoint", &cause);
        self.background = Some(thread.map_err(failed)?);
        Ok(())
    }

    /// Waits until the checkpoint that was last started is on the disk.
    pub(in crate::pipeline) fn wait(&mut self) -> Result<()> {
        let Some(thread) = self.background.take() else { return Ok(()) };
        let crashed = |_| Err(Error::new(ErrorKind::Io, "storing the checkpoint has crashed"));
        let last_bytes = thread.join().unwrap_or_else(crashed)?;
        let (count, last_time) = (self.stats.count + 1, Some(SystemTime::now()));
        self.stats = CheckpointStats { count, last_bytes, last_time };
        Ok(())
    }
}
