//! The host's side: a plugin's functions as a [`Planner`], and the callbacks that they get.

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, OnceLock, PoisonError};

use serde_json::{Map, Value};

use super::abi::{CepError, CepPlan, CepProblem, CepSet, CepSetting, CepVariable};
use super::wire::{c_text, write_constraints};
use crate::planning::{Budget, JoinGraph, Planned, check_term, panicked};
use crate::registry::{Options, read_options};
use crate::{CostModel, Error, ErrorKind, Planner, Result, VarSet};

type Create =
    unsafe extern "C" fn(*const CepSetting, usize, *mut *mut c_void, *mut CepError) -> i32;
type MakePlan =
    unsafe extern "C" fn(*mut c_void, *const CepProblem, *mut CepPlan, *mut CepError) -> i32;

/// The functions of a library that stays loaded.
#[derive(Clone, Copy)]
pub(super) struct Functions {
    pub(super) create: Option<Create>,
    pub(super) plan: MakePlan,
    pub(super) destroy: Option<unsafe extern "C" fn(*mut c_void)>,
}

struct State(*mut c_void);

// SAFETY: the header promises a plugin that calls do not overlap, but not that they share a thread.
unsafe impl Send for State {}

/// A plugin's planner with its options.
pub(super) struct PluginPlanner {
    functions: Functions,
    state: Mutex<State>,
}

impl PluginPlanner {
    pub(super) fn new(
        functions: Functions,
        known: &[(String, String)],
        options: Options,
    ) -> Result<Self> {
        let given: Map<String, Value> = read_options(options)?;
        let names: Vec<_> = known.iter().map(|(name, _)| name.as_str()).collect();
        if let Some(name) = given.keys().find(|name| !names.contains(&name.as_str())) {
            let valid = match &*names.join(", ") {
                "" => "it takes none".into(),
                names => format!("choose from: {names}"),
            };
            return Err(Error::config(format!("unknown option `{name}`; {valid}")));
        }
        let text =
            |value: &Value| value.as_str().map_or_else(|| c_text(&value.to_string()), c_text);
        let texts: Vec<_> = given
            .iter()
            .map(|(name, value)| (c_text(name), text(value), value.is_string()))
            .collect();
        let settings = texts.iter().map(|(name, value, is_text)| CepSetting {
            name: name.as_ptr(),
            value: value.as_ptr(),
            is_text: *is_text,
        });
        let settings: Vec<_> = settings.collect();
        let (mut state, mut error) = (std::ptr::null_mut(), CepError::empty());
        if let Some(create) = functions.create {
            // SAFETY: all that the arguments point to outlives the call.
            let status =
                unsafe { create(settings.as_ptr(), settings.len(), &mut state, &mut error) };
            error.check(status, ErrorKind::Config)?;
        }
        Ok(Self { functions, state: Mutex::new(State(state)) })
    }
}

impl Drop for PluginPlanner {
    fn drop(&mut self) {
        let state = self.state.get_mut().unwrap_or_else(PoisonError::into_inner);
        if let Some(destroy) = self.functions.destroy {
            // SAFETY: the state came from `create`, and this is its last use.
            unsafe { destroy(state.0) };
        }
    }
}

impl Planner for PluginPlanner {
    fn plan(&self, graph: &JoinGraph, model: &dyn CostModel, budget: &Budget) -> Result<Planned> {
        let names: Vec<_> = graph.variables().iter().map(|var| c_text(graph.name(var))).collect();
        let variables = names.iter().enumerate().map(|(var, name)| CepVariable {
            name: name.as_ptr(),
            rate: graph.rate(var),
            events: graph.events(var),
        });
        let (variables, constraints) = (variables.collect::<Vec<_>>(), write_constraints(graph));
        let host = Host { graph, model, fault: OnceLock::new() };
        let problem = CepProblem {
            size: size_of::<CepProblem>(),
            window: graph.window(),
            variables: variables.as_ptr(),
            variable_count: variables.len(),
            constraints: constraints.as_ptr(),
            constraint_count: constraints.len(),
            usually_last: graph.usually_last() as u32,
            orders_only: budget.orders_only,
            sets_only: model.sets_only(),
            seconds: budget.time.map_or(-1.0, |time| time.as_secs_f64()),
            host: (&raw const host).cast(),
            partial_matches,
            set_cost,
            step_cost,
            join_cost,
        };
        let (mut plan, mut error) = (CepPlan::empty(), CepError::empty());
        let state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: all that the arguments point to outlives the call, and the lock keeps calls
        // from overlapping.
        let status = unsafe { (self.functions.plan)(state.0, &problem, &mut plan, &mut error) };
        // A failed callback gave the plugin NaN, so it is the cause of whatever the plugin returned.
        if let Some(fault) = host.fault.get() {
            return Err(fault.clone());
        }
        error.check(status, ErrorKind::Planning)?;
        plan.read()
    }
}

/// What the callbacks answer from.
struct Host<'a> {
    graph: &'a JoinGraph,
    model: &'a dyn CostModel,
    /// The first reason that a callback had to return NaN.
    fault: OnceLock<Error>,
}

impl Host<'_> {
    /// # Safety
    /// `host` comes from the problem of a `plan` call that has not returned.
    unsafe fn answer(host: *const c_void, term: impl FnOnce(&Host) -> Result<f64>) -> f64 {
        // SAFETY: the caller's promise.
        let host = unsafe { &*host.cast::<Host>() };
        catch_unwind(AssertUnwindSafe(|| term(host).and_then(check_term)))
            .unwrap_or_else(|payload| Err(panicked(&*payload).within("the cost model")))
            .unwrap_or_else(|fault| {
                host.fault.get_or_init(|| fault);
                f64::NAN
            })
    }

    /// The set, if it has some variables, all of them in the graph and none in `other`.
    fn operand(&self, set: CepSet, other: CepSet) -> Result<VarSet> {
        let set = VarSet::from_bits(set);
        let fault = if set.is_empty() {
            "an empty set".into()
        } else if !set.is_subset(self.graph.variables()) {
            format!("{set:?} in a graph of {} variables", self.graph.len())
        } else if set.meets(VarSet::from_bits(other)) {
            format!("joining {set:?} to {:?}", VarSet::from_bits(other))
        } else {
            return Ok(set);
        };
        let message = format!("the plugin asked for the cost of {fault}, which is NaN");
        Err(Error::new(ErrorKind::Planning, message))
    }
}

unsafe extern "C" fn partial_matches(host: *const c_void, set: CepSet) -> f64 {
    let term = |host: &Host| Ok(host.graph.partial_matches(host.operand(set, 0)?));
    // SAFETY: the header demands that the plugin pass `host` on, and only during its call.
    unsafe { Host::answer(host, term) }
}

unsafe extern "C" fn set_cost(host: *const c_void, set: CepSet) -> f64 {
    let term = |host: &Host| Ok(host.model.set(host.graph, host.operand(set, 0)?));
    // SAFETY: as in `partial_matches`.
    unsafe { Host::answer(host, term) }
}

unsafe extern "C" fn step_cost(host: *const c_void, prefix: CepSet, next: u32) -> f64 {
    let term = |host: &Host| {
        let next_set = host.operand(1u64.checked_shl(next).unwrap_or(0), prefix)?;
        let prefix = host.operand(prefix | next_set.bits(), 0)? - next_set;
        Ok(host.model.step(host.graph, prefix, next as usize))
    };
    // SAFETY: as in `partial_matches`.
    unsafe { Host::answer(host, term) }
}

unsafe extern "C" fn join_cost(host: *const c_void, left: CepSet, right: CepSet) -> f64 {
    let term = |host: &Host| {
        Ok(host.model.join(host.graph, host.operand(left, 0)?, host.operand(right, left)?))
    };
    // SAFETY: as in `partial_matches`.
    unsafe { Host::answer(host, term) }
}
