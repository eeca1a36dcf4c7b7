//! Runs the units over one batch, on one thread or several.

use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;

use cep_core::internal::{Binding, Decision, Renderer, Setting, spread};
use cep_core::{Error, ErrorKind, Result, Sink};

use super::Unit;
use super::ordering::{self, Held, Numbered, Origin};

/// A batch with fewer events is done before a thread has started.
pub(super) const SMALL_BATCH: usize = 256;
/// Room for a deep plan under several levels of [`ordering`].
const STACK: usize = 8 << 20;

/// Only counts the matches. Threads take units as they become free.
pub(super) fn count(units: &mut [Unit], threads: usize, setting: Setting, until: Decision) {
    // Without an output, only a limit can fail, and the unit keeps that.
    spread(units.iter_mut(), threads, |unit| drop(unit.advance(setting, until, None)));
}

/// Gives `sink` the matches in order of decision.
pub(super) fn write(
    units: &mut [Unit],
    threads: usize,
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
    let mut shares: Vec<Vec<Numbered>> = (0..threads).map(|_| Vec::new()).collect();
    units.iter_mut().enumerate().for_each(|unit| shares[unit.0 % threads].push(unit));
    if let [share] = &mut shares[..] {
        let mut release = |held: Held| (0..held.len()).try_for_each(|number| write(&held, number));
        return ordering::run(share, setting, until, &mut release);
    }
    thread::scope(|scope| {
        let mut streams = Vec::new();
        for mut share in shares {
            let (sender, receiver) = sync_channel(2);
            let work = move || {
                let mut release =
                    |held| sender.send(held).map_err(|_| Error::new(ErrorKind::Closed, ""));
                // That only fails when the sink has, which the merge reports.
                let _ = ordering::run(&mut share, setting, until, &mut release);
            };
            let started = thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work);
            started.map_err(|cause| Error::io("cannot start a thread; lower --threads", &cause))?;
            streams.push(Stream { receiver, held: Held::default(), next: 0 });
        }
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
