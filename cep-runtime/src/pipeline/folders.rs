//! Replaces a folder among the sources with the files in it.

use std::path::{Path, PathBuf};

use cep_core::{Error, Result};
use walkdir::{DirEntry, WalkDir};

use crate::config::Named;

/// A source like `source` for each file in its `folder` and below, in the order of their names.
///
/// Left out are the run's `own` files and folders, by their canonical paths, and the names that
/// start with `.` or `_`, which programs give to markers and to files that they have not finished.
pub(super) fn expand(source: &Named, folder: &str, own: &[PathBuf]) -> Result<Vec<Named>> {
    let refusal =
        |reason: &str| Error::config(format!("cannot read the folder {folder}: {reason}"));
    let follow = source
        .options
        .get("follow")
        .map(|it| it.as_str().map_or(it.to_string(), str::to_lowercase));
    if follow.is_some_and(|follow| follow == "true" || follow == "1") {
        return Err(refusal(
            "--follow takes files; name each log, and its rotated files are found",
        ));
    }
    let is_own = |path: &Path| {
        let is_named_alike = own.iter().any(|own| own.file_name() == path.file_name());
        is_named_alike && path.canonicalize().is_ok_and(|path| own.contains(&path))
    };
    let mut left_out = Vec::new();
    let is_wanted = |entry: &DirEntry| {
        let is_hidden = matches!(entry.file_name().as_encoded_bytes(), [b'.' | b'_', ..]);
        let is_special = !entry.file_type().is_file() && !entry.file_type().is_dir();
        let is_left_out = entry.depth() > 0 && (is_hidden || is_special);
        left_out.extend(is_left_out.then(|| entry.path().to_owned()));
        entry.depth() == 0 || !(is_left_out || is_own(entry.path()))
    };
    let mut files = Vec::new();
    for entry in WalkDir::new(folder)
        .follow_links(true)
        .sort_by_file_name()
        .into_iter()
        .filter_entry(is_wanted)
    {
        let entry = entry.map_err(|error| refusal(&error.to_string()))?;
        if entry.file_type().is_file() {
            let unspellable =
                || refusal(&format!("{:?} is not named in UTF-8; rename it", entry.path()));
            let mut file = source.clone();
            file.options
                .insert("path".into(), entry.path().to_str().ok_or_else(unspellable)?.into());
            files.push(file);
        }
    }
    if let Some(first) = left_out.first() {
        let others = match left_out.len() - 1 {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        log::info!("left out {first:?}{others}: hidden, starting with `_`, or no regular file");
    }
    if files.is_empty() { Err(refusal("it has no files")) } else { Ok(files) }
}
