//! The keys that are in a quiet period.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;

use crate::matcher::QuietKey;

/// Roughly what the two tables and the allocator take for a key, beside its bytes.
const BYTES_FOR_A_KEY: usize = 96;

#[derive(Default)]
pub(super) struct QuietKeys {
    /// The last instant of each key's period.
    ends: HashMap<Arc<[u8]>, i64>,
    /// The same in order. All periods are as long, so they end in the order in which they began.
    queue: VecDeque<(i64, Arc<[u8]>)>,
    bytes: usize,
}

impl QuietKeys {
    #[inline]
    pub(super) fn has(&self, key: &[u8], time: i64) -> bool {
        self.ends.get(key).is_some_and(|&end| time <= end)
    }

    /// Starts a period for a key that has none. It ends no earlier than any other.
    pub(super) fn add(&mut self, key: &[u8], end: i64) {
        let key: Arc<[u8]> = key.into();
        self.bytes += key.len() + BYTES_FOR_A_KEY;
        self.ends.insert(key.clone(), end);
        self.queue.push_back((end, key));
    }

    /// Forgets the periods that ended before `time`.
    pub(super) fn expire(&mut self, time: i64) {
        while let Some((_, key)) = self.queue.front().filter(|(end, _)| *end < time) {
            self.bytes -= key.len() + BYTES_FOR_A_KEY;
            self.ends.remove(key);
            self.queue.pop_front();
        }
        if self.queue.capacity() > 8 * self.queue.len() + 64 {
            self.queue.shrink_to_fit();
            self.ends.shrink_to_fit();
        }
    }

    pub(super) fn list(&self) -> impl Iterator<Item = QuietKey> {
        self.queue.iter().map(|(end, key)| (*end, key.to_vec()))
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }
}
