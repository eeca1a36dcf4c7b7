//! Follows a log through its rotations.
//!
//! A log is a series of *generations*. The newest is the *live* file, which has the log's name. The
//! others are *archives* beside it, such as `app.log.1` and `app.log.2.gz`. Rotating renames, copies
//! and compresses them, so neither a name nor an inode says which generation a file holds. Its text
//! does: a generation is known by its start up to the end of its first event. One without an event
//! yet looks like any other. It is known as the oldest generation that is not among the older ones,
//! whose starts are kept in the [`Bookmark`] for that purpose.
//!
//! [`names`] and [`listing`] find the files and their order, [`locator`] finds our place among them,
//! [`follower`] reads and notices rotations, and [`seam`] deals with a record that one has cut in two.

mod bookmark;
mod follower;
mod listing;
mod locator;
mod names;
mod seam;

pub(super) use bookmark::Bookmark;
pub(super) use follower::{Filled, Follower};
pub(super) use seam::Verdict;
