//! The name of a sync group, by which the store knows what it has written since the last sync.

use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

use crate::base::folder::Stamp;

/// Far less than a tick of the clock.
const MOST_JITTER_NANOS: u64 = 100_000;

/// The input that is synced and released together.
#[derive(Debug, Clone)]
pub struct SyncGroup {
    /// What was written before this time, since 1970, is on disk.
    opened: Duration,
    /// The number under which an RRD file's checkpoint knows the group.
    id: u64,
    /// The earlier groups, never released, all of whose input is part of this one.
    covered: Vec<u64>,
}

impl SyncGroup {
    /// Uses the clock that stamps files, so that nothing written from now on looks older.
    pub fn open() -> Self {
        let now = clock_gettime(ClockId::RealtimeCoarse);
        let now = Duration::try_from(now).unwrap_or_default();

        // Two sync groups within one tick must not share a name.
        let jitter = Duration::from_nanos(fastrand::u64(..MOST_JITTER_NANOS));
        let opened = now.saturating_sub(jitter);

        Self {
            opened,
            id: opened.as_nanos() as u64,
            covered: Vec::new(),
        }
    }

    /// For input that grows at its end, and has a name for each state that it has been in. The
    /// last of the `ids` is the present one.
    pub fn named(&self, ids: Vec<u64>) -> Self {
        Self {
            opened: self.opened,
            id: ids.last().copied().unwrap_or(self.id),
            covered: ids,
        }
    }

    pub(super) fn id(&self) -> u64 {
        self.id
    }

    pub(super) fn covered(&self) -> &[u64] {
        &self.covered
    }

    /// Whether a file was written since the group opened, and so may not be on disk yet.
    pub(super) fn may_have_written(&self, file: Stamp) -> bool {
        file.modified >= self.opened
    }
}
