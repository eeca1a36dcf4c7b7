//! Estimates to and from the entries of a statistics file.

use cep_core::engine::Program;
use cep_core::internal::Selectivity;
use cep_core::{Result, Statistics, VarSet};

use super::estimates::Estimates;

impl Estimates {
    /// Adds them to `statistics`. What another branch has given already stays.
    pub(crate) fn save(&self, program: &Program, statistics: &mut Statistics) {
        let known = statistics.pattern_mut(&program.shape().name);
        for (var, &rate) in self.rates.iter().enumerate() {
            known.rates.entry(program.name(var).into()).or_insert(rate);
        }
        let mut add = |vars: VarSet, value: f64, equality: Option<String>| {
            let vars: Vec<String> = vars.iter().map(|var| program.name(var).into()).collect();
            if !known
                .selectivities
                .iter()
                .any(|entry| entry.vars == vars && entry.equality == equality)
            {
                known.selectivities.push(Selectivity { vars, value, equality });
            }
        };
        self.selectivities.iter().for_each(|&(vars, value)| add(vars, value, None));
        for (class, &value) in program.classes().iter().zip(&self.classes) {
            let members = (class.vars() & program.positives()).iter();
            for (a, b) in members.clone().zip(members.skip(1)) {
                add(VarSet::of(a).with(b), value, Some(class.text(a, b)));
            }
        }
    }

    /// What `statistics` say of a branch.
    pub(crate) fn load(program: &Program, statistics: &Statistics) -> Result<Self> {
        let (name, mut estimates) = (&program.shape().name, Self::default());
        let known = statistics.pattern(name)?;
        for var in program.positives().iter().map(|var| program.name(var)) {
            let missing =
                || Statistics::outdated(format!("`{var}` of pattern `{name}` has no rate"));
            estimates.rates.push(*known.rates.get(var).ok_or_else(missing)?);
        }
        let number =
            |name: &String| program.positives().iter().find(|&var| program.name(var) == name);
        let mut classes = vec![Vec::new(); program.classes().len()];
        for entry in &known.selectivities {
            let Some(vars) = entry.vars.iter().map(number).collect::<Option<VarSet>>() else {
                continue;
            };
            if !(0.0..=1.0).contains(&entry.value) {
                return Err(Statistics::outdated(format!(
                    "the selectivity of {:?} in `{name}` is not 0 to 1",
                    entry.vars
                )));
            }
            let is_stated =
                program.conditions().iter().any(|c| c.is_joinable() && c.uses.bare == vars);
            let class = program.classes().iter().position(|class| {
                let mut pair = vars.iter();
                let (Some(a), Some(b), true) =
                    (pair.next(), pair.next(), vars.is_subset(class.vars()))
                else {
                    return false;
                };
                entry.equality.as_ref().map_or(!is_stated, |text| *text == class.text(a, b))
            });
            match class {
                Some(class) => classes[class].push(entry.value.max(f64::MIN_POSITIVE).ln()),
                None if entry.equality.is_none() => {
                    estimates.selectivities.push((vars, entry.value))
                }
                None => {}
            }
        }
        // A class counts once, however many of its pairs are listed.
        let mean = |logs: &Vec<f64>| (logs.iter().sum::<f64>() / logs.len().max(1) as f64).exp();
        estimates.classes.extend(classes.iter().map(mean));
        Ok(estimates)
    }
}
