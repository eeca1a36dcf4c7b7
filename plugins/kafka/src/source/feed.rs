//! Fetches records. Each partition has a queue of its own, which librdkafka stops filling when it
//! is full, so one that runs ahead in time takes no more memory and starves no other.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use cep_core::{Error, ErrorKind, Result};
use rdkafka::consumer::base_consumer::PartitionQueue;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::{Message, Offset, TopicPartitionList};

use super::merge::{Place, Record};
use super::settings::Settings;
use crate::client::{Context, Properties, Trouble};

pub(super) const FIXED: Properties = &[
    ("isolation.level", "read_committed"),
    ("auto.offset.reset", "error"),
    ("enable.auto.commit", "false"),
    ("enable.partition.eof", "false"),
];

const DEFAULTS: Properties = &[
    // librdkafka assigns partitions only with a group. It is never joined.
    ("group.id", "cep"),
    ("queued.max.messages.kbytes", "1024"),
    ("queued.min.messages", "10000"),
    // Neither librdkafka nor the broker would notice damage on the broker's disk.
    ("check.crcs", "true"),
    // A drained queue is refilled only after these two.
    ("fetch.queue.backoff.ms", "10"),
    ("fetch.wait.max.ms", "50"),
    ("topic.metadata.refresh.interval.ms", "10000"),
];

/// A queued record keeps its whole response in memory.
const FETCH_BYTES: u64 = 8 << 20;

pub(super) enum Fetched {
    /// It has no time yet.
    Record(Record),
    /// A record without a value, which marks its key as deleted.
    Tombstone { offset: i64 },
}

impl Fetched {
    pub(super) fn offset(&self) -> i64 {
        match *self {
            Self::Record(Record { offset, .. }) | Self::Tombstone { offset } => offset,
        }
    }
}

pub(super) struct Feed {
    /// Declared first, as a queue must not outlive the consumer.
    queues: BTreeMap<Place, PartitionQueue<Context>>,
    consumer: Arc<BaseConsumer<Context>>,
    settings: Arc<Settings>,
    pub(super) wake: SyncSender<()>,
    woken: Receiver<()>,
}

impl Feed {
    pub(super) fn new(settings: Arc<Settings>) -> Result<Self> {
        // librdkafka refuses fetches that are smaller than a message.
        let message_bytes = settings.connection.number("message.max.bytes").unwrap_or(0);
        let fetch_bytes = FETCH_BYTES.max(message_bytes).to_string();
        let defaults = [DEFAULTS, &[("fetch.max.bytes", &fetch_bytes)]].concat();
        let consumer = Arc::new(settings.connection.client(&defaults, FIXED)?);
        let (wake, woken) = sync_channel(1);
        Ok(Self { queues: BTreeMap::new(), consumer, settings, wake, woken })
    }

    pub(super) fn fetch_from(&mut self, place: Place, offset: i64) -> Result<()> {
        let (topic, partition) = (&self.settings.topics[place.0], place.1);
        let action = format!("read {}", self.settings.address(place, offset));
        let failed = |trouble: Trouble| trouble.into_error(&action);
        // Split off before the partition is assigned, so that no record reaches the common queue.
        let queue = self.consumer.split_partition_queue(topic, partition);
        let mut queue = queue.ok_or_else(|| failed(Code::UnknownPartition.into()))?;
        let wake = self.wake.clone();
        queue.set_nonempty_callback(move || {
            let _ = wake.try_send(());
        });
        self.queues.insert(place, queue);
        let mut added = TopicPartitionList::new();
        added
            .add_partition_offset(topic, partition, Offset::Offset(offset))
            .and_then(|()| self.consumer.incremental_assign(&added))
            .map_err(|error| failed(error.into()))
    }

    /// Lets the client learn of new partitions now. If that fails, its periodic refresh will.
    pub(super) fn refresh(&self, topic: usize) {
        let topic = &self.settings.topics[topic];
        let _ = self.consumer.fetch_metadata(Some(topic), Duration::from_secs(1));
    }

    /// Serves the common queue, which has only notices.
    pub(super) fn serve(&self) -> Result<()> {
        let context = self.consumer.context();
        context.drain(|| drop(self.consumer.poll(Duration::ZERO)));
        self.consumer.client().fatal_error().map_or(Ok(()), |(code, reason)| {
            let trouble = Trouble { code, text: context.redacted(&reason) };
            Err(trouble.into_error(&format!("read {}", self.settings.name())))
        })
    }

    /// The partition's next record, at or after `offset`, if it has arrived.
    pub(super) fn next(&self, place: Place, offset: i64) -> Result<Option<Fetched>> {
        let mut trouble = match self.queues[&place].poll(Duration::ZERO) {
            None => return Ok(None),
            Some(Err(error)) => Trouble::from(error),
            Some(Ok(message)) => {
                let (offset, millis) = (message.offset(), message.timestamp().to_millis());
                let Some(value) = message.payload() else {
                    return Ok(Some(Fetched::Tombstone { offset }));
                };
                return Ok(Some(Fetched::Record(Record {
                    time: i64::MIN,
                    place,
                    offset,
                    stamp: millis.and_then(|millis| millis.checked_mul(1_000_000)),
                    value: value.into(),
                })));
            }
        };
        let address = self.settings.address(place, offset);
        match trouble.code {
            // librdkafka tries again, and the survey ends the run if it lasts.
            Code::UnknownPartition
            | Code::UnknownTopic
            | Code::UnknownTopicOrPartition
            | Code::BrokerTransportFailure
            | Code::NetworkException
            | Code::OperationTimedOut
            | Code::RequestTimedOut => Ok(None),
            Code::AutoOffsetReset | Code::LogTruncation => Err(Error::new(
                ErrorKind::Input,
                format!("{address}: the broker no longer has this offset; {GAP_REMEDY}"),
            )),
            Code::BadMessage | Code::BadCompression => Err(Error::new(
                ErrorKind::Input,
                format!(
                    "{address}: the batch of records is damaged ({}); run again in case the network \
                     did it, and else make a sound replica the partition's leader",
                    trouble.text
                ),
            )),
            // After other errors too, librdkafka may go on past records.
            _ => {
                trouble = self.consumer.context().take_complaint().unwrap_or(trouble);
                Err(trouble.into_error(&format!("read {address}")))
            }
        }
    }

    /// The offset after all that was taken from the queue, counting what is never shown: the
    /// markers that end transactions, and aborted records.
    pub(super) fn position(&self, (topic, partition): Place) -> Option<i64> {
        let all = self.consumer.position().ok()?;
        match all.find_partition(&self.settings.topics[topic], partition)?.offset() {
            Offset::Offset(offset) => Some(offset),
            _ => None,
        }
    }

    /// Waits until an empty queue gets a record, or a survey is done.
    pub(super) fn wait(&self, patience: Duration) {
        let _ = self.woken.recv_timeout(patience);
    }
}

pub(super) const GAP_REMEDY: &str = "records were deleted before they were read, so matches would \
    be missed; start afresh without the checkpoint, and give the topic a longer retention";
