//! Ranges of time, from what people type.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, ISOWeekDate, Weekday};
use jiff::tz::TimeZone;

use crate::base::epoch::Epoch;
use crate::rrd::librrd;

/// librrd knows no time before 1980.
pub const EARLIEST: Epoch = Epoch::from_seconds(315_360_001);
const LONGEST_TEXT: usize = 100;
/// librrd's offsets are C ints.
const MOST_DIGITS: usize = 10;

const DATE_FORMATS: [&str; 5] = ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%Y/%m/%d"];
const TIME_FORMATS: [&str; 2] = ["%H:%M:%S", "%H:%M"];

/// Why a start and an end make no range.
#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum RangeError {
    #[error(
        "cannot read the time {0:?}; try `-2days`, `end-3weeks`, `noon yesterday`, \
         `2025-10-09T14:00`, `9.10.2025 14:00`, `2025W41` or `1760000000`"
    )]
    Unreadable(String),
    #[error("the start must be before the end, and only one of them can refer to the other")]
    Backwards,
    #[error("times must lie between 1980 and 2100")]
    OutOfBounds,
}

/// The stretch of time that a graph or an export covers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Range {
    pub start: Epoch,
    pub end: Epoch,
}

impl Range {
    /// The `seconds` before `end`, as far back as librrd can go.
    pub fn until(end: Epoch, seconds: i64) -> Self {
        Self {
            start: (end - seconds).max(EARLIEST),
            end,
        }
    }

    /// Without a start it is `default_seconds` long. Without an end it ends now.
    pub fn parse(
        start: Option<&str>,
        end: Option<&str>,
        default_seconds: i64,
    ) -> Result<Self, RangeError> {
        Self::parse_in(&TimeZone::system(), start, end, default_seconds)
    }

    /// The same with dates in this zone. librrd reads words such as `noon` in the system's.
    pub fn parse_in(
        zone: &TimeZone,
        start: Option<&str>,
        end: Option<&str>,
        default_seconds: i64,
    ) -> Result<Self, RangeError> {
        let default_start = format!("end-{default_seconds}s");
        let start = start.unwrap_or(&default_start);
        let end = end.unwrap_or("now");
        Self::parse_at(start, end, Epoch::now(), zone)
    }

    fn parse_at(start: &str, end: &str, now: Epoch, zone: &TimeZone) -> Result<Self, RangeError> {
        let start = for_librrd(start, now, zone)?;
        let mut end = for_librrd(end, now, zone)?;

        // librrd reads a clock of its own, which may show another second than the one that a start
        // such as `-14400` was counted from.
        let is_start_fixed = start.bytes().all(|byte| byte.is_ascii_digit());
        if is_start_fixed && end == "now" {
            end = now.to_string();
        }

        let (start, end) = librrd::parse_times(&start, &end).map_err(|_| RangeError::Backwards)?;
        if start >= end {
            return Err(RangeError::Backwards);
        }
        require_in_bounds(end)?;
        Ok(Self::until(end, end - start))
    }

    /// Its length.
    pub fn seconds(self) -> i64 {
        self.end - self.start
    }

    /// The options that tell it to librrd.
    pub fn arguments(self) -> [String; 2] {
        [
            format!("--start={}", self.start),
            format!("--end={}", self.end),
        ]
    }
}

/// Whether a bare `m` in this time is read as months, as rrdtool does up to `5m`.
pub fn reads_m_as_months(text: &str) -> bool {
    let mut in_minutes = String::new();
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        let follows_number = in_minutes
            .trim_end()
            .ends_with(|c: char| c.is_ascii_digit());
        let ends_word = !characters.peek().is_some_and(char::is_ascii_alphabetic);

        in_minutes.push(character);
        if matches!(character, 'm' | 'M') && follows_number && ends_word {
            in_minutes += "in";
        }
    }

    let length = |text: &str| {
        let (start, end) = librrd::parse_times(text, "now")
            .or(librrd::parse_times("now", text))
            .ok()?;
        Some(end - start)
    };
    // librrd reads the clock for each, so they may be a second apart in any case.
    is_read_by_librrd(text)
        && length(text)
            .zip(length(&in_minutes))
            .is_some_and(|(a, b)| a.abs_diff(b) > 60)
}

fn require_in_bounds(time: Epoch) -> Result<(), RangeError> {
    if time < EARLIEST || time > Epoch::YEAR_2100 {
        return Err(RangeError::OutOfBounds);
    }
    Ok(())
}

/// Spells a time so that librrd reads it: rewrites the forms that it lacks, and checks the others.
fn for_librrd(original: &str, now: Epoch, zone: &TimeZone) -> Result<String, RangeError> {
    let unreadable = || RangeError::Unreadable(original.chars().take(LONGEST_TEXT).collect());
    let text = original.trim();
    if text.len() > LONGEST_TEXT {
        return Err(unreadable());
    }

    if let Some(time) = absolute(text, now, zone) {
        require_in_bounds(time)?;
        return Ok(time.to_string());
    }

    let text = rewrite_phrase(text.to_lowercase());
    if !is_read_by_librrd(&text) {
        return Err(unreadable());
    }
    Ok(text)
}

/// Rewrites `2 hours ago`, `last week` and a bare `yesterday`. Other text stays as it is.
fn rewrite_phrase(text: String) -> String {
    if let Some(length) = text.strip_suffix(" ago") {
        format!("-{length}")
    } else if let Some(unit) = text.strip_prefix("last ") {
        format!("-1{unit}")
    } else if matches!(text.as_str(), "yesterday" | "today" | "tomorrow") {
        format!("00:00 {text}")
    } else {
        text
    }
}

/// Whether librrd takes `text` as a start or as an end.
fn is_read_by_librrd(text: &str) -> bool {
    // librrd reads past the end of a text that is not ASCII.
    if text.is_empty() || !text.is_ascii() {
        return false;
    }

    let mut numbers = text.split(|c: char| !c.is_ascii_digit());
    if numbers.any(|digits| digits.len() > MOST_DIGITS) {
        return false;
    }

    librrd::parse_times(text, "now").is_ok() || librrd::parse_times("now", text).is_ok()
}

/// Reads the forms that need no librrd: seconds since 1970, seconds before `now`, and dates.
fn absolute(text: &str, now: Epoch, zone: &TimeZone) -> Option<Epoch> {
    let number = text.strip_prefix('@').unwrap_or(text);
    if let Ok(seconds) = number.parse::<i64>() {
        if seconds < 0 {
            return Some(now + seconds);
        }

        let is_compact_date = text.len() == 8 && (text.starts_with("19") || text.starts_with("20"));
        let is_offset = text.starts_with('+');
        if !is_compact_date && !is_offset {
            return Some(Epoch::from_seconds(seconds));
        }
    }

    if let Ok(timestamp) = text.parse::<Timestamp>() {
        return Some(Epoch::from_seconds(timestamp.as_second()));
    }

    let zoned = local(text)?.to_zoned_datetime(zone.clone()).ok()?;
    Some(Epoch::from_seconds(zoned.timestamp().as_second()))
}

/// Reads a date without a time zone.
fn local(text: &str) -> Option<DateTime> {
    // A year of two digits is librrd's to read.
    let has_full_year = |time: &DateTime| time.year() >= 1900;

    if let Ok(time) = text.parse::<DateTime>()
        && has_full_year(&time)
    {
        return Some(time);
    }

    for date_format in DATE_FORMATS {
        if let Some(time) = date_and_time(text, date_format)
            && has_full_year(&time)
        {
            return Some(time);
        }
    }

    week(text).filter(has_full_year)
}

/// Reads a date in this format, with a time of day or else at midnight.
fn date_and_time(text: &str, date_format: &str) -> Option<DateTime> {
    for time_format in TIME_FORMATS {
        if let Ok(time) = DateTime::strptime(format!("{date_format} {time_format}"), text) {
            return Some(time);
        }
    }

    let date = Date::strptime(date_format, text).ok()?;
    Some(date.into())
}

/// Reads `2009W04`, `2009-W04` and `2009-W04-3`.
fn week(text: &str) -> Option<DateTime> {
    let compact = text.replace('-', "");
    let (year, rest) = compact.split_once('W')?;
    let (week, day) = rest.split_at_checked(2)?;

    let weekday = if day.is_empty() {
        Weekday::Monday
    } else {
        Weekday::from_monday_one_offset(day.parse().ok()?).ok()?
    };
    let date = ISOWeekDate::new(year.parse().ok()?, week.parse().ok()?, weekday).ok()?;
    Some(date.date().into())
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;
    use proptest::prelude::*;

    use super::*;

    /// Up to six pieces of a time, or of anything else.
    const ANY_TEXT: &str = "(now|end|noon|day|y|W|T| |[-+:./]|[0-9]{1,12}|\\PC){1,6}";

    fn start(text: &str) -> i64 {
        match Range::parse(Some(text), None, 0) {
            Ok(range) => range.start.seconds(),
            Err(error) => panic!("{error}"),
        }
    }

    #[test]
    fn reads_dates_in_local_time() {
        for (text, time) in [
            ("2009W04", date(2009, 1, 19).at(0, 0, 0, 0)),
            ("1.5.2009", date(2009, 5, 1).at(0, 0, 0, 0)),
            ("5/1/2024 10:00", date(2024, 5, 1).at(10, 0, 0, 0)),
            ("2011102322:50:00", date(2011, 10, 23).at(22, 50, 0, 0)),
            ("20251009 14:00", date(2025, 10, 9).at(14, 0, 0, 0)),
            ("20251009", date(2025, 10, 9).at(0, 0, 0, 0)),
            ("2025-10-09T14:00:30", date(2025, 10, 9).at(14, 0, 30, 0)),
            ("noon 9.10.2025", date(2025, 10, 9).at(12, 0, 0, 0)),
        ] {
            let zoned = time.to_zoned_datetime(TimeZone::system()).unwrap();

            assert_eq!(start(text), zoned.timestamp().as_second(), "{text}");
        }

        assert_eq!(start("2025-10-09T08:53:20Z"), 1_760_000_000);
        assert_eq!(start("2025-10-09T10:53:20+02:00"), 1_760_000_000);
    }

    #[test]
    fn reads_offsets() {
        let length = |start, end| Range::parse(start, end, 60).unwrap().seconds();

        assert_eq!(length(Some("end-3hours"), Some("1760000000")), 10800);
        assert_eq!(length(Some("1760000000"), Some("start+90min")), 5400);
        assert_eq!(length(None, Some("noon yesterday")), 60);
        assert_eq!(start("yesterday"), start("00:00 yesterday"));

        for text in ["-2 hours", "2 hours ago", "-7200", "now-2h"] {
            let difference = start(text) + 7200 - Epoch::now().seconds();

            assert!(difference.abs() < 60, "{text}");
        }
    }

    #[test]
    fn seconds_back_and_now_count_from_one_reading_of_the_clock() {
        let now = Epoch::from_seconds(1_760_000_000);

        assert_eq!(
            Range::parse_at("-14400", "now", now, &TimeZone::UTC),
            Ok(Range {
                start: now - 14400,
                end: now
            })
        );
        assert_eq!(
            Range::parse_at("-14400", "-60", now, &TimeZone::UTC),
            Ok(Range {
                start: now - 14400,
                end: now - 60
            })
        );
    }

    #[test]
    fn a_bare_m_is_pointed_out_only_where_it_means_months() {
        for text in ["-5m", "end-1m", "now - 2 m", "start+3m"] {
            assert!(reads_m_as_months(text), "{text}");
        }
        for text in ["-10m", "-5min", "-5months", "3pm", "5 mar 2025", "ü5m"] {
            assert!(!reads_m_as_months(text), "{text}");
        }
    }

    #[test]
    fn names_what_is_wrong() {
        assert_eq!(
            Range::parse(Some("soon"), None, 60),
            Err(RangeError::Unreadable("soon".into()))
        );
        assert_eq!(
            Range::parse(Some("-1h"), Some("-2h"), 60),
            Err(RangeError::Backwards)
        );
        assert_eq!(
            Range::parse(None, Some("99999999999"), 60),
            Err(RangeError::OutOfBounds)
        );
        assert_eq!(
            Range::parse(Some("1979-12-01"), Some("2000-01-01"), 60),
            Err(RangeError::OutOfBounds)
        );
    }

    proptest! {
        #[test]
        fn any_text_gives_a_sound_range_or_an_error(text in ANY_TEXT) {
            if let Ok(range) = Range::parse(Some(&text), None, 60) {
                prop_assert!(EARLIEST <= range.start);
                prop_assert!(range.start < range.end);
            }
        }
    }
}
