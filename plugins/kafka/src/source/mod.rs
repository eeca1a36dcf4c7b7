//! The source `kafka`.

mod feed;
mod group;
mod merge;
mod position;
mod records;
mod settings;
mod survey;

use std::sync::Arc;
use std::time::{Duration, Instant};

use cep_core::event::{Acknowledgement, Batch, Flow, SourceReport};
use cep_core::registry::Options;
use cep_core::{Error, ErrorKind, Result, Source};
use feed::{Feed, Fetched};
use group::Group;
use merge::{Lane, Merge, Place, Step};
use records::Records;
use settings::Settings;
use survey::{Outset, Survey, Surveyor, Watch};

/// The most steps of the merge in one read; a record takes two.
const BATCH_STEPS: usize = 16_384;
const BATCH_BYTES: usize = 2 << 20;

pub(crate) fn open(options: Options) -> Result<Box<dyn Source>> {
    let settings = Arc::new(Settings::read(options)?);
    let records = Records::new(settings.clone())?;
    let (feed, surveyor) = (Feed::new(settings.clone())?, Surveyor::new(settings.clone())?);
    let outset = surveyor.outset()?;
    let mut merge = Merge::new(settings.max_delay.as_nanos() as i64);
    for (&place, &end) in &outset.ends {
        let start = if settings.starts_at_latest { end } else { outset.starts[&place] };
        merge.set_lane(place, Lane::new(start, settings.stops_at_end.then_some(end)));
    }
    let group = settings.group.clone().map(|name| Group::start(settings.clone(), name));
    Ok(Box::new(KafkaSource {
        group: group.transpose()?,
        has_checkpoints: false,
        watch: Watch::start(surveyor, feed.wake.clone())?,
        settings,
        outset,
        feed,
        merge,
        records,
        is_fetching: false,
        fresh_until: None,
        patience: Duration::from_millis(50),
        silence: Silence::None,
        failure: None,
    }))
}

/// What has happened since the last record.
#[derive(Clone, Copy)]
enum Silence {
    None,
    Reported,
    /// The pipeline has moved time on, to this at that instant. It takes the held records that this
    /// releases for new ones and waits again, so the source keeps time running until all are out.
    Timed(i64, Instant),
}

struct KafkaSource {
    settings: Arc<Settings>,
    outset: Outset,
    watch: Watch,
    feed: Feed,
    merge: Merge,
    records: Records,
    group: Option<Group>,
    /// A run with checkpoints asks for a position before its first read.
    has_checkpoints: bool,
    /// Fetching starts with the first read, when a saved position has had its say.
    is_fetching: bool,
    /// Until when the last survey can be trusted.
    fresh_until: Option<Instant>,
    patience: Duration,
    silence: Silence,
    /// Kept, so that every read after a failure fails.
    failure: Option<Error>,
}

impl KafkaSource {
    fn fill(&mut self, batch: &mut Batch) -> Result<Flow> {
        if !std::mem::replace(&mut self.is_fetching, true) {
            if self.group.is_some() && !self.has_checkpoints {
                log::warn!("{}: `group` has no effect without --checkpoint", self.settings.name());
            }
            for (&place, lane) in self.merge.lanes() {
                self.feed.fetch_from(place, lane.next)?;
            }
        }
        if matches!(self.silence, Silence::Reported) && batch.watermark() > self.merge.watermark() {
            self.silence = Silence::Timed(batch.watermark(), Instant::now());
        }
        self.move_time(batch.watermark(), batch)?;
        let (began, watermark) = (Instant::now(), self.merge.watermark());
        loop {
            self.feed.serve()?;
            if let Some(survey) = self.watch.news()? {
                self.adopt(survey)?;
            }
            for place in self.merge.idle_lanes() {
                self.pull(place)?;
            }
            if let Some(flow) = self.merge_arrived(batch)? {
                return Ok(flow);
            }
            if !batch.is_empty() || batch.skipped() > 0 || self.merge.watermark() > watermark {
                return Ok(Flow::More);
            }
            match self.patience.checked_sub(began.elapsed()) {
                Some(patience) => self.feed.wait(patience),
                // Silence moves time on, so an outage or a slow fetch must not look like it.
                None if self.is_quiet() => return self.report_silence(batch),
                None => return Ok(Flow::More),
            }
        }
    }

    /// Gives all earlier records, however full the batch, as none may follow it.
    fn move_time(&mut self, time: i64, batch: &mut Batch) -> Result<()> {
        self.merge.advance(time);
        while self.merge.is_overdue() {
            self.give(batch)?;
        }
        Ok(())
    }

    fn report_silence(&mut self, batch: &mut Batch) -> Result<Flow> {
        match (self.silence, self.merge.held().map(|record| record.time).max()) {
            (Silence::None, _) => self.silence = Silence::Reported,
            (Silence::Timed(time, at), Some(last)) => {
                let now = time.saturating_add(at.elapsed().as_nanos() as i64);
                self.move_time(now.min(last.saturating_add(1)), batch)?;
            }
            _ => {}
        }
        Ok(if batch.is_empty() && batch.skipped() == 0 { Flow::Idle } else { Flow::More })
    }

    fn is_quiet(&self) -> bool {
        self.fresh_until.is_some_and(|until| Instant::now() < until) && self.merge.is_quiet()
    }

    /// Merges until the batch is full or the input ends, or else (`None`) until it has to wait.
    fn merge_arrived(&mut self, batch: &mut Batch) -> Result<Option<Flow>> {
        for _ in 0..BATCH_STEPS {
            match self.merge.step() {
                Step::Give if batch.size() >= BATCH_BYTES => break,
                Step::Give => self.give(batch)?,
                Step::Read(place) if self.pull(place)? => {}
                Step::Read(_) | Step::Wait => return Ok(None),
                Step::End => return Ok(Some(Flow::End)),
            }
        }
        Ok(Some(Flow::More))
    }

    /// A record that fails stays held, so that no saved position is past it.
    fn give(&mut self, batch: &mut Batch) -> Result<()> {
        self.merge.first().map_or(Ok(()), |record| self.records.give(record, batch))?;
        self.merge.pop();
        Ok(())
    }

    /// Moves a lane on by a record, and tells whether it could.
    fn pull(&mut self, place: Place) -> Result<bool> {
        let lane = self.merge.lanes()[&place];
        let Some(fetched) = self.feed.next(place, lane.next)? else {
            let position = lane.is_behind().then(|| self.feed.position(place)).flatten();
            let further = position.filter(|&next| next > lane.next);
            return Ok(further.map(|next| self.merge.pass(place, next)).is_some());
        };
        let offset = fetched.offset();
        if lane.stop.is_some_and(|stop| offset >= stop) {
            self.merge.pass(place, offset);
            return Ok(true);
        }
        let Fetched::Record(mut record) = fetched else {
            self.records.tombstones += 1;
            self.merge.pass(place, offset + 1);
            return Ok(true);
        };
        self.silence = Silence::None;
        let time = self.records.time(&record).and_then(|time| {
            self.merge
                .lateness(place, time)
                .map_or(Ok(time), |late| Err(self.records.explain(late)))
        });
        match time {
            Ok(_) if self.merge.held_bytes() > self.settings.max_held_bytes => {
                let fault = format!(
                    "over {} bytes of records wait for their turn; lower `max_delay`, or raise \
                     `max_held_bytes`",
                    self.settings.max_held_bytes
                );
                let address = self.settings.address(place, record.offset);
                return Err(Error::new(ErrorKind::Limit, fault).within(address));
            }
            Ok(time) => {
                record.time = time;
                self.merge.push(record);
            }
            Err(fault) => {
                self.records.reject(&record, &fault)?;
                self.merge.pass(place, record.offset + 1);
            }
        }
        Ok(true)
    }

    fn adopt(&mut self, survey: Survey) -> Result<()> {
        if self.settings.stops_at_end {
            return Ok(());
        }
        let mut refreshed = None;
        for (place @ (topic, partition), extent) in survey.extents {
            let known = self.merge.lanes().get(&place).copied();
            if known.is_none() {
                log::info!(
                    "Kafka topic {} has a new partition {partition}",
                    self.settings.topics[topic]
                );
                if refreshed.replace(topic) != Some(topic) {
                    self.feed.refresh(topic);
                }
                self.feed.fetch_from(place, 0)?;
            }
            self.merge.set_lane(place, Lane { extent, ..known.unwrap_or(Lane::new(0, None)) });
        }
        self.fresh_until = Some(survey.fresh_until);
        Ok(())
    }
}

impl Source for KafkaSource {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        let outcome = self.failure.clone().map_or_else(|| self.fill(batch), Err);
        batch.advance(self.merge.watermark());
        outcome.or_else(|error| {
            self.failure = Some(error.clone());
            let has_news = !batch.is_empty() || batch.skipped() > 0;
            if has_news && !self.merge.is_overdue() { Ok(Flow::More) } else { Err(error) }
        })
    }

    fn name(&self) -> String {
        self.settings.name()
    }

    fn is_live(&self) -> bool {
        !self.settings.stops_at_end
    }

    fn is_ordered(&self) -> bool {
        !self.settings.unordered
    }

    fn set_patience(&mut self, patience: Duration) {
        self.patience = patience;
    }

    fn report(&self) -> SourceReport {
        self.records.report()
    }

    fn position(&mut self) -> Result<Vec<u8>> {
        self.has_checkpoints = true;
        self.save()
    }

    fn acknowledgement(&self) -> Option<Acknowledgement> {
        let offsets = self.merge.lanes().iter().map(|(&place, lane)| (place, lane.next));
        Some(self.group.as_ref()?.commit_later(offsets.collect()))
    }

    fn resume(&mut self, position: &[u8]) -> Result<()> {
        self.restore(position)
    }
}
