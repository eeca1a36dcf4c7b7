//! Numbers events within their partition, for `partition-contiguity`.

use foldhash::HashMap;

use super::key::spell;
use crate::event::Batch;

/// A partitioner's position in the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PartitionerId(pub(super) usize);

/// Where an event stands in its partition.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    /// One more than that of the event before it.
    pub(super) position: i64,
    /// The serial of the event before it, or -1.
    pub(super) follows: i64,
}

struct Latest {
    position: i64,
    serial: i64,
    time: i64,
}

pub(super) struct Partitioner {
    pub(super) cells: Vec<usize>,
    pub(super) window: i64,
    latest: HashMap<Vec<u8>, Latest>,
    /// The number of keys at which quiet ones are next swept out.
    sweep_at: usize,
    /// The place of each event of the current batch.
    pub(super) places: Vec<Place>,
}

impl Partitioner {
    pub(super) fn new(cells: Vec<usize>) -> Self {
        Self { cells, window: 0, latest: HashMap::default(), sweep_at: 0, places: Vec::new() }
    }

    pub(super) fn number(&mut self, batch: &Batch, serials: &[i64], settled: i64) {
        if self.latest.len() >= self.sweep_at {
            let oldest = settled.saturating_sub(self.window);
            self.latest.retain(|_, latest| latest.time >= oldest);
            self.sweep_at = 2 * self.latest.len() + 1024;
            self.latest.shrink_to(2 * self.sweep_at);
        }
        self.places.clear();
        let mut key = Vec::new();
        for (event, &serial) in serials.iter().enumerate() {
            key.clear();
            self.cells.iter().for_each(|&cell| spell(batch.value(event, cell), &mut key));
            let time = batch.time(event);
            self.places.push(if let Some(latest) = self.latest.get_mut(&key) {
                let place = Place { position: latest.position + 1, follows: latest.serial };
                *latest = Latest { position: place.position, serial, time };
                place
            } else {
                // A key that was forgotten must not reuse positions that rows in memory still have.
                // No position exceeds its event's serial, so starting from the serial is safe.
                self.latest.insert(key.clone(), Latest { position: serial, serial, time });
                Place { position: serial, follows: -1 }
            });
        }
    }
}
