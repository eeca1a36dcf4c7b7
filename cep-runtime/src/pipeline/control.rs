//! Steers a run from another thread.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, PoisonError};

use cep_core::Result;

use crate::Config;

/// Stops a running [`Pipeline`](super::Pipeline), or changes its patterns. No call waits for the run.
#[derive(Clone, Default)]
pub struct Control(Arc<Requests>);

#[derive(Default)]
struct Requests {
    has_started: AtomicBool,
    stops: AtomicBool,
    reloads: AtomicBool,
    config: Mutex<Option<Result<Config>>>,
}

impl Control {
    /// Ends the run after the events that are read, with a checkpoint if it takes any. Open windows
    /// stay undecided. This only sets a flag, so a signal handler may call it.
    pub fn stop(&self) {
        self.0.stops.store(true, SeqCst);
    }

    /// Replaces the patterns with those of `config`, whose files are read again. Unchanged patterns
    /// keep their state. Any error, also one given here, is logged and leaves the old ones running.
    pub fn reload(&self, config: Result<Config>) {
        *self.0.config.lock().unwrap_or_else(PoisonError::into_inner) = Some(config);
        self.0.reloads.store(true, SeqCst);
    }

    /// Whether the run has opened its inputs. Until then it has nothing to save, and opening a named
    /// pipe may block it.
    pub fn has_started(&self) -> bool {
        self.0.has_started.load(SeqCst)
    }

    pub(super) fn note_start(&self) {
        self.0.has_started.store(true, SeqCst);
    }

    pub(super) fn wants_stop(&self) -> bool {
        self.0.stops.load(SeqCst)
    }

    pub(super) fn wants_reload(&self) -> bool {
        self.0.reloads.load(SeqCst)
    }

    pub(super) fn take_reload(&self) -> Option<Result<Config>> {
        self.0.reloads.store(false, SeqCst);
        self.0.config.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}
