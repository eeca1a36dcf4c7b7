//! Runs the units over one batch, on one thread or several.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, sync_channel};

use cep_core::internal::{Binding, Decision, Renderer, Setting};
use cep_core::{Error, ErrorKind, Result, Sink};
use rayon_core::{ThreadPool, ThreadPoolBuilder};

use super::Unit;
use super::ordering::{self, Held, Numbered, Origin};

/// A batch with fewer events is done before a thread has woken.
pub(super) const SMALL_BATCH: usize = 256;
/// Room for a deep plan under several levels of [`ordering`].
const STACK: usize = 8 << 20;

/// The threads for `units`, if more than one is of use.
pub(super) fn start(threads: usize, units: usize) -> Result<Option<ThreadPool>> {
    let threads = threads.min(units);
    let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK);
    let pool = (threads > 1).then(|| pool.thread_name(|_| "cep-detect".into()).build());
    pool.transpose().map_err(|cause| {
        Error::new(ErrorKind::Io, format!("cannot start a thread; lower --threads: {cause}"))
    })
}

/// Only counts the matches. Threads take units as they become free.
pub(super) fn count(
    units: &mut [Unit],
    pool: Option<&ThreadPool>,
    setting: Setting,
    until: Decision,
) {
    let queue = Mutex::new(units.iter_mut());
    let work = || {
        while let Some(unit) = queue.lock().ok().and_then(|mut queue| queue.next()) {
            // Without an output, only a limit can fail, and the unit keeps that.
            let _ = unit.advance(setting, until, None);
        }
    };
    let Some(pool) = pool else { return work() };
    pool.in_place_scope(|scope| {
        (1..pool.current_num_threads()).for_each(|_| scope.spawn(|_| work()));
        work();
    });
}

/// Gives `sink` the matches in order of decision.
pub(super) fn write(
    units: &mut [Unit],
    pool: Option<&ThreadPool>,
    setting: Setting,
    until: Decision,
    sink: &mut dyn Sink,
) -> Result<()> {
    let mut renderer = Renderer::new(setting.store);
    if let [unit] = units {
        let programs = unit.programs.clone();
        let mut write =
            |_, branch: usize, binding: &Binding| renderer.write(&programs[branch], binding, sink);
        return unit.advance(setting, until, Some(&mut write));
    }
    let programs: Vec<_> = units.iter().map(|unit| unit.programs.clone()).collect();
    let mut binding = Binding::default();
    let mut write = |held: &Held, number: usize| {
        let program =
            held.get(number, |(unit, branch): Origin| &programs[unit][branch], &mut binding);
        renderer.write(program, &binding, sink)
    };
    let threads = pool.map_or(1, ThreadPool::current_num_threads);
    let mut shares: Vec<Vec<Numbered>> = (0..threads).map(|_| Vec::new()).collect();
    units.iter_mut().enumerate().for_each(|unit| shares[unit.0 % threads].push(unit));
    let Some(pool) = pool else {
        let mut release = |held: Held| (0..held.len()).try_for_each(|number| write(&held, number));
        return ordering::run(&mut shares[0], setting, until, &mut release);
    };
    let (mut jobs, mut streams) = (Vec::new(), Vec::new());
    for share in shares {
        let (sender, receiver) = sync_channel(2);
        jobs.push(Mutex::new(Some((share, sender))));
        streams.push(Stream { receiver, held: Held::default(), next: 0 });
    }
    pool.in_place_scope(|scope| {
        // The merge waits for every share, so each needs a thread of its own.
        scope.spawn_broadcast(|_, thread| {
            let job = jobs[thread.index()].lock().ok().and_then(|mut job| job.take());
            let Some((mut share, sender)) = job else { return };
            let mut release =
                |held| sender.send(held).map_err(|_| Error::new(ErrorKind::Closed, ""));
            // That only fails when the sink has, which the merge reports.
            let _ = ordering::run(&mut share, setting, until, &mut release);
        });
        // If the sink fails, dropping these ends the threads' work.
        let mut streams = streams;
        loop {
            streams.retain_mut(Stream::has_next);
            let Some(first) = streams.iter_mut().min_by_key(|s| s.held.decision(s.next)) else {
                return Ok(());
            };
            write(&first.held, first.next)?;
            first.next += 1;
        }
    })
}

/// One thread's matches, in order.
struct Stream {
    receiver: Receiver<Held>,
    held: Held,
    next: usize,
}

impl Stream {
    fn has_next(&mut self) -> bool {
        while self.next == self.held.len() {
            let Ok(held) = self.receiver.recv() else { return false };
            (self.held, self.next) = (held, 0);
        }
        true
    }
}
