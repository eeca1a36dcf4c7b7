//! The sink `jsonl`.

use std::io::Write;

use cep_core::event::{Event, Match, Shape, Syncing, TimeStyle};
use cep_core::registry::Factory;
use cep_core::{Result, Sink};

use super::cache::EventCache;
use super::output::Output;
use super::{SINK_OPTIONS, SinkOptions};
use crate::json::write_string;

cep_core::register! {
    Factory::<dyn Sink>::new("jsonl", "a JSON object for each match, one to a line", |options| {
        let (output, ids) = SinkOptions::open(options)?;
        Ok(Box::new(JsonLines { output, ids, cached: Cached::default() }))
    })
    .options(SINK_OPTIONS)
}

struct JsonLines {
    output: Output,
    ids: bool,
    cached: Cached,
}

impl Sink for JsonLines {
    fn open(&mut self, _: &[Shape]) -> Result<()> {
        self.output.flush()
    }

    fn write(&mut self, found: &Match) -> Result<()> {
        write_match(found, self.ids, &mut self.cached, &mut self.output.buffer);
        self.output.end_line()
    }

    fn needs_events(&self) -> bool {
        self.ids
    }

    fn resume(&mut self, saved: Option<&[u8]>) -> Result<()> {
        self.output.resume::<()>(saved).map(drop)
    }

    fn prepare(&mut self) -> Result<Vec<u8>> {
        self.output.prepare(())
    }

    fn syncing(&self) -> Option<Syncing> {
        self.output.syncing()
    }

    fn needs_commit(&self) -> bool {
        false
    }

    fn flush(&mut self) -> Result<()> {
        self.output.flush()
    }
}

/// Appends a match as a JSON object without a line end, as the sink `jsonl` writes it.
pub fn write_match_json(found: &Match, with_id: bool, out: &mut Vec<u8>) {
    write_match(found, with_id, &mut Direct, out);
}

/// Writes the parts that recur between matches.
trait Parts {
    fn event(&mut self, event: &Event, out: &mut Vec<u8>) {
        event.write_json(out);
    }

    fn time(&mut self, style: TimeStyle, time: i64, out: &mut Vec<u8>) {
        style.write_json(time, out);
    }
}

struct Direct;

impl Parts for Direct {}

#[derive(Default)]
struct Cached {
    events: EventCache,
    times: Vec<CachedTime>,
}

#[derive(Clone, Default)]
struct CachedTime {
    key: Option<(i64, TimeStyle)>,
    text: Vec<u8>,
}

impl Parts for Cached {
    #[inline]
    fn event(&mut self, event: &Event, out: &mut Vec<u8>) {
        self.events.append(event, out, |out| {
            event.write_json(out);
            true
        });
    }

    #[inline]
    fn time(&mut self, style: TimeStyle, time: i64, out: &mut Vec<u8>) {
        if self.times.is_empty() {
            self.times.resize(256, Default::default());
        }
        let CachedTime { key, text } =
            &mut self.times[((time as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as usize];
        if key.replace((time, style)) != Some((time, style)) {
            text.clear();
            style.write_json(time, text);
        }
        out.extend_from_slice(text);
    }
}

fn write_match(found: &Match, with_id: bool, parts: &mut impl Parts, out: &mut Vec<u8>) {
    let (shape, style) = (found.shape, found.time_style());
    out.extend_from_slice(b"{\"pattern\":");
    write_string(shape.name.as_bytes(), out);
    if with_id {
        // Writing to memory cannot fail.
        let _ = write!(out, ",\"id\":\"{:032x}\"", found.id());
    }
    out.extend_from_slice(b",\"start\":");
    parts.time(style, found.start, out);
    out.extend_from_slice(b",\"end\":");
    parts.time(style, found.end, out);
    if let Some(awaited) = found.timeout {
        out.extend_from_slice(b",\"timeout\":");
        write_string(awaited.as_bytes(), out);
    }
    out.extend_from_slice(if shape.returns { b",\"values\":{" } else { b",\"events\":{" });
    for (index, slot) in found.slots.iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write_string(shape.slots[slot.name].as_bytes(), out);
        out.push(b':');
        if slot.is_list {
            out.push(b'[');
        }
        for item in slot.items.clone() {
            if item > slot.items.start {
                out.push(b',');
            }
            if shape.returns {
                found.values[item].write_json(style, out);
            } else {
                parts.event(&found.events[item], out);
            }
        }
        if slot.is_list {
            out.push(b']');
        }
    }
    out.extend_from_slice(b"}}");
}
