//! JSON objects: one to a line, spread over lines, or in an array, which may be in a [`wrapper`].
//!
//! Records repeat their keys. `serde_json` reads the first record of each shape, and the text
//! between its values becomes a template. Later records are compared with the templates, and only
//! their values are scanned. A record that fits none goes to `serde_json` again. Where
//! many records in a row have one shape, [`skim`] takes them column by column.

mod outline;
mod reader;
mod scan;
mod shape;
mod skim;
mod templates;
mod wrapper;
mod write;

pub(crate) use outline::members;
pub(crate) use reader::{JsonReader, JsonState};
pub(crate) use wrapper::Survey;
pub(crate) use write::{write_cell, write_string};
