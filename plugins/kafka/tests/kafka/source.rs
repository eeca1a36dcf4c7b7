//! The source.

use std::io::{Seek, SeekFrom, Write};

use cep_core::event::Flow;
use cep_core::{ErrorKind, Source};
use cep_kafka::rdkafka::admin::{AdminOptions, NewPartitions};
use cep_kafka::rdkafka::producer::{BaseProducer, Producer};
use cep_kafka::rdkafka::{Offset, TopicPartitionList};
use serde_json::{Value, json};

use crate::broker::{PATIENCE, Topic, finish, until};
use crate::support::{Reader, fails, open, record};

/// Fills two topics with many equal times, each up to 3 seconds late, and gives the merged order.
fn shuffled(brokers: &str, count: i64) -> ([Topic; 2], Vec<i64>) {
    let topics = ["a", "b"].map(|prefix| Topic::new(brokers, prefix, 3, &[]));
    let mut random = fastrand::Rng::with_seed(7);
    let event = |n| (n / 20 + random.i64(0..=3), random.usize(0..2), random.i32(0..3), n);
    let mut events: Vec<_> = (0..count).map(event).collect();
    for (index, topic) in topics.iter().enumerate() {
        let own = events.iter().filter(|event| event.1 == index);
        topic.send(own.map(|&(time, _, partition, n)| record(partition, time, n)));
    }
    events.sort_unstable();
    (topics, events.into_iter().map(|(.., n)| n).collect())
}

#[test]
fn partitions_merge_by_time_topic_partition_and_offset() {
    let ([a, b], order) = shuffled(&broker!(), 3000);
    // Tiny queues make the fetches arrive in another order.
    let tiny = json!({"queued.min.messages": 1, "fetch.message.max.bytes": 1000});
    for properties in [json!({}), tiny] {
        let options = json!({
            "topic": [b.name, a.name], "stop_at_end": true, "max_delay": "3s", "properties": properties
        });
        assert_eq!(Reader::new(&a, options).read_all().unwrap(), order);
    }
    let mut unordered =
        Reader::new(&a, json!({"topics": b.name, "stop_at_end": 1, "unordered": 1}));
    assert_eq!(unordered.read_all().unwrap().len(), order.len());
    let mut cramped = Reader::new(&a, json!({"max_delay": "1h", "max_held_bytes": 5000}));
    assert_eq!(fails(cramped.read_all(), &["max_held_bytes"]).kind(), ErrorKind::Limit);
}

#[test]
fn a_position_resumes_with_the_held_records_and_the_same_end() {
    let ([a, b], order) = shuffled(&broker!(), 30_000);
    let options = json!({"topics": b.name, "stop_at_end": true, "max_delay": "3s"});
    let mut reader = Reader::new(&a, options.clone());
    a.send([record(0, 9999, -1)]);
    let mut restarts = 0;
    while restarts == 0 || reader.read().unwrap() != Flow::End {
        let position = reader.source.position().unwrap();
        reader.source = open(&a, options.clone()).unwrap();
        reader.source.resume(&position).unwrap();
        let (count, all) = (reader.seen.len(), order.len());
        reader.read_until(|it, _| it.seen.len() > count || it.seen.len() == all).unwrap();
        restarts += 1;
    }
    assert!(restarts > 1 && reader.seen == order);
    let position = reader.source.position().unwrap();
    let mut other = open::<dyn Source>(&a, json!({})).unwrap();
    assert_eq!(fails(other.resume(&position), &[&b.name]).kind(), ErrorKind::State);
    fails(other.resume(b"{}"), &["damaged"]);
}

#[test]
fn an_idle_partition_holds_nothing_up_and_its_late_events_are_rejected() {
    let topic = Topic::new(&broker!(), "idle", 2, &[]);
    let folder = tempfile::tempdir().unwrap();
    let rejects = folder.path().join("rejects");
    let mut skipping = Reader::new(&topic, json!({"partition_idle": "100ms", "rejects": rejects}));
    let mut strict = Reader::new(&topic, json!({"partition_idle": "100ms"}));
    topic.send([record(0, 10, 1), record(0, 20, 2)]);
    assert_eq!([skipping.read_count(2), strict.read_count(2)], [[1, 2]; 2]);
    topic.send([record(1, 15, 3), record(1, 20, 4)]);
    assert_eq!(skipping.read_count(3), [1, 2, 4]);
    assert_eq!(skipping.source.report().rejected, 1);
    let entry: Value = serde_json::from_slice(&std::fs::read(rejects).unwrap()).unwrap();
    assert_eq!([&entry["partition"], &entry["offset"]], [1, 0]);
    assert_eq!(entry["record"], record(1, 15, 3).1);
    fails(strict.read_all(), &[&topic.name, "partition 1, offset 0", "late", "5s"]);
}

#[test]
fn the_pipelines_clock_releases_held_events_and_makes_earlier_ones_late() {
    let topic = Topic::new(&broker!(), "clock", 1, &[]);
    topic.send([record(0, 10, 1), record(0, 8, 2)]);
    let mut reader = Reader::new(&topic, json!({"max_delay": "5s", "partition_idle": "50ms"}));
    assert!(reader.read_until(|_, flow| flow == Flow::Idle).unwrap().is_empty());
    // The clock releases the first event and stands still, as the pipeline's does after one.
    reader.clock = Some(9);
    assert_eq!(reader.read_count(2), [2, 1]);
    topic.send([record(0, 9, 3)]);
    fails(reader.read_all(), &["offset 2", "late"]);
}

#[test]
fn new_partitions_are_read_from_their_start_even_after_starting_at_the_latest() {
    let topic = Topic::new(&broker!(), "growing", 1, &[]);
    topic.send([record(0, 1, 0)]);
    let options = json!({"start": "latest", "partition_idle": "100ms"});
    let mut reader = Reader::new(&topic, options.clone());
    topic.send([record(0, 2, 1)]);
    assert_eq!(reader.read_count(1), [1]);
    let position = reader.source.position().unwrap();
    let wish = NewPartitions::new(&topic.name, 2);
    finish(topic.admin.create_partitions([&wish], &AdminOptions::new())).unwrap();
    topic.await_partition(1);
    topic.send([record(1, 3, 2)]);
    assert_eq!(reader.read_count(2), [1, 2]);
    let mut resumed = Reader::new(&topic, options);
    resumed.source.resume(&position).unwrap();
    assert_eq!(resumed.read_count(1), [2]);
}

#[test]
fn offsets_lost_to_retention_are_an_error() {
    let topic = Topic::new(&broker!(), "gap", 1, &[]);
    topic.send((0..10).map(|n| record(0, n, n)));
    let mut running = Reader::new(&topic, json!({}));
    let position = running.source.position().unwrap();
    let mut before = TopicPartitionList::new();
    before.add_partition_offset(&topic.name, 0, Offset::Offset(8)).unwrap();
    finish(topic.admin.delete_records(&before, &AdminOptions::new())).unwrap();
    fails(running.read_all(), &[&topic.name, "partition 0, offset 0", "retention"]);
    let mut resumed = Reader::new(&topic, json!({}));
    fails(resumed.source.resume(&position), &["partition 0, offset 0", "starts at offset 8"]);
    assert_eq!(Reader::new(&topic, json!({})).read_count(2), [8, 9]);
}

#[test]
fn only_committed_records_count_and_an_open_transaction_is_waited_for() {
    let topic = Topic::new(&broker!(), "transactions", 2, &[]);
    let producer: BaseProducer =
        topic.config().set("transactional.id", &topic.name).create().unwrap();
    producer.init_transactions(PATIENCE).unwrap();
    producer.begin_transaction().unwrap();
    topic.send_with(&producer, [record(0, 1, -1), record(1, 1, -2)]);
    producer.abort_transaction(PATIENCE).unwrap();
    producer.begin_transaction().unwrap();
    topic.send_with(&producer, [record(0, 1, 1)]);
    topic.send([record(1, 2, 2)]);
    let mut live = Reader::new(&topic, json!({"partition_idle": "20ms"}));
    assert!((0..8).all(|_| live.read().unwrap() == Flow::More) && live.seen.is_empty());
    producer.commit_transaction(PATIENCE).unwrap();
    assert_eq!(live.read_count(2), [1, 2]);
    assert_eq!(Reader::new(&topic, json!({"stop_at_end": true})).read_all().unwrap(), [1, 2]);
}

#[test]
fn compressed_csv_without_times_takes_the_timestamps_and_a_bad_row_names_its_place() {
    let topic = Topic::new(&broker!(), "csv", 1, &[]);
    for (n, codec) in ["gzip", "snappy", "lz4", "zstd"].into_iter().enumerate() {
        let producer = topic.config().set("compression.type", codec).create().unwrap();
        topic.send_with(&producer, [(0, format!("{n},{}", "x".repeat(500)))]);
    }
    topic.send([(0, String::new()), (0, "4,y".into())]);
    let mut options = json!({"columns": "n,text", "topic_as_type": true, "stop_at_end": true});
    let mut strict = Reader::new(&topic, options.clone());
    fails(strict.read_all(), &[&topic.name, "partition 0, offset 4", "no value"]);
    assert_eq!(strict.seen, [0, 1, 2, 3]);
    options["on_error"] = "skip".into();
    let mut resumed = Reader::new(&topic, options);
    resumed.source.resume(&strict.source.position().unwrap()).unwrap();
    assert_eq!(resumed.read_all().unwrap(), [4]);
    let report = resumed.source.report();
    assert_eq!((report.rejected, report.types_seen), (1, vec![topic.name.clone()]));
    fails(open::<dyn Source>(&topic, json!({"topic": "absent"})), &["no topic `absent`"]);
}

#[test]
fn a_record_that_is_damaged_on_the_brokers_disk_is_an_error() {
    let topic = Topic::new(&broker!(), "damaged", 1, &[]);
    [1, 2000, 3].into_iter().for_each(|n| topic.send([record(0, 1, n)]));
    let home = std::env::var("KAFKA_TEST_HOME").unwrap();
    let segment = format!("{home}/data/{}-0/{:020}.log", topic.name, 0);
    let bytes = std::fs::read(&segment).unwrap();
    let place = bytes.windows(5).position(|text| text == b"2000}").unwrap();
    let mut file = std::fs::File::options().write(true).open(&segment).unwrap();
    file.seek(SeekFrom::Start(place as u64)).unwrap();
    file.write_all(b"9").unwrap();
    for on_error in ["stop", "skip"] {
        let mut reader = Reader::new(&topic, json!({"stop_at_end": true, "on_error": on_error}));
        fails(reader.read_all(), &[&topic.name, "partition 0, offset 1", "damaged"]);
        assert_eq!(reader.seen, [1]);
    }
}

#[test]
fn json_may_have_schema_registrys_prefix() {
    let topic = Topic::new(&broker!(), "registry", 1, &[]);
    let framed = |id: u32, value: &[u8]| [&[0][..], &id.to_be_bytes(), value].concat();
    let json = |n| record(0, n, n).1.into_bytes();
    // The ids hold a brace, a line feed and a byte that is no UTF-8.
    let values =
        [framed(0x7b, &json(1)), json(2), framed(0x0a_ff, &json(3)), framed(1, b"\x02A\x08")];
    topic.send_bytes(0, &values.each_ref().map(|value| Some(&value[..])));
    let mut reader = Reader::new(&topic, json!({"stop_at_end": true}));
    fails(reader.read_all(), &["offset 3", "Avro"]);
    assert_eq!(reader.seen, [1, 2, 3]);
}

#[test]
fn a_value_may_be_a_line_of_a_log() {
    let topic = Topic::new(&broker!(), "log", 1, &[]);
    topic.send([(0, "ts=2 type=A n=2".into()), (0, "ts=1 type=A n=1".into())]);
    let options = json!({"format": "logfmt", "max_delay": "1s", "stop_at_end": true});
    assert_eq!(Reader::new(&topic, options).read_all().unwrap(), [1, 2]);
}

#[test]
fn tombstones_are_passed_over_and_counted_through_a_restart() {
    let topic = Topic::new(&broker!(), "tombstones", 1, &[]);
    let event = record(0, 1, 1).1;
    topic.send_bytes(0, &[None, Some(event.as_bytes()), None]);
    let mut reader = Reader::new(&topic, json!({"stop_at_end": true}));
    assert_eq!(reader.read_all().unwrap(), [1]);
    topic.send_bytes(0, &[None, Some(record(0, 2, 2).1.as_bytes())]);
    let mut resumed = Reader::new(&topic, json!({}));
    resumed.source.resume(&reader.source.position().unwrap()).unwrap();
    assert_eq!(resumed.read_count(1), [2]);
    let report = resumed.source.report();
    assert_eq!((report.tombstones, report.rejected), (3, 0));
}

#[test]
fn a_partition_that_gets_only_tombstones_is_idle() {
    let topic = Topic::new(&broker!(), "deletions", 2, &[]);
    let mut reader = Reader::new(&topic, json!({"partition_idle": "3s"}));
    topic.send([record(0, 1, 1)]);
    until("the event", || {
        topic.send_bytes(1, &[None]);
        reader.read().unwrap();
        (reader.seen == [1]).then_some(())
    });
}

#[test]
fn a_group_gets_the_offsets_of_stored_positions_and_has_no_say_in_reading() {
    let topic = Topic::new(&broker!(), "lag", 2, &[]);
    topic.send([record(0, 1, 1), record(0, 2, 2), record(1, 3, 3)]);
    let options = json!({"group": topic.name, "partition_idle": "50ms"});
    let mut reader = Reader::new(&topic, options.clone());
    reader.read_count(3);
    reader.source.position().unwrap();
    let acknowledge = reader.source.acknowledgement().unwrap();
    topic.send([record(1, 4, 4)]);
    reader.read_count(4);
    acknowledge();
    topic.await_offsets(&topic.name, &[2, 1]);
    assert_eq!(Reader::new(&topic, options).read_count(4), [1, 2, 3, 4]);
    assert!(Reader::new(&topic, json!({})).source.acknowledgement().is_none());
}

#[test]
fn our_defaults_give_way_to_the_properties_that_they_would_clash_with() {
    const LARGE: usize = 20_000_000;
    let topic = Topic::new(&broker!(), "clash", 1, &[("max.message.bytes", &LARGE.to_string())]);
    topic.send([record(0, 1, 1)]);
    let options = |name: &str, value| json!({"stop_at_end": true, "properties": {name: value}});
    assert_eq!(Reader::new(&topic, options("reconnect.backoff.ms", 2500)).read_all().unwrap(), [1]);
    let producer = topic.config().set("message.max.bytes", LARGE.to_string()).create().unwrap();
    let large = json!({"type": "A", "ts": 2, "n": 2, "text": "x".repeat(9 << 20)});
    topic.send_with(&producer, [(0, large.to_string())]);
    let mut reader = Reader::new(&topic, options("message.max.bytes", LARGE));
    assert_eq!(reader.read_all().unwrap(), [1, 2]);
}
