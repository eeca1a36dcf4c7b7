//! Picks the method for each branch. This is the only place that looks at a pattern's strategy.

use std::sync::Arc;

use cep_core::engine::Program;
use cep_core::internal::{Adjacency, Rules, Store, StoreBuilder, Target};
use cep_core::language::{Branch, Role, Strategy, validate};
use cep_core::{Pattern, Result};

use crate::followed_by::{self, FollowedBy};
use crate::joins::JoinMatcher;
use crate::matcher::Matcher;
use crate::next_match::NextMatchMatcher;
use crate::single_event::SingleEventMatcher;

/// A way of finding a branch's matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// An engine joins the positive variables, and each join is completed to matches.
    Joins,
    /// There is one positive event, and only what lies around it needs checking.
    SingleEvent,
    /// Each start takes the first event that fits, step by step.
    FollowedBy,
    /// For each deciding event, a search finds the one match that is preferred.
    NextMatch,
}

impl Method {
    fn pick(pattern: &dyn Pattern, branch: &Branch) -> Self {
        let role = |var: usize| pattern.variables()[var].role;
        let is_positive = |&var: &usize| pattern.variables()[var].is_positive();
        let positives: Vec<usize> = branch.variables.iter().filter(is_positive).collect();
        let is_single_event = matches!(positives[..], [only] if role(only) == Role::One
            && !(branch.variables - branch.before(only)).without(only).is_empty());
        match pattern.strategy() {
            Strategy::SkipTillNextMatch => Self::NextMatch,
            _ if is_single_event => Self::SingleEvent,
            Strategy::RelaxedContiguity => Self::FollowedBy,
            _ => Self::Joins,
        }
    }

    fn rules(self, strategy: Strategy) -> Rules {
        Rules {
            // An inferred equality would change which event is the first that fits.
            infers_equalities: strategy != Strategy::RelaxedContiguity,
            // To be consumed once, an event must be in one shard whichever variable takes it.
            shards_by_any_key: self != Self::NextMatch,
            adjacency: match strategy {
                Strategy::StrictContiguity => Some(Adjacency::Stream),
                Strategy::PartitionContiguity => Some(Adjacency::Partition),
                _ => None,
            },
        }
    }

    /// Whether a planner has a choice. If not, the written order is the only plan.
    pub fn is_planned(self) -> bool {
        self != Self::FollowedBy
    }

    /// How it uses a plan, if it does not simply follow it.
    pub fn note(self) -> Option<&'static str> {
        match self {
            Self::Joins | Self::SingleEvent => None,
            Self::NextMatch => Some(
                "Only the oldest match is searched for, so no partial matches are kept. \
                 The plan is the order in which candidates are fetched.",
            ),
            Self::FollowedBy => Some(
                "Each event is the first that fits after the one before, so the written order is \
                 the only plan.",
            ),
        }
    }
}

/// The name of the cost model for a strategy: the paper's, or one fitted to this engine if the planner
/// `may_be_fitted`.
pub fn default_cost_model(strategy: Strategy, may_be_fitted: bool) -> &'static str {
    match strategy {
        Strategy::SkipTillAnyMatch if may_be_fitted => "indexed",
        Strategy::SkipTillAnyMatch => "throughput",
        Strategy::StrictContiguity | Strategy::PartitionContiguity => "contiguity",
        _ => "skip-till-next-match",
    }
}

/// A branch that is ready to be matched.
#[derive(Clone)]
pub struct CompiledBranch {
    /// Its variables and conditions.
    pub program: Arc<Program>,
    /// How its matches are found.
    pub method: Method,
}

/// Compiles the branches of a pattern, and asks `store` for the events that they need.
pub fn compile(target: Target, store: &mut StoreBuilder) -> Result<Vec<CompiledBranch>> {
    validate(target.pattern)?;
    let compile = |branch: &Branch| {
        let method = Method::pick(target.pattern, branch);
        let rules = method.rules(target.pattern.strategy());
        let program = Arc::new(Program::compile(target, branch, rules, store)?);
        Ok(CompiledBranch { program, method })
    };
    target.pattern.branches().iter().map(compile).collect()
}

/// The matchers of one pattern, each keyed branch split into `shards`. They report only what the
/// store's present events and clock have not decided.
pub fn matchers(
    branches: &[CompiledBranch],
    store: &Store,
    shards: usize,
) -> Vec<Box<dyn Matcher>> {
    let mut matchers: Vec<Box<dyn Matcher>> = Vec::new();
    for (number, branch) in branches.iter().enumerate() {
        let count = if branch.program.is_keyed() { shards } else { 1 };
        for shard in 0..count {
            let part = |branch: &CompiledBranch| match count {
                1 => branch.program.clone(),
                _ => Arc::new(branch.program.for_shard(shard, count)),
            };
            matchers.push(match branch.method {
                // The branches compete for events, so one matcher has them all.
                Method::NextMatch if number > 0 => continue,
                Method::NextMatch => {
                    Box::new(NextMatchMatcher::new(branches.iter().map(part).collect(), store))
                }
                Method::SingleEvent => {
                    Box::new(SingleEventMatcher::new(part(branch), number, store))
                }
                Method::Joins => Box::new(JoinMatcher::new(part(branch), number, store)),
                Method::FollowedBy => {
                    let program = part(branch);
                    let run = Box::new(FollowedBy::new(&program));
                    let checks = followed_by::final_checks(&program);
                    Box::new(JoinMatcher::with_run(program, number, store, run, checks))
                }
            });
        }
    }
    matchers
}
