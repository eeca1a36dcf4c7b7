//! Finds the preferred match around one event, without forming the others.
//!
//! Usually the oldest few candidates of each variable hold it, so those are tried first. Otherwise
//! all candidates are fetched in the plan's order, narrowed by semi-joins, and searched.

use std::ops::Range;

use cep_core::engine::Program;
use cep_core::internal::{Inputs, SERIAL, Slot, TIME};
use cep_core::{Limits, Result, VarSet};

use super::semi_join::Reducer;
use crate::consumed::Consumed;
use crate::search::{
    Backtracker, Candidate, Domain, Fetcher, Goal, Outcome, Pick, Ranking, SearchInput,
};

/// How many of each variable's candidates the quick attempts look at.
const ATTEMPTS: [usize; 2] = [16, 1024];

/// The search for matches in which one variable, the anchor, has the deciding event: the last, or
/// the first if time decides.
pub(super) struct NextMatchSearch {
    pub(super) anchor: usize,
    /// For each variable; `None` for a plain anchor.
    fetchers: Vec<Option<Fetcher>>,
    /// The variables in the order of fetching, each with an earlier one whose candidates lead to its
    /// own through an index.
    order: Vec<(usize, Option<(usize, Fetcher)>)>,
    domains: Vec<Domain>,
    ranges: Vec<Range<usize>>,
    reducer: Reducer,
    backtracker: Backtracker,
    pub(super) best: Ranking,
}

impl NextMatchSearch {
    pub(super) fn new(program: &Program, anchor: usize) -> Self {
        let (fixed, vars) = (VarSet::of(anchor), program.positives().len());
        let fetcher = |var| {
            (var != anchor || program.kleene().contains(var))
                .then(|| Fetcher::new(program, fixed, var))
        };
        Self {
            anchor,
            fetchers: (0..vars).map(fetcher).collect(),
            order: Vec::new(),
            domains: vec![Domain::default(); vars],
            ranges: vec![0..0; vars],
            reducer: Reducer::new(program, anchor),
            backtracker: Backtracker::new(program, fixed, false),
            best: Ranking::default(),
        }
    }

    /// Fetches in the order of `planned`, except that what an index can reach comes first.
    pub(super) fn follow(&mut self, program: &Program, planned: &[usize]) {
        let mut left: Vec<usize> =
            planned.iter().copied().filter(|&var| var != self.anchor).collect();
        self.order = vec![(self.anchor, None)];
        while !left.is_empty() {
            let fixed = VarSet::of(self.anchor);
            let direct = |var: usize| self.fetchers[var].as_ref().map_or(0, Fetcher::equalities);
            let route = |var: usize| {
                let routes = self.order[1..]
                    .iter()
                    .map(|&(via, _)| (via, Fetcher::new(program, fixed.with(via), var)));
                routes.into_iter().find(|(_, fetcher)| fetcher.equalities() > direct(var))
            };
            let reachable = left.iter().position(|&var| direct(var) > 0 || route(var).is_some());
            let var = left.remove(reachable.unwrap_or(0));
            let route = route(var);
            self.order.push((var, route));
        }
    }

    /// Looks for the preferred match whose anchor has `row`, and leaves it in `best`.
    pub(super) fn search(
        &mut self,
        inputs: Inputs,
        limits: &Limits,
        row: usize,
        consumed: &Consumed,
    ) -> Result<bool> {
        let program = inputs.program;
        self.locate(inputs, row);
        let mut is_whole = false;
        // A greedy list wants every candidate anyway.
        for most in ATTEMPTS.into_iter().filter(|_| program.kleene().is_empty()) {
            if !self.fetch_all(inputs, row, consumed, most) {
                return Ok(false);
            }
            if self.backtrack(inputs, row, consumed, 64 + most as u64 / 16)? == Outcome::Done {
                return Ok(!self.best.path.is_empty());
            }
            is_whole = self.domains.iter().all(|domain| !domain.is_partial);
            if is_whole {
                break;
            }
        }
        if !(is_whole || self.fetch_all(inputs, row, consumed, usize::MAX))
            || !self.reducer.reduce(inputs, &mut self.domains)
        {
            return Ok(false);
        }
        let items = &self.domains[self.anchor].items;
        if (if program.by_time() { items.first() } else { items.last() })
            .is_none_or(|pinned| pinned.row != row)
        {
            return Ok(false);
        }
        self.backtrack(inputs, row, consumed, limits.search_steps)?.or_limit(limits, program)?;
        Ok(!self.best.path.is_empty())
    }

    /// Finds each variable's rows on the anchor's open side, within the window.
    fn locate(&mut self, inputs: Inputs, row: usize) {
        let program = inputs.program;
        let (serial, time) = (inputs.serial(self.anchor, row), inputs.time(self.anchor, row));
        for (var, Range { start, end }) in self.ranges.iter_mut().enumerate() {
            let rows = inputs.rows(var);
            if program.by_time() {
                rows.seek(SERIAL, serial + 1, start);
                rows.seek(TIME, time.saturating_add(program.window()).saturating_add(1), end);
            } else {
                rows.seek(TIME, time.saturating_sub(program.window()), start);
                rows.seek(SERIAL, serial, end);
            }
        }
    }

    /// Fetches up to `most` candidates for each variable; false if one has too few.
    fn fetch_all(&mut self, inputs: Inputs, row: usize, consumed: &Consumed, most: usize) -> bool {
        let program = inputs.program;
        for step in 0..self.order.len() {
            let var = self.order[step].0;
            if most < usize::MAX || !self.fetch_by_route(inputs, step, consumed) {
                self.fetch(inputs, var, row, consumed, most, self.ranges[var].clone());
            }
            if self.domains[var].items.len() < program.var(var).min {
                return false;
            }
        }
        // Candidates from before a predecessor's first are useless, and can crowd out the others.
        for var in program.positives().without(self.anchor).iter() {
            let firsts =
                program.var(var).before.iter().map(|before| self.domains[before].items[0].serial);
            let after = firsts.fold(-1, i64::max);
            if self.domains[var].is_partial && self.domains[var].items[0].serial <= after {
                let start = inputs.rows(var).find(SERIAL, after + 1);
                self.fetch(inputs, var, row, consumed, most, start..self.ranges[var].end);
            }
            let items = &mut self.domains[var].items;
            items.drain(..items.partition_point(|candidate| candidate.serial <= after));
            if items.is_empty() {
                return false;
            }
        }
        true
    }

    fn fetch(
        &mut self,
        inputs: Inputs,
        var: usize,
        row: usize,
        consumed: &Consumed,
        most: usize,
        range: Range<usize>,
    ) {
        let (binding, domain) = (&mut self.backtracker.binding, &mut self.domains[var]);
        (binding[self.anchor], binding[Slot::previous(self.anchor)]) = (row, row);
        domain.clear();
        if let Some(fetcher) = &mut self.fetchers[var] {
            fetcher.fetch(
                inputs,
                binding,
                range,
                consumed.of(inputs.program.var(var).view),
                most,
                domain,
            );
        }
        if var == self.anchor {
            let at = if inputs.program.by_time() { 0 } else { domain.items.len() };
            domain.items.insert(at, Candidate { serial: inputs.serial(var, row), row });
        }
    }

    /// Fetches what goes with any candidate of an earlier variable; false if that is no shortcut.
    fn fetch_by_route(&mut self, inputs: Inputs, step: usize, consumed: &Consumed) -> bool {
        let (var, Some((via, fetcher))) = &mut self.order[step] else { return false };
        let (range, marks) = (&self.ranges[*var], consumed.of(inputs.program.var(*var).view));
        let Ok([sources, domain]) = self.domains.get_disjoint_mut([*via, *var]) else {
            return false;
        };
        domain.clear();
        for source in &sources.items {
            if 16 * sources.items.len() + domain.items.len() > range.len() {
                return false;
            }
            self.backtracker.binding[*via] = source.row;
            fetcher.fetch(
                inputs,
                &mut self.backtracker.binding,
                range.clone(),
                marks,
                usize::MAX,
                domain,
            );
        }
        domain.items.sort_unstable();
        domain.items.dedup();
        true
    }

    fn backtrack(
        &mut self,
        inputs: Inputs,
        row: usize,
        consumed: &Consumed,
        step_budget: u64,
    ) -> Result<Outcome> {
        let program = inputs.program;
        let ends_list = !program.by_time() || !program.kleene().contains(self.anchor);
        let input = SearchInput {
            inputs,
            domains: &self.domains,
            pinned: &[Pick { serial: inputs.serial(self.anchor, row), var: self.anchor }],
            pinned_ends: if ends_list { VarSet::of(self.anchor) } else { VarSet::EMPTY },
            latest_start: i64::MAX,
            consumed,
            step_budget,
        };
        self.best.begin();
        self.backtracker.search(&input, Goal::Best(&mut self.best))
    }

    pub(super) fn bytes(&self) -> usize {
        let routes = self.order.iter().filter_map(|(_, route)| Some(&route.as_ref()?.1));
        self.backtracker.bytes()
            + self.fetchers.iter().flatten().chain(routes).map(Fetcher::bytes).sum::<usize>()
    }
}
