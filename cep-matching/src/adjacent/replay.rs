//! The second pass: takes real runs through the rows of one partition.

use std::ops::Range;

use cep_core::engine::{Context, Load};
use cep_core::internal::{Cause, Extremes, Inputs, KeyRange};
use cep_core::{Result, VarSet};
use smallvec::SmallVec;

use super::automaton::{Automaton, Evaluator, State, Verdict};
use super::guard::{Comparison, RowContext, bind_ends};
use super::runs::{BLOCKED_AT, COMPARED, FIRST_TIME, Run, Runs};

/// What the first pass found out about a row.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub(super) time: i64,
    /// The time of the last event before it that a leading `NOT` objects to.
    pub(super) blocked_at: i64,
    /// The states that a run can enter with it, and those in which it can stay.
    pub(super) enters: VarSet,
    pub(super) stays: VarSet,
}

#[derive(Default)]
pub(super) struct Replay {
    /// For each state, its runs after the row at `position`.
    states: Vec<Runs>,
    position: usize,
}

impl Replay {
    /// Takes the runs up to the last of `rows`, which is at `position`.
    pub(super) fn catch_up(
        &mut self,
        automaton: &mut Automaton,
        rows: &mut [Row],
        var_rows: &[usize],
        position: usize,
        context: &Context,
    ) -> Result<()> {
        let (vars, first) = (automaton.states.len(), position + 1 - rows.len());
        if self.states.is_empty() {
            self.states.extend((0..vars).map(Runs::new));
        }
        // If the row that the runs have got to was let go, so were they.
        let from = (self.position + 1).saturating_sub(first);
        if from == 0 {
            self.clear();
        }
        let mut needed = VarSet::first(vars);
        for row in rows[from..].iter_mut().rev() {
            (row.enters, row.stays) = (row.enters & needed, row.stays & needed);
            needed = row.stays | VarSet::from_bits(row.enters.bits() >> 1);
        }
        for (at, row) in rows.iter().enumerate().skip(from) {
            let (previous, current) = var_rows[..(at + 1) * vars].split_at(at * vars);
            let previous = &previous[previous.len().saturating_sub(vars)..];
            self.position = first + at;
            self.take(automaton, row, RowContext { current, previous, ends: &[] }, context)?;
        }
        Ok(())
    }

    /// Goes from the last state to the first, so that each gives its runs on before it changes.
    #[inline]
    fn take(
        &mut self,
        automaton: &mut Automaton,
        row: &Row,
        rows_at: RowContext,
        context: &Context,
    ) -> Result<()> {
        let Automaton { states, evaluator, .. } = automaton;
        let (inputs, horizon, position) = (context.inputs(), context.horizon(), self.position);
        for var in (0..states.len()).rev() {
            let (earlier, [runs, ..]) = self.states.split_at_mut(var) else { continue };
            let state = &states[var];
            if !row.stays.contains(var) {
                runs.clear();
            } else if runs.len() > 0 {
                runs.sweep_if_due(horizon, (position + 1).saturating_sub(state.max));
                if !state.stay.own.is_empty() {
                    end_failing(runs, state, evaluator, inputs, rows_at, horizon);
                }
            }
            if !row.enters.contains(var) {
                continue;
            }
            let Some(sources) = earlier.last_mut() else {
                let run =
                    Run { first_time: row.time, blocked_at: row.blocked_at, entered: position };
                runs.push(run, &[], 0, rows_at.current[0]);
                continue;
            };
            if sources.len() == 0 {
                continue;
            }
            let (before, held) = (&states[var - 1], runs.len());
            let left = RowContext { current: rows_at.previous, previous: &[], ends: &[] };
            let entering = &before.indexed[before.indexed_for_stay + before.indexed_for_leave..];
            let ranges =
                leaving_ranges(before, inputs, left).chain(ranges(entering, inputs, rows_at));
            let wanted = Wanted { first_times: horizon..i64::MAX, unblocked_from: i64::MAX };
            select(sources, before, inputs, position - 1, &wanted, ranges, |run, ends| {
                let verdict =
                    evaluator.leave(&before.leave.own, inputs, RowContext { ends, ..left });
                if verdict == Verdict::Passes
                    && evaluator.all(&state.enter.own, inputs, RowContext { ends, ..rows_at })
                {
                    let run = Run { entered: position, ..run };
                    runs.push(run, ends, rows_at.previous[var - 1], rows_at.current[var]);
                }
                Ok(verdict)
            })?;
            if runs.len() / 4096 > held / 4096 {
                context.check_memory(runs.bytes())?;
            }
        }
        Ok(())
    }

    /// Emits the runs that can end with the last row, and have their first times in `first_times`.
    pub(super) fn report(
        &mut self,
        automaton: &mut Automaton,
        current: &[usize],
        last_time: i64,
        first_times: Range<i64>,
        context: &mut Context,
    ) -> Result<()> {
        let (inputs, last) = (context.inputs(), automaton.states.len() - 1);
        let (state, evaluator) = (&automaton.states[last], &mut automaton.evaluator);
        // Rows that have expired must not be read.
        if first_times.is_empty() || first_times.start > last_time {
            return Ok(());
        }
        let rows_at = RowContext { current, previous: &[], ends: &[] };
        let unblocked_from = match automaton.leading.is_empty() {
            true => i64::MAX,
            false => last_time.saturating_sub(inputs.program.window()).max(i64::MIN + 2),
        };
        let (wanted, ranges) =
            (Wanted { first_times, unblocked_from }, leaving_ranges(state, inputs, rows_at));
        select(&mut self.states[last], state, inputs, self.position, &wanted, ranges, |_, ends| {
            let verdict = evaluator.leave(&state.leave.own, inputs, RowContext { ends, ..rows_at });
            if verdict != Verdict::Passes {
                return Ok(verdict);
            }
            if !context.only_counts() {
                for var in 0..=last {
                    let end = if var == last { current[last] } else { ends[2 * var + 1] };
                    bind_ends(inputs.program, context.binding(), var, ends[2 * var], end);
                }
            }
            context.emit().map(|()| verdict)
        })
    }

    /// Ends the last state's runs that began before `closed`, and returns the earliest first time left.
    pub(super) fn expire_last(
        &mut self,
        automaton: &Automaton,
        inputs: Inputs,
        closed: i64,
    ) -> Option<i64> {
        let (state, runs) = (automaton.states.last()?, self.states.last_mut()?);
        runs.index(inputs, &state.indexed);
        let sized = runs.sized(self.position, state.min, state.max);
        let mut rest = sized.clone();
        while let Some(block) = runs.next_block(&mut rest, |zone| zone[FIRST_TIME].least < closed) {
            for at in block.clone() {
                if runs.get(at).0.first_time < closed {
                    runs.end(at);
                }
            }
            runs.refresh(inputs, &state.indexed, block.start);
        }
        runs.earliest(inputs, sized)
    }

    /// Lets go of expired runs, and returns the earliest first time left. The partition has its rows
    /// from `first_kept` on.
    pub(super) fn tidy(&mut self, horizon: i64, first_kept: usize) -> Option<i64> {
        if self.position < first_kept {
            self.clear();
        }
        self.states.iter_mut().filter_map(|runs| runs.sweep(horizon, 0)).min()
    }

    pub(super) fn clear(&mut self) {
        self.states.iter_mut().for_each(Runs::clear);
    }

    pub(super) fn load(&self) -> Load {
        Load::new(
            self.states.iter().map(Runs::len).sum(),
            self.states.iter().map(Runs::bytes).sum(),
        )
    }
}

/// The runs that are of interest, apart from their tests.
struct Wanted {
    first_times: Range<i64>,
    /// A leading blocker from this time on rules a run out.
    unblocked_from: i64,
}

fn ranges<'a>(
    comparisons: &'a [Comparison],
    inputs: Inputs<'a>,
    rows_at: RowContext<'a>,
) -> impl Iterator<Item = Option<KeyRange>> + 'a {
    comparisons.iter().map(move |comparison| comparison.range(inputs, rows_at))
}

fn leaving_ranges<'a>(
    state: &'a State,
    inputs: Inputs<'a>,
    rows_at: RowContext<'a>,
) -> impl Iterator<Item = Option<KeyRange>> + 'a {
    ranges(&state.indexed[state.indexed_for_stay..][..state.indexed_for_leave], inputs, rows_at)
}

/// Shows `visit` the wanted runs that have enough rows at `position`, less some whose keys are outside
/// the `ranges` of moving on.
#[inline(always)]
fn select(
    runs: &mut Runs,
    state: &State,
    inputs: Inputs,
    position: usize,
    wanted: &Wanted,
    ranges: impl Iterator<Item = Option<KeyRange>>,
    mut visit: impl FnMut(Run, &[usize]) -> Result<Verdict>,
) -> Result<()> {
    let mut rest = runs.sized(position, state.min, state.max);
    let mut known: SmallVec<[KeyRange; 4]> = SmallVec::new();
    if rest.len() > 4 {
        runs.index(inputs, &state.indexed);
        let Some(all) = ranges.collect() else { return Ok(()) };
        known = all;
    }
    let may_hold = |zone: &[Extremes]| {
        let compared = &zone[COMPARED + state.indexed_for_stay..];
        zone[FIRST_TIME].most >= wanted.first_times.start
            && zone[FIRST_TIME].least < wanted.first_times.end
            && zone[BLOCKED_AT].least < wanted.unblocked_from
            && known.iter().zip(compared).all(|(range, &extremes)| range.overlaps(extremes))
    };
    while let Some(block) = runs.next_block(&mut rest, may_hold) {
        inputs.meter.charge(Cause::Combinations, block.len() as u64);
        let mut has_changed = false;
        for at in block.clone() {
            let (run, ends) = runs.get(at);
            let is_wanted = wanted.first_times.contains(&run.first_time)
                && run.blocked_at < wanted.unblocked_from;
            if is_wanted && visit(run, ends)? == Verdict::Never {
                runs.end(at);
                has_changed = true;
            }
        }
        if has_changed {
            runs.refresh(inputs, &state.indexed, block.start);
        }
    }
    Ok(())
}

/// Ends the runs that cannot take the current row.
#[inline]
fn end_failing(
    runs: &mut Runs,
    state: &State,
    evaluator: &mut Evaluator,
    inputs: Inputs,
    rows_at: RowContext,
    horizon: i64,
) {
    let mut rest = 0..runs.len();
    let mut known: SmallVec<[KeyRange; 4]> = SmallVec::new();
    let mut is_sure = false;
    if rest.len() > 4 {
        runs.index(inputs, &state.indexed);
        let Some(all) = ranges(&state.indexed[..state.indexed_for_stay], inputs, rows_at).collect()
        else {
            return runs.clear();
        };
        known = all;
        is_sure = state.is_stay_indexed && known.iter().all(|range| range.is_exact);
    }
    let may_fail = |zone: &[Extremes]| {
        let passes =
            |(range, &keys): (&KeyRange, &Extremes)| keys != Extremes::ANY && range.covers(keys);
        !is_sure || !known.iter().zip(&zone[COMPARED..]).all(passes)
    };
    while let Some(block) = runs.next_block(&mut rest, may_fail) {
        inputs.meter.charge(Cause::Combinations, block.len() as u64);
        let mut has_changed = false;
        for at in block.clone() {
            let (run, ends) = runs.get(at);
            if run.first_time < horizon
                || !evaluator.all(&state.stay.own, inputs, RowContext { ends, ..rows_at })
            {
                has_changed |= run.first_time != i64::MIN;
                runs.end(at);
            }
        }
        if has_changed {
            runs.refresh(inputs, &state.indexed, block.start);
        }
    }
}
