use cep_core::engine::{Arrivals, Context, Fit, Join, Program, Run};
use cep_core::planning::Plan;
use cep_core::registry::{Factory, NoOptions, read_options};
use cep_core::{Engine, Result, VarSet};

/// An engine that keeps no partial matches: each event that can end a match looks back for the rest.
struct Stateless;

struct LookBack(Arrivals, Vec<Vec<Join>>);

impl Engine for Stateless {
    fn fit(&self, _: &Plan) -> Fit {
        Fit::Able
    }

    fn start(&self, program: &Program, plan: &Plan) -> Box<dyn Run> {
        let all = program.positives();
        let lasts = all.iter().filter(|&var| program.can_be_last(var, all));
        let joins = |last| {
            let (mut bound, mut joins) = (VarSet::of(last), Vec::new());
            for var in plan.leaves().into_iter().filter(|&var| var != last) {
                joins.push(Join::with_events(program, bound, var));
                bound = bound.with(var);
            }
            joins
        };
        Box::new(LookBack(Arrivals::new(program, lasts.clone()), lasts.map(joins).collect()))
    }
}

impl Run for LookBack {
    fn advance(&mut self, context: &mut Context) -> Result<()> {
        while let Some(last) = self.0.next(context) {
            extend(&mut self.1[last], context)?;
        }
        Ok(())
    }
}

fn extend(joins: &mut [Join], context: &mut Context) -> Result<()> {
    let Some((join, rest)) = joins.split_first_mut() else { return context.emit() };
    join.open(context);
    while join.next(context) {
        extend(rest, context)?;
    }
    Ok(())
}

cep_core::register!(Factory::<dyn Engine>::new("stateless", "only looks back", |options| {
    read_options::<NoOptions>(options)?;
    Ok(Box::new(Stateless))
}));
