//! How much waits in a spool or a queue.

use crate::base::epoch::Epoch;

/// The number, size and age of the files that wait.
#[derive(Debug, Default, Clone, Copy)]
pub struct Backlog {
    pub files: u64,
    pub bytes: u64,
    oldest: Option<Epoch>,
}

impl Backlog {
    /// Counts one file.
    pub fn add(&mut self, bytes: u64, written: Epoch) {
        self.files += 1;
        self.bytes += bytes;

        if self.oldest.is_none_or(|oldest| written < oldest) {
            self.oldest = Some(written);
        }
    }

    /// How long the oldest file has waited, in seconds.
    pub fn age(&self) -> i64 {
        self.oldest.map_or(0, |oldest| oldest.age().max(0))
    }
}
