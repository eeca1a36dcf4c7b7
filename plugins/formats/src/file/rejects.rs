//! Keeps the records that were skipped.

use std::fs::{File, Metadata};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use crate::bytes::is_same_file;
use crate::extent::{Extent, is_plain_file};

/// The files in use, so that only the first source to open one empties it.
static OPEN: Mutex<Vec<(PathBuf, Weak<File>)>> = Mutex::new(Vec::new());

pub(super) struct Rejects {
    file: Arc<File>,
    is_plain: bool,
}

impl Rejects {
    /// Opens the file and empties it, or cuts it back to what an earlier run had `written` by its
    /// checkpoint. If it is another file by now, all of it stays.
    pub(super) fn open(
        path: &Path,
        input: Option<&Metadata>,
        written: Option<Extent>,
    ) -> io::Result<Self> {
        let is_plain = is_plain_file(path);
        let file = File::options().read(is_plain).append(true).create(true).open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_file() && input.is_some_and(|input| is_same_file(&metadata, input)) {
            return Err(io::Error::other("it is the input; give --rejects another file"));
        }
        let path = path.canonicalize().unwrap_or_else(|_| path.into());
        let mut open = OPEN.lock().unwrap_or_else(PoisonError::into_inner);
        open.retain(|(_, file)| file.strong_count() > 0);
        if let Some(shared) =
            open.iter().filter(|(known, _)| *known == path).find_map(|(_, file)| file.upgrade())
        {
            return Ok(Self { file: shared, is_plain });
        }
        match written.filter(|_| is_plain) {
            None if is_plain => drop(File::create(&path)?),
            Some(written) if written.starts(&path)? => drop(written.reopen(&path)?),
            _ => {}
        }
        let file = Arc::new(file);
        open.push((path, Arc::downgrade(&file)));
        Ok(Self { file, is_plain })
    }

    /// How far the file is written, all of which is on the disk then.
    pub(super) fn secure(&self, before: Extent) -> io::Result<Extent> {
        let now = if self.is_plain { Extent::of(&self.file)? } else { before };
        if now != before {
            self.file.sync_data()?;
        }
        Ok(now)
    }

    pub(super) fn write(
        &self,
        input: &str,
        line: u64,
        reason: &str,
        record: &[u8],
    ) -> io::Result<()> {
        let record = record.strip_suffix(b"\n").unwrap_or(record);
        let record = record.strip_suffix(b"\r").unwrap_or(record);
        let text = String::from_utf8_lossy(record);
        let mut entry =
            serde_json::json!({"file": input, "line": line, "reason": reason, "record": text});
        if text.as_bytes() != record {
            entry["hex"] =
                record.iter().map(|byte| format!("{byte:02x}")).collect::<String>().into();
        }
        // One write to a file in append mode, so that the lines of several sources never mix.
        (&*self.file).write_all(format!("{entry}\n").as_bytes())
    }
}
