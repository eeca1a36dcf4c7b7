//! Collects and checks what a join graph is made from.

use super::JoinGraph;
use super::facts::{Description, Fact, Variable};
use crate::{Error, Result, VarSet};

/// Describes a branch; see [`JoinGraph::builder`].
///
/// Rates and selectivities below 10⁻⁹ count as 10⁻⁹: a sample with no hits shows only that they
/// are small.
#[derive(Clone, Debug)]
pub struct JoinGraphBuilder {
    pub(crate) description: Description,
}

impl JoinGraph {
    /// Starts the graph of a branch with this window, in seconds.
    pub fn builder(window: f64) -> JoinGraphBuilder {
        let description = Description { window, variables: Vec::new(), facts: Vec::new() };
        JoinGraphBuilder { description }
    }
}

impl JoinGraphBuilder {
    /// Adds the next variable, with its events a second before filters. The first is number 0.
    pub fn variable(&mut self, name: impl Into<String>, rate: f64) -> &mut Self {
        self.description.variables.push(Variable { name: name.into(), rate });
        self
    }

    /// Makes `var` a Kleene closure of `min` to `max` events.
    pub fn kleene(&mut self, var: usize, min: usize, max: Option<usize>) -> &mut Self {
        self.fact(Fact::Kleene { var, min, max })
    }

    /// Adds a condition that this share of the combinations of `vars` passes. With one variable
    /// it is a filter. Conditions multiply.
    pub fn selectivity(&mut self, vars: VarSet, selectivity: f64) -> &mut Self {
        self.fact(Fact::Condition(vars, selectivity))
    }

    /// Adds a whole class of equal fields, with the chance that two events agree. A set with m of
    /// its members pays that m − 1 times. The engines probe it through a hash index.
    pub fn equality(&mut self, vars: VarSet, selectivity: f64) -> &mut Self {
        self.fact(Fact::Equality(vars, selectivity))
    }

    /// Adds the steps of one `SEQ`, each with all the variables below it. A nested `SEQ` is added
    /// by a call of its own.
    pub fn sequence(&mut self, steps: &[VarSet]) -> &mut Self {
        self.fact(Fact::Sequence(steps.to_vec()))
    }

    /// Demands that `second` directly follows `first` in the stream, with the chance that two
    /// events of a window do. The engines probe it through an index.
    pub fn adjacent(&mut self, first: usize, second: usize, selectivity: f64) -> &mut Self {
        self.fact(Fact::Adjacent(first, second, selectivity))
    }

    /// Names the variable that most often completes a match. The default is the last written of
    /// those that no sequence puts before another.
    pub fn usually_last(&mut self, var: usize) -> &mut Self {
        self.fact(Fact::UsuallyLast(var))
    }

    /// The graph.
    ///
    /// # Errors
    /// With no variables or over 64, an unknown variable, a negative or NaN rate or window, or a
    /// selectivity outside 0 to 1.
    pub fn build(&self) -> Result<JoinGraph> {
        let count = self.description.variables.len();
        require((1..=VarSet::CAPACITY).contains(&count), || {
            format!("a join graph takes 1 to {} variables, not {count}", VarSet::CAPACITY)
        })?;
        require(self.description.window >= 0.0, || {
            format!("the window is {} seconds", self.description.window)
        })?;
        for Variable { name, rate } in &self.description.variables {
            require(*rate >= 0.0, || format!("the rate of `{name}` is {rate}; give 0 or more"))?;
        }
        self.description.facts.iter().try_for_each(|fact| self.check(fact))?;
        Ok(JoinGraph::new(self.description.clone()))
    }

    pub(crate) fn fact(&mut self, fact: Fact) -> &mut Self {
        self.description.facts.push(fact);
        self
    }

    fn check(&self, fact: &Fact) -> Result<()> {
        let count = self.description.variables.len();
        let known = |var: usize| {
            require(var < count, || format!("a join graph of {count} has no variable {var}"))
        };
        let share = |vars: VarSet, value: f64| {
            vars.iter().try_for_each(known)?;
            require((0.0..=1.0).contains(&value), || {
                let names: Vec<_> =
                    vars.iter().map(|var| &*self.description.variables[var].name).collect();
                format!("the selectivity of [{}] is {value}; give 0 to 1", names.join(", "))
            })
        };
        match *fact {
            Fact::Kleene { var, min, max } => {
                known(var)?;
                require(max.is_none_or(|max| min.max(1) <= max), || {
                    format!(
                        "the bounds of `{}` allow no size",
                        self.description.variables[var].name
                    )
                })
            }
            Fact::Condition(vars, value) | Fact::Equality(vars, value) => share(vars, value),
            Fact::Adjacent(first, second, value) => {
                known(first).and(known(second))?;
                require(first != second, || format!("variable {first} cannot follow itself"))?;
                share(VarSet::of(first).with(second), value)
            }
            Fact::Sequence(ref steps) => {
                let mut seen = VarSet::EMPTY;
                for &step in steps {
                    require(!step.meets(seen), || "a sequence has a variable twice".into())?;
                    seen |= step;
                }
                seen.iter().try_for_each(known)
            }
            Fact::UsuallyLast(var) => known(var),
        }
    }
}

fn require(holds: bool, message: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::config(message())) }
}
