//! From Kafka to Kafka: through kills and restarts of the broker, and with checkpoints far apart.

#[path = "../../../plugins/kafka/tests/kafka/broker.rs"]
mod broker;

use std::fs::File;
use std::process::{Child, Command};
use std::time::Duration;

use broker::{Topic, until};
use cep_kafka::rdkafka::producer::BaseProducer;
use serde_json::{Value, json};

use crate::{Folder, STRATEGIES, repository};

const PARTITIONS: i32 = 3;
const KILLS_PER_RESTART: usize = 100;
const SHAPES: [&str; 3] = ["SEQ(A a, B b)", "SEQ(A a, KL(B b), C c)", "SEQ(A a, B b, NOT(C c))"];
const TUNINGS: [&str; 3] = ["", "--engine nfa --planner trivial", "--engine tree --threads 2"];

fn patterns() -> String {
    let all = STRATEGIES.iter().flat_map(|strategy| SHAPES.map(|shape| (strategy, shape)));
    let pattern = |(number, (strategy, shape))| {
        format!("NAME p{number} PATTERN {shape} WITHIN 8 s PARTITION BY k STRATEGY {strategy};\n")
    };
    all.enumerate().map(pattern).collect()
}

/// Sends random events, each up to 2 seconds late, and remembers them.
struct Feeder {
    topic: Topic,
    producer: BaseProducer,
    random: fastrand::Rng,
    sent: Vec<(usize, i32, String)>,
}

impl Feeder {
    fn send(&mut self, events: Vec<(usize, i32, &str, u8)>) {
        let first = self.sent.len();
        for (time, partition, kind, k) in events {
            let record = json!({"type": kind, "ts": time, "k": k, "n": self.sent.len()});
            self.sent.push((time, partition, record.to_string()));
        }
        let new = self.sent[first..].iter().map(|(_, partition, text)| (*partition, text.clone()));
        self.topic.send_with(&self.producer, new);
    }

    fn feed(&mut self) {
        let (random, first) = (&mut self.random, self.sent.len());
        let event = |n| {
            let (time, kind) =
                (n / 2 + random.usize(0..=2), ["A", "B", "C", "D"][random.usize(..4)]);
            (time, random.i32(0..PARTITIONS), kind, random.u8(0..3))
        };
        let events = (first..first + 40).map(event).collect();
        self.send(events);
    }

    /// Moves time past every window, and returns all events as a file in the order of the merge.
    fn finish(mut self) -> String {
        let end = self.sent.len() + 100;
        self.send((0..PARTITIONS).map(|partition| (end, partition, "D", 0)).collect());
        self.sent.sort_by_key(|&(time, partition, _)| (time, partition));
        self.sent.iter().map(|(.., record)| format!("{record}\n")).collect()
    }
}

/// Killed when dropped.
struct Run<'a>(Child, &'a Folder);

impl<'a> Run<'a> {
    fn start(folder: &'a Folder, interval: &str, flags: &str) -> Self {
        let call =
            format!("run --config c.json --checkpoint s --checkpoint-interval {interval} {flags}");
        let log = File::create(folder.folder.path().join("log")).unwrap();
        Self(folder.command(&call).stderr(log).spawn().unwrap(), folder)
    }

    fn assert_alive(&mut self) {
        assert!(self.0.try_wait().unwrap().is_none(), "the run ended: {}", self.1.read("log"));
    }

    fn stop(&mut self) {
        assert!(Command::new("kill").arg(self.0.id().to_string()).status().unwrap().success());
        until("the run to stop", || self.0.try_wait().unwrap());
    }

    /// Feeds the run until it sends something, so that a transaction is likely to be open.
    fn await_output(&mut self, feeder: &mut Feeder, output: &Topic) {
        let end = || {
            let ask =
                || output.admin.inner().fetch_watermarks(&output.name, 0, Duration::from_secs(2));
            until("the output's end", || ask().ok()).1
        };
        let before = end();
        std::thread::scope(|scope| {
            let watcher = scope.spawn(|| until("output", || (end() > before).then_some(())));
            while !watcher.is_finished() {
                self.assert_alive();
                feeder.feed();
            }
        });
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn kills_and_a_broker_restart_leave_the_matches_of_an_undisturbed_run() {
    let Some(brokers) = broker::address() else { return };
    let kills = std::env::var("KAFKA_TEST_KILLS").map_or(6, |kills| kills.parse().unwrap());
    let [topic, output] = ["in", "out"].map(|name| Topic::new(&brokers, name, PARTITIONS, &[]));
    // With no partition ever idle, no event is late, however slow the machine.
    let config = json!({
        "patterns": "all.cep",
        "sources": [{
            "name": "kafka", "brokers": brokers, "topic": topic.name,
            "max_delay": "2s", "partition_idle": "1h", "group": topic.name,
        }],
        "sinks": [{"name": "kafka", "brokers": brokers, "topic": output.name}],
    });
    let folder = Folder::new().file("all.cep", patterns()).file("c.json", config.to_string());
    let producer = topic.config().set("enable.idempotence", "true").create().unwrap();
    let mut random = fastrand::Rng::with_seed(8);
    let mut feeder = Feeder { topic, producer, random: random.fork(), sent: Vec::new() };

    for kill in 0..kills {
        let mut run = Run::start(&folder, "20ms", TUNINGS[kill % TUNINGS.len()]);
        if kill % 4 == 3 {
            // While it recovers from the last kill.
            std::thread::sleep(Duration::from_millis(random.u64(0..800)));
        } else {
            run.await_output(&mut feeder, &output);
            if kill % KILLS_PER_RESTART == 1 {
                let script = repository().join(".ci/kafka");
                assert!(Command::new(script).arg("restart").status().unwrap().success());
                // The first output may be what the broker had not shown yet.
                (0..3).for_each(|_| run.await_output(&mut feeder, &output));
            }
            feeder.feed();
            std::thread::sleep(Duration::from_micros(random.u64(0..30_000)));
        }
        run.assert_alive();
    }

    let mut run = Run::start(&folder, "20ms", "");
    std::fs::write(folder.folder.path().join("all.jsonl"), feeder.finish()).unwrap();
    let undisturbed = folder.cep("run all.cep all.jsonl --ids").output();
    let mut expected: Vec<_> = undisturbed.lines().collect();
    until("all matches", || {
        run.assert_alive();
        (output.messages(PARTITIONS).len() >= expected.len()).then_some(())
    });
    run.stop();
    let mut found: Vec<_> = output.messages(PARTITIONS).into_iter().map(|(_, it)| it).collect();
    found.sort_unstable();
    expected.sort_unstable();
    let difference = found.iter().zip(&expected).find(|(found, expected)| found != expected);
    assert_eq!((found.len(), difference), (expected.len(), None));
    let pattern = |line: &&str| line.parse::<Value>().unwrap()["pattern"].to_string();
    let matched: std::collections::HashSet<_> = expected.iter().map(pattern).collect();
    assert_eq!(matched.len(), STRATEGIES.len() * SHAPES.len());
    println!("{kills} kills, {} matches", found.len());
}

#[test]
fn a_full_sink_brings_the_checkpoint_forward_and_a_stop_tells_the_group() {
    let Some(brokers) = broker::address() else { return };
    let [topic, output] = ["in", "out"].map(|name| Topic::new(&brokers, name, 1, &[]));
    let config = json!({
        "patterns": "a.cep",
        "sources": [{"name": "kafka", "brokers": brokers, "topic": topic.name, "group": topic.name}],
        "sinks": [{"name": "kafka", "brokers": brokers, "topic": output.name, "max_pending_bytes": 1}],
    });
    let pattern = "PATTERN A a WITHIN 1 s";
    let folder = Folder::new().file("a.cep", pattern).file("c.json", config.to_string());
    topic.send_bytes(0, &[None]);
    topic.send((0..100).map(|ts| (0, json!({"type": "A", "ts": ts}).to_string())));
    let mut run = Run::start(&folder, "1h", "--report report.json");
    until("the matches", || {
        run.assert_alive();
        (output.messages(1).len() == 100).then_some(())
    });
    run.stop();
    topic.await_offsets(&topic.name, &[101]);
    assert_eq!(folder.read("report.json").parse::<Value>().unwrap()["tombstones"], 1);
}
