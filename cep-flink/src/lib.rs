//! The native half of the Flink operator. The Java half is in `src/main/java`, and `docs/flink.md`
//! is the manual.
//!
//! Each pattern runs as two operators. A *router*, chained to the input, decodes a batch of records
//! and packs the wanted events into one chunk for each key group, so that Flink ships few records.
//! A *matcher* takes the chunks of its key groups, orders their events by the watermark and runs one
//! detector over them all. Its state is split by key group only at a checkpoint.

mod bridge;
mod buffer;
mod frames;
mod key;
mod matcher;
mod router;
mod row_format;
mod rows;
mod setup;
mod shard;
mod state;
#[cfg(test)]
mod tests;
mod wire;

/// Nanoseconds in Flink's unit of time.
const MILLISECOND: i64 = 1_000_000;
