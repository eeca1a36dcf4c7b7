//! Finds the file that holds a generation now, and the generation after it.
//!
//! The rotating program may be at work meanwhile. So an answer counts only if the listing is the same
//! after it was found, and a gap only if it is still there a moment later.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::bookmark::{Bookmark, Older};
use super::listing::{Archive, FileId, Listing, Stamp};
use crate::bytes::{Origin, Stream, Window};
use crate::file::offset::{Fingerprint, TextOffset};
use crate::settings::Settings;

/// The time that a rotation gets to close a gap that it has opened itself, as by renumbering.
const GAP_GRACE: Duration = Duration::from_millis(250);

/// An open generation.
pub(super) struct Generation {
    pub(super) stream: Stream,
    pub(super) path: PathBuf,
    pub(super) id: FileId,
    /// Whether it was opened as the live file.
    pub(super) was_live: bool,
}

/// Where reading goes on.
pub(super) struct Destination {
    /// `None` if that is the live file, and it does not exist yet.
    pub(super) generation: Option<Generation>,
    /// The window at the offset asked for. `None` for the start of a later generation.
    pub(super) window: Option<Window>,
    /// The generations before that one.
    pub(super) older: Vec<Older>,
    /// Why records may be missing on the way there.
    pub(super) gap: Option<String>,
}

#[derive(Clone, Copy)]
pub(super) enum Next {
    Archive,
    Live,
}

/// The start of an archive.
#[derive(Clone)]
struct Head {
    /// Its text, or its raw bytes if it cannot be read.
    bytes: Arc<[u8]>,
    /// Why it cannot be read.
    fault: Option<String>,
}

pub(super) struct Locator {
    log: PathBuf,
    settings: Arc<Settings>,
    heads: HashMap<Stamp, Head>,
}

impl Locator {
    pub(super) fn new(log: &Path, settings: &Settings) -> Self {
        // Archives are opened often, just for their heads, which is not worth a thread.
        let settings = Arc::new(Settings { threads: Some(1), ..settings.clone() });
        Self { log: log.into(), settings, heads: HashMap::new() }
    }

    /// The live file, with all present archives as older.
    pub(super) fn first(&mut self) -> io::Result<Option<Destination>> {
        self.settle(&[], |survey| survey.go_to(survey.live_index(), None, None).map(Some))
    }

    /// Where the generation of `mark` is, or else what comes after it. `None` if the live file
    /// starts like it, but differs at `offset`. If it `was_truncated`, it is not in the live file.
    pub(super) fn find(
        &mut self,
        mark: &Bookmark,
        offset: &TextOffset,
        was_truncated: bool,
    ) -> io::Result<Option<Destination>> {
        self.settle(&mark.older, |survey| match mark.start {
            Some(start) => survey.find_by_start(mark, start, offset, was_truncated),
            None => survey.find_by_order(mark, offset, was_truncated).map(Some),
        })
    }

    /// What comes after the generation of `mark`, whose text starts with `head`, if it has any bytes.
    pub(super) fn peek_next(&mut self, mark: &Bookmark, head: &[u8]) -> io::Result<Option<Next>> {
        let survey = self.survey(&mark.older)?;
        let next = survey.next_after(survey.index_of(mark, head));
        let kind = if next == survey.live_index() { Next::Live } else { Next::Archive };
        Ok(survey.has_bytes(next).then_some(kind))
    }

    /// The generation after that of `mark`, which is read to its end, if it has any bytes yet.
    /// Unless the live file was seen to be `replaced_once` only, others may have come and gone.
    pub(super) fn next(
        &mut self,
        mark: &Bookmark,
        head: &[u8],
        replaced_once: bool,
    ) -> io::Result<Option<Destination>> {
        self.settle(&mark.older, |survey| {
            let own = survey.index_of(mark, head);
            let next = survey.next_after(own);
            if !survey.has_bytes(next) {
                return Ok(None);
            }
            let gap = match own {
                Some(own) => survey.gap_between(own, next),
                None if next == survey.live_index() && replaced_once => None,
                None => Some("the file that was read last is gone, and later ones may be".into()),
            };
            let finished = mark.start.map_or(Older::Is(Fingerprint::of(head)), Older::Starts);
            survey.go_to(next, Some((own, finished)), gap).map(Some)
        })
    }

    fn settle(
        &mut self,
        older: &[Older],
        decide: impl Fn(&Survey) -> io::Result<Option<Destination>>,
    ) -> io::Result<Option<Destination>> {
        let mut has_waited = false;
        loop {
            let survey = self.survey(older)?;
            let outcome = decide(&survey);
            if !survey.listing.is_like(&Listing::of(survey.log)?) {
                continue;
            }
            if has_waited || !matches!(outcome, Ok(Some(Destination { gap: Some(_), .. }))) {
                return outcome;
            }
            has_waited = true;
            std::thread::sleep(GAP_GRACE);
        }
    }

    fn survey(&mut self, older: &[Older]) -> io::Result<Survey<'_>> {
        let listing = Listing::of(&self.log)?;
        let (cached, mut heads) = (std::mem::take(&mut self.heads), Vec::new());
        for archive in &listing.archives {
            let head = cached.get(&archive.stamp).cloned();
            let head = head.unwrap_or_else(|| read_head(&archive.path, &self.settings));
            // The name may have passed to another file while it was read.
            if Stamp::at(&archive.path) == Some(archive.stamp) {
                self.heads.insert(archive.stamp, head.clone());
            }
            heads.push(head);
        }
        // Generations without events look alike, so each entry stands for one archive only.
        let mut unmatched = older.to_vec();
        let recognise = |(archive, head): (&Archive, &Head)| {
            let index = unmatched.iter().position(|older| older.matches(&head.bytes));
            Some(unmatched.remove(index.filter(|_| archive.name.is_certain)?))
        };
        let known = listing.archives.iter().zip(&heads).map(recognise).collect();
        Ok(Survey { log: &self.log, settings: &self.settings, listing, heads, known })
    }
}

fn read_head(path: &Path, settings: &Arc<Settings>) -> Head {
    let origin = match Origin::open(Some(path), false) {
        Ok(origin) => origin,
        Err(error) => return Head { bytes: Arc::default(), fault: Some(error.to_string()) },
    };
    let mut stream = Stream::new(origin, settings.clone());
    match stream.read_head() {
        Err(error) if stream.head().is_empty() => {
            let bytes = stream.origin.current_head().unwrap_or_default().into();
            Head { bytes, fault: Some(error.to_string()) }
        }
        // Damage further on shows when it is read.
        _ => Head { bytes: stream.head().into(), fault: None },
    }
}

/// One look at the log's files. An index is that of an archive, or the one after the last for the
/// live file.
struct Survey<'a> {
    log: &'a Path,
    settings: &'a Arc<Settings>,
    listing: Listing,
    heads: Vec<Head>,
    /// For each archive, the older generation that it is.
    known: Vec<Option<Older>>,
}

impl Survey<'_> {
    fn live_index(&self) -> usize {
        self.heads.len()
    }

    fn archive(&self, index: usize) -> &Archive {
        &self.listing.archives[index]
    }

    fn has_bytes(&self, index: usize) -> bool {
        index < self.live_index() || self.listing.live.is_some_and(|live| live.len > 0)
    }

    /// Whether an archive is of this log and no older generation.
    fn is_new(&self, index: usize) -> bool {
        self.archive(index).name.is_certain && self.known[index].is_none()
    }

    fn has_id(&self, index: usize, mark: &Bookmark) -> bool {
        Some(self.archive(index).stamp.id) == mark.file
    }

    /// Whether an archive is a copy of the live file, which is about to be truncated.
    fn is_copy_of_live(&self, index: usize) -> bool {
        let head = &self.heads[index].bytes;
        let is_newest = (index + 1..self.live_index()).all(|later| !self.is_new(later));
        // Half a line, left between two truncations, can equal the start of the next by chance.
        let is_telling = head.is_empty()
            || head.contains(&b'\n')
            || self.listing.live.is_some_and(|live| live.len == self.archive(index).stamp.len);
        is_newest
            && is_telling
            && !self.archive(index).name.is_compressed
            && self.listing.live.is_some_and(|live| !self.archive(index).stamp.id.predates(live.id))
            && read_head(self.log, self.settings).bytes.starts_with(head)
    }

    /// Whether all of an archive is the start of the next, so that it has a header at most.
    fn is_start_of_next(&self, index: usize) -> bool {
        let head = &self.heads[index].bytes;
        let is_start_of =
            |next: &Head| next.bytes.len() > head.len() && next.bytes.starts_with(head);
        head.is_empty()
            || (head.ends_with(b"\n") && self.heads.get(index + 1).is_some_and(is_start_of))
    }

    /// `None` for a live file that does not exist.
    fn open(&self, index: usize) -> io::Result<Option<Generation>> {
        let archive = self.listing.archives.get(index);
        let path = archive.map_or(self.log, |archive| &archive.path);
        // A renamed file can still be written, until its writer opens the new one.
        let can_grow = archive.is_none_or(|archive| !archive.name.is_compressed);
        let origin = match Origin::open(Some(path), can_grow) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            origin => origin?,
        };
        let id = FileId::of(&origin.file().metadata()?);
        let stream = Stream::new(origin, self.settings.clone());
        Ok(Some(Generation { stream, path: path.into(), id, was_live: archive.is_none() }))
    }

    /// The way to `offset` in a file, if it has the text before that.
    fn go_into(&self, index: usize, offset: &TextOffset) -> io::Result<Option<Destination>> {
        let Some(mut generation) = self.open(index)? else { return Ok(None) };
        let window = match offset.find_in(&mut generation.stream) {
            Err(_) if index < self.live_index() => None,
            window => window?,
        };
        let (generation, older) = (Some(generation), self.older_than(index, None));
        Ok(window.is_some().then_some(Destination { generation, window, older, gap: None }))
    }

    /// The way to the start of a file, after a `finished` generation, whose index may be known.
    fn go_to(
        &self,
        index: usize,
        finished: Option<(Option<usize>, Older)>,
        gap: Option<String>,
    ) -> io::Result<Destination> {
        let mut older = self.older_than(index, finished.and_then(|(own, _)| own));
        older.extend(finished.map(|(_, finished)| finished));
        Ok(Destination { generation: self.open(index)?, window: None, older, gap })
    }

    fn older_than(&self, index: usize, except: Option<usize>) -> Vec<Older> {
        let is_older = |&other: &usize| {
            self.known[other].is_some()
                || (other < index && self.is_new(other) && !self.is_copy_of_live(other))
        };
        let entry = |other: usize| {
            self.known[other]
                .unwrap_or_else(|| Older::Is(Fingerprint::of(&self.heads[other].bytes)))
        };
        let others =
            (0..self.live_index()).filter(|&other| other != index && Some(other) != except);
        others.filter(is_older).map(entry).collect()
    }

    /// The archive that holds the generation of `mark`, whose text starts with `head`.
    fn index_of(&self, mark: &Bookmark, head: &[u8]) -> Option<usize> {
        let fits = |&index: &usize| match mark.start {
            Some(_) => self.heads[index].bytes.starts_with(head),
            None => *self.heads[index].bytes == *head,
        };
        let fitting: Vec<usize> = (0..self.live_index()).filter(fits).collect();
        let by_id = fitting.iter().find(|&&index| self.has_id(index, mark));
        let by_order = || fitting.iter().find(|&&index| self.is_new(index));
        by_id.or_else(by_order).or(fitting.last().filter(|_| mark.start.is_some())).copied()
    }

    /// The archives that may hold generations after the one at `own`, or after the older ones.
    fn later_than(&self, own: Option<usize>) -> impl Iterator<Item = usize> {
        let is_in_series = move |index: usize| {
            own.is_some_and(|own| {
                // Under a very long header all heads are alike, and being known means nothing.
                let is_unread =
                    self.known[index].is_none() || self.heads[index].bytes == self.heads[own].bytes;
                is_unread && self.archive(index).name.series == self.archive(own).name.series
            })
        };
        let first = own.map_or(0, |own| own + 1);
        (first..self.live_index()).filter(move |&index| self.is_new(index) || is_in_series(index))
    }

    fn next_after(&self, own: Option<usize>) -> usize {
        // An unreadable archive has no text, and an empty one may be a copy that has just begun.
        let has_text =
            |index: usize| self.heads[index].fault.is_none() && !self.heads[index].bytes.is_empty();
        let next =
            self.later_than(own).find(|&index| has_text(index) && !self.is_copy_of_live(index));
        next.unwrap_or(self.live_index())
    }

    /// Why the first of the archives after `own` and before `next` that cannot be read cannot.
    fn unreadable(&self, own: Option<usize>, next: usize) -> Option<String> {
        self.later_than(own).take_while(|&index| index < next).find_map(|index| {
            let fault = self.heads[index].fault.as_ref()?;
            Some(format!("{} cannot be read: {fault}", self.archive(index).path.display()))
        })
    }

    fn gap_between(&self, own: usize, next: usize) -> Option<String> {
        let missing = || format!("the file after {} is gone", self.archive(own).path.display());
        let skipped = self.listing.skips_a_number(own, next).then(missing);
        self.unreadable(Some(own), next).or(skipped)
    }

    fn find_by_start(
        &self,
        mark: &Bookmark,
        start: Fingerprint,
        offset: &TextOffset,
        was_truncated: bool,
    ) -> io::Result<Option<Destination>> {
        let is_live =
            !was_truncated && start.is_start_of(&read_head(self.log, self.settings).bytes);
        let mut alike: Vec<usize> = (0..self.live_index())
            .filter(|&index| start.is_start_of(&self.heads[index].bytes))
            .collect();
        // Of several copies, the newest has the most.
        alike.sort_by_key(|&index| (self.has_id(index, mark), index));
        for index in
            is_live.then_some(self.live_index()).into_iter().chain(alike.iter().rev().copied())
        {
            if let Some(found) = self.go_into(index, offset)? {
                return Ok(Some(found));
            }
        }
        if is_live {
            return Ok(None);
        }
        let own = alike.into_iter().filter(|&index| self.is_new(index)).min();
        let next = self.next_after(own);
        let gap = match own {
            Some(own) => {
                format!("{} ends before the part that was read", self.archive(own).path.display())
            }
            None => self.unreadable(None, next).unwrap_or_else(|| lost(was_truncated)),
        };
        self.go_to(next, Some((own, Older::Starts(start))), Some(gap)).map(Some)
    }

    /// Finds a generation without an event: it is the oldest that is not older.
    fn find_by_order(
        &self,
        mark: &Bookmark,
        offset: &TextOffset,
        was_truncated: bool,
    ) -> io::Result<Destination> {
        let is_own_file =
            |index: usize| self.has_id(index, mark) && !self.archive(index).name.is_compressed;
        let is_candidate = |&index: &usize| {
            let is_generation = || {
                self.is_new(index)
                    && !self.is_start_of_next(index)
                    && (was_truncated || !self.is_copy_of_live(index))
            };
            self.heads[index].fault.is_none() && (is_own_file(index) || is_generation())
        };
        let index = (0..self.live_index()).find(is_candidate).unwrap_or(self.live_index());
        let is_lost = was_truncated && index == self.live_index();
        let doubt = if is_lost { Some(lost(true)) } else { self.doubt(mark, index) };
        if doubt.is_none()
            && let Some(found) = self.go_into(index, offset)?
        {
            return Ok(Destination { older: mark.older.clone(), ..found });
        }
        let is_awaited = mark.file.is_none() && index == self.live_index();
        let gap = doubt.or_else(|| (!is_awaited).then(|| lost(was_truncated)));
        self.go_to(self.next_after(None), None, gap)
    }

    /// Any sign that the file at `index` holds a later generation than the eventless one of `mark`.
    fn doubt(&self, mark: &Bookmark, index: usize) -> Option<String> {
        let is_live = index == self.live_index();
        let live = self.listing.live.map(|live| live.id);
        let new: Vec<usize> = self.later_than(None).collect();
        let is_same_file = match is_live {
            true => live == mark.file && new.iter().all(|&other| self.is_copy_of_live(other)),
            false => self.has_id(index, mark),
        };
        if is_same_file {
            return None;
        }
        // A file that is not the live one any more keeps its id until it is compressed.
        let was_archive = mark.file != mark.live;
        let is_archive_now = mark.file.is_some() && (was_archive || live != mark.live);
        let may_be_it = |&other: &usize| match is_live {
            true => !was_archive,
            false => self.has_id(other, mark) || self.archive(other).name.is_compressed,
        };
        let has_vanished = is_archive_now && !new.iter().any(may_be_it);
        let may_have_expired = match (0..index).rfind(|&other| self.known[other].is_some()) {
            Some(older) => !is_live && self.listing.skips_a_number(older, index),
            // The oldest are deleted first. With all of those gone, ours may be too.
            None => !mark.older.is_empty() && !new.is_empty(),
        };
        self.unreadable(None, index).or((has_vanished || may_have_expired).then(|| lost(false)))
    }
}

fn lost(was_truncated: bool) -> String {
    match was_truncated {
        true => "it was truncated, and no copy was found".into(),
        false => "the file that was being read is gone".into(),
    }
}
