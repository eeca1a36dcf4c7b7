//! Lists the archives of a log, oldest first.

use std::fs::Metadata;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use super::names::{ArchiveName, Rank};

/// Copying a folder gives its files times in any order, but close together.
const DISTINCT_TIMES: Duration = Duration::from_secs(1);

/// Tells a file from others, under any name and after a reboot, which can renumber devices.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct FileId {
    inode: u64,
    /// In nanoseconds since 1970. The inode of a deleted file is soon used again.
    born: Option<u64>,
}

impl FileId {
    pub(super) fn of(metadata: &Metadata) -> Self {
        #[cfg(unix)]
        let inode = std::os::unix::fs::MetadataExt::ino(metadata);
        #[cfg(not(unix))]
        let inode = 0;
        let born = metadata.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        Self { inode, born: born.map(|since| since.as_nanos() as u64) }
    }

    /// Whether this file is known to have been made before the other.
    pub(super) fn predates(self, other: Self) -> bool {
        self.born.zip(other.born).is_some_and(|(own, other)| own < other)
    }
}

/// Changes when a file is written or replaced.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Stamp {
    pub(super) id: FileId,
    pub(super) len: u64,
    modified: SystemTime,
}

impl Stamp {
    /// `None` unless there is a regular file at `path`.
    pub(super) fn at(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok().filter(Metadata::is_file)?;
        let modified = metadata.modified().unwrap_or(UNIX_EPOCH);
        Some(Self { id: FileId::of(&metadata), len: metadata.len(), modified })
    }
}

pub(super) struct Archive {
    pub(super) path: PathBuf,
    pub(super) name: ArchiveName,
    pub(super) stamp: Stamp,
}

pub(super) struct Listing {
    /// Oldest first.
    pub(super) archives: Vec<Archive>,
    pub(super) live: Option<Stamp>,
}

impl Listing {
    /// Looks beside the log, or else beside the file that it links to, or else in the folders
    /// beside it, as for logrotate's `olddir`.
    pub(super) fn of(log: &Path) -> io::Result<Self> {
        let live = Stamp::at(log);
        let is_sure = |found: &[Archive]| found.iter().any(|archive| archive.name.is_certain);
        let (mut archives, folders) = scan(log)?;
        let target = log.read_link().ok().map(|target| folder_of(log).join(target));
        let name = log.file_name().unwrap_or_default();
        // A folder with a live file of the same name has another log's archives.
        let below = folders.into_iter().map(|folder| folder.join(name)).filter(|it| !it.exists());
        for other in target.into_iter().chain(below) {
            if is_sure(&archives) {
                break;
            }
            let (more, _) = scan(&other)?;
            archives.extend(more.into_iter().filter(|archive| archive.name.is_certain));
        }
        // The log may be a link to a file with a date in its name.
        archives
            .retain(|archive| cfg!(windows) || live.is_none_or(|live| live.id != archive.stamp.id));
        Ok(Self { archives: in_order(archives), live })
    }

    /// Whether the same files have the same names.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        fn files(listing: &Listing) -> impl Iterator<Item = (&Path, FileId)> {
            listing.archives.iter().map(|archive| (&*archive.path, archive.stamp.id))
        }
        files(self).eq(files(other)) && self.live.map(|it| it.id) == other.live.map(|it| it.id)
    }

    /// Whether the numbers show an archive to be missing between these two indexes. The one after
    /// the last stands for the live file.
    pub(super) fn skips_a_number(&self, from: usize, to: usize) -> bool {
        let series = &self.archives[from].name.series;
        let number = |archive: &Archive| match archive.name.rank {
            Rank::Number(number) if archive.name.series == *series => Some(number),
            _ => None,
        };
        let between = self.archives.iter().take(to + 1).skip(from);
        let numbers: Vec<u64> = between.filter_map(number).collect();
        // The newest has the number 0 or 1, unless the numbers rise.
        let lowest = self.archives.iter().filter_map(number).min();
        numbers.windows(2).any(|pair| pair[0].abs_diff(pair[1]) > 1)
            || (to == self.archives.len() && numbers.last().copied() == lowest && lowest > Some(1))
    }
}

pub(super) fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The files beside `log` whose names start alike, and the folders beside it.
fn scan(log: &Path) -> io::Result<(Vec<Archive>, Vec<PathBuf>)> {
    use io::ErrorKind::{NotFound, PermissionDenied};
    let (mut archives, mut folders) = (Vec::new(), Vec::new());
    let entries = match folder_of(log).read_dir() {
        Err(error) if matches!(error.kind(), NotFound | PermissionDenied) => {
            return Ok((archives, folders));
        }
        entries => entries?,
    };
    let log_name = log.file_name().unwrap_or_default().to_string_lossy();
    for entry in entries.flatten() {
        let path = || log.with_file_name(entry.file_name());
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            folders.push(path());
        } else if let Some(name) =
            ArchiveName::parse(&log_name, &entry.file_name().to_string_lossy())
            && let Some(stamp) = Stamp::at(&path())
        {
            archives.push(Archive { path: path(), name, stamp });
        }
    }
    folders.sort();
    Ok((archives, folders))
}

/// Orders each series by its names, and the series by their last changes.
fn in_order(mut archives: Vec<Archive>) -> Vec<Archive> {
    // Of a file that is being compressed, only the plain form is whole.
    let key = |it: &Archive| (it.name.series.clone(), it.name.plain.clone(), it.name.is_compressed);
    archives.sort_by_cached_key(key);
    archives.dedup_by(|later, first| later.name.plain == first.name.plain);
    let mut all: Vec<Vec<Archive>> = Vec::new();
    for archive in archives {
        match all.last_mut().filter(|series| series[0].name.series == archive.name.series) {
            Some(series) => series.push(archive),
            None => all.push(vec![archive]),
        }
    }
    for series in &mut all {
        series.sort_by_cached_key(|archive| (archive.name.rank.clone(), archive.stamp.modified));
        if matches!(series[0].name.rank, Rank::Number(_)) && !numbers_rise(series) {
            series.reverse();
        }
    }
    // A doubtful series may be another log that is being written, and must not change places.
    all.sort_by_cached_key(|series| {
        let is_certain = series.iter().any(|archive| archive.name.is_certain);
        is_certain.then(|| series.iter().map(|archive| archive.stamp.modified).max())
    });
    all.into_iter().flatten().collect()
}

/// Whether newer archives have higher numbers, as with Log4j, and not lower ones, as with logrotate.
/// Compressing may change a file's time, so only files of one kind are compared.
fn numbers_rise(by_number: &[Archive]) -> bool {
    let is_compressed = by_number.iter().any(|archive| archive.name.is_compressed);
    let alike = by_number.iter().filter(|archive| archive.name.is_compressed == is_compressed);
    let times: Vec<SystemTime> = alike.map(|archive| archive.stamp.modified).collect();
    times.is_sorted()
        && times.first().zip(times.last()).is_some_and(|(&first, &last)| {
            last.duration_since(first).is_ok_and(|span| span >= DISTINCT_TIMES)
        })
}
