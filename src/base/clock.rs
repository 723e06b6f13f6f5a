//! Lengths of time, and waiting between retries.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

// In seconds.
const MINUTE: i64 = 60;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;

/// The microseconds since 1970, by the wall clock.
pub fn microseconds() -> u64 {
    since_1970().as_micros() as u64
}

/// The time since 1970, by the wall clock.
pub fn since_1970() -> Duration {
    let elapsed = SystemTime::now().duration_since(UNIX_EPOCH);
    elapsed.unwrap_or_default()
}

/// A length of time in the largest unit that it has two of: `45 s`, `12 min`, `3 h`, `9 d`.
pub fn span(seconds: i64) -> String {
    let seconds = seconds.max(0);

    if seconds < 2 * MINUTE {
        format!("{seconds} s")
    } else if seconds < 2 * HOUR {
        format!("{} min", seconds / MINUTE)
    } else if seconds < 2 * DAY {
        format!("{} h", seconds / HOUR)
    } else {
        format!("{} d", seconds / DAY)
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
    /// Enough to pass the longest pause, and few enough not to overflow.
    const MOST_DOUBLINGS: u32 = 10;

    /// Counts a failure, and tells how long to wait before the next try.
    pub fn next_pause(&mut self) -> Duration {
        let doublings = self.failures.min(Self::MOST_DOUBLINGS);
        self.failures = self.failures.saturating_add(1);

        let pause = Self::FIRST * (1 << doublings);
        pause.min(Self::LONGEST)
    }

    /// Whether there has been a failure since the last reset.
    pub fn is_failing(&self) -> bool {
        self.failures > 0
    }

    /// Starts over, and tells whether there had been failures.
    pub fn reset(&mut self) -> bool {
        let was_failing = self.is_failing();
        self.failures = 0;
        was_failing
    }
}
