//! The constants of a pattern.

use super::list_file::ListFile;

/// A constant.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Literal {
    /// `NULL`.
    Null,
    /// `TRUE` or `FALSE`.
    Bool(bool),
    /// A whole number.
    Int(i64),
    /// A finite number.
    Float(f64),
    /// Text as written, even if it spells a number.
    Text(String),
    /// A length of time in nanoseconds.
    Duration(i64),
    /// An instant in nanoseconds: a date in quotes that is compared with a time.
    Time(i64),
    /// `FILE 'path'`, as an argument of a function that takes a list.
    File(ListFile),
}
