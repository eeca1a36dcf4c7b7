//! Serves a run's counts to Prometheus.

mod page;
mod server;

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use cep_core::Result;
pub(super) use page::Sample;
use server::Server;

/// How often the run publishes its counts. A scrape reads the last ones, and never waits for the
/// detector.
pub(super) const REFRESH: Duration = Duration::from_millis(100);

pub(super) struct Metrics {
    sample: Arc<Mutex<Sample>>,
    refreshed_at: Option<Instant>,
    _server: Server,
}

impl Metrics {
    pub(super) fn serve(address: &str) -> Result<Self> {
        let sample = Arc::new(Mutex::new(Sample::default()));
        let shared = sample.clone();
        let page = move || {
            let sample = shared.lock().unwrap_or_else(PoisonError::into_inner).clone();
            sample.into_page()
        };
        Ok(Self { sample, refreshed_at: None, _server: Server::start(address, page)? })
    }

    /// Publishes a new sample if the last one is older than [`REFRESH`].
    pub(super) fn refresh(&mut self, sample: impl FnOnce() -> Sample) {
        if self.refreshed_at.is_none_or(|at| at.elapsed() >= REFRESH) {
            let sample = sample();
            *self.sample.lock().unwrap_or_else(PoisonError::into_inner) = sample;
            self.refreshed_at = Some(Instant::now());
        }
    }
}
