//! The name of a sync group, by which the store knows what it has written since the last sync.

use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

use crate::base::folder::Stamp;

/// Far less than a tick of the clock.
const MOST_JITTER_NANOS: u64 = 100_000;

/// The input that is synced and released together, named by the time at which it was opened.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SyncGroup(Duration);

impl SyncGroup {
    /// Uses the clock that stamps files, so that nothing written from now on looks older.
    pub fn open() -> Self {
        let now = clock_gettime(ClockId::RealtimeCoarse);
        let now = Duration::try_from(now).unwrap_or_default();

        // Two sync groups within one tick must not share a name.
        let jitter = Duration::from_nanos(fastrand::u64(..MOST_JITTER_NANOS));
        Self(now.saturating_sub(jitter))
    }

    /// The number under which an RRD file's checkpoint knows the group.
    pub(super) fn id(self) -> u64 {
        self.0.as_nanos() as u64
    }

    /// Whether a file was written since the group opened, and so may not be on disk yet.
    pub(super) fn may_have_written(self, file: Stamp) -> bool {
        file.modified >= self.0
    }
}
