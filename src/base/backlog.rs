//! How much waits in a spool or a queue.

use super::clock;

#[derive(Debug, Default, Clone, Copy)]
pub struct Backlog {
    pub files: u64,
    pub bytes: u64,
    oldest: Option<i64>,
}

impl Backlog {
    pub fn add(&mut self, bytes: u64, written: i64) {
        self.files += 1;
        self.bytes += bytes;
        self.oldest = Some(self.oldest.map_or(written, |oldest| oldest.min(written)));
    }

    /// How long the oldest file has waited, in seconds.
    pub fn age(&self) -> i64 {
        self.oldest
            .map_or(0, |oldest| (clock::now() - oldest).max(0))
    }
}
