//! Records in an array inside an object, as in `{"Records":[{…},{…}]}`.
//!
//! A [`Survey`] of the first object tells whether it is such a wrapper. A wrapper can be larger
//! than memory, so only its records are parsed, and the text [`around`] them is just scanned.

mod around;
mod scanner;
mod survey;

pub(super) use around::Wrapper;
pub(crate) use survey::Survey;
pub(super) use survey::Verdict;
