//! Lines that the user describes with a regex. Each named group is a field.

use super::cells::{Cell, Fields, Form};
use crate::line_pattern::LinePattern;

/// Cuts up a line, unless the regex does not match it.
pub(super) fn split(pattern: &LinePattern, line: &[u8], fields: &mut Fields) -> Option<()> {
    let regex = &pattern.regex;
    let places = fields.groups.take().filter(|places| places.len() == regex.captures_len());
    let places = fields.groups.insert(places.unwrap_or_else(|| regex.capture_locations()));
    regex.captures_read(places, line)?;
    let cell = |&(group, _): &(usize, String)| match places.get(group) {
        Some((start, end)) if start < end => Cell::new(start..end, Form::Bare),
        Some((start, end)) => Cell::new(start..end, Form::Null),
        None => Cell::NULL,
    };
    fields.cells.clear();
    fields.cells.extend(pattern.groups.iter().map(cell));
    Some(())
}
