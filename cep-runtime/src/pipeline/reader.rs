//! Reads the stream on a thread of its own. A few batches are recycled between it and the detector.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use cep_core::event::{Batch, Demand, Flow, SourceReport};
use cep_core::{Error, ErrorKind, Result, Source};

use super::diagnosis::HeaderCheck;

/// Enough to even out the two threads, and few enough to stay in the cache.
const BATCHES: usize = 4;

/// The stream and its reading state. A [`Reader`] owns it until that halts.
pub(super) struct Input {
    pub(super) source: Box<dyn Source>,
    pub(super) check: HeaderCheck,
    /// The indexes of the sources that are not in time order by themselves.
    pub(super) reordered: Vec<usize>,
    /// The time that an earlier run had reached. Records before it are late.
    pub(super) resumed_at: i64,
    /// How often a delivery carries the source's report, which is too costly to make for each.
    pub(super) report_interval: Option<Duration>,
}

/// A batch, with the state of the source after it.
pub(super) struct Delivery {
    pub(super) batch: Batch,
    pub(super) flow: Flow,
    pub(super) arrived: Instant,
    /// The bytes read and the bytes in all.
    pub(super) progress: Option<(u64, u64)>,
    pub(super) report: Option<SourceReport>,
    /// Whether the reader halts after it, as it was asked to.
    pub(super) halts: bool,
}

/// Dropping it does not wait for the thread, which may be blocked on its input.
pub(super) struct Reader {
    full: Receiver<Result<Delivery>>,
    empty: SyncSender<Batch>,
    /// The next delivery, if `is_ready` has taken it.
    peeked: Option<Result<Delivery>>,
    must_halt: Arc<AtomicBool>,
    thread: JoinHandle<Input>,
}

impl Reader {
    pub(super) fn start(mut input: Input, demand: &Arc<Demand>) -> Result<Self> {
        let (deliver, full) = sync_channel(BATCHES);
        let (empty, returned) = sync_channel(BATCHES);
        let must_halt = Arc::new(AtomicBool::new(false));
        let (halt, fresh) = (must_halt.clone(), vec![Batch::new(demand.clone()); BATCHES]);
        let work = move || {
            let mut reported_at = Instant::now();
            for mut batch in fresh.into_iter().chain(returned) {
                batch.clear();
                batch.advance(input.resumed_at);
                let source = &mut *input.source;
                let flow = source.read(&mut batch);
                let flow = input.check.after_read(source, &batch).and(flow);
                let (arrived, progress, halts) =
                    (Instant::now(), source.progress(), halt.load(Relaxed));
                let is_due = input.report_interval.is_some_and(|it| arrived - reported_at >= it);
                let report = is_due.then(|| {
                    reported_at = arrived;
                    source.report()
                });
                let is_last = halts || matches!(flow, Ok(Flow::End) | Err(_));
                let delivery =
                    flow.map(|flow| Delivery { batch, flow, arrived, progress, report, halts });
                if deliver.send(delivery).is_err() || is_last {
                    break;
                }
            }
            input
        };
        let thread = std::thread::Builder::new().name("cep-read".into()).spawn(work);
        let thread = thread.map_err(|cause| Error::io("cannot start a thread to read", &cause))?;
        Ok(Self { full, empty, peeked: None, must_halt, thread })
    }

    /// Whether [`next`](Self::next) would return at once.
    pub(super) fn is_ready(&mut self) -> bool {
        self.peeked = self.peeked.take().or_else(|| self.full.try_recv().ok());
        self.peeked.is_some()
    }

    pub(super) fn next(&mut self) -> Result<Delivery> {
        let delivery = self.peeked.take().or_else(|| self.full.recv().ok());
        delivery.unwrap_or_else(|| Err(crashed()))
    }

    pub(super) fn next_within(&mut self, timeout: Duration) -> Option<Result<Delivery>> {
        self.peeked.take().or_else(|| match self.full.recv_timeout(timeout) {
            Ok(delivery) => Some(delivery),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => Some(Err(crashed())),
        })
    }

    pub(super) fn give_back(&self, batch: Batch) {
        // After the last batch nobody is waiting for it.
        let _ = self.empty.send(batch);
    }

    /// Asks the thread to stop after the read that is under way, or else after the next.
    pub(super) fn halt(&self) {
        self.must_halt.store(true, Relaxed);
    }

    /// Stops reading, and waits for the read under way.
    pub(super) fn finish(self) -> Result<Input> {
        drop((self.full, self.empty));
        self.thread.join().map_err(|_| crashed())
    }
}

fn crashed() -> Error {
    Error::new(ErrorKind::Io, "the source has crashed")
}
