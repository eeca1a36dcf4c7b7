//! Batches that cross JNI, in either direction. `Frames.java` is the other side.
//!
//! A frame is a kind (one byte), a number (eight), the body's length (four) and the body. Numbers
//! are little-endian.

use cep_core::{Error, ErrorKind, Result};

/// Frames go to Java once they take this many bytes, so that a burst of matches needs no more.
const DELIVER_AT: usize = 1 << 18;

/// What a frame holds, besides its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// What the call is for: a chunk, a match with its timestamp, or the first piece of a
    /// key group's state.
    Result = 0,
    /// An event that is left out: late with its timestamp, or unreadable.
    Rejected = 1,
    /// Three sizes, for Flink's metrics.
    Sizes = 2,
    /// A further piece of the key group's state before it.
    Continued = 3,
}

/// Frames on their way to Java.
pub(crate) struct Frames<'a> {
    bytes: Vec<u8>,
    deliver: &'a mut dyn FnMut(&[u8]) -> Result<()>,
}

impl<'a> Frames<'a> {
    pub(crate) fn new(deliver: &'a mut dyn FnMut(&[u8]) -> Result<()>) -> Self {
        Self { bytes: Vec::new(), deliver }
    }

    /// Adds a frame whose body `write` appends.
    pub(crate) fn push(
        &mut self,
        kind: Kind,
        number: i64,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<()> {
        self.bytes.push(kind as u8);
        self.bytes.extend(number.to_le_bytes());
        self.bytes.extend([0; 4]);
        let start = self.bytes.len();
        write(&mut self.bytes);
        if i32::try_from(self.bytes.len()).is_err() {
            let message = "a match is over 2 GiB, which Java cannot take; RETURN less";
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let len = (self.bytes.len() - start) as u32;
        self.bytes[start - 4..start].copy_from_slice(&len.to_le_bytes());
        if self.bytes.len() >= DELIVER_AT { self.flush() } else { Ok(()) }
    }

    pub(crate) fn push_text(&mut self, number: i64, text: &str) -> Result<()> {
        self.push(Kind::Result, number, |out| out.extend_from_slice(text.as_bytes()))
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        if !self.bytes.is_empty() {
            (self.deliver)(&self.bytes)?;
            self.bytes.clear();
        }
        Ok(())
    }
}

/// Takes a frame off the front of `bytes`: its kind, number and body.
pub(crate) fn read<'a>(bytes: &mut &'a [u8]) -> Result<(u8, i64, &'a [u8])> {
    use crate::wire::{take, take_array};
    let [kind] = take_array(bytes)?;
    let number = i64::from_le_bytes(take_array(bytes)?);
    let len = u32::from_le_bytes(take_array(bytes)?);
    Ok((kind, number, take(bytes, len as usize)?))
}
