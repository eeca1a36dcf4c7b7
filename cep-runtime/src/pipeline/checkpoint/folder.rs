//! The folder of a run's checkpoint: its lock, and the atomic replacement of the file in it.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use cep_core::{Error, ErrorKind, Result};

use super::format::{Checkpoint, decode, encode};

const CHECKPOINT: &str = "checkpoint";
const DRAFT: &str = "checkpoint.draft";
const LOCK: &str = "lock";
pub(in crate::pipeline) const FILES: [&str; 3] = [CHECKPOINT, DRAFT, LOCK];

/// A folder that no other run can use while this exists.
pub(in crate::pipeline) struct Folder {
    path: PathBuf,
    /// The system releases its lock however the process ends.
    _lock: File,
}

impl Folder {
    pub(in crate::pipeline) fn lock(path: &str) -> Result<Self> {
        let unusable = |cause| Error::config(format!("cannot keep checkpoints in {path}: {cause}"));
        let folder = Path::new(path);
        fs::create_dir_all(folder).map_err(unusable)?;
        let mut options = File::options();
        let lock = options.create(true).append(true).open(folder.join(LOCK)).map_err(unusable)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::Error(cause)) => return Err(unusable(cause)),
            Err(TryLockError::WouldBlock) => {
                let remedy = "stop it, or give this one another --checkpoint folder";
                let message = format!("another run is using {path}; {remedy}");
                return Err(Error::new(ErrorKind::State, message));
            }
        }
        // A new folder must survive a loss of power. Its parent may be unreadable, which is no fault.
        let _ = sync_folder(&folder.join(".."));
        Ok(Self { path: folder.into(), _lock: lock })
    }

    fn file(&self) -> PathBuf {
        self.path.join(CHECKPOINT)
    }

    pub(in crate::pipeline) fn load(&self) -> Result<Option<Checkpoint>> {
        match fs::read(self.file()) {
            Ok(bytes) => decode(&bytes).map(Some).map_err(|reason| self.refusal(&reason)),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(Error::io(format!("cannot read {}", self.file().display()), &cause)),
        }
    }

    /// Replaces the checkpoint, so that a crash leaves the old or the new one. Returns its size.
    pub(super) fn store(&self, checkpoint: &Checkpoint) -> Result<u64> {
        let draft = self.path.join(DRAFT);
        let store = || {
            let bytes = encode(checkpoint).map_err(io::Error::other)?;
            let mut file = File::create(&draft)?;
            file.write_all(&bytes)?;
            file.sync_all()?;
            fs::rename(&draft, self.file())?;
            sync_folder(&self.path).map(|()| bytes.len() as u64)
        };
        store()
            .map_err(|cause| Error::io(format!("cannot write {}", self.file().display()), &cause))
    }

    /// The error for a checkpoint that this run cannot go on from.
    pub(in crate::pipeline) fn refusal(&self, reason: &str) -> Error {
        let message = format!(
            "cannot go on from {}: {reason}. To start afresh, remove that file or give another \
             --checkpoint folder",
            self.file().display()
        );
        Error::new(ErrorKind::State, message)
    }

    pub(in crate::pipeline) fn name(&self) -> impl std::fmt::Display {
        self.path.display()
    }
}

/// Makes the names in a folder last through a loss of power, where the system has a way to.
fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}
