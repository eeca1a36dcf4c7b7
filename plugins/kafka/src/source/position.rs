//! Saves where the source is, with the records that it holds, and goes on from there.

use cep_core::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

use super::KafkaSource;
use super::feed::GAP_REMEDY;
use super::merge::{Lane, Place, Record};
use crate::client::saved;

/// The values of `firsts` and `held` follow as frames.
#[derive(Serialize, Deserialize)]
struct Position {
    cluster: Option<String>,
    topics: Vec<String>,
    lanes: Vec<(Place, Lane)>,
    watermark: i64,
    rejected: u64,
    /// Older positions lack it.
    #[serde(default)]
    tombstones: u64,
    firsts: Vec<Record>,
    held: Vec<Record>,
}

impl Position {
    fn read(bytes: &[u8]) -> Result<Self, String> {
        let (mut position, frames) =
            saved::read(bytes, |it: &Self| it.firsts.len() + it.held.len())?;
        let records = position.firsts.iter_mut().chain(&mut position.held);
        for (record, value) in records.zip(saved::frames(frames)) {
            if position.lanes.binary_search_by_key(&record.place, |&(place, _)| place).is_err() {
                return Err("the saved position has a record of no partition".into());
            }
            record.value = value.into();
        }
        Ok(position)
    }
}

impl KafkaSource {
    pub(super) fn save(&self) -> Result<Vec<u8>> {
        let without_value = |record: &Record| Record { value: Vec::new(), ..*record };
        let mut bytes = saved::head(&Position {
            cluster: self.outset.cluster.clone(),
            topics: self.settings.topics.clone(),
            lanes: self.merge.lanes().iter().map(|(&place, &lane)| (place, lane)).collect(),
            watermark: self.merge.watermark(),
            rejected: self.records.rejected,
            tombstones: self.records.tombstones,
            firsts: self.records.firsts().map(without_value).collect(),
            held: self.merge.held().map(without_value).collect(),
        })?;
        for record in self.records.firsts().chain(self.merge.held()) {
            saved::push_frame(&mut bytes, &record.value);
        }
        Ok(bytes)
    }

    pub(super) fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let name = self.settings.name();
        let refusal = |reason: &str| saved::refusal(&name, reason);
        let position = Position::read(bytes).map_err(|reason| refusal(&reason))?;
        if position.topics != self.settings.topics {
            return Err(refusal(&format!("the position is in {}", position.topics.join(", "))));
        }
        if position.cluster.zip(self.outset.cluster.as_ref()).is_some_and(|(was, is)| was != *is) {
            return Err(refusal("the position was saved for another cluster"));
        }
        // A run that had an end keeps it. Any other reads partitions added since from their start.
        let keeps_end = position.lanes.iter().any(|(_, lane)| lane.stop.is_some());
        for (&place, &end) in &self.outset.ends {
            let start = self.outset.starts[&place];
            let stop = self.settings.stops_at_end.then_some(if keeps_end { start } else { end });
            self.merge.set_lane(place, Lane::new(start, stop));
        }
        for (place, lane) in position.lanes {
            let Some(&end) = self.outset.ends.get(&place).filter(|&&end| lane.next <= end) else {
                let (partition, offset) = (place.1, lane.next);
                let topic = position.topics.get(place.0).map_or("a topic", String::as_str);
                return Err(refusal(&format!(
                    "partition {partition} of {topic} does not reach offset {offset}, as if the \
                     topic was made anew"
                )));
            };
            let stop = self.settings.stops_at_end.then_some(lane.stop.unwrap_or(end));
            let start = self.outset.starts[&place];
            if lane.next < start.min(stop.unwrap_or(start)) {
                let address = self.settings.address(place, lane.next);
                let fault = format!("the partition now starts at offset {start}; {GAP_REMEDY}");
                return Err(Error::new(
                    ErrorKind::State,
                    format!("cannot resume {address}: {fault}"),
                ));
            }
            self.merge.set_lane(place, Lane { stop, ..lane });
        }
        for first in &position.firsts {
            let unreadable = |error| refusal(&format!("its records no longer read alike: {error}"));
            self.records.time(first).map_err(unreadable)?;
        }
        position.held.into_iter().for_each(|record| self.merge.hold(record));
        self.merge.advance(position.watermark);
        self.records.rejected = position.rejected;
        self.records.tombstones = position.tombstones;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::Position;

    const VERSION_1: &[u8] = b"{\"version\":1,\"state\":{\"cluster\":\"c\",\"topics\":[\"t\"],\
        \"lanes\":[[[0,0],{\"next\":8,\"bound\":5,\"stop\":null}]],\"watermark\":5,\"rejected\":2,\
        \"firsts\":[{\"time\":1,\"place\":[0,0],\"offset\":0,\"stamp\":null}],\
        \"held\":[{\"time\":6,\"place\":[0,0],\"offset\":7,\"stamp\":9}]}}\n\x03\0\0\0A,1\x03\0\0\0B,6";

    #[test]
    fn version_1_is_read_and_no_part_of_it() {
        let position = Position::read(VERSION_1).unwrap();
        assert_eq!((position.lanes[0].1.next, position.watermark, position.rejected), (8, 5, 2));
        assert_eq!([&position.firsts[0].value, &position.held[0].value], [b"A,1", b"B,6"]);
        assert!((0..VERSION_1.len()).all(|len| Position::read(&VERSION_1[..len]).is_err()));
    }
}
