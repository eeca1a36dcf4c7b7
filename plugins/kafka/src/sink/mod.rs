//! The sink `kafka`.

mod sender;
mod settings;
mod transactions;
mod writer;

use std::io::Write;

use cep_core::event::{Match, Shape};
use cep_core::registry::Options;
use cep_core::{Error, ErrorKind, Result, Sink};
use rdkafka::error::RDKafkaErrorCode as Code;
use sender::Sender;
use settings::{Key, Settings};
use transactions::Transactions;

use crate::client::Trouble;

/// More than librdkafka adds to a key and a value before it checks their size.
const FRAMING_BYTES: usize = 64;

pub(crate) fn open(options: Options) -> Result<Box<dyn Sink>> {
    let settings = Settings::read(options)?;
    let sender = Sender::new(&settings, None)?;
    sender.find_topic()?;
    Ok(Box::new(KafkaSink {
        max_message_bytes: sender::max_message_bytes(&settings),
        settings,
        mode: Mode::Prompt(Box::new(sender)),
        key: Vec::new(),
        value: Vec::new(),
    }))
}

enum Mode {
    /// Each match is sent when it is written.
    Prompt(Box<Sender>),
    /// Matches wait for their checkpoint.
    Once(Box<Transactions>),
}

struct KafkaSink {
    settings: Settings,
    max_message_bytes: usize,
    mode: Mode,
    key: Vec<u8>,
    value: Vec<u8>,
}

impl KafkaSink {
    fn failed(&self, mut trouble: Trouble) -> Error {
        if trouble.code == Code::MessageTimedOut {
            trouble.text += "; raise `max_outage` to wait longer";
        }
        let action = format!("{} at {}", self.settings.action(), self.settings.connection.brokers);
        trouble.into_error(&action)
    }
}

impl Sink for KafkaSink {
    fn open(&mut self, _: &[Shape]) -> Result<()> {
        if let Mode::Prompt(_) = self.mode
            && self.settings.transactional_id.take().is_some()
        {
            log::warn!(
                "{}: `transactional.id` has no effect without --checkpoint",
                self.settings.name()
            );
        }
        Ok(())
    }

    fn write(&mut self, found: &Match) -> Result<()> {
        self.key.clear();
        self.value.clear();
        match self.settings.key {
            // Writing to memory cannot fail.
            Key::Id => drop(write!(self.key, "{:032x}", found.id())),
            Key::Pattern => self.key.extend_from_slice(found.shape.name.as_bytes()),
            Key::None => {}
        }
        cep_formats::write_match_json(found, true, &mut self.value);
        // Checked here, so that no checkpoint holds a message that cannot be sent.
        let size = self.key.len() + self.value.len() + FRAMING_BYTES;
        if size > self.max_message_bytes {
            let fault = format!(
                "a match of `{}` needs a message of {size} bytes, and the property \
                 `message.max.bytes` is {}; raise it and the topic's `max.message.bytes`, or \
                 RETURN less",
                found.shape.name, self.max_message_bytes
            );
            return Err(Error::new(ErrorKind::Limit, fault).within(self.settings.name()));
        }
        match &mut self.mode {
            Mode::Prompt(sender) => {
                sender.send(&self.key, &self.value).map_err(|it| self.failed(it))
            }
            Mode::Once(transactions) => transactions.add(&self.key, &self.value),
        }
    }

    fn flush(&mut self) -> Result<()> {
        match &self.mode {
            Mode::Prompt(sender) => sender.settle().map_err(|trouble| self.failed(trouble)),
            Mode::Once(_) => Ok(()),
        }
    }

    fn resume(&mut self, saved: Option<&[u8]>) -> Result<()> {
        self.mode = Mode::Once(Box::new(Transactions::resume(&self.settings, saved)?));
        Ok(())
    }

    fn wants_checkpoint(&self) -> bool {
        matches!(&self.mode, Mode::Once(transactions) if transactions.is_full())
    }

    fn prepare(&mut self) -> Result<Vec<u8>> {
        match &self.mode {
            Mode::Prompt(_) => self.flush().map(|()| Vec::new()),
            Mode::Once(transactions) => transactions.prepare(),
        }
    }

    fn commit(&mut self) -> Result<()> {
        match &mut self.mode {
            Mode::Prompt(_) => Ok(()),
            Mode::Once(transactions) => transactions.commit(),
        }
    }
}
