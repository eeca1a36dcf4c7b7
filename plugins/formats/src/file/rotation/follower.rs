//! Reads a log's text, one generation after the other.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use cep_core::Error;
use cep_core::event::Syncing;

use super::bookmark::Bookmark;
use super::listing::{FileId, Stamp, folder_of};
use super::locator::{Destination, Generation, Locator, Next};
use super::seam::Seam;
use crate::bytes::{Origin, Stream, Window, is_same_file};
use crate::file::offset::{Fingerprint, TextOffset};
use crate::settings::Settings;

/// How long a renamed file must be still, as its writer may not have moved on yet.
const WRITER_GRACE: Duration = Duration::from_millis(250);
/// The least time between two listings of the folder while the live file does not change.
const LISTING_INTERVAL: Duration = Duration::from_millis(250);
/// After a longer time without a look at the live file, more than one rotation may have passed.
const LONG_PAUSE: Duration = Duration::from_secs(1);

/// What came of an attempt to fill the window.
pub(in crate::file) enum Filled {
    /// The window has changed, or another attempt will change it.
    Progress,
    /// There is more, which has to wait for a moment.
    Soon,
    Nothing,
}

pub(in crate::file) struct Follower {
    log: PathBuf,
    locator: Locator,
    mark: Bookmark,
    /// `None` while the live file does not exist.
    current: Option<Generation>,
    /// The file before, which should not grow any more.
    previous: Option<Origin>,
    /// Why the rest of the current archive cannot be read.
    damage: Option<String>,
    /// The live file at the last look, and when that was.
    live: Option<Stamp>,
    looked_at: Instant,
    /// How often the live file may have been replaced since the current one was opened.
    replacements: u32,
    /// When the current file last had new bytes or its name.
    active_at: Instant,
    /// When to list the folder next.
    listing_due: Instant,
    /// What the last listing showed after the current generation.
    next: Option<Next>,
    has_said_missing: bool,
    pub(in crate::file) gaps: u64,
}

impl Follower {
    /// Starts with the live file. It need not exist, but its folder must.
    pub(in crate::file) fn open(log: &Path, settings: &Settings) -> io::Result<Self> {
        folder_of(log).metadata()?;
        let (name, now) = (log.file_name().unwrap_or_default().to_string_lossy(), Instant::now());
        let mut follower = Self {
            log: log.into(),
            locator: Locator::new(log, settings),
            mark: Bookmark { log: name.into(), ..Bookmark::default() },
            current: None,
            previous: None,
            damage: None,
            live: None,
            looked_at: now,
            replacements: 0,
            active_at: now,
            listing_due: now,
            next: None,
            has_said_missing: false,
            gaps: 0,
        };
        if let Some(first) = follower.locator.first()? {
            follower.mark.older = first.older;
            follower.set_current(first.generation);
        }
        Ok(follower)
    }

    /// Goes back to a saved place, and tells whether that is in this log. A position from before
    /// there were bookmarks, or from a run that did not follow, has only the `head` of its file.
    pub(in crate::file) fn resume(
        &mut self,
        saved: Option<Bookmark>,
        head: Fingerprint,
        offset: &TextOffset,
        window: &mut Window,
    ) -> io::Result<bool> {
        let is_same_log = saved.as_ref().is_some_and(|saved| saved.log == self.mark.log);
        let mark = saved.clone().unwrap_or(Bookmark { start: Some(head), ..Bookmark::default() });
        let log = std::mem::take(&mut self.mark.log);
        match self.locator.find(&mark, offset, false)? {
            Some(found) if is_same_log || found.window.is_some() => {
                // A head alone may be a header that every generation has.
                self.mark = Bookmark { log, ..saved.unwrap_or_default() };
                self.arrive(found, window);
                Ok(true)
            }
            _ if saved.is_none() => {
                // The head is of the file's bytes, which are not its text if it is transcoded.
                self.mark.log = log;
                let Some(live) = self.stream_mut() else { return Ok(false) };
                let fits = head.is_start_of(&live.origin.current_head()?);
                let found = if fits { offset.find_in(live)? } else { None };
                Ok(found.map(|found| *window = found).is_some())
            }
            _ => Ok(false),
        }
    }

    pub(in crate::file) fn bookmark(&self) -> Bookmark {
        self.mark.clone()
    }

    /// Whether going on from a saved place takes more than the rest of the live file.
    pub(in crate::file) fn was_rotated_since(
        &mut self,
        saved: &Bookmark,
        offset: &TextOffset,
    ) -> io::Result<bool> {
        let has_leftover = saved.seam.as_ref().is_some_and(|seam| !seam.text.is_empty());
        let found = self.locator.find(saved, offset, false)?;
        let is_elsewhere = |found: Destination| {
            found.gap.is_some() || found.generation.is_some_and(|generation| !generation.was_live)
        };
        Ok(saved.log == self.mark.log && (has_leftover || found.is_some_and(is_elsewhere)))
    }

    pub(in crate::file) fn stream(&self) -> Option<&Stream> {
        self.current.as_ref().map(|current| &current.stream)
    }

    pub(in crate::file) fn stream_mut(&mut self) -> Option<&mut Stream> {
        self.current.as_mut().map(|current| &mut current.stream)
    }

    /// The name under which the current file was opened.
    pub(in crate::file) fn path(&self) -> &Path {
        self.current.as_ref().map_or(&self.log, |current| &current.path)
    }

    /// The end of the generation before, if the parser is yet to get past it.
    pub(in crate::file) fn seam(&self) -> Option<&Seam> {
        self.mark.seam.as_ref()
    }

    pub(in crate::file) fn take_seam(&mut self) -> Option<Seam> {
        self.mark.seam.take()
    }

    /// Whether the generation still has to be told of its first event.
    pub(in crate::file) fn awaits_first_event(&self) -> bool {
        self.mark.start.is_none()
    }

    /// Notes that there was an event between these offsets of the window.
    pub(in crate::file) fn note_event(&mut self, from: u64, to: u64) {
        let Some(stream) = self.stream() else { return };
        // The rest of a record that was cut in two is too short to tell a generation by.
        let prefix = stream.prefix().len() as u64;
        if from >= prefix {
            let len = (to - prefix).min(stream.head().len() as u64) as usize;
            self.mark.start = Some(Fingerprint::of(&stream.head()[..len]));
        }
    }

    pub(in crate::file) fn report_gap(&mut self, reason: &str) {
        self.gaps += 1;
        log::warn!("{}: records may be missing: {reason}", self.log.display());
    }

    /// Puts what was read of the current file on the disk, with its name.
    pub(in crate::file) fn syncing(&self) -> Option<Syncing> {
        let origin = self.stream()?.origin.clone();
        let (path, folder) = (self.path().to_owned(), folder_of(self.path()).to_owned());
        Some(Box::new(move || {
            use io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem, Unsupported};
            // Not every folder can be opened, nor every file be synced by a reader.
            let _ = File::open(folder).and_then(|folder| folder.sync_all());
            origin.file().sync_data().or_else(|error| match error.kind() {
                InvalidInput | PermissionDenied | ReadOnlyFilesystem | Unsupported => Ok(()),
                _ => Err(Error::io(format!("cannot sync {}", path.display()), &error)),
            })
        }))
    }

    /// Adds text to the window, or moves it to the next generation, which leaves a [`Seam`].
    pub(in crate::file) fn fill(&mut self, window: &mut Window) -> io::Result<Filled> {
        self.look_at_live_file();
        self.check_previous();
        let outcome = match (&mut self.current, &self.damage) {
            (_, Some(_)) => Ok(0),
            (Some(current), _) => window.fill(&mut current.stream),
            (None, _) => Err(io::ErrorKind::WouldBlock.into()),
        };
        // The parser must not take half a line for the last record.
        window.ended = false;
        if self.stream().is_some_and(|stream| stream.origin.was_truncated()) {
            self.relocate(window, true)?;
            return Ok(Filled::Progress);
        }
        let has_read = matches!(outcome, Ok(1..));
        // Before its first event, a generation can be copied and truncated without leaving a trace
        // in the live file. Only a new archive shows that, so look for one before parsing.
        let is_unmarked =
            self.awaits_first_event() && self.current.as_ref().is_none_or(|it| it.was_live);
        let is_due = Instant::now() >= self.listing_due;
        if is_unmarked && (has_read || is_due) && self.relocate(window, false)? {
            return Ok(Filled::Progress);
        }
        match outcome {
            Ok(0) if is_due => self.move_on(window),
            Ok(0) => Ok(Filled::Nothing),
            Ok(_) => {
                self.active_at = Instant::now();
                Ok(Filled::Progress)
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.at_end(is_due),
            // A damaged archive must not keep the detector from the present.
            Err(error) if self.stream().is_some_and(|it| !it.origin.is_live()) => {
                self.damage = Some(format!("{} cannot be read: {error}", self.path().display()));
                Ok(Filled::Progress)
            }
            Err(error) => Err(error),
        }
    }

    fn look_at_live_file(&mut self) {
        let (live, now) = (Stamp::at(&self.log), Instant::now());
        if live != self.live {
            self.listing_due = now;
        }
        let id = |stamp: Option<Stamp>| stamp.map(|stamp| stamp.id);
        if id(live) != id(self.live) {
            let was_away = now - self.looked_at > LONG_PAUSE;
            self.replacements += u32::from(live.is_some()) + u32::from(was_away);
        }
        if id(self.live) == self.mark.file {
            self.active_at = now;
        }
        (self.live, self.looked_at) = (live, now);
    }

    fn check_previous(&mut self) {
        let Some(previous) = &self.previous else { return };
        let metadata = previous.file().metadata().ok();
        if metadata.as_ref().is_some_and(|metadata| metadata.len() > previous.offset()) {
            self.previous = None;
            self.report_gap("a rotated file was written to after the next one had begun");
        }
        // Holding a deleted file would keep its space in use.
        #[cfg(unix)]
        self.previous
            .take_if(|_| metadata.is_none_or(|it| std::os::unix::fs::MetadataExt::nlink(&it) == 0));
    }

    /// Runs a `search` of the folder, and puts off the next so that they take little of our time.
    fn search<T>(&mut self, search: impl FnOnce(&mut Locator, &Bookmark, &[u8]) -> T) -> T {
        let (began, head) = (Instant::now(), self.current.as_ref().map(|it| it.stream.head()));
        let found = search(&mut self.locator, &self.mark, head.unwrap_or_default());
        self.listing_due =
            Instant::now() + (began.elapsed() * 50).clamp(LISTING_INTERVAL, 8 * LISTING_INTERVAL);
        found
    }

    /// The current file has no more for now. Lets it end if the writer has moved on.
    fn at_end(&mut self, may_list: bool) -> io::Result<Filled> {
        let Some(current) = &self.current else {
            if !std::mem::replace(&mut self.has_said_missing, true) {
                log::warn!("{} does not exist; waiting for it", self.log.display());
            }
            return Ok(Filled::Nothing);
        };
        let live = self.live.map(|live| live.id);
        // Windows gives a new file the creation time of one that has just had its name.
        let is_same = || {
            let both = self
                .log
                .metadata()
                .and_then(|live| Ok((live, current.stream.origin.file().metadata()?)));
            both.is_ok_and(|(live, open)| is_same_file(&live, &open))
        };
        if live == Some(current.id) && (cfg!(unix) || is_same()) {
            return Ok(Filled::Nothing);
        }
        if may_list {
            self.next = self.search(Locator::peek_next)?;
        }
        // Nobody writes to a copy, nor to a file that has been rotated twice.
        match self.next {
            None => return Ok(Filled::Nothing),
            Some(Next::Live)
                if live != self.mark.live && self.active_at.elapsed() < WRITER_GRACE =>
            {
                return Ok(Filled::Soon);
            }
            Some(_) => {}
        }
        self.stream().inspect(|stream| stream.origin.stop_waiting());
        self.listing_due = Instant::now();
        Ok(Filled::Progress)
    }

    /// The current file has ended.
    fn move_on(&mut self, window: &mut Window) -> io::Result<Filled> {
        let replaced_once = self.replacements <= 1;
        let next = self.search(|locator, mark, head| locator.next(mark, head, replaced_once))?;
        let Some(mut next) = next else { return Ok(Filled::Nothing) };
        next.gap = self.damage.take().or(next.gap);
        self.previous = self.stream().map(|it| it.origin.clone()).filter(Origin::is_live);
        self.arrive(next, window);
        Ok(Filled::Progress)
    }

    /// Goes to the file that holds the current generation, and tells whether that is another.
    fn relocate(&mut self, window: &mut Window, was_truncated: bool) -> io::Result<bool> {
        let offset = TextOffset::of(window, self.stream());
        let found = self.search(|locator, mark, _| locator.find(mark, &offset, was_truncated))?;
        let Some(found) = found else { return Ok(false) };
        // The open file may have been moved out of sight, and still has its text.
        let is_elsewhere = found.generation.as_ref().is_some_and(|found| {
            self.current.as_ref().is_none_or(|open| !found.was_live && found.id != open.id)
        });
        if is_elsewhere && !was_truncated {
            // This text is still in its file, and is read again in its turn.
            window.jump(0);
        }
        if was_truncated || is_elsewhere {
            self.arrive(found, window);
        }
        Ok(was_truncated || is_elsewhere)
    }

    fn arrive(&mut self, destination: Destination, window: &mut Window) {
        let Destination { generation, window: found, older, gap } = destination;
        gap.iter().for_each(|gap| self.report_gap(gap));
        if let Some(found) = found {
            *window = found;
        } else {
            let live = Stamp::at(&self.log).map(|live| live.id);
            let seam = self.mark.seam.get_or_insert_with(|| Seam::at(window.line));
            seam.extend(window.text());
            seam.was_truncated |= live.is_some() && live == self.mark.live;
            window.jump(0);
            self.mark.start = None;
        }
        self.mark.seam.iter_mut().for_each(|seam| seam.has_gap |= gap.is_some());
        self.mark.older = older;
        self.set_current(generation);
    }

    fn set_current(&mut self, generation: Option<Generation>) {
        let id: Option<FileId> = generation.as_ref().map(|generation| generation.id);
        let is_live = generation.as_ref().is_none_or(|generation| generation.was_live);
        self.mark.file = id;
        if is_live {
            self.mark.live = id;
        }
        let now = Instant::now();
        (self.current, self.damage, self.next) = (generation, None, None);
        (self.live, self.looked_at, self.active_at, self.listing_due) =
            (Stamp::at(&self.log), now, now, now);
        // What came after an archive was not watched.
        let is_still_live = is_live && self.live.map(|live| live.id) == id;
        self.replacements = if is_still_live { 0 } else { 2 };
    }
}
