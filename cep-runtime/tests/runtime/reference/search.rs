//! Tries every binding of the positive variables, then applies the strategy to what is left.

use std::cell::Cell;

use cep_core::VarSet;
use cep_core::language::{Branch, Comparison, Expr, Pattern, Role, Strategy, Variable};

use super::evaluate::{Conjunct, field};
use super::value::Value;
use super::{Content, Decided, Found, Output, Returned, TestEvent};

/// The stream positions bound to each variable.
type Lists = Vec<Vec<usize>>;

/// The bindings, whole or partial, that one answer may try. It bounds both time and memory.
const MOST_STEPS: usize = 200_000;

/// The case takes more than [`MOST_STEPS`].
#[derive(Debug)]
pub(crate) struct TooLarge;

/// The pattern's matches in order of decision.
pub(crate) fn matches(pattern: &dyn Pattern, events: &[TestEvent]) -> Result<Vec<Found>, TooLarge> {
    let parts = partition(pattern.partition(), events);
    let mut searches = Vec::new();
    for branch in pattern.branches() {
        searches.extend(parts.iter().map(|part| Search::new(pattern, branch, events, part)));
    }
    let (mut candidates, steps_left) = (Vec::new(), Cell::new(MOST_STEPS));
    for search in &searches {
        if search.variables[0].role == Role::Recent {
            candidates.extend(search.recent_lists().map(|list| (search, vec![list])));
            continue;
        }
        let mut lists = vec![Vec::new(); pattern.variables().len()];
        search.bind(search.positives, &mut lists, &steps_left, &mut |lists| {
            if search.passes(lists) {
                candidates.push((search, lists.clone()));
            }
        })?;
    }
    candidates.sort_by_cached_key(|(search, lists)| search.rank(lists));

    let mut consumed = vec![false; events.len()];
    let (mut found, mut outputs) = (Vec::new(), Vec::<(i64, Vec<Value>)>::new());
    for (search, mut lists) in candidates {
        let decided = search.decided(&lists);
        if search.variables[0].role == Role::Recent && !search.keeps_recent(&mut lists, &consumed) {
            continue;
        }
        if lists.iter().flatten().any(|&at| consumed[at]) || !search.collect(&mut lists, &consumed)
        {
            continue;
        }
        if pattern.strategy() == Strategy::SkipTillNextMatch {
            lists.iter().flatten().for_each(|&at| consumed[at] = true);
        }
        if let Some(suppression) = pattern.suppression() {
            let (time, key) = (decided.order(events).0, search.quiet_key(&suppression.key, &lists));
            let mut recent = outputs.iter().filter(|(then, _)| time - then <= suppression.period);
            if recent.any(|(_, other)| key.iter().zip(other).all(|(a, b)| a.is_same(b))) {
                continue;
            }
            outputs.push((time, key));
        }
        found.push(Found { output: search.output(&lists), decided });
    }
    Ok(found)
}

/// The positions of each part's events. A null key equals nothing, not even itself.
fn partition(keys: &[String], events: &[TestEvent]) -> Vec<Vec<usize>> {
    let same_key = |a: usize, b: usize| {
        keys.iter().all(|key| {
            field(&events[a], key).compare(Comparison::Equal, &field(&events[b], key)) == Some(true)
        })
    };
    let mut parts: Vec<Vec<usize>> = Vec::new();
    for at in (0..events.len()).filter(|&at| same_key(at, at)) {
        match parts.iter_mut().find(|part| same_key(part[0], at)) {
            Some(part) => part.push(at),
            None => parts.push(vec![at]),
        }
    }
    parts
}

/// One branch in one part of the stream.
struct Search<'a> {
    pattern: &'a dyn Pattern,
    variables: &'a [Variable],
    branch: &'a Branch,
    events: &'a [TestEvent],
    part: &'a [usize],
    positives: VarSet,
    conjuncts: Vec<Conjunct<'a>>,
    /// For each variable, the positive variables that a `SEQ` puts before it and after it.
    neighbours: Vec<(VarSet, VarSet)>,
}

impl<'a> Search<'a> {
    fn new(
        pattern: &'a dyn Pattern,
        branch: &'a Branch,
        events: &'a [TestEvent],
        part: &'a [usize],
    ) -> Self {
        let variables = pattern.variables();
        let positives =
            branch.variables.iter().filter(|&var| variables[var].is_positive()).collect();
        let conjuncts = branch.conditions.iter().map(Conjunct::new).collect();
        let around = |var| (branch.before(var) & positives, branch.after(var) & positives);
        let neighbours = (0..variables.len()).map(around).collect();
        Self { pattern, variables, branch, events, part, positives, conjuncts, neighbours }
    }

    fn with_role(&self, role: Role) -> VarSet {
        self.branch.variables.iter().filter(|&var| self.variables[var].role == role).collect()
    }

    fn has_type(&self, var: usize, at: usize) -> bool {
        let types = &self.variables[var].types;
        types.is_empty() || types.contains(&self.events[at].kind)
    }

    /// Whether the event at `at` may stand for `var` beside the positive events bound so far: it has
    /// the type, is none of them, keeps the `SEQ` orders and shares one window with them.
    fn in_scope(&self, var: usize, at: usize, lists: &Lists) -> bool {
        let (before, after) = self.neighbours[var];
        let fits = |other: usize, bound: usize| {
            let apart = self.events[bound].time.abs_diff(self.events[at].time);
            bound != at
                && (!before.contains(other) || bound < at)
                && (!after.contains(other) || at < bound)
                && apart <= self.pattern.window() as u64
        };
        self.has_type(var, at)
            && self
                .positives
                .iter()
                .all(|other| lists[other].iter().all(|&bound| fits(other, bound)))
    }

    /// The events of the part that are at most a window away from some positive event bound so far.
    /// No other can be in scope.
    fn near(&self, lists: &Lists) -> &'a [usize] {
        let Some(&bound) = self.positives.iter().find_map(|var| lists[var].first()) else {
            return self.part;
        };
        let (time, window) = (self.events[bound].time, self.pattern.window());
        let start =
            self.part.partition_point(|&at| self.events[at].time < time.saturating_sub(window));
        let end =
            self.part.partition_point(|&at| self.events[at].time <= time.saturating_add(window));
        &self.part[start..end]
    }

    /// Calls `visit` with every way to finish the list of the first `open` variable and fill the rest.
    fn bind(
        &self,
        open: VarSet,
        lists: &mut Lists,
        steps_left: &Cell<usize>,
        visit: &mut dyn FnMut(&Lists),
    ) -> Result<(), TooLarge> {
        let Some(var) = open.iter().next() else {
            visit(lists);
            return Ok(());
        };
        if lists[var].len() >= self.variables[var].min {
            self.bind(open.without(var), lists, steps_left, visit)?;
        }
        if lists[var].len() < self.variables[var].max {
            for &at in self.next_candidates(var, lists) {
                if lists[var].last().is_none_or(|&last| last < at) && self.in_scope(var, at, lists)
                {
                    steps_left.set(steps_left.get().checked_sub(1).ok_or(TooLarge)?);
                    lists[var].push(at);
                    self.bind(open, lists, steps_left, visit)?;
                    lists[var].pop();
                }
            }
        }
        Ok(())
    }

    /// The events worth trying for `var`. Under contiguity, a sequence can only go on with the next event
    /// of its part, which lets lists be long.
    fn next_candidates(&self, var: usize, lists: &Lists) -> &'a [usize] {
        let is_contiguous = matches!(
            self.pattern.strategy(),
            Strategy::StrictContiguity | Strategy::PartitionContiguity
        );
        let (before, after) = self.neighbours[var];
        let is_ordered = (before | after).with(var) == self.positives;
        let latest = before.with(var).iter().filter_map(|other| lists[other].last()).max();
        match latest.filter(|_| is_contiguous && is_ordered) {
            Some(latest) => {
                let next = self.part.partition_point(|at| at <= latest);
                &self.part[next..self.part.len().min(next + 1)]
            }
            None => self.near(lists),
        }
    }

    fn hold(&self, lists: &Lists, wanted: impl Fn(&Conjunct) -> bool) -> bool {
        self.conjuncts
            .iter()
            .all(|conjunct| !wanted(conjunct) || conjunct.holds(self.events, lists))
    }

    /// For each event that a `RECENT` variable chooses, the chosen ones of the window up to it.
    fn recent_lists(&self) -> impl Iterator<Item = Vec<usize>> {
        let is_chosen = |&at: &usize| {
            self.has_type(0, at) && self.hold(&vec![vec![at]], |it| it.aggregated.is_empty())
        };
        let chosen: Vec<usize> = self.part.iter().copied().filter(is_chosen).collect();
        (0..chosen.len()).map(move |last| {
            let age = |at: usize| self.events[chosen[last]].time - self.events[at].time;
            chosen[..=last].iter().copied().filter(|&at| age(at) <= self.pattern.window()).collect()
        })
    }

    /// Leaves the consumed events out of a `RECENT` list, and tells whether the rest is a match.
    fn keeps_recent(&self, lists: &mut Lists, consumed: &[bool]) -> bool {
        lists[0].retain(|&at| !consumed[at]);
        (self.variables[0].min..=self.variables[0].max).contains(&lists[0].len())
            && self.hold(lists, |conjunct| !conjunct.aggregated.is_empty())
    }

    /// The values of `SUPPRESS … BY`, or else of the partition.
    fn quiet_key(&self, parts: &'a [Expr], lists: &Lists) -> Vec<Value<'static>> {
        if parts.is_empty() {
            let member = &self.events[self.part[0]];
            return self.pattern.partition().iter().map(|key| field(member, key).owned()).collect();
        }
        let value = |part| Conjunct::new(part).value(self.events, lists, self.branch.variables);
        parts.iter().map(value).collect()
    }

    /// Everything that does not depend on which events are consumed.
    fn passes(&self, lists: &Lists) -> bool {
        self.hold(lists, |conjunct| conjunct.named().is_subset(self.positives))
            && self.is_contiguous(lists)
            && self.with_role(Role::Not).iter().all(|var| self.chosen(var, lists).is_empty())
    }

    /// The events in the scope of a `NOT` or `ALL` variable that its conjuncts choose.
    fn chosen(&self, var: usize, lists: &Lists) -> Vec<usize> {
        let mut trial = lists.clone();
        let mut is_chosen = |at: usize| {
            trial[var] = vec![at];
            self.hold(&trial, |conjunct| conjunct.bare.contains(var))
        };
        let in_scope = self.near(lists).iter().copied().filter(|&at| self.in_scope(var, at, lists));
        in_scope.filter(|&at| is_chosen(at)).collect()
    }

    /// Fills the `ALL` lists, and tells whether they meet their bounds and conditions.
    fn collect(&self, lists: &mut Lists, consumed: &[bool]) -> bool {
        let collected = self.with_role(Role::All);
        for var in collected.iter() {
            lists[var] = self.chosen(var, lists).into_iter().filter(|&at| !consumed[at]).collect();
            if !(self.variables[var].min..=self.variables[var].max).contains(&lists[var].len()) {
                return false;
            }
        }
        self.hold(lists, |conjunct| conjunct.aggregated.meets(collected))
    }

    /// The positive events in stream order, each with its variable.
    fn timeline(&self, lists: &Lists) -> Vec<(usize, usize)> {
        let of = |var: usize| lists[var].iter().map(move |&at| (at, var));
        let mut timeline: Vec<_> = self.positives.iter().flat_map(of).collect();
        timeline.sort_unstable();
        timeline
    }

    fn is_contiguous(&self, lists: &Lists) -> bool {
        self.timeline(lists).windows(2).all(|pair| {
            let ((earlier, _), (later, var)) = (pair[0], pair[1]);
            let mut between = self.near(lists).iter().filter(|&&at| earlier < at && at < later);
            match self.pattern.strategy() {
                Strategy::SkipTillAnyMatch | Strategy::SkipTillNextMatch => true,
                Strategy::StrictContiguity => earlier + 1 == later,
                Strategy::PartitionContiguity => between.next().is_none(),
                Strategy::RelaxedContiguity => !between.any(|&at| self.could_take(var, at, lists)),
                unknown => panic!("the reference lacks {unknown:?}"),
            }
        })
    }

    /// Whether the event at `at` could be the next one of `var`.
    fn could_take(&self, var: usize, at: usize, lists: &Lists) -> bool {
        let mut trial = lists.clone();
        trial[var].retain(|&bound| bound < at);
        trial[var].push(at);
        let so_far = self.neighbours[var].0.with(var);
        self.has_type(var, at)
            && self.hold(&trial, |conjunct| {
                let named = conjunct.named();
                named.contains(var) && named.is_subset(so_far) && !conjunct.aggregated.contains(var)
            })
    }

    fn decided(&self, lists: &Lists) -> Decided {
        let timeline = self.timeline(lists);
        let (first, last) = (timeline[0].0, timeline[timeline.len() - 1].0);
        let others = self.branch.variables - self.positives;
        if others.iter().any(|var| self.neighbours[var].1.is_empty()) {
            Decided::AtTime(self.events[first].time.saturating_add(self.pattern.window()))
        } else {
            Decided::AtEvent(last)
        }
    }

    fn output(&self, lists: &Lists) -> Output {
        let content = if self.pattern.returns().is_empty() {
            let shown = self.branch.variables - self.with_role(Role::Not);
            let named = |var: usize| (self.variables[var].name.clone(), lists[var].clone());
            Content::Events(shown.iter().map(named).collect())
        } else {
            let values = self.pattern.returns().iter();
            let named = values.map(|(name, expr)| (name.clone(), self.returned(expr, lists)));
            Content::Values(named.collect())
        };
        let timeline = self.timeline(lists);
        let time = |(at, _): (usize, usize)| self.events[at].time;
        let (start, end) = (time(timeline[0]), time(timeline[timeline.len() - 1]));
        let timeout = self.branch.awaited.map(|var| self.variables[var].name.clone());
        Output { pattern: self.pattern.name().into(), start, end, timeout, content }
    }

    fn returned(&self, expr: &Expr, lists: &Lists) -> Returned {
        let (expr, present) = (Conjunct::new(expr), self.branch.variables);
        if !expr.required.is_subset(present) {
            return Returned::Null;
        }
        match (expr.bare & present).iter().find(|&var| self.variables[var].role != Role::One) {
            None => expr.returned(self.events, lists, present, None),
            Some(list) => {
                let of =
                    |element| expr.returned(self.events, lists, present, Some((list, element)));
                Returned::List((0..lists[list].len()).map(of).collect())
            }
        }
    }

    /// The order of decision, and then the preference of `skip-till-next-match`.
    fn rank(&self, lists: &Lists) -> ((i64, usize), Vec<usize>, Vec<usize>) {
        let decision = self.decided(lists).order(self.events);
        let (mut positions, variables): (Vec<_>, _) = self.timeline(lists).into_iter().unzip();
        // Puts a list ahead of its own prefixes.
        positions.push(usize::MAX);
        (decision, positions, variables)
    }
}
