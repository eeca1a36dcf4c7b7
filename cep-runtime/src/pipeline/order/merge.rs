//! Merges ordered sources by time. Among equal times, an earlier source comes first.

use std::cmp::Reverse;
use std::collections::binary_heap::PeekMut;
use std::collections::{BinaryHeap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use cep_core::event::{Acknowledgement, Batch, Flow, SECOND, SourceReport, Syncing};
use cep_core::{Error, Result, Source};

use super::merge_input::MergeInput;
use super::open_inputs::OpenInputs;
use super::{batches, buffered};

/// Added to the index of an idle input without events, which puts it last among equal times.
const IDLE_BIT: usize = 1 << (usize::BITS - 1);
/// The time between two looks at the inputs when all are idle.
const IDLE_POLL: Duration = Duration::from_millis(5);

/// The most reads in one call, if there are many inputs and none is live. Otherwise every small
/// file would wake the detector's thread several times.
const MAX_READS: usize = 32;
/// The starts of 1971 and of 1990. Times without a year are put in 1970.
const YEAR_1971: i64 = 31_536_000 * SECOND;
const YEAR_1990: i64 = 631_152_000 * SECOND;

/// The earliest time that an input can still give, and its index.
type HeapKey = Reverse<(i64, usize)>;

pub(in crate::pipeline) struct Merge {
    inputs: Vec<MergeInput>,
    /// The unfinished inputs, earliest first. If the first has an event, that comes next. If it has
    /// none, it must be read before any other input can go on.
    queue: BinaryHeap<HeapKey>,
    idle_timeout: Option<Duration>,
    open: OpenInputs,
    is_live: bool,
    /// An input's error, which waits for the events before it to be passed on.
    failure: Option<Error>,
}

#[inline]
fn heap_key(input: &MergeInput, index: usize, time: i64) -> HeapKey {
    let is_passed_over = input.is_idle && !input.has_event();
    Reverse((input.earliest(time), if is_passed_over { index | IDLE_BIT } else { index }))
}

impl Merge {
    pub(in crate::pipeline) fn new(sources: Vec<Box<dyn Source>>) -> Self {
        let queue = (0..sources.len()).map(|input| Reverse((i64::MIN, input))).collect();
        Self {
            open: OpenInputs::new(sources.len(), None),
            is_live: sources.iter().any(|source| source.is_live()),
            failure: None,
            inputs: sources.into_iter().map(MergeInput::new).collect(),
            queue,
            idle_timeout: None,
        }
    }

    /// A source that has been quiet for `idle_timeout` holds the others back no longer.
    pub(in crate::pipeline) fn idle_after(self, idle_timeout: Option<Duration>) -> Self {
        Self { idle_timeout, ..self }
    }

    /// Keeps well below `file_limit` open files.
    pub(in crate::pipeline) fn file_limit(self, file_limit: Option<u64>) -> Self {
        Self { open: OpenInputs::new(self.inputs.len(), file_limit), ..self }
    }

    /// Fits the events that wait to the demand of `batch`.
    fn translate(&mut self, batch: &mut Batch) {
        for input in &mut self.inputs {
            let unwanted = input.translate(batch.demand());
            batch.skip(unwanted);
        }
        let again = |Reverse((time, index)): HeapKey| {
            heap_key(&self.inputs[index & !IDLE_BIT], index & !IDLE_BIT, time)
        };
        self.queue = std::mem::take(&mut self.queue).into_iter().map(again).collect();
    }

    /// Polls the idle inputs. The time of those that are still quiet advances to that of the others.
    fn poll_idle_inputs(&mut self, batch: &mut Batch) -> Result<Flow> {
        let mut keys = self.queue.clone().into_vec();
        let active = keys.iter().filter(|Reverse((_, index))| index & IDLE_BIT == 0);
        let buffered_until = active
            .map(|&Reverse((time, index))| time.max(self.inputs[index].buffered_until()))
            .min();
        let furthest = keys.iter().map(|&Reverse((time, _))| time).max();
        let target = buffered_until.or(furthest).unwrap_or(i64::MIN);
        let mut is_idle = buffered_until.is_none();
        if is_idle {
            std::thread::sleep(IDLE_POLL);
        }
        for key in keys.iter_mut().filter(|Reverse((_, index))| index & IDLE_BIT != 0) {
            let (time, index) = (key.0.0, key.0.1 & !IDLE_BIT);
            let input = &mut self.inputs[index];
            // What has arrived by now must be read before it can be called late.
            let mut flow = input.read(batch, time, self.idle_timeout)?;
            if flow == Flow::Idle && !input.has_event() && input.earliest(time) < target {
                flow = input.read(batch, target, self.idle_timeout)?;
            }
            is_idle &= flow == Flow::Idle;
            *key = heap_key(input, index, time);
        }
        self.queue = keys.into();
        Ok(if is_idle { Flow::Idle } else { Flow::More })
    }

    fn warning_of_years(&self) -> Option<String> {
        let starting_in = |times: std::ops::Range<i64>| {
            let input =
                self.inputs.iter().find(|it| it.first_time.is_some_and(|it| times.contains(&it)));
            input.map(|input| input.source.name())
        };
        let (early, late) = (starting_in(0..YEAR_1971)?, starting_in(YEAR_1990..i64::MAX)?);
        Some(format!(
            "{early}: its times are in 1970, decades before those of {late}; if they have no year, give --year"
        ))
    }

    /// The sources, but for those that turned out to be empty and so say nothing about fields.
    fn sources_with_fields(&self) -> impl Iterator<Item = &dyn Source> {
        let inputs = self.inputs.iter().filter(|input| input.has_records || !input.has_ended);
        inputs.map(|input| &*input.source)
    }
}

impl Source for Merge {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        if self
            .inputs
            .first()
            .is_some_and(|input| !Arc::ptr_eq(input.batch.demand(), batch.demand()))
        {
            self.translate(batch);
        }
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let max_reads = if self.open.are_many() && !self.is_live { MAX_READS } else { 1 };
        let (mut flow, mut reads) = (Flow::More, 0);
        loop {
            let Some(mut first) = self.queue.peek_mut() else { return Ok(Flow::End) };
            let (time, index) = (first.0.0, first.0.1 & !IDLE_BIT);
            let input = &mut self.inputs[index];
            batch.advance(time);
            if input.has_event() && !batches::is_full(batch) {
                batch.push_from(&input.batch, input.next);
                input.next += 1;
            } else if !input.has_event() && input.has_ended {
                input.free_batch();
                PeekMut::pop(first);
                continue;
            } else if batches::is_full(batch)
                || reads == max_reads
                || (max_reads == 1 && !batch.is_empty())
            {
                return Ok(if batch.is_empty() { flow } else { Flow::More });
            } else if input.is_idle {
                drop(first);
                (flow, reads) = (self.poll_idle_inputs(batch)?, reads + 1);
                continue;
            } else {
                let (clock, is_near) = (batch.watermark(), input.was_read);
                self.open.before_read(input);
                match input.read(batch, clock, self.idle_timeout) {
                    Ok(read) => flow = if read == Flow::Idle { read } else { Flow::More },
                    Err(failure) if batch.is_empty() => return Err(failure),
                    Err(failure) => {
                        self.failure = Some(failure);
                        return Ok(Flow::More);
                    }
                }
                self.open.after_use(input, is_near);
                reads += 1;
            }
            // An ended input keeps its place until time has reached its last, unwanted events.
            *first = heap_key(input, index, time);
        }
    }

    fn read_ahead(&self) -> Option<i64> {
        self.inputs.iter().filter_map(MergeInput::read_ahead).max()
    }

    fn position(&mut self) -> Result<Vec<u8>> {
        let inputs: Vec<_> =
            self.inputs.iter_mut().map(MergeInput::position).collect::<Result<_>>()?;
        let inputs: Vec<_> = inputs.iter().map(Vec::as_slice).collect();
        postcard::to_stdvec(&inputs).map_err(|_| buffered::unreadable())
    }

    fn syncing(&self) -> Option<Syncing> {
        let all: Vec<_> = self.inputs.iter().filter_map(|input| input.source.syncing()).collect();
        Some(Box::new(|| all.into_iter().try_for_each(|sync| sync())))
    }

    fn acknowledgement(&self) -> Option<Acknowledgement> {
        let all: Vec<_> = self.inputs.iter().filter_map(|it| it.source.acknowledgement()).collect();
        Some(Box::new(|| all.into_iter().for_each(|acknowledge| acknowledge())))
    }

    fn resume(&mut self, position: &[u8]) -> Result<()> {
        let saved = postcard::from_bytes::<Vec<&[u8]>>(position).ok();
        let saved = saved.filter(|saved| saved.len() == self.inputs.len());
        let saved = saved.ok_or_else(buffered::unreadable)?;
        for (input, saved) in self.inputs.iter_mut().zip(saved) {
            input.resume(saved)?;
            self.open.after_use(input, false);
        }
        Ok(())
    }

    fn is_live(&self) -> bool {
        self.is_live
    }

    fn has_field(&self, name: &str) -> Option<bool> {
        let mut answers =
            self.sources_with_fields().map(|source| source.has_field(name)).peekable();
        let mut is_sure = answers.peek().is_some();
        for answer in answers {
            match answer {
                Some(true) => return Some(true),
                Some(false) => {}
                None => is_sure = false,
            }
        }
        is_sure.then_some(false)
    }

    fn progress(&self) -> Option<(u64, u64)> {
        self.inputs.iter().try_fold((0, 0), |(read, all), input| {
            input.progress.map(|(more_read, more)| (read + more_read, all + more))
        })
    }

    fn report(&self) -> SourceReport {
        let mut all = SourceReport::default();
        let (mut types, mut fields) = (HashSet::new(), HashSet::new());
        // A field is missing only if no input that gave wanted events has it.
        let mut missing: Option<Vec<String>> = None;
        for input in &self.inputs {
            let report = input.source.report();
            all.types_seen
                .extend(report.types_seen.into_iter().filter(|it| types.insert(it.clone())));
            all.fields_seen
                .extend(report.fields_seen.into_iter().filter(|it| fields.insert(it.clone())));
            all.rejected += report.rejected;
            all.tombstones += report.tombstones;
            all.gaps += report.gaps;
            all.warnings.extend(report.warnings);
            if input.has_events {
                let missing = missing.get_or_insert_with(|| report.fields_missing.clone());
                missing.retain(|name| report.fields_missing.contains(name));
            }
        }
        all.fields_missing = missing.unwrap_or_default();
        all.warnings.extend(self.warning_of_years());
        all
    }
}
