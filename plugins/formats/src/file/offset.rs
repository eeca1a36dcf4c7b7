//! A place in an input's text, and the way back to it.

use std::io;

use serde::{Deserialize, Serialize};

use crate::bytes::{Stream, Window};

/// A checksum of some bytes.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Fingerprint {
    len: usize,
    crc32: u32,
}

impl Fingerprint {
    pub(super) fn of(bytes: &[u8]) -> Self {
        Self { len: bytes.len(), crc32: crc32fast::hash(bytes) }
    }

    pub(super) fn is_all_of(self, bytes: &[u8]) -> bool {
        self.len == bytes.len() && self.is_start_of(bytes)
    }

    pub(super) fn is_start_of(self, bytes: &[u8]) -> bool {
        bytes.get(..self.len).map(Self::of) == Some(self)
    }
}

/// Where the text that is not consumed yet begins.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct TextOffset {
    /// The text just before `offset`.
    history: Fingerprint,
    /// Counted in the text, after decompression and transcoding, with the stream's hole and prefix.
    offset: u64,
    line: u64,
    /// The [prefix](Stream::prefix) of the stream.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    prefix: Vec<u8>,
}

impl TextOffset {
    /// The start of the `window` on a `stream`, if there is one yet.
    pub(super) fn of(window: &Window, stream: Option<&Stream>) -> Self {
        let hole = stream.filter(|_| window.offset() > 0).map_or(0, Stream::hole);
        Self {
            history: Fingerprint::of(window.history()),
            offset: hole + window.offset(),
            line: window.line,
            prefix: stream.map_or(Vec::new(), |stream| stream.prefix().into()),
        }
    }

    /// A window at this offset of an unread `stream`, unless the text before it is different.
    pub(super) fn find_in(&self, stream: &mut Stream) -> io::Result<Option<Window>> {
        match self.read_up_to(stream) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
            outcome => outcome,
        }
    }

    fn read_up_to(&self, stream: &mut Stream) -> io::Result<Option<Window>> {
        let mut window = Window::new();
        stream.encoding().inspect(|encoding| window.expect_encoding(encoding));
        stream.set_prefix(self.prefix.clone(), &[]);
        if self.offset > 0 {
            stream.prepare()?;
        }
        let offset = self.offset.saturating_sub(stream.hole());
        let Some(from) = offset.checked_sub(self.history.len as u64) else { return Ok(None) };
        if from > 0 && stream.seek(from)? {
            window.jump(from);
        }
        while window.offset() < offset {
            if window.text().is_empty() && window.fill(stream)? == 0 {
                return Ok(None);
            }
            window.consume((offset - window.offset()).min(window.text().len() as u64) as usize, 0);
        }
        window.line = self.line;
        Ok(self.history.is_all_of(window.history()).then_some(window))
    }
}
