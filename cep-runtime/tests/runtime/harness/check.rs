//! Holds random runs of a case to the reference.

use std::panic::{AssertUnwindSafe, catch_unwind};

use cep_runtime::Query;
use fastrand::Rng;

use super::random_run::RandomRun;
use super::shrink::Case;
use super::{Collector, Disturbance};
use crate::reference::{self, Found, Output, TestEvent, TooLarge};

/// Shrinking changes what a seed draws, so a smaller case gets several runs in which to fail.
const RUNS_WHILE_SHRINKING: u64 = 4;

/// What a check has covered, so that a test can tell that it was not idle.
#[derive(Default)]
pub(crate) struct Covered {
    pub(crate) matches: usize,
    /// The runs in which an engine was seen on another thread.
    pub(crate) threaded_runs: usize,
}

/// Checks that runs give the reference's matches, each as soon as it is decided and in that order.
///
/// A stream that is too much for the reference is cut short. A case that fails is shrunk before it
/// is shown.
pub(crate) fn check(
    text: &str,
    mut events: &[TestEvent],
    disturbances: &[Disturbance],
    seed: u64,
) -> Covered {
    let patterns =
        Query::parse_all(text, "p").unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    let expected = loop {
        match answer(&patterns, events) {
            Ok(expected) => break expected,
            Err(TooLarge) => events = &events[..events.len() * 2 / 3],
        }
    };
    let mut covered = Covered { matches: expected.len(), ..Covered::default() };
    for &disturbance in disturbances {
        match compare(&patterns, events, &expected, disturbance, seed) {
            Ok(used_threads) => covered.threaded_runs += usize::from(used_threads),
            Err(fault) => {
                let case = Case { text: text.into(), events: events.to_vec() };
                let (case, fault) = case.shrink(fault, |case| fault_in(case, disturbance, seed));
                panic!("{fault}\nseed {seed}, {disturbance:?}, shrunk to:\n{case}");
            }
        }
    }
    covered
}

/// The matches of all the patterns, in order of decision.
fn answer(patterns: &[Query], events: &[TestEvent]) -> Result<Vec<Found>, TooLarge> {
    let mut all = Vec::new();
    for pattern in patterns {
        all.extend(reference::matches(pattern, events)?);
    }
    all.sort_by_key(|found| found.decided.order(events));
    Ok(all)
}

/// What goes wrong in a case, if it is valid and something does.
fn fault_in(case: &Case, disturbance: Disturbance, seed: u64) -> Option<String> {
    let patterns = Query::parse_all(&case.text, "p").ok()?;
    let expected = answer(&patterns, &case.events).ok()?;
    (seed..seed + RUNS_WHILE_SHRINKING)
        .find_map(|seed| compare(&patterns, &case.events, &expected, disturbance, seed).err())
}

/// Makes one run that writes its matches and one that counts them. Returns whether they used threads.
fn compare(
    patterns: &[Query],
    events: &[TestEvent],
    expected: &[Found],
    disturbance: Disturbance,
    seed: u64,
) -> Result<bool, String> {
    let rng = Rng::with_seed(seed.wrapping_mul(3).wrapping_add(disturbance as u64));
    let mut run = RandomRun::new(patterns, disturbance, rng);
    let (mut written, mut counter) =
        (Collector::bounded(2 * expected.len() + 100), Collector::counter());
    written.spares_events = !(seed + disturbance as u64).is_multiple_of(3);
    let mut untimely = None;
    let on_time = |given, now, sink: &Collector| {
        let due = expected.partition_point(|found| found.decided.order(events) < (now, given));
        if sink.matches.len() != due {
            let out = sink.matches.len();
            untimely
                .get_or_insert(format!("{out} matches are out after {given} events, not {due}"));
        }
    };
    let both = || {
        run.run(events, &mut written, on_time)?;
        run.run(events, &mut counter, |_, _, _| {})
    };
    let outcome = catch_unwind(AssertUnwindSafe(both)).map_err(|_| "the run panicked")?;
    outcome.map_err(|error| format!("the run failed: {error}"))?;

    same_matches(&written.matches, expected)?;
    let mut rest = &written.matches[..];
    for together in expected.chunk_by(|a, b| a.decided == b.decided) {
        let group = rest.split_off(..together.len()).unwrap();
        same_matches(group, together).map_err(|fault| format!("out of order: {fault}"))?;
    }
    if counter.count != Some(expected.len() as u64) {
        return Err(format!("counted {:?} of {} matches", counter.count, expected.len()));
    }
    untimely.map_or(Ok(run.used_threads()), Err)
}

/// Compares matches, whatever their order.
fn same_matches(found: &[Output], expected: &[Found]) -> Result<(), String> {
    let mut found: Vec<_> = found.iter().collect();
    let mut expected: Vec<_> = expected.iter().map(|found| &found.output).collect();
    found.sort_unstable();
    expected.sort_unstable();
    let same = found.iter().zip(&expected).take_while(|(a, b)| a == b).count();
    match (found.get(same), expected.get(same)) {
        (None, None) => Ok(()),
        (found, expected) => {
            Err(format!("the first difference:\n   found {found:?}\nexpected {expected:?}"))
        }
    }
}
