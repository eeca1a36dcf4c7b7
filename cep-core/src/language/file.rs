//! Reads a text file as an editor may have saved it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::limits;
use crate::{Error, Result};

/// The file's text. Bad bytes become U+FFFD, which the tokenizer refuses outside comments.
pub(crate) fn read(path: &Path, what: &str) -> Result<String> {
    let mut bytes = Vec::new();
    // Enough to tell that the text is too long, also in UTF-16.
    let enough = 2 * limits::TEXT_BYTES as u64 + 8;
    File::open(path).and_then(|file| file.take(enough).read_to_end(&mut bytes)).map_err(
        |cause| Error::config(format!("cannot read the {what} file {}: {cause}", path.display())),
    )?;
    Ok(decode(&bytes))
}

/// UTF-16 if the first bytes say so, and otherwise UTF-8.
pub(super) fn decode(bytes: &[u8]) -> String {
    match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    }
}

/// Without a byte-order mark, and with a line feed at each line's end.
pub(super) fn normalized(text: &str) -> String {
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.chunks(2).map(|pair| pair.try_into().map_or(0xfffd, unit));
    String::from_utf16_lossy(&units.collect::<Vec<_>>())
}
