//! Gives long text and huge integers keys that no other value has.

use foldhash::HashMap;

use super::key::{self, HASHED};
use crate::event::Value;

struct Entry {
    key: i64,
    /// The time of the latest event with the value.
    seen: i64,
}

/// The values that retained events have in identity columns.
#[derive(Default)]
pub(super) struct Dictionary {
    entries: HashMap<Box<[u8]>, Entry>,
    /// Keys are never used twice, so forgetting a value cannot make two of them equal.
    given: i64,
    /// The number of entries at which old ones are next swept out.
    sweep_at: usize,
    spelled: Vec<u8>,
    spelled_bytes: usize,
}

impl Dictionary {
    /// The key of a value that an event has at `time`.
    pub(super) fn key(&mut self, value: Value, time: i64) -> i64 {
        self.spelled.clear();
        key::spell(value, &mut self.spelled);
        if let Some(entry) = self.entries.get_mut(&self.spelled[..]) {
            entry.seen = entry.seen.max(time);
            return entry.key;
        }
        self.given += 1;
        self.spelled_bytes += self.spelled.len();
        self.entries
            .insert(self.spelled[..].into(), Entry { key: HASHED + self.given, seen: time });
        HASHED + self.given
    }

    /// Now and then forgets the values that were last seen before `oldest`.
    pub(super) fn expire(&mut self, oldest: i64) {
        if self.entries.len() > self.sweep_at {
            self.entries.retain(|_, entry| entry.seen >= oldest);
            self.sweep_at = 2 * self.entries.len() + 1024;
            self.entries.shrink_to(self.sweep_at);
            self.spelled_bytes = self.entries.keys().map(|spelled| spelled.len()).sum();
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.entries.capacity() * size_of::<(Box<[u8]>, Entry)>() + self.spelled_bytes
    }
}
