//! Tells whether a file has changed, without reading it.

use std::time::Duration;

use rustix::fs::Stat;

use crate::base::epoch::Epoch;

/// Enough of a file's status to notice that it was changed or replaced.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    pub inode: u64,
    pub size: u64,
    /// Since 1970, to the nanosecond.
    pub modified: Duration,
}

impl Stamp {
    /// When it was last written.
    pub fn written(&self) -> Epoch {
        Epoch::from_seconds(self.modified.as_secs() as i64)
    }

    /// The seconds since it was last written.
    pub fn age(&self) -> i64 {
        self.written().age()
    }
}

impl From<Stat> for Stamp {
    fn from(stat: Stat) -> Self {
        Self {
            inode: stat.st_ino,
            size: stat.st_size as u64,
            modified: Duration::new(stat.st_mtime.max(0) as u64, stat.st_mtime_nsec as u32),
        }
    }
}
