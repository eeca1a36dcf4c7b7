//! How large a pattern may be. `docs/language.md` states these numbers.

/// Bytes in one file of patterns.
pub(super) const TEXT_BYTES: usize = 4 << 20;
/// Levels of `SEQ`, `AND` and `OR`; and levels of parentheses, calls and signs in an expression.
pub(super) const NESTING: usize = 64;
/// Operators between the root of an expression and a leaf.
pub(super) const DEPTH: usize = 200;
/// Operators and operands in one expression, with its chains written out.
pub(super) const TERMS: usize = 200_000;
/// Text and names count as a further term for each so many bytes, since chains and branches copy them.
pub(super) const BYTES_PER_TERM: usize = 64;
/// Branches of one pattern.
pub(super) const BRANCHES: usize = 1024;
/// Branches times the size of `WHERE`, since each branch has its own copy; summed over a file.
pub(super) const EXPANDED_TERMS: usize = 4_000_000;
/// Bytes in a list file.
pub(super) const LIST_BYTES: u64 = 1 << 30;
