//! A pipe or socket that may stay open for days.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Once};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

/// How long input is held for more to come, and how often an idle source pauses.
pub const TICK: Duration = Duration::from_secs(2);

/// What a pipe can hold at most. Its writer takes that for delivered, so it is read after a signal too.
const LARGEST_PIPE: usize = 1 << 20;

static IS_TERMINATED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Whether a signal has asked for the end since a live source was first read.
pub fn is_terminated() -> bool {
    IS_TERMINATED.load(Ordering::Relaxed)
}

/// The first signal only sets the flag, and the second has its usual effect.
fn catch_signals() {
    // What the caller ignores, as nohup does, stays ignored.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    // The mask has one bit for each signal, and signal 1 is bit 0.
    let is_heeded = |signal: &i32| ignored.is_none_or(|mask| mask >> (signal - 1) & 1 == 0);

    for signal in [SIGTERM, SIGINT, SIGHUP].into_iter().filter(is_heeded) {
        let caught = signal_hook::flag::register_conditional_default(signal, IS_TERMINATED.clone())
            .and_then(|_| signal_hook::flag::register(signal, IS_TERMINATED.clone()));
        if let Err(error) = caught {
            tracing::warn!("cannot catch signal {signal}: {error}");
        }
    }
}

/// Reports a pause as `WouldBlock`, so that what has come so far is stored. A signal ends it.
pub struct Live {
    source: File,
    /// Set by the first bytes since the last pause.
    pause_at: Option<Instant>,
    read_after_signal: usize,
}

impl Live {
    pub fn new(source: File) -> Self {
        Self {
            source,
            pause_at: None,
            read_after_signal: 0,
        }
    }

    fn is_readable_within(&self, wait: Duration) -> io::Result<bool> {
        let wait = wait.try_into().unwrap_or_default();
        match poll(&mut [PollFd::new(&self.source, PollFlags::IN)], Some(&wait)) {
            Err(Errno::INTR) => Err(ErrorKind::Interrupted.into()),
            ready => Ok(ready? > 0),
        }
    }

    fn try_read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        static CATCHING: Once = Once::new();
        CATCHING.call_once(catch_signals);

        if is_terminated() {
            let has_more =
                self.read_after_signal < LARGEST_PIPE && self.is_readable_within(Duration::ZERO)?;
            let length = if has_more {
                self.source.read(buffer)?
            } else {
                0
            };
            self.read_after_signal = if length == 0 {
                LARGEST_PIPE
            } else {
                self.read_after_signal + length
            };
            return Ok(length);
        }

        let wait = self
            .pause_at
            .map_or(TICK, |at| at.saturating_duration_since(Instant::now()));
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
