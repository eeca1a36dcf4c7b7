//! The sink. A dropped sink stands for a crashed run.

use cep_core::{ErrorKind, Sink};
use cep_kafka::rdkafka::admin::AdminOptions;
use cep_kafka::rdkafka::producer::{BaseProducer, Producer};
use serde_json::{Value, json};

use crate::broker::{PATIENCE, Topic, finish, until};
use crate::support::{fails, open, write, written};

fn resumed(
    topic: &Topic,
    options: &Value,
    saved: Option<&[u8]>,
) -> cep_core::Result<Box<dyn Sink>> {
    let mut sink = open::<dyn Sink>(topic, options.clone())?;
    sink.resume(saved).map(|()| sink)
}

/// Writes a match, and prepares a checkpoint.
fn prepared(sink: &mut dyn Sink, n: i64) -> Vec<u8> {
    write(sink, n, 0).unwrap();
    sink.prepare().unwrap()
}

fn named(topic: &Topic) -> Value {
    json!({"properties": {"transactional.id": topic.name}})
}

#[test]
fn without_checkpoints_a_flush_delivers_in_order_through_a_small_queue() {
    let topic = Topic::new(&broker!(), "prompt", 1, &[]);
    let options = json!({"properties": {"queue.buffering.max.messages": 20}});
    let mut sink = open::<dyn Sink>(&topic, options).unwrap();
    (0..300).for_each(|n| write(&mut *sink, n, 0).unwrap());
    sink.flush().unwrap();
    assert_eq!(written(&topic), Vec::from_iter(0..300));
}

#[test]
fn a_crash_at_any_point_of_a_checkpoint_leaves_each_match_once() {
    let brokers = broker!();
    for point in ["written", "prepared", "stored", "half sent", "committed"] {
        let topic = Topic::new(&brokers, "crash", 1, &[]);
        let options = if point == "half sent" { named(&topic) } else { json!({}) };
        let mut sink = resumed(&topic, &options, None).unwrap();
        let mut stored = prepared(&mut *sink, 1);
        sink.commit().unwrap();
        write(&mut *sink, 2, 0).unwrap();
        sink.flush().unwrap();
        let is_stored = !matches!(point, "written" | "prepared");
        match point {
            "written" => {}
            "prepared" => drop(sink.prepare().unwrap()),
            _ => stored = sink.prepare().unwrap(),
        }
        if point == "committed" {
            sink.commit().unwrap();
        } else if point == "half sent" {
            let doomed: BaseProducer =
                topic.config().set("transactional.id", &topic.name).create().unwrap();
            doomed.init_transactions(PATIENCE).unwrap();
            doomed.begin_transaction().unwrap();
            topic.send_with(&doomed, [(0, "never committed".into())]);
        }
        drop(sink);
        // The first restart crashes too, before its first checkpoint.
        resumed(&topic, &options, Some(&stored)).unwrap();
        let mut sink = resumed(&topic, &options, Some(&stored)).unwrap();
        if !is_stored {
            write(&mut *sink, 2, 0).unwrap();
        }
        prepared(&mut *sink, 3);
        sink.commit().unwrap();
        assert_eq!(written(&topic), [1, 2, 3], "{point}");
    }
}

#[test]
fn a_restart_fences_the_old_run_and_an_outdated_checkpoint_is_refused() {
    let (topic, options) = (Topic::new(&broker!(), "fencing", 1, &[]), json!({}));
    let mut old = resumed(&topic, &options, None).unwrap();
    let first = prepared(&mut *old, 1);
    let mut new = resumed(&topic, &options, Some(&first)).unwrap();
    fails(old.commit(), &[&topic.name, "another run"]);
    prepared(&mut *new, 2);
    new.commit().unwrap();
    let error = fails(resumed(&topic, &options, Some(&first)), &["later checkpoint"]);
    assert_eq!(error.kind(), ErrorKind::State);
    fails(resumed(&topic, &named(&topic), Some(&first)), &["transactional.id"]);
    assert_eq!(written(&topic), [1, 2]);
}

#[test]
fn a_lost_marker_is_never_guessed_at() {
    let topic = Topic::new(&broker!(), "marker", 1, &[]);
    let lose_marker = || {
        let delete = || topic.admin.delete_groups(&[&topic.name], &AdminOptions::new());
        until("the group's deletion", || finish(delete()).unwrap().remove(0).ok());
    };
    let mut sink = resumed(&topic, &named(&topic), None).unwrap();
    let with_match = prepared(&mut *sink, 1);
    sink.commit().unwrap();
    let without_match = sink.prepare().unwrap();
    let resume = |choice: &str, saved: &[u8]| {
        resumed(&topic, &json!({"on_lost_marker": choice}), Some(saved)).map(drop)
    };
    resume("stop", &with_match).unwrap();
    for (choice, saved) in
        [("stop", &without_match), ("skip", &with_match), ("resend", &with_match)]
    {
        // A commit returns before the group has its marker, which can thus outlive a deletion.
        until("the marker to stay lost", || {
            lose_marker();
            resume("stop", &with_match).err()
        });
        fails(resume("stop", &with_match), &["on_lost_marker"]);
        resume(choice, saved).unwrap();
    }
    assert_eq!(written(&topic), [1, 1]);
}

#[test]
fn a_message_that_is_too_large_is_an_error_and_not_lost() {
    let topic = Topic::new(&broker!(), "large", 1, &[("max.message.bytes", "2000")]);
    let mut prompt = open::<dyn Sink>(&topic, json!({})).unwrap();
    let error = fails(write(&mut *prompt, 1, 1_000_000), &["`p`", "message.max.bytes"]);
    assert_eq!(error.kind(), ErrorKind::Limit);
    let outcome = write(&mut *prompt, 2, 3000).and_then(|()| prompt.flush());
    fails(outcome, &[&topic.name, "partition 0", "max.message.bytes"]);

    // Here only the batch is too large, so a restart with smaller batches gets the matches out.
    let mut sink = resumed(&topic, &json!({"properties": {"linger.ms": 1000}}), None).unwrap();
    (3..6).for_each(|n| write(&mut *sink, n, 1000).unwrap());
    let stored = sink.prepare().unwrap();
    fails(sink.commit(), &["max.message.bytes"]);
    resumed(&topic, &json!({"properties": {"message.max.bytes": 1900}}), Some(&stored)).unwrap();
    assert_eq!(written(&topic), [3, 4, 5]);
}

#[test]
fn a_full_sink_asks_for_a_checkpoint_and_takes_the_matches_until_then() {
    let topic = Topic::new(&broker!(), "full", 1, &[]);
    let mut sink = resumed(&topic, &json!({"max_pending_bytes": 1500}), None).unwrap();
    let wishes = [1, 2, 3].map(|n| {
        write(&mut *sink, n, 1000).unwrap();
        sink.wants_checkpoint()
    });
    assert_eq!(wishes, [false, true, true]);
    sink.prepare().unwrap();
    sink.commit().unwrap();
    assert!(!sink.wants_checkpoint());
    assert_eq!(written(&topic), [1, 2, 3]);
}

#[test]
fn transactions_that_time_out_are_tried_again_and_leave_nothing() {
    let topic = Topic::new(&broker!(), "timeout", 1, &[]);
    let mut sink = resumed(&topic, &json!({}), None).unwrap();
    (0..10).for_each(|n| write(&mut *sink, n, 0).unwrap());
    let stored = sink.prepare().unwrap();
    // One message in 300 ms makes every transaction too slow.
    let properties = json!({"transaction.timeout.ms": 1000, "linger.ms": 300, "queue.buffering.max.messages": 1});
    let slow = json!({"properties": properties, "max_outage": "5s"});
    fails(resumed(&topic, &slow, Some(&stored)), &["gave up after", "max_outage"]);
    resumed(&topic, &json!({}), Some(&stored)).unwrap();
    assert_eq!(written(&topic), Vec::from_iter(0..10));
}
