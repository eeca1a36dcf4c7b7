//! Compiles a pattern's branches: sorts their conjuncts by job, and orders the views and lanes.

use std::sync::Arc;

use super::{Condition, Link, Operand, Program, Shard, Var};
use crate::condition::{Code, Compiler};
use crate::event::{Shape, Value};
use crate::language::{
    Aggregate, Arithmetic, Branch, Comparison, Expr, Literal, Pattern, Role, Strategy, Uses,
};
use crate::store::{Derived, StoreBuilder, TIME};
use crate::{Result, VarSet};

pub(super) struct Builder<'a> {
    pub(super) pattern: &'a dyn Pattern,
    pub(super) store: &'a mut StoreBuilder,
    /// The pattern's number, and how long it needs events.
    pub(super) user: (usize, i64),
    /// The branch's number for each variable of the pattern that it has.
    pub(super) numbers: Vec<usize>,
    pub(super) program: Program,
}

impl Program {
    /// Compiles every branch of the pattern with this `number` in the run.
    pub(crate) fn compile(
        pattern: &dyn Pattern,
        number: usize,
        store: &mut StoreBuilder,
    ) -> Result<Vec<Self>> {
        crate::language::validate(pattern)?;
        let returns = !pattern.returns().is_empty();
        let slots = if returns {
            pattern.returns().iter().map(|(name, _)| name.clone()).collect()
        } else {
            let bound = pattern.variables().iter().filter(|variable| variable.role != Role::Not);
            bound.map(|variable| variable.name.clone()).collect()
        };
        let shape = Arc::new(Shape::new(pattern.name(), returns, slots));
        let compile = |branch| Builder::new(pattern, number, branch, &shape, store).build(branch);
        pattern.branches().iter().map(compile).collect()
    }
}

impl<'a> Builder<'a> {
    fn new(
        pattern: &'a dyn Pattern,
        number: usize,
        branch: &Branch,
        shape: &Arc<Shape>,
        store: &'a mut StoreBuilder,
    ) -> Self {
        let variables = pattern.variables();
        let (mut origins, scoped): (Vec<_>, Vec<_>) =
            branch.variables.iter().partition(|&origin| variables[origin].is_positive());
        let positives = VarSet::first(origins.len());
        origins.extend(scoped);
        let mut numbers = vec![0; variables.len()];
        origins.iter().enumerate().for_each(|(var, &origin)| numbers[origin] = var);
        let positive = |set: VarSet| set.iter().map(|v| numbers[v]).collect::<VarSet>() & positives;

        let var = |&origin: &usize| {
            let variable = &variables[origin];
            let (before, after) = (branch.before(origin), branch.after(origin));
            let shares_a_type = |&other: &usize| overlap(&variable.types, &variables[other].types);
            let unordered = (branch.variables - before - after).without(origin);
            Var {
                name: variable.name.clone(),
                origin,
                slot: variables[..origin].iter().filter(|v| v.role != Role::Not).count(),
                types: variable.types.clone(),
                role: variable.role,
                min: variable.min,
                max: variable.max,
                view: 0,
                before: positive(before),
                after: positive(after),
                rivals: positive(unordered.iter().filter(shares_a_type).collect()),
                filters: Vec::new(),
                position: None,
                run_start: None,
                shard_key: None,
            }
        };
        let vars: Vec<Var> = origins.iter().map(var).collect();
        let scoped = &vars[positives.len()..];
        let by_time = scoped.iter().any(|var| var.after.is_empty());
        // At its deadline a match can look back from its last event, which can be a window old.
        let looks_far = by_time && scoped.iter().any(|var| var.before.is_empty());
        let retention = pattern.window().saturating_mul(if looks_far { 2 } else { 1 });
        let steps = |steps: &Vec<VarSet>| {
            steps.iter().map(|&step| positive(step)).filter(|step| !step.is_empty()).collect()
        };
        let can_tie = |(number, var): (usize, &Var)| {
            let followers = var.after.iter().filter(|_| var.role == Role::Kleene);
            let can_follow =
                followers.into_iter().any(|next| overlap(&var.types, &vars[next].types));
            positives.contains(number) && (can_follow || !var.rivals.is_empty())
        };
        let program = Program {
            shape: shape.clone(),
            firsts: positives.iter().filter(|&var| vars[var].before.is_empty()).collect(),
            has_ties: vars.iter().enumerate().any(can_tie),
            kleene: positives.iter().filter(|&var| vars[var].role == Role::Kleene).collect(),
            vars,
            positives,
            window: pattern.window(),
            strategy: pattern.strategy(),
            sequences: branch.sequences.iter().map(steps).collect(),
            conditions: Vec::new(),
            classes: Vec::new(),
            adjacency: Vec::new(),
            by_time,
            returns: Vec::new(),
            shard: Shard { index: 0, count: 1 },
        };
        Self { pattern, store, user: (number, retention), numbers, program }
    }

    fn build(mut self, branch: &Branch) -> Result<Program> {
        let mut filters = vec![Vec::new(); self.program.vars.len()];
        let mut joins = Vec::new();
        for conjunct in &branch.conditions {
            let uses = self.uses(conjunct);
            if uses.bare.len() <= 1 && (uses.previous | uses.aggregated).is_empty() {
                filters[uses.bare.only().unwrap_or(0)].push(conjunct.clone());
            } else if !self.fold_into_bounds(conjunct) {
                joins.push(conjunct);
            }
        }
        if self.program.positives.len() == 1 {
            // With more variables, their equality already leaves out null keys.
            let origin = self.program.vars[0].origin;
            let field = |name: &String| Box::new(Expr::Field(origin, name.clone()));
            let is_known = |name| Expr::Not(Box::new(Expr::IsNull(field(name))));
            filters[0].extend(self.pattern.partition().iter().map(is_known));
        }
        for (var, filters) in filters.iter().enumerate() {
            let codes = filters.iter().map(|filter| self.on_one_event(filter));
            let codes = codes.collect::<Result<_>>()?;
            self.program.vars[var].filters = filters.iter().map(|f| self.text(f)).collect();
            self.program.vars[var].view =
                self.store.view(&self.program.vars[var].types, codes, self.user);
        }
        for conjunct in self.gather_classes(joins)? {
            let code = self.compiler().compared(conjunct)?;
            let mut condition = self.condition(conjunct, code);
            condition.links = self.links(conjunct)?.unwrap_or_default();
            self.program.conditions.push(condition);
        }
        if matches!(
            self.program.strategy,
            Strategy::StrictContiguity | Strategy::PartitionContiguity
        ) {
            self.add_contiguity()?;
        }
        for (_, expr) in self.pattern.returns() {
            let is_present = expr.uses().all().is_subset(branch.variables);
            let code = is_present.then(|| self.compiler().returned(expr)).transpose()?;
            self.program.returns.push(code.map(|code| self.condition(expr, code)));
        }
        Ok(self.program)
    }

    fn compiler(&mut self) -> Compiler<'_> {
        let StoreBuilder { demand, text_fields, .. } = self.store;
        Compiler { demand, text_fields, numbers: &self.numbers }
    }

    /// Compiles an expression of one variable so that it reads the same for every variable.
    pub(super) fn on_one_event(&mut self, expr: &Expr) -> Result<Code> {
        Compiler { numbers: &[0; VarSet::CAPACITY], ..self.compiler() }.compared(expr)
    }

    pub(super) fn text(&self, expr: &Expr) -> String {
        expr.display(self.pattern.variables()).to_string()
    }

    pub(super) fn uses(&self, expr: &Expr) -> Uses {
        let ours = |set: VarSet| set.iter().map(|origin| self.numbers[origin]).collect();
        let Uses { bare, previous, aggregated } = expr.uses();
        Uses { bare: ours(bare), previous: ours(previous), aggregated: ours(aggregated) }
    }

    fn condition(&self, expr: &Expr, code: Code) -> Condition {
        let uses = self.uses(expr);
        let chooses = (uses.bare - self.program.positives).iter().next();
        Condition { code, uses, links: Vec::new(), chooses, text: self.text(expr) }
    }

    /// Turns `COUNT(b) >= 3` and the like into size bounds, which prune the search for subsets.
    fn fold_into_bounds(&mut self, conjunct: &Expr) -> bool {
        let Expr::Compare(op, sides) = conjunct else { return false };
        let (op, count, size) = match &**sides {
            [count, Expr::Literal(Literal::Int(size))] => (*op, count, *size),
            [Expr::Literal(Literal::Int(size)), count] => (op.mirrored(), count, *size),
            _ => return false,
        };
        let Expr::Aggregate(Aggregate::Count, origin, counted) = count else { return false };
        let var = &mut self.program.vars[self.numbers[*origin]];
        let (Role::Kleene, Expr::Time(_), Ok(size @ 1..)) =
            (var.role, &**counted, usize::try_from(size))
        else {
            return false;
        };
        let (min, max) = match op {
            Comparison::Equal => (size, size),
            Comparison::Less => (1, size - 1),
            Comparison::LessOrEqual => (1, size),
            Comparison::Greater => (size + 1, usize::MAX),
            Comparison::GreaterOrEqual => (size, usize::MAX),
            Comparison::NotEqual => return false,
        };
        let (min, max) = (min.max(var.min), max.min(var.max));
        if min <= max {
            (var.min, var.max) = (min, max);
        }
        min <= max
    }

    /// The variable of an expression whose value can be a key: it names one event, and no time.
    pub(super) fn keyed_variable(&self, expr: &Expr) -> Option<usize> {
        fn has_time(expr: &Expr) -> bool {
            matches!(expr, Expr::Time(_) | Expr::Literal(Literal::Time(_) | Literal::Duration(_)))
                || expr.children().any(has_time)
        }
        let uses = self.uses(expr);
        uses.bare.only().filter(|_| (uses.previous | uses.aggregated).is_empty() && !has_time(expr))
    }

    pub(super) fn key_operand(&mut self, var: usize, expr: &Expr) -> Result<Operand> {
        let (code, view) = (self.on_one_event(expr)?, self.program.vars[var].view);
        let lane = self.store.lane(view, Derived::Key(code.clone()));
        Ok(Operand { slot: var, view, lane, code: Some(Arc::new(code)) })
    }

    /// Range tests that say the same as a conjunct over two variables, if there are such.
    fn links(&mut self, conjunct: &Expr) -> Result<Option<Vec<Link>>> {
        use Comparison::{GreaterOrEqual, Less, LessOrEqual};
        let negated = |x: &Expr| Expr::Negate(Box::new(x.clone()));
        let parts = match conjunct {
            _ if self.uses(conjunct).all().len() != 2 => return Ok(None),
            Expr::Compare(op, sides) => match (op, &**sides) {
                (Less | LessOrEqual, [Expr::Abs(gap), most])
                    if self.keyed_variable(gap).is_none() =>
                {
                    vec![(*op, &**gap, most.clone()), (op.mirrored(), &**gap, negated(most))]
                }
                (_, [left, right]) => vec![(*op, left, right.clone())],
            },
            Expr::Between(parts) => vec![
                (GreaterOrEqual, &parts[0], parts[1].clone()),
                (LessOrEqual, &parts[0], parts[2].clone()),
            ],
            _ => return Ok(None),
        };
        parts.iter().map(|(op, left, right)| self.link(*op, left, right)).collect()
    }

    fn link(&mut self, op: Comparison, left: &Expr, right: &Expr) -> Result<Option<Link>> {
        if let (Some(a), Some(b)) = (self.keyed_variable(left), self.keyed_variable(right)) {
            if a == b || op == Comparison::NotEqual {
                return Ok(None);
            }
            return Ok(Link::new(self.key_operand(a, left)?, op, self.key_operand(b, right)?, 0));
        }
        let sides = Box::new([self.compiler().compared(left)?, self.compiler().compared(right)?]);
        let (mut times, mut nanos) = (Vec::new(), 0);
        let is_sum =
            add_times(&Code::Arithmetic(Arithmetic::Subtract, sides), 1, &mut times, &mut nanos);
        times.sort_by_key(|&(_, sign)| sign);
        Ok(match (times.as_slice(), i64::try_from(-nanos)) {
            (&[(source, -1), (target, 1)], Ok(offset)) if is_sum && source != target => {
                let time = |var| self.program.operand(var, TIME);
                Link::new(time(target), op, time(source), offset)
            }
            _ => None,
        })
    }
}

/// Whether two lists of types, empty for all, have one in common.
fn overlap(ours: &[String], theirs: &[String]) -> bool {
    ours.is_empty() || theirs.is_empty() || ours.iter().any(|name| theirs.contains(name))
}

/// Adds `sign` times `code` to a sum of event times and a constant; false if it is no such sum.
fn add_times(code: &Code, sign: i128, times: &mut Vec<(usize, i128)>, nanos: &mut i128) -> bool {
    match code {
        Code::Time(var) => times.push((*var, sign)),
        Code::Constant(constant) => match constant.value() {
            Value::Duration(span) => *nanos += sign * i128::from(span),
            Value::Int(seconds) => *nanos += sign * i128::from(seconds) * 1_000_000_000,
            _ => return false,
        },
        Code::Arithmetic(op @ (Arithmetic::Add | Arithmetic::Subtract), sides) => {
            let right_sign = if *op == Arithmetic::Add { sign } else { -sign };
            return add_times(&sides[0], sign, times, nanos)
                && add_times(&sides[1], right_sign, times, nanos);
        }
        _ => return false,
    }
    true
}
