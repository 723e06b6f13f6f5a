//! The lines that have left each output's queue since the process started.

use std::sync::atomic::{AtomicU64, Ordering};

use super::Protocol;

/// One output's lines, by what became of them.
pub struct Counts {
    pub sent: AtomicU64,
    /// The receiver would not have them, and they are kept as rejects.
    pub refused: AtomicU64,
    /// The queue was full.
    pub dropped: AtomicU64,
}

impl Counts {
    const fn new() -> Self {
        Self {
            sent: AtomicU64::new(0),
            refused: AtomicU64::new(0),
            dropped: AtomicU64::new(0),
        }
    }
}

/// An output's counts. They outlive its sender, which a reload replaces.
pub fn of(protocol: Protocol) -> &'static Counts {
    static REMOTE_WRITE: Counts = Counts::new();
    static INFLUX: Counts = Counts::new();

    match protocol {
        Protocol::RemoteWrite => &REMOTE_WRITE,
        Protocol::Influx => &INFLUX,
    }
}

/// The sum over all outputs.
pub fn refused_lines() -> u64 {
    Protocol::ALL
        .into_iter()
        .map(|protocol| of(protocol).refused.load(Ordering::Relaxed))
        .sum()
}
