//! The lines that have left each output's queue since the process started.

use std::sync::atomic::{AtomicU64, Ordering};

use super::Protocol;

pub struct Counts {
    pub sent: AtomicU64,
    pub refused: AtomicU64,
    pub dropped: AtomicU64,
}

/// They outlive the senders, which a reload replaces.
static COUNTS: [Counts; 2] = [const {
    Counts {
        sent: AtomicU64::new(0),
        refused: AtomicU64::new(0),
        dropped: AtomicU64::new(0),
    }
}; 2];

pub fn of(protocol: Protocol) -> &'static Counts {
    &COUNTS[protocol as usize]
}

pub fn refused_lines() -> u64 {
    COUNTS
        .iter()
        .map(|counts| counts.refused.load(Ordering::Relaxed))
        .sum()
}
