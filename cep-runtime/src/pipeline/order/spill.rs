//! Keeps sorted runs of events in a temporary file, which the system removes when we end.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use cep_core::event::{Batch, Flow, RecordFormat, Value};
use cep_core::{Error, Result, Source};

/// A run is a sequence of length-prefixed blocks of about this size. A merge holds one block of
/// each run in memory.
const BLOCK_BYTES: usize = 32 << 10;

const NULL: u8 = 0;
const BOOL: u8 = 1;
const INT: u8 = 2;
const FLOAT: u8 = 3;
const TEXT: u8 = 4;

fn failed(cause: io::Error) -> Error {
    let folder = std::env::temp_dir();
    let action = format!("cannot sort in {} (TMPDIR chooses another folder)", folder.display());
    Error::io(action, &cause)
}

/// A temporary file for the runs of several sorts on one thread. It is made when it is first needed.
#[derive(Clone, Default)]
pub(in crate::pipeline) struct SharedSpillFile(Arc<OnceLock<Arc<File>>>);

/// Writes runs, one after another.
pub(super) struct Spill {
    file: Arc<File>,
    formats: Vec<Arc<dyn RecordFormat>>,
    block: Vec<u8>,
    /// The blocks of the run being written.
    written: Range<u64>,
}

impl Spill {
    /// Writes to the `shared` file, or else to one of its own.
    pub(super) fn new(shared: Option<&SharedSpillFile>) -> Result<Self> {
        let SharedSpillFile(cell) = shared.cloned().unwrap_or_default();
        let file = match cell.get() {
            Some(file) => file.clone(),
            None => Arc::new(tempfile::tempfile().map_err(failed)?),
        };
        cell.get_or_init(|| file.clone());
        Ok(Self { file, formats: Vec::new(), block: Vec::new(), written: 0..0 })
    }

    pub(super) fn push(&mut self, batch: &Batch, event: usize) -> Result<()> {
        let format = batch.format(event).map_or(0, |format| {
            let known = self.formats.iter().position(|known| Arc::ptr_eq(known, format));
            1 + known.unwrap_or_else(|| {
                self.formats.push(format.clone());
                self.formats.len() - 1
            })
        });
        let block = &mut self.block;
        block.extend(batch.time(event).to_le_bytes());
        block.extend(batch.kind(event).to_le_bytes());
        block.extend((format as u32).to_le_bytes());
        put_bytes(block, batch.record(event));
        for field in 0..batch.demand().fields().len() {
            match batch.value(event, field) {
                Value::Bool(truth) => block.extend([BOOL, truth.into()]),
                Value::Int(int) => block.extend([INT].into_iter().chain(int.to_le_bytes())),
                Value::Float(float) => block.extend([FLOAT].into_iter().chain(float.to_le_bytes())),
                Value::Text(text) => {
                    block.push(TEXT);
                    put_bytes(block, text.as_bytes());
                }
                _ => block.push(NULL),
            }
        }
        if block.len() >= BLOCK_BYTES { self.end_block() } else { Ok(()) }
    }

    /// The events pushed since the last run.
    pub(super) fn end_run(&mut self) -> Result<Run> {
        self.end_block()?;
        let blocks = self.written.clone();
        self.written.start = blocks.end;
        Ok(Run { file: self.file.clone(), formats: self.formats.clone(), blocks })
    }

    fn end_block(&mut self) -> Result<()> {
        let (mut file, length) = (&*self.file, (self.block.len() as u64).to_le_bytes());
        let end = file.seek(SeekFrom::End(0)).map_err(failed)?;
        // Others may have written since our last run, but never in the middle of one.
        if self.written.is_empty() {
            self.written = end..end;
        }
        file.write_all(&length).and_then(|()| file.write_all(&self.block)).map_err(failed)?;
        self.written.end += (length.len() + self.block.len()) as u64;
        self.block.clear();
        Ok(())
    }
}

fn put_bytes(block: &mut Vec<u8>, bytes: &[u8]) {
    block.extend((bytes.len() as u32).to_le_bytes());
    block.extend_from_slice(bytes);
}

/// Gives back the events of one run, a block in each call.
pub(super) struct Run {
    file: Arc<File>,
    formats: Vec<Arc<dyn RecordFormat>>,
    blocks: Range<u64>,
}

impl Run {
    fn read_block(&mut self, batch: &mut Batch) -> io::Result<()> {
        let (mut file, mut length) = (&*self.file, [0; 8]);
        file.seek(SeekFrom::Start(self.blocks.start))?;
        file.read_exact(&mut length)?;
        let mut block = vec![0; u64::from_le_bytes(length) as usize];
        file.read_exact(&mut block)?;
        self.blocks.start += (length.len() + block.len()) as u64;
        let rest = &mut &block[..];
        while !rest.is_empty() {
            self.decode(rest, batch).ok_or(io::ErrorKind::InvalidData)?;
        }
        Ok(())
    }

    fn decode(&self, rest: &mut &[u8], batch: &mut Batch) -> Option<()> {
        let (time, kind) = (i64::from_le_bytes(take(rest)?), u32::from_le_bytes(take(rest)?));
        if let Some(format) = u32::from_le_bytes(take(rest)?).checked_sub(1) {
            batch.set_format(self.formats.get(format as usize)?);
        }
        batch.push_event(time, kind, take_bytes(rest)?);
        for _ in 0..batch.demand().fields().len() {
            match take(rest)? {
                [BOOL] => batch.push_plain(Value::Bool(take(rest)? == [1])),
                [INT] => batch.push_plain(Value::Int(i64::from_le_bytes(take(rest)?))),
                [FLOAT] => batch.push_plain(Value::Float(f64::from_le_bytes(take(rest)?))),
                [TEXT] => batch.push_text(take_bytes(rest)?),
                _ => batch.push_plain(Value::Null),
            }
        }
        Some(())
    }
}

fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    rest.split_off(..N)?.try_into().ok()
}

fn take_bytes<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u32::from_le_bytes(take(rest)?);
    rest.split_off(..length as usize)
}

impl Source for Run {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        self.read_block(batch).map_err(failed)?;
        Ok(if self.blocks.is_empty() { Flow::End } else { Flow::More })
    }
}
