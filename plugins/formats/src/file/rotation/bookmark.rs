//! What tells the generation that is being read from the others.

use serde::{Deserialize, Serialize};

use super::listing::FileId;
use super::seam::Seam;
use crate::file::offset::Fingerprint;

/// Part of a saved position.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(in crate::file) struct Bookmark {
    /// The name of the live file, without its folder.
    pub(super) log: String,
    /// The generation's text up to the end of its first event, once there is one.
    pub(super) start: Option<Fingerprint>,
    /// The file in which it was last seen. `None` while the live file does not exist.
    pub(super) file: Option<FileId>,
    /// The last live file that was read. If the live file is still that one, the log is rotated by
    /// copying and truncating.
    pub(super) live: Option<FileId>,
    /// The generations before this one.
    pub(super) older: Vec<Older>,
    /// What the generation before has left, until this one shows what to do with it.
    pub(super) seam: Option<Seam>,
}

/// Tells an older generation from the head of its text.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Older {
    /// It starts with this, which includes an event.
    Starts(Fingerprint),
    /// Its head is exactly this, which may be only a header.
    Is(Fingerprint),
}

impl Older {
    pub(super) fn matches(self, head: &[u8]) -> bool {
        match self {
            Self::Starts(start) => start.is_start_of(head),
            Self::Is(whole) => whole.is_all_of(head),
        }
    }
}
