//! A point in time, in whole seconds.

use std::fmt;
use std::num::ParseIntError;
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::time::{SystemTime, UNIX_EPOCH};

use jiff::tz::TimeZone;
use jiff::{Timestamp, ZonedDateTime};
use serde::{Deserialize, Serialize};

/// A point in time, as cores and RRD files give it: seconds since 1970.
///
/// A length of time is a plain number of seconds. Adding one gives another `Epoch`, and the
/// difference of two `Epoch`s is a length, so a time and a length cannot be mixed up.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Epoch(i64);

impl Epoch {
    /// Before any sample, so it stands for "never".
    pub const ZERO: Self = Self(0);

    /// The start of 2100, where the times that a user can ask for end.
    pub const YEAR_2100: Self = Self(4_102_444_800);

    /// The time that is `seconds` after the start of 1970.
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds)
    }

    /// By the wall clock, which can be set.
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// The bare number, for a file format or another library.
    pub const fn seconds(self) -> i64 {
        self.0
    }

    /// Its date and time of day in a zone. `None` for a time beyond the calendar.
    pub fn in_zone(self, zone: &TimeZone) -> Option<ZonedDateTime> {
        let timestamp = Timestamp::from_second(self.0).ok()?;
        Some(timestamp.to_zoned_datetime(zone.clone()))
    }

    /// The seconds by which the zone's clocks are ahead of UTC at this time.
    pub fn utc_offset(self, zone: &TimeZone) -> i64 {
        self.in_zone(zone)
            .map_or(0, |zoned| zoned.offset().seconds().into())
    }

    /// The whole minutes since 1970.
    pub const fn minute(self) -> i64 {
        self.0 / 60
    }

    /// The seconds that have passed since, which are negative for a time ahead of the clock.
    pub fn age(self) -> i64 {
        Self::now() - self
    }

    /// The seconds between two times, in either order.
    pub fn abs_diff(self, other: Self) -> u64 {
        self.0.abs_diff(other.0)
    }

    /// The start of the interval that this time lies in, where all are `seconds` long.
    pub fn round_down(self, seconds: i64) -> Self {
        Self(self.0 / seconds * seconds)
    }

    /// The end of that interval, or the time itself if one starts then.
    pub fn round_up(self, seconds: i64) -> Self {
        (self + (seconds - 1)).round_down(seconds)
    }
}

/// Times come from files and requests, so the arithmetic stops at the ends of the range.
impl Add<i64> for Epoch {
    type Output = Self;

    fn add(self, seconds: i64) -> Self {
        Self(self.0.saturating_add(seconds))
    }
}

impl Sub<i64> for Epoch {
    type Output = Self;

    fn sub(self, seconds: i64) -> Self {
        Self(self.0.saturating_sub(seconds))
    }
}

impl Sub for Epoch {
    type Output = i64;

    fn sub(self, earlier: Self) -> i64 {
        self.0.saturating_sub(earlier.0)
    }
}

impl From<SystemTime> for Epoch {
    fn from(time: SystemTime) -> Self {
        match time.duration_since(UNIX_EPOCH) {
            Ok(elapsed) => Self(elapsed.as_secs() as i64),
            Err(_) => Self::ZERO,
        }
    }
}

impl fmt::Display for Epoch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Epoch {
    type Err = ParseIntError;

    fn from_str(text: &str) -> Result<Self, ParseIntError> {
        text.parse().map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_on_an_absurd_time_does_not_overflow() {
        let latest = Epoch::from_seconds(i64::MAX);
        let earliest = Epoch::from_seconds(i64::MIN);

        assert_eq!(latest + 1, latest);
        assert_eq!(earliest - 1, earliest);
        assert_eq!(latest - earliest, i64::MAX);
    }
}
