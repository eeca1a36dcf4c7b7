//! Where a source's text comes from: one file or pipe, or a log that is followed.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::rotation::{Filled, Follower};
use crate::bytes::{Origin, Stream, Window};
use crate::settings::Settings;

/// How often a followed log is looked at.
pub(super) const POLL: Duration = Duration::from_millis(2);

pub(super) enum Feed {
    Stream(Box<Stream>),
    Log(Box<Follower>),
}

impl Feed {
    pub(super) fn open(settings: &Arc<Settings>) -> io::Result<Self> {
        let path = settings.path.as_deref();
        Ok(match path.filter(|path| settings.follow && (path.is_file() || !path.exists())) {
            Some(log) => Self::Log(Box::new(Follower::open(log, settings)?)),
            None => {
                Self::Stream(Box::new(Stream::new(Origin::open(path, false)?, settings.clone())))
            }
        })
    }

    /// `None` while a followed log does not exist.
    pub(super) fn stream(&self) -> Option<&Stream> {
        match self {
            Self::Stream(stream) => Some(stream),
            Self::Log(log) => log.stream(),
        }
    }

    pub(super) fn log(&self) -> Option<&Follower> {
        match self {
            Self::Stream(_) => None,
            Self::Log(log) => Some(log),
        }
    }

    pub(super) fn is_pipe(&self) -> bool {
        matches!(self, Self::Stream(stream) if stream.origin.is_pipe())
    }

    pub(super) fn is_live(&self) -> bool {
        self.is_pipe() || self.log().is_some()
    }

    pub(super) fn fill(&mut self, window: &mut Window) -> io::Result<Filled> {
        match self {
            Self::Log(log) => log.fill(window),
            Self::Stream(stream) => match window.fill(stream) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(Filled::Nothing),
                outcome => outcome.map(|_| Filled::Progress),
            },
        }
    }

    /// Waits at most `longest` for more to read.
    pub(super) fn wait(&self, longest: Duration) {
        match self {
            Self::Stream(stream) => stream.origin.wait(longest),
            Self::Log(_) => std::thread::sleep(longest.min(POLL)),
        }
    }
}
