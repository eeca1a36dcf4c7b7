//! Commits the offsets of stored checkpoints to a consumer group, for tools that show its lag.
//!
//! Nothing reads them back. So the commits have a client and a thread of their own, and no trouble
//! with them holds up or fails the run.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use cep_core::event::Acknowledgement;
use cep_core::{Error, Result};
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer};
use rdkafka::{Offset, TopicPartitionList};

use super::settings::Settings;
use super::survey::Offsets;
use crate::client::{Attempt, Context};

const RETRY_AFTER: Duration = Duration::from_secs(1);
/// How long the end of a run waits for its last commit.
const LAST_COMMIT_TIMEOUT: Duration = Duration::from_secs(3);

pub(super) struct Group {
    name: String,
    /// `None` ends the thread.
    requests: Sender<Option<Offsets>>,
    /// Hangs up when the thread has ended.
    ended: Receiver<()>,
}

impl Group {
    pub(super) fn start(settings: Arc<Settings>, name: String) -> Result<Self> {
        let fixed = [("group.id", &*name), ("enable.auto.commit", "false")];
        let client = settings.connection.client(&[], &fixed)?;
        let committer = Committer { client, settings, name: name.clone() };
        let ((requests, received), (running, ended)) = (channel(), channel());
        let work = move || {
            committer.serve(&received);
            drop(running);
        };
        let started = std::thread::Builder::new().name("cep-group".into()).spawn(work);
        started.map_err(|cause| Error::io("cannot start a thread", &cause))?;
        Ok(Self { name, requests, ended })
    }

    pub(super) fn commit_later(&self, offsets: Offsets) -> Acknowledgement {
        let requests = self.requests.clone();
        Box::new(move || drop(requests.send(Some(offsets))))
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        let _ = self.requests.send(None);
        if self.ended.recv_timeout(LAST_COMMIT_TIMEOUT) == Err(RecvTimeoutError::Timeout) {
            log::warn!("the group {} may lack the last offsets: no answer in time", self.name);
        }
    }
}

struct Committer {
    client: BaseConsumer<Context>,
    settings: Arc<Settings>,
    name: String,
}

impl Committer {
    fn serve(&self, requests: &Receiver<Option<Offsets>>) {
        let (mut due, mut is_last, mut is_failing) = (None, false, false);
        let context = self.client.context();
        while !is_last {
            // Only the latest offsets count.
            for request in requests.recv_timeout(RETRY_AFTER).into_iter().chain(requests.try_iter())
            {
                is_last |= request.is_none();
                due = request.or(due);
            }
            context.drain(|| drop(self.client.poll(Duration::ZERO)));
            match due.as_ref().map(|offsets| self.commit(offsets)) {
                Some(Err(trouble)) if !is_failing => {
                    log::warn!(
                        "cannot commit offsets to the group {}, so its lag is wrong: {}; it needs \
                         the right to Read, and no members",
                        self.name,
                        context.redacted(&trouble.text)
                    );
                    is_failing = true;
                }
                Some(Ok(())) => (due, is_failing) = (None, false),
                _ => {}
            }
        }
    }

    fn commit(&self, offsets: &Offsets) -> Attempt {
        let mut list = TopicPartitionList::new();
        for (&(topic, partition), &offset) in offsets {
            let topic = &self.settings.topics[topic];
            list.add_partition_offset(topic, partition, Offset::Offset(offset))?;
        }
        Ok(self.client.commit(&list, CommitMode::Sync)?)
    }
}
