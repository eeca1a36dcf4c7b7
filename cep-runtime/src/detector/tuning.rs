//! How a pattern is planned and run. None of it changes the matches.

use std::time::Duration;

use cep_core::Result;
use cep_core::registry::{Component, Registry};

/// A registered component's name, with its options.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    name: String,
    options: serde_json::Map<String, serde_json::Value>,
}

impl Choice {
    /// A component with its default options.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), options: serde_json::Map::new() }
    }

    /// Sets one option.
    #[must_use]
    pub fn option(mut self, name: impl Into<String>, value: impl Into<serde_json::Value>) -> Self {
        self.options.insert(name.into(), value.into());
        self
    }

    /// The component's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn build<T: Component + ?Sized>(&self, registry: &Registry) -> Result<Box<T>> {
        registry.build(&self.name, serde_json::Value::Object(self.options.clone()))
    }
}

impl From<&str> for Choice {
    fn from(name: &str) -> Self {
        Self::new(name)
    }
}

/// How a pattern is planned and run. What is not set is chosen to suit the pattern.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tuning {
    pub(crate) planner: Option<Choice>,
    pub(crate) cost_model: Option<Choice>,
    pub(crate) engine: Option<Choice>,
    pub(crate) adaptive: Option<bool>,
    pub(crate) planning_time: Option<Duration>,
}

impl Tuning {
    /// The planner; by default `auto`.
    #[must_use]
    pub fn planner(self, planner: impl Into<Choice>) -> Self {
        Self { planner: Some(planner.into()), ..self }
    }

    /// The cost model; by default the one that suits the strategy.
    #[must_use]
    pub fn cost_model(self, cost_model: impl Into<Choice>) -> Self {
        Self { cost_model: Some(cost_model.into()), ..self }
    }

    /// The engine; by default the one that suits each plan.
    #[must_use]
    pub fn engine(self, engine: impl Into<Choice>) -> Self {
        Self { engine: Some(engine.into()), ..self }
    }

    /// Whether to replan when the stream drifts; by default yes, unless statistics are given.
    #[must_use]
    pub fn adaptive(self, adaptive: bool) -> Self {
        Self { adaptive: Some(adaptive), ..self }
    }

    /// The time that the planner may take for one plan; by default its own limit.
    #[must_use]
    pub fn planning_time(self, time: Duration) -> Self {
        Self { planning_time: Some(time), ..self }
    }

    /// These settings, and those of `defaults` where there are none.
    #[must_use]
    pub(crate) fn or(self, defaults: &Self) -> Self {
        let defaults = defaults.clone();
        Self {
            planner: self.planner.or(defaults.planner),
            cost_model: self.cost_model.or(defaults.cost_model),
            engine: self.engine.or(defaults.engine),
            adaptive: self.adaptive.or(defaults.adaptive),
            planning_time: self.planning_time.or(defaults.planning_time),
        }
    }
}
