//! The worker's state, as far as other threads need it.

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};

use crate::base::epoch::Epoch;

/// A batch that takes more seconds than this is taken to hang.
const LONGEST_BATCH: i64 = 600;
/// Stands in `busy_since` while there is no work in hand.
const IDLE: i64 = 0;

/// Shared by the worker, the threads beside it, the watchdog and the metrics page.
#[derive(Default)]
pub struct Health {
    /// Whether the load is above `load_threshold`.
    pub is_gate_closed: AtomicBool,
    /// Whether the input waits for an outage to end.
    pub is_stalled: AtomicBool,
    /// Whether a thread beside the worker has panicked.
    has_panicked: AtomicBool,
    /// When the work in hand began, in seconds since the epoch.
    busy_since: AtomicI64,
}

impl Health {
    pub fn is_hung(&self) -> bool {
        let since = self.busy_since.load(Ordering::Relaxed);
        since != IDLE && Epoch::from_seconds(since).age() > LONGEST_BATCH
    }

    /// Makes the worker end with an error before its next step.
    pub fn note_panic(&self) {
        self.has_panicked.store(true, Ordering::Relaxed);
    }

    pub(super) fn has_panicked(&self) -> bool {
        self.has_panicked.load(Ordering::Relaxed)
    }

    pub(super) fn note_busy(&self) {
        let now = Epoch::now();
        self.busy_since.store(now.seconds(), Ordering::Relaxed);
    }

    pub(super) fn note_idle(&self) {
        self.busy_since.store(IDLE, Ordering::Relaxed);
    }
}
