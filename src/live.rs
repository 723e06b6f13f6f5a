//! A pipe or socket that may stay open for days.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

/// How long input is held for more to come, and how often an idle source pauses.
pub const TICK: Duration = Duration::from_secs(2);

/// Reports a pause as `WouldBlock`, so that what has come so far is stored.
pub struct Live {
    source: File,
    /// Set by the first bytes since the last pause.
    pause_at: Option<Instant>,
}

impl Live {
    pub fn new(source: File) -> Self {
        Self { source, pause_at: None }
    }

    fn is_readable_within(&self, wait: Duration) -> io::Result<bool> {
        let wait = wait.try_into().unwrap_or_default();
        match poll(&mut [PollFd::new(&self.source, PollFlags::IN)], Some(&wait)) {
            Err(Errno::INTR) => Err(ErrorKind::Interrupted.into()),
            ready => Ok(ready? > 0),
        }
    }

    fn try_read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wait = self.pause_at.map_or(TICK, |at| at.saturating_duration_since(Instant::now()));
        if !self.is_readable_within(wait)? {
            self.pause_at = None;
            return Err(ErrorKind::WouldBlock.into());
        }

        self.pause_at.get_or_insert_with(|| Instant::now() + TICK);
        self.source.read(buffer)
    }
}

impl Read for Live {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.try_read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }
}
