//! Lengths of time, and waiting between retries.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub fn microseconds() -> u64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .map_or(0, |elapsed| elapsed.as_micros() as u64)
}

/// A length of time in its largest fitting unit: `45 s`, `12 min`, `3 h`, `9 d`.
pub fn span(seconds: i64) -> String {
    match seconds.max(0) {
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..7200 => format!("{} min", seconds / 60),
        seconds @ ..172_800 => format!("{} h", seconds / 3600),
        seconds => format!("{} d", seconds / 86400),
    }
}

/// Pauses that double, and stay short enough that retries are at most ten seconds apart.
#[derive(Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    const FIRST: Duration = Duration::from_millis(50);
    const LONGEST: Duration = Duration::from_secs(5);

    pub fn next_pause(&mut self) -> Duration {
        self.failures = self.failures.saturating_add(1);
        (Self::FIRST * (1 << (self.failures - 1).min(10))).min(Self::LONGEST)
    }

    pub fn is_failing(&self) -> bool {
        self.failures > 0
    }

    /// Starts over, and tells whether there had been failures.
    pub fn reset(&mut self) -> bool {
        std::mem::take(&mut self.failures) > 0
    }
}
