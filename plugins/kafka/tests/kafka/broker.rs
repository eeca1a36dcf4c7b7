//! Topics on the test broker, seen through clients of the tests' own.

use std::io::Write;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant, SystemTime};

use cep_kafka::rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use cep_kafka::rdkafka::client::DefaultClientContext;
use cep_kafka::rdkafka::consumer::{BaseConsumer, Consumer};
use cep_kafka::rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use cep_kafka::rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};

/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

/// The test broker's address. Without one, the caller's test is left out with a note.
pub(crate) fn address() -> Option<String> {
    let address = std::env::var("KAFKA_TEST_BROKERS").ok();
    if address.is_none() {
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        // Unlike `eprintln!`, this is shown when the test passes.
        let notice = format!("note: {test} was left out; run it under `.ci/kafka run`\n");
        std::io::stderr().write_all(notice.as_bytes()).unwrap();
    }
    address
}

pub(crate) fn until<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub(crate) fn finish<T>(request: impl Future<Output = T>) -> T {
    let mut request = std::pin::pin!(request);
    until("an answer", || match request.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(answer) => Some(answer),
        Poll::Pending => None,
    })
}

pub(crate) struct Topic {
    pub(crate) name: String,
    pub(crate) brokers: String,
    pub(crate) admin: AdminClient<DefaultClientContext>,
}

impl Topic {
    pub(crate) fn new(brokers: &str, prefix: &str, partitions: i32, set: &[(&str, &str)]) -> Self {
        let name = format!("{prefix}-{}", SystemTime::UNIX_EPOCH.elapsed().unwrap().as_nanos());
        let admin = ClientConfig::new().set("bootstrap.servers", brokers).create().unwrap();
        let topic = Self { name, brokers: brokers.into(), admin };
        let mut wish = NewTopic::new(&topic.name, partitions, TopicReplication::Fixed(1));
        wish.config = set.to_vec();
        finish(topic.admin.create_topics([&wish], &AdminOptions::new())).unwrap()[0]
            .clone()
            .unwrap();
        topic.await_partition(partitions - 1);
        topic
    }

    pub(crate) fn await_partition(&self, partition: i32) {
        let (client, timeout) = (self.admin.inner(), Duration::from_secs(5));
        until("a partition", || {
            client.fetch_metadata(Some(&self.name), timeout).ok()?;
            client.fetch_watermarks(&self.name, partition, timeout).ok()
        });
    }

    pub(crate) fn config(&self) -> ClientConfig {
        ClientConfig::new().set("bootstrap.servers", &self.brokers).clone()
    }

    pub(crate) fn send(&self, records: impl IntoIterator<Item = (i32, String)>) {
        self.send_with(&self.config().set("enable.idempotence", "true").create().unwrap(), records);
    }

    pub(crate) fn send_with(
        &self,
        producer: &BaseProducer,
        records: impl IntoIterator<Item = (i32, String)>,
    ) {
        for (partition, value) in records {
            let record = BaseRecord::<(), _>::to(&self.name).partition(partition).payload(&value);
            producer.send(record).unwrap();
        }
        producer.flush(PATIENCE).unwrap();
    }

    /// Sends values as they are. `None` is a tombstone.
    pub(crate) fn send_bytes(&self, partition: i32, values: &[Option<&[u8]>]) {
        let producer: BaseProducer = self.config().create().unwrap();
        for &value in values {
            let mut record = BaseRecord::to(&self.name).partition(partition).key("key");
            record.payload = value;
            producer.send(record).unwrap();
        }
        producer.flush(PATIENCE).unwrap();
    }

    /// Waits until a consumer group has these offsets, one for each partition.
    pub(crate) fn await_offsets(&self, group: &str, wanted: &[i64]) {
        let consumer: BaseConsumer = self.config().set("group.id", group).create().unwrap();
        until("the group's offsets", || {
            let mut all = TopicPartitionList::new();
            all.add_partition_range(&self.name, 0, wanted.len() as i32 - 1);
            let found = consumer.committed_offsets(all, Duration::from_secs(5)).ok()?;
            let offsets: Vec<_> = found.elements().iter().map(|it| it.offset()).collect();
            offsets.into_iter().eq(wanted.iter().copied().map(Offset::Offset)).then_some(())
        });
    }

    /// The key and value of every committed message so far, partition by partition.
    pub(crate) fn messages(&self, partitions: i32) -> Vec<(String, String)> {
        const LAST: &str = "the last message";
        // Each partition gets a message of this call, so that its end is beyond doubt.
        let last = format!("{LAST} {:?}", SystemTime::now());
        self.send((0..partitions).map(|partition| (partition, last.clone())));
        let consumer: BaseConsumer = self.config().set("group.id", "tests").create().unwrap();
        let mut all = TopicPartitionList::new();
        all.add_partition_range(&self.name, 0, partitions - 1);
        all.set_all_offsets(Offset::Beginning).unwrap();
        consumer.assign(&all).unwrap();
        let (mut messages, mut open) = (Vec::new(), partitions);
        while open > 0 {
            let message = until("a message", || consumer.poll(Duration::from_millis(100))?.ok());
            let text = |bytes: Option<&[u8]>| String::from_utf8(bytes.unwrap_or_default().into());
            let (key, value) = (text(message.key()).unwrap(), text(message.payload()).unwrap());
            open -= i32::from(value == last);
            if !value.starts_with(LAST) {
                messages.push((message.partition(), key, value));
            }
        }
        messages.sort_by_key(|&(partition, ..)| partition);
        messages.into_iter().map(|(_, key, value)| (key, value)).collect()
    }
}
