//! Whether a file in the spool is whole. Across file systems `mv` copies, and the file shows
//! under its final name from its first byte.

use std::ffi::{OsStr, OsString};
use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::sync::Mutex;
use std::time::{Duration, UNIX_EPOCH};

use foldhash::HashMap;

use crate::base::lease;
use crate::base::lease::Openers;
use crate::base::threads::lock;

/// A file is visible an instant before its creator counts as a writer.
const EMPTY_WAIT: Duration = Duration::from_millis(200);
/// For a file that was moved in while the core, or a child of it, still had it open.
const MOVED_WAIT: Duration = Duration::from_secs(2);
/// For a file of which nothing is known, and for one that was seen to be created but not closed.
const UNKNOWN_WAIT: Duration = Duration::from_secs(5);
const UNCLOSED_WAIT: Duration = Duration::from_secs(60);
/// How long a writer may pause before newer files go ahead. It is less than the usual TIMEOUT.
const LONGEST_PAUSE: Duration = Duration::from_secs(12);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Readiness {
    Whole,
    /// It has been quiet for long enough, but its writer may still have it open.
    Presumed,
    /// It is being written right now. Newer files wait, or its samples would come late.
    Growing,
    /// Its writer has paused for long.
    Unfinished,
}

/// What the watcher has seen of the files in the spool: `true` once one is closed or moved in.
#[derive(Default)]
pub struct CloseEvents(Mutex<HashMap<OsString, bool>>);

impl CloseEvents {
    const MOST_NOTED: usize = 20_000;

    pub fn note(&self, name: &OsStr, is_closed: bool) {
        let mut noted = lock(&self.0);
        if noted.len() >= Self::MOST_NOTED {
            noted.clear();
        }
        noted.insert(name.into(), is_closed);
    }

    pub fn forget(&self, name: &OsStr) {
        lock(&self.0).remove(name);
    }

    pub fn readiness(&self, name: &OsStr, file: &File, metadata: &Metadata) -> Readiness {
        let changed = UNIX_EPOCH
            + Duration::new(metadata.ctime().max(0) as u64, metadata.ctime_nsec() as u32);
        // A time from a clock that is ahead of ours counts as that far in the past.
        let age = changed.elapsed().unwrap_or_else(|ahead| ahead.duration());
        let was_moved =
            (metadata.ctime(), metadata.ctime_nsec()) != (metadata.mtime(), metadata.mtime_nsec());
        let wait = match (lease::writers(file), lock(&self.0).get(name)) {
            (Openers::None, _) if metadata.len() == 0 && !was_moved => EMPTY_WAIT,
            (Openers::None, _) | (Openers::Unknown, Some(true)) => Duration::ZERO,
            (Openers::Some, _) if was_moved => MOVED_WAIT,
            (Openers::Some, _) => Duration::MAX,
            (Openers::Unknown, _) if was_moved => Duration::ZERO,
            (Openers::Unknown, Some(false)) => UNCLOSED_WAIT,
            (Openers::Unknown, None) => UNKNOWN_WAIT,
        };
        match age {
            // The short waits are for files that no writer has open.
            _ if wait <= EMPTY_WAIT && age >= wait => Readiness::Whole,
            _ if age >= wait => Readiness::Presumed,
            _ if age < LONGEST_PAUSE => Readiness::Growing,
            _ => Readiness::Unfinished,
        }
    }
}
