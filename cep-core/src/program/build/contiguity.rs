//! States contiguity as range predicates on positions, which the engines index like any other.
//!
//! Without `KL` the tests are exact: n different positions within n - 1 of each other are adjacent.
//! With `KL` they bound the last elements, and the search for subsets does the rest.

use super::builder::{Adjacency, Builder};
use crate::condition::Code;
use crate::language::Expr;
use crate::program::parts::Var;
use crate::program::predicate::{Operand, RangePredicate, Relation};
use crate::store::key::KeyKind;
use crate::store::{Derived, PartitionerId, SERIAL};
use crate::{Result, VarSet};

impl Builder<'_> {
    pub(super) fn add_contiguity(&mut self, adjacency: Adjacency) -> Result<()> {
        let partitioner = self.partitioner(adjacency)?;
        let program = &mut self.program;
        let positives = program.positives;
        let mut columns = Vec::new();
        for var in positives.iter() {
            let spec = &mut program.vars[var];
            let column = partitioner
                .map_or(SERIAL, |by| self.store.column(spec.view, Derived::Position(by)));
            if program.kleene.contains(var) && (spec.before | spec.after).with(var) == positives {
                spec.run_start = Some(self.store.column(spec.view, Derived::RunStart(partitioner)));
            }
            spec.position = Some(column);
            columns.push(column);
        }
        let mut predicates = Vec::new();
        let pairs = positives.iter().flat_map(|a| positives.without(a).iter().map(move |b| (a, b)));
        for (early, late) in
            pairs.filter(|&(early, late)| !program.vars[late].after.contains(early))
        {
            let (first, second) = (&program.vars[early], &program.vars[late]);
            let total = |vars: VarSet, size: fn(&Var) -> usize| {
                let sizes = vars.with(late).iter().map(|var| size(&program.vars[var]));
                i64::try_from(sizes.fold(0, usize::saturating_add)).ok()
            };
            let between = first.after & second.before;
            let may_be_between = (positives - first.before - second.after).without(early);
            let least = total(between, |var| var.min).filter(|_| first.after.contains(late));
            let most = total(may_be_between, |var| var.max);
            let mut add = |column, relation, offset| {
                let (target, source) =
                    (program.operand(late, column), program.operand(early, columns[early]));
                predicates.push(RangePredicate::new(target, relation, source, offset));
            };
            match (least, most) {
                (Some(least), Some(most)) if least == most => {
                    add(columns[late], Relation::Equal, most)
                }
                _ => {
                    least.into_iter().for_each(|gap| add(columns[late], Relation::AtLeast, gap));
                    most.into_iter().for_each(|gap| add(columns[late], Relation::AtMost, gap));
                }
            }
            if let Some(column) = second.run_start.filter(|_| may_be_between.only() == Some(late)) {
                add(column, Relation::AtMost, 1);
            }
        }
        program.adjacency = predicates;
        Ok(())
    }

    /// Adds a view of all events, with the keys of their partitions.
    pub(super) fn add_every_event(&mut self) -> Result<()> {
        let (view, mut keys) = (self.view(&[], Vec::new()), Vec::new());
        for name in self.pattern.partition() {
            let code = self.on_one_event(&Expr::Field(0, name.clone()))?;
            let column = self.store.column(view, Derived::Key(code.clone(), KeyKind::Equality));
            keys.push(Operand { view, code: Some(code.into()), ..self.program.operand(0, column) });
        }
        self.program.every_event = Some((view, keys));
        Ok(())
    }

    /// Makes sure that every event is counted, and returns the partitioner that counts, if any.
    fn partitioner(&mut self, adjacency: Adjacency) -> Result<Option<PartitionerId>> {
        self.store.demand.add_all_types();
        if adjacency == Adjacency::Stream {
            return Ok(None);
        }
        // Keeping events of every type lets a restart number the partitions again.
        self.view(&[], Vec::new());
        let mut cells = Vec::new();
        for name in self.pattern.partition() {
            if let Code::Field { cell, .. } = self.on_one_event(&Expr::Field(0, name.clone()))? {
                cells.push(cell);
            }
        }
        Ok(Some(self.store.partitioner(cells, self.program.window)))
    }
}
