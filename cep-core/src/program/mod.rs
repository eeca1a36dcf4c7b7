//! A branch of a pattern, compiled against the store: everything that no plan changes.
//!
//! Variables are renumbered so that the positive ones come first, in written order. Plans and join
//! graphs use these numbers.

mod binding;
mod branch;
mod build;
mod dependencies;
mod inputs;
mod joins;
mod parts;
mod predicate;
mod shard;
mod slot;

pub use binding::{Binding, BindingEnv};
pub use branch::Program;
pub use build::{Adjacency, Rules, Target};
pub use dependencies::Dependencies;
pub use inputs::Inputs;
pub use parts::{Condition, EquivalenceClass, Var};
pub use predicate::{Operand, RangePredicate, Relation};
pub use shard::ShardFilter;
pub use slot::Slot;
