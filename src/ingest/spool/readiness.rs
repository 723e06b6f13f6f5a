//! Whether a file in the spool is whole. Across file systems `mv` copies, and the file shows
//! under its final name from its first byte.

use std::ffi::{OsStr, OsString};
use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::sync::Mutex;
use std::time::{Duration, UNIX_EPOCH};

use foldhash::HashMap;

use crate::base::lease::{self, Openers};
use crate::base::threads::lock;

/// A file is visible an instant before its creator counts as a writer.
const EMPTY_WAIT: Duration = Duration::from_millis(200);
/// For a file that was moved in while the core, or a child of it, still had it open.
const MOVED_WAIT: Duration = Duration::from_secs(2);
/// For a file of which nothing is known.
const UNKNOWN_WAIT: Duration = Duration::from_secs(5);
/// For a file that was seen to be created but not closed.
const UNCLOSED_WAIT: Duration = Duration::from_secs(60);
/// How long a writer may pause before newer files go ahead. It is less than the usual TIMEOUT.
const LONGEST_PAUSE: Duration = Duration::from_secs(12);

/// How far a file's writer has got.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Readiness {
    /// Its writer is done.
    Whole,
    /// It has been quiet for long enough, but its writer may still have it open.
    Presumed,
    /// It is being written right now. Newer files wait, or its samples would come late.
    Growing,
    /// Its writer has paused for long.
    Unfinished,
}

/// How long a file must have been quiet before it is taken, and what it then counts as.
struct RequiredQuiet {
    time: Duration,
    then: Readiness,
}

/// What the watcher has last seen of a file.
#[derive(Clone, Copy)]
enum LastEvent {
    Created,
    /// It was closed by a writer, or moved in.
    Closed,
}

/// What the watcher has seen of the files in the spool. It helps where the kernel does not tell
/// who has a file open.
#[derive(Default)]
pub struct CloseEvents(Mutex<HashMap<OsString, LastEvent>>);

impl CloseEvents {
    /// Bounds the memory that a backlog takes.
    const MOST_NOTED: usize = 20_000;

    /// Notes that a file was created, or with `is_closed` that it was closed or moved in.
    pub fn note(&self, name: &OsStr, is_closed: bool) {
        let event = if is_closed {
            LastEvent::Closed
        } else {
            LastEvent::Created
        };

        let mut noted = lock(&self.0);
        if noted.len() >= Self::MOST_NOTED {
            noted.clear();
        }
        noted.insert(name.into(), event);
    }

    /// For a file that is taken, as another may come under its name.
    pub fn forget(&self, name: &OsStr) {
        lock(&self.0).remove(name);
    }

    /// Judges a file by who has it open, and by how long it has been quiet.
    pub fn readiness(&self, name: &OsStr, file: &File, metadata: &Metadata) -> Readiness {
        let quiet = time_since_change(metadata);
        let writers = lease::writers(file);
        let last_event = lock(&self.0).get(name).copied();
        let required = required_quiet(metadata, writers, last_event);

        if quiet >= required.time {
            required.then
        } else if quiet < LONGEST_PAUSE {
            Readiness::Growing
        } else {
            Readiness::Unfinished
        }
    }
}

fn time_since_change(metadata: &Metadata) -> Duration {
    let seconds = metadata.ctime().max(0) as u64;
    let changed = UNIX_EPOCH + Duration::new(seconds, metadata.ctime_nsec() as u32);

    // A time from a clock that is ahead of ours counts as that far in the past.
    changed.elapsed().unwrap_or_else(|ahead| ahead.duration())
}

fn required_quiet(
    metadata: &Metadata,
    writers: Openers,
    last_event: Option<LastEvent>,
) -> RequiredQuiet {
    // A write sets both times, and a rename only the first.
    let was_moved =
        metadata.ctime() != metadata.mtime() || metadata.ctime_nsec() != metadata.mtime_nsec();

    let whole_after = |time| RequiredQuiet {
        time,
        then: Readiness::Whole,
    };
    let presumed_after = |time| RequiredQuiet {
        time,
        then: Readiness::Presumed,
    };

    match writers {
        Openers::None if metadata.len() == 0 && !was_moved => whole_after(EMPTY_WAIT),
        Openers::None => whole_after(Duration::ZERO),
        Openers::Some if was_moved => presumed_after(MOVED_WAIT),
        Openers::Some => presumed_after(Duration::MAX),
        Openers::Unknown if was_moved => whole_after(Duration::ZERO),
        Openers::Unknown => match last_event {
            Some(LastEvent::Closed) => whole_after(Duration::ZERO),
            Some(LastEvent::Created) => presumed_after(UNCLOSED_WAIT),
            None => presumed_after(UNKNOWN_WAIT),
        },
    }
}
