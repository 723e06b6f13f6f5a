//! A pipe or socket that may stay open for days.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Once};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;

/// How long input is held for more to come, and how often an idle input pauses.
pub const TICK: Duration = Duration::from_secs(2);

/// What a pipe can hold at most. Its writer takes that for delivered, so it is read after a signal
/// too.
const LARGEST_PIPE: usize = 1 << 20;

static IS_TERMINATED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Whether a signal has asked for the end since a live input was first read.
pub fn is_terminated() -> bool {
    IS_TERMINATED.load(Ordering::Relaxed)
}

fn catch_signals() {
    let ignored = ignored_signals().unwrap_or(0);

    for signal in [SIGTERM, SIGINT, SIGHUP] {
        // What the caller ignores, as nohup does, stays ignored.
        let is_ignored = ignored & (1 << (signal - 1)) != 0;
        if is_ignored {
            continue;
        }

        if let Err(error) = catch_signal(signal) {
            tracing::warn!(signal, %error, "cannot catch signal {signal}: {error}");
        }
    }
}

/// The first signal only sets the flag, and the second has its usual effect.
fn catch_signal(signal: i32) -> io::Result<()> {
    flag::register_conditional_default(signal, IS_TERMINATED.clone())?;
    flag::register(signal, IS_TERMINATED.clone())?;
    Ok(())
}

/// A mask of the signals that this process ignores. Signal 1 is bit 0.
fn ignored_signals() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let mask = status
        .lines()
        .find_map(|line| line.strip_prefix("SigIgn:"))?;

    u64::from_str_radix(mask.trim(), 16).ok()
}

/// An input that reports a pause as `WouldBlock`, so that what has come so far is stored.
/// A signal ends it.
pub struct Live {
    input: File,
    /// When waiting for more gives way to a pause. The first bytes since the last pause set it.
    pause_at: Option<Instant>,
    /// How many bytes were read since the signal. The input ends at [`LARGEST_PIPE`].
    read_after_signal: usize,
}

impl Live {
    pub fn new(input: File) -> Self {
        Self {
            input,
            pause_at: None,
            read_after_signal: 0,
        }
    }

    fn is_readable_within(&self, wait: Duration) -> io::Result<bool> {
        let wait = wait.try_into().unwrap_or_default();
        let mut watched = [PollFd::new(&self.input, PollFlags::IN)];

        match poll(&mut watched, Some(&wait)) {
            Ok(ready) => Ok(ready > 0),
            Err(Errno::INTR) => Err(ErrorKind::Interrupted.into()),
            Err(errno) => Err(errno.into()),
        }
    }

    /// One read, which a signal may interrupt.
    fn try_read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        static CATCHING: Once = Once::new();
        CATCHING.call_once(catch_signals);

        if is_terminated() {
            return self.read_remainder(buffer);
        }

        let wait = match self.pause_at {
            Some(pause_at) => pause_at.saturating_duration_since(Instant::now()),
            None => TICK,
        };
        if !self.is_readable_within(wait)? {
            self.pause_at = None;
            return Err(ErrorKind::WouldBlock.into());
        }

        if self.pause_at.is_none() {
            self.pause_at = Some(Instant::now() + TICK);
        }
        self.input.read(buffer)
    }

    /// Reads what the pipe still holds after a signal, without waiting for more.
    fn read_remainder(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut length = 0;
        if self.read_after_signal < LARGEST_PIPE && self.is_readable_within(Duration::ZERO)? {
            length = self.input.read(buffer)?;
        }

        if length == 0 {
            // The input stays ended, even if its writer goes on.
            self.read_after_signal = LARGEST_PIPE;
        } else {
            self.read_after_signal += length;
        }
        Ok(length)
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
