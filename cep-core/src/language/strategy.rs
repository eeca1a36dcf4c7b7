//! The selection strategies and their names.

use std::fmt;
use std::str::FromStr;

use super::fault::quote;
use crate::{Error, nearest};

/// Which of a pattern's matches to keep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// All of them.
    #[default]
    SkipTillAnyMatch,
    /// Each event in at most one match, the oldest first.
    SkipTillNextMatch,
    /// Those whose positive events are adjacent in the whole stream.
    StrictContiguity,
    /// Those whose positive events are adjacent in their partition.
    PartitionContiguity,
    /// Those in which each event is the first that fits.
    RelaxedContiguity,
}

impl Strategy {
    const ALL: [Self; 5] = [
        Self::SkipTillAnyMatch,
        Self::SkipTillNextMatch,
        Self::StrictContiguity,
        Self::PartitionContiguity,
        Self::RelaxedContiguity,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::SkipTillAnyMatch => "skip-till-any-match",
            Self::SkipTillNextMatch => "skip-till-next-match",
            Self::StrictContiguity => "strict-contiguity",
            Self::PartitionContiguity => "partition-contiguity",
            Self::RelaxedContiguity => "relaxed-contiguity",
        }
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        let name = name.replace('_', "-");
        Self::ALL.into_iter().find(|strategy| strategy.name().eq_ignore_ascii_case(&name))
    }

    /// What to tell someone who wrote `unknown`.
    pub(super) fn hint(unknown: &str) -> String {
        let names = Self::ALL.map(Self::name);
        match nearest(unknown, names) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the strategies are {}", names.join(", ")),
        }
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Strategy {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::named(name).ok_or_else(|| {
            Error::config(format!("unknown strategy {}; {}", quote(name), Self::hint(name)))
        })
    }
}
