//! Exactly once, although librdkafka cannot resume a transaction after a crash.
//!
//! The matches since the last checkpoint are stored in the next one, under a number. Only then are
//! they sent, in one transaction that also commits this number as the *marker*: the offset of a
//! consumer group that nobody joins. So Kafka has both the matches and their number, or neither.
//!
//! After a crash or any failed call, a new producer fences the old one, which settles its open
//! transaction for good. The marker then tells whether the matches are still to be sent.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cep_core::{Error, ErrorKind, Result};
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::producer::Producer;
use rdkafka::{Offset, TopicPartitionList};
use serde::{Deserialize, Serialize};

use super::settings::{LostMarker, Settings};
use super::writer::Writer;
use crate::client::{Attempt, Patience, saved};

/// Brokers forget an offset that is not committed again, by default after seven days.
const RENEW_MARKER_AFTER: Duration = Duration::from_secs(3600);
const MARKER_TIMEOUT: Duration = Duration::from_secs(10);
/// A checkpoint can only come between batches, whose matches have no bound. An error says more than
/// running out of memory would.
const MAX_OVERSHOOT_BYTES: usize = 2 << 30;

/// The key and the value of each message follow as frames.
#[derive(Serialize, Deserialize)]
struct State {
    topic: String,
    transactional_id: String,
    /// The marker once the messages are committed. If there are any, it is one less before that.
    number: i64,
    messages: usize,
}

pub(super) struct Transactions {
    settings: Settings,
    state: State,
    pending: Vec<u8>,
    writer: Arc<Writer>,
    /// When the marker was written. Before the first time, Kafka may have another run's.
    marked: Option<Instant>,
}

impl Transactions {
    pub(super) fn resume(settings: &Settings, saved: Option<&[u8]>) -> Result<Self> {
        let (state, pending) = match saved {
            Some(saved) => State::read(saved, settings)?,
            None => (State::first(settings), &[][..]),
        };
        // A cluster's first transaction waits for internal topics, so this gets the longer limit.
        let mut patience = Patience::in_mid_run(&settings.connection, &settings.action());
        let (writer, marker) = Writer::take_over(settings, &state.transactional_id, &mut patience)?;
        patience.succeed();
        let (settings, pending) = (settings.clone(), pending.to_vec());
        let marked = saved.map(|_| Instant::now());
        let mut resumed = Self { settings, state, pending, writer, marked };
        if saved.is_some() && resumed.is_committed(marker)? {
            resumed.forget_messages();
        }
        // Also with no messages: from here on, a missing marker can only be an expired one.
        resumed.publish()?;
        Ok(resumed)
    }

    pub(super) fn add(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let most = self.settings.max_pending_bytes.saturating_add(MAX_OVERSHOOT_BYTES);
        if self.pending.len() + key.len() + value.len() > most {
            let fault = format!(
                "a burst of matches takes over {most} bytes before a checkpoint can send them; \
                 RETURN less, narrow the pattern, or raise `max_pending_bytes`"
            );
            return Err(Error::new(ErrorKind::Limit, fault).within(self.settings.name()));
        }
        if self.state.messages == 0 {
            // The marker must outlive the checkpoint that these matches will be in.
            self.renew_marker()?;
            self.state.number += 1;
        }
        self.state.messages += 1;
        saved::push_frame(&mut self.pending, key);
        saved::push_frame(&mut self.pending, value);
        Ok(())
    }

    pub(super) fn is_full(&self) -> bool {
        self.pending.len() >= self.settings.max_pending_bytes
    }

    pub(super) fn prepare(&self) -> Result<Vec<u8>> {
        Ok([&saved::head(&self.state)?[..], &self.pending].concat())
    }

    pub(super) fn commit(&mut self) -> Result<()> {
        self.writer.sender.context().drain(|| self.writer.sender.poll());
        if self.state.messages > 0 { self.publish() } else { self.renew_marker() }
    }

    fn renew_marker(&mut self) -> Result<()> {
        let is_old = self.marked.is_some_and(|marked| marked.elapsed() > RENEW_MARKER_AFTER);
        if is_old { self.publish() } else { Ok(()) }
    }

    fn forget_messages(&mut self) {
        (self.state.messages, self.pending) = (0, Vec::new());
    }

    /// Commits the messages and the marker, however many producers it takes.
    fn publish(&mut self) -> Result<()> {
        let connection = &self.settings.connection;
        let mut patience = Patience::in_mid_run(connection, &self.settings.action());
        let timeout = connection.number("transaction.timeout.ms").unwrap_or(60_000);
        let timeout = Duration::from_millis(timeout);
        self.writer.sender.context().drain(|| self.writer.sender.poll());
        // A producer that has lost a broker is the kind that gets stuck on the marker.
        if self.writer.sender.context().take_complaint().is_some() {
            self.replace_writer(&mut patience)?;
        }
        loop {
            let began = Instant::now();
            let Err(mut trouble) = self.transact(patience.left().min(timeout)) else { break };
            // The broker also fences the producer of a transaction that it has timed out.
            if began.elapsed() >= timeout {
                trouble.text += " (the transaction took longer than `transaction.timeout.ms`)";
                if trouble.is_fencing() {
                    trouble.code = Code::OperationTimedOut;
                }
            }
            log::debug!(
                "a transaction failed: {}",
                self.writer.sender.context().redacted(&trouble.text)
            );
            if let Err(error) = patience.bear(trouble, self.writer.sender.context()) {
                self.writer.sender.abort();
                return Err(error);
            }
            self.replace_writer(&mut patience)?;
        }
        patience.succeed();
        self.forget_messages();
        self.marked = Some(Instant::now());
        Ok(())
    }

    fn replace_writer(&mut self, patience: &mut Patience) -> Result<()> {
        let marker;
        (self.writer, marker) =
            Writer::take_over(&self.settings, &self.state.transactional_id, patience)?;
        if self.marked.is_some() && self.is_committed(marker)? {
            self.forget_messages();
        }
        Ok(())
    }

    fn transact(&self, timeout: Duration) -> Attempt {
        let sender = &self.writer.sender;
        let cause = |error| sender.cause(error);
        sender.producer.begin_transaction().map_err(cause)?;
        let mut frames = saved::frames(&self.pending);
        while let Some((key, value)) = frames.next().zip(frames.next()) {
            sender.send(key, value)?;
        }
        let mut marker = TopicPartitionList::new();
        marker.add_partition_offset(&self.state.topic, 0, Offset::Offset(self.state.number))?;
        self.writer.clone().send_marker(marker, timeout.min(MARKER_TIMEOUT))?;
        sender.settle()?;
        sender.producer.commit_transaction(timeout).map_err(cause)
    }

    /// Whether Kafka has the messages, by the marker that a new writer found.
    fn is_committed(&self, marker: Option<i64>) -> Result<bool> {
        let State { number, messages, transactional_id: group, .. } = &self.state;
        let name = self.settings.name();
        let fault = match (marker, self.settings.on_lost_marker) {
            (Some(marker), _) if marker == *number => return Ok(true),
            (Some(marker), _) if marker + 1 == *number && *messages > 0 => return Ok(false),
            (Some(_), _) => format!(
                "the offset of the group {group} is not this checkpoint's, so another run or a \
                 later checkpoint has written since; go on from that, or start afresh"
            ),
            (None, _) if *messages == 0 => return Ok(true),
            (None, LostMarker::Stop) => format!(
                "the offset of the group {group} has expired or was deleted, so Kafka cannot tell \
                 whether it has the checkpoint's last {messages} matches; set `on_lost_marker` to \
                 `resend`, which may repeat them, or to `skip`, which is right after a clean stop"
            ),
            (None, choice) => {
                let skips = matches!(choice, LostMarker::Skip);
                let deed = if skips { "skipping" } else { "resending" };
                log::warn!("{name}: the marker is lost; {deed} the last {messages} matches");
                return Ok(skips);
            }
        };
        Err(Error::new(ErrorKind::State, format!("cannot resume {name}: {fault}")))
    }
}

impl State {
    fn first(settings: &Settings) -> Self {
        // Numbers from a random start tell apart runs that share an id.
        let (id, number) = (format!("cep-{:016x}", random()), (random() >> 2) as i64);
        let transactional_id = settings.transactional_id.clone().unwrap_or(id);
        Self { topic: settings.topic.clone(), transactional_id, number, messages: 0 }
    }

    fn read<'a>(bytes: &'a [u8], settings: &Settings) -> Result<(Self, &'a [u8])> {
        let refusal = |reason: String| saved::refusal(&settings.name(), &reason);
        let (state, frames) =
            saved::read(bytes, |it: &Self| it.messages.saturating_mul(2)).map_err(refusal)?;
        let id = &state.transactional_id;
        if state.topic != settings.topic {
            Err(refusal(format!("the checkpoint is for the topic {}", state.topic)))
        } else if settings.transactional_id.as_ref().is_some_and(|given| given != id) {
            Err(refusal(format!("the checkpoint is for the `transactional.id` {id}")))
        } else {
            Ok((state, frames))
        }
    }
}

/// The standard library seeds its hashers from the operating system.
fn random() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0)
}

#[cfg(test)]
mod tests {
    use super::{State, saved};

    #[test]
    fn version_1_is_read() {
        let bytes = b"{\"version\":1,\"state\":{\"topic\":\"t\",\"transactional_id\":\"id\",\
            \"number\":7,\"messages\":1}}\n\x01\0\0\0k\x02\0\0\0{}";
        let (state, frames) = saved::read(bytes, |state: &State| 2 * state.messages).unwrap();
        assert_eq!((&*state.topic, &*state.transactional_id, state.number), ("t", "id", 7));
        assert_eq!(saved::frames(frames).collect::<Vec<_>>(), [&b"k"[..], b"{}"]);
    }
}
