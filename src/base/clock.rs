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

/// The same to the nearest, for a forecast. An age is never rounded up.
pub fn rounded_span(seconds: i64) -> String {
    let mut units = [DAY, HOUR, MINUTE].into_iter();
    let unit = units.find(|unit| seconds >= 2 * unit).unwrap_or(0);
    span(seconds.saturating_add(unit / 2))
}

/// Reads a length of time such as `90d` or `6 months`, as seconds. A `-` before it means nothing.
///
/// It is for what gets deleted, so it refuses a text that could well mean something much longer.
pub fn parse_span(text: &str) -> Result<i64, &'static str> {
    const EXPECTED: &str = "expected a whole number and a unit, such as 12h, 90d, 6months or 2y";

    let text = text.trim().trim_start_matches('-');
    let unit_start = text.find(|c: char| !c.is_ascii_digit());
    let (digits, unit) = text.split_at(unit_start.unwrap_or(text.len()));
    let number: i64 = digits.parse().map_err(|_| EXPECTED)?;

    let seconds = match unit.trim().to_lowercase().as_str() {
        "" if (1..HOUR).contains(&number) => return Err(EXPECTED),
        "m" => return Err("m could mean minutes or months; write min or months"),
        "" | "s" | "sec" | "second" | "seconds" => 1,
        "min" | "minute" | "minutes" => MINUTE,
        "h" | "hour" | "hours" => HOUR,
        "d" | "day" | "days" => DAY,
        "w" | "week" | "weeks" => 7 * DAY,
        "mo" | "mon" | "month" | "months" => 31 * DAY,
        "y" | "year" | "years" => 366 * DAY,
        _ => return Err(EXPECTED),
    };
    number.checked_mul(seconds).ok_or(EXPECTED)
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_span_that_could_mean_something_much_longer_is_refused() {
        assert_eq!(parse_span("90d"), Ok(90 * DAY));
        assert_eq!(parse_span("-2 Weeks"), Ok(14 * DAY));
        assert_eq!(parse_span("86400"), Ok(DAY));

        for text in ["90", "6m", "6M", "1.5y", "d", ""] {
            assert!(parse_span(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_forecast_is_rounded_to_the_nearest() {
        let spans = [30 * DAY - 1, 2 * DAY - 1, 59].map(rounded_span);

        assert_eq!(spans, ["30 d", "2 d", "59 s"]);
    }

    proptest! {
        #[test]
        fn no_span_is_negative_or_panics(text in "[- ]?[0-9]{0,22} ?(s|min|d|y|\\PC){0,2}") {
            prop_assert!(parse_span(&text).unwrap_or(0) >= 0);
        }
    }
}
