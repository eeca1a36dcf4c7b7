//! Graphs, plans and text to and from their C forms. Both sides of the boundary use this.

use std::ffi::{CStr, CString, c_char};

use super::abi::*;
use crate::planning::{Fact, JoinGraph, JoinGraphBuilder, Plan, Planned, Tree, invalid_plan};
use crate::{Error, ErrorKind, Result, VarSet};

/// # Safety
/// `text` is null or ends in a zero byte.
pub(super) unsafe fn read_text(text: *const c_char) -> String {
    if text.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned()
}

/// # Safety
/// `items` is null, or has `count` items that outlive `'a`.
pub(super) unsafe fn read_array<'a, T>(items: *const T, count: usize) -> &'a [T] {
    // SAFETY: the caller's promise.
    if items.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(items, count) } }
}

/// C text cannot hold a zero byte, so the replacement character stands for it.
pub(super) fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{fffd}")).unwrap_or_default()
}

impl CepError {
    pub(super) fn empty() -> Self {
        Self { message: [0; CEP_MESSAGE_SIZE] }
    }

    pub(super) fn of(message: &str) -> Self {
        let mut error = Self::empty();
        for (slot, byte) in error.message[..CEP_MESSAGE_SIZE - 1].iter_mut().zip(message.bytes()) {
            *slot = byte as c_char;
        }
        error
    }

    /// The result of a call that returned `status`.
    pub(super) fn check(&self, status: i32, kind: ErrorKind) -> Result<()> {
        if status == 0 {
            return Ok(());
        }
        let bytes = self.message.iter().map(|&byte| byte.to_ne_bytes()[0]);
        let bytes: Vec<_> = bytes.take_while(|&byte| byte != 0).collect();
        Err(match &*String::from_utf8_lossy(&bytes) {
            "" => Error::new(kind, format!("the plugin failed with status {status}")),
            message => Error::new(kind, message),
        })
    }
}

pub(super) fn write_constraints(graph: &JoinGraph) -> Vec<CepConstraint> {
    let constraint = |kind, vars: VarSet, earlier: VarSet, selectivity| CepConstraint {
        kind,
        vars: vars.bits(),
        earlier: earlier.bits(),
        selectivity,
        ..CepConstraint::default()
    };
    let (none, mut all) = (VarSet::EMPTY, Vec::new());
    for fact in &graph.description.facts {
        match *fact {
            Fact::Condition(vars, value) => all.push(constraint(CEP_CONDITION, vars, none, value)),
            Fact::Equality(vars, value) => all.push(constraint(CEP_EQUALITY, vars, none, value)),
            Fact::Adjacent(first, second, value) => {
                all.push(constraint(CEP_ADJACENT, VarSet::of(second), VarSet::of(first), value));
            }
            Fact::Sequence(ref steps) => {
                let mut earlier = none;
                for &step in steps {
                    all.push(constraint(CEP_SEQUENCE_STEP, step, earlier, 1.0));
                    earlier |= step;
                }
            }
            Fact::Kleene { var, min, max } => all.push(CepConstraint {
                min: min as u64,
                max: max.unwrap_or(0) as u64,
                ..constraint(CEP_KLEENE, VarSet::of(var), none, 1.0)
            }),
            // The problem has a field for it.
            Fact::UsuallyLast(_) => {}
        }
    }
    all
}

pub(super) fn read_constraint(builder: &mut JoinGraphBuilder, constraint: &CepConstraint) {
    let CepConstraint { kind, vars, earlier, selectivity, min, max } = *constraint;
    let (set, var) = (VarSet::from_bits(vars), vars.trailing_zeros() as usize);
    let fact = match (kind, builder.description.facts.last_mut()) {
        (CEP_CONDITION, _) => Fact::Condition(set, selectivity),
        (CEP_EQUALITY, _) => Fact::Equality(set, selectivity),
        (CEP_ADJACENT, _) => Fact::Adjacent(earlier.trailing_zeros() as usize, var, selectivity),
        (CEP_SEQUENCE_STEP, Some(Fact::Sequence(steps))) if earlier != 0 => return steps.push(set),
        (CEP_SEQUENCE_STEP, _) => Fact::Sequence(vec![set]),
        (CEP_KLEENE, _) => {
            Fact::Kleene { var, min: min as usize, max: (max != 0).then_some(max as usize) }
        }
        _ => return,
    };
    builder.fact(fact);
}

impl CepPlan {
    pub(super) fn empty() -> Self {
        Self { size: size_of::<Self>(), shape: 0, optimal: 0, length: 0, items: [0; CEP_MAX_ITEMS] }
    }

    pub(super) fn write(&mut self, planned: &Planned) -> Result<()> {
        self.optimal = planned.optimal.into();
        match &planned.plan {
            Plan::Order(order) => {
                self.shape = CEP_ORDER;
                order.iter().try_for_each(|&var| self.push_variable(var))
            }
            Plan::Tree(tree) => {
                self.shape = CEP_TREE;
                self.push_tree(tree)
            }
        }
    }

    /// The plan as written. Whether it fits the graph is for [`choose`](crate::planning::choose).
    pub(super) fn read(&self) -> Result<Planned> {
        let items = self.items.get(..self.length).ok_or_else(too_long)?;
        let variable = |item: i32| {
            usize::try_from(item).map_err(|_| invalid_plan(format!("has variable {item}")))
        };
        let plan = match self.shape {
            CEP_ORDER => Plan::Order(items.iter().copied().map(variable).collect::<Result<_>>()?),
            CEP_TREE => {
                let unbalanced = || invalid_plan("is not one tree in postfix form");
                let mut stack = Vec::new();
                for &item in items {
                    let tree = if item == CEP_JOIN {
                        let (right, left) = stack.pop().zip(stack.pop()).ok_or_else(unbalanced)?;
                        Tree::join(left, right)
                    } else {
                        Tree::Leaf(variable(item)?)
                    };
                    stack.push(tree);
                }
                Plan::Tree(stack.pop().filter(|_| stack.is_empty()).ok_or_else(unbalanced)?)
            }
            shape => {
                return Err(invalid_plan(format!("has shape {shape}, not CEP_ORDER or CEP_TREE")));
            }
        };
        Ok(Planned { plan, optimal: self.optimal != 0 })
    }

    fn push_tree(&mut self, tree: &Tree) -> Result<()> {
        match tree {
            Tree::Leaf(var) => self.push_variable(*var),
            Tree::Join(left, right) => {
                self.push_tree(left)?;
                self.push_tree(right)?;
                self.push(CEP_JOIN)
            }
        }
    }

    fn push_variable(&mut self, var: usize) -> Result<()> {
        self.push(i32::try_from(var).map_err(|_| invalid_plan(format!("has variable {var}")))?)
    }

    fn push(&mut self, item: i32) -> Result<()> {
        *self.items.get_mut(self.length).ok_or_else(too_long)? = item;
        self.length += 1;
        Ok(())
    }
}

fn too_long() -> Error {
    invalid_plan(format!("has more than {CEP_MAX_ITEMS} items"))
}
