//! Ranges of time, from what people type.

use jiff::civil::{Date, DateTime, ISOWeekDate, Weekday};
use jiff::tz::TimeZone;

use crate::base::epoch::Epoch;
use crate::rrd::librrd;

/// librrd knows no time before 1980.
const EARLIEST: Epoch = Epoch::from_seconds(315_360_000);
const LATEST: Epoch = Epoch::from_seconds(4_102_444_800);
const LONGEST_TEXT: usize = 100;

#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum RangeError {
    #[error(
        "cannot read the time {0:?}; try `-2days`, `end-3weeks`, `noon yesterday`, `2025-10-09T14:00`, \
         `9.10.2025 14:00`, `2025W41` or `1760000000`"
    )]
    Unreadable(String),
    #[error("the start must be before the end, and only one of them can refer to the other")]
    Backwards,
    #[error("times must lie between 1980 and 2100")]
    OutOfBounds,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
pub struct Range {
    pub start: Epoch,
    pub end: Epoch,
}

impl Range {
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
        let default_start = format!("end-{default_seconds}s");
        Self::parse_at(
            start.unwrap_or(&default_start),
            end.unwrap_or("now"),
            Epoch::now(),
        )
    }

    fn parse_at(start: &str, end: &str, now: Epoch) -> Result<Self, RangeError> {
        let start = at_style(start, now)?;
        let mut end = at_style(end, now)?;

        // librrd reads a clock of its own, which may show another second than the one that a start
        // such as `-14400` was counted from.
        let is_start_fixed = start.bytes().all(|byte| byte.is_ascii_digit());
        if is_start_fixed && end == "now" {
            end = now.to_string();
        }

        let (start, end) = librrd::parse_times(&start, &end).map_err(|_| RangeError::Backwards)?;
        match Self::until(end, end - start) {
            _ if start >= end => Err(RangeError::Backwards),
            range if range.end <= EARLIEST || range.end > LATEST => Err(RangeError::OutOfBounds),
            range => Ok(range),
        }
    }

    pub fn seconds(self) -> i64 {
        self.end - self.start
    }

    pub fn arguments(self) -> [String; 2] {
        [
            format!("--start={}", self.start),
            format!("--end={}", self.end),
        ]
    }
}

/// Rewrites the forms that librrd lacks, and checks the others.
fn at_style(original: &str, now: Epoch) -> Result<String, RangeError> {
    let unreadable = || RangeError::Unreadable(original.chars().take(LONGEST_TEXT).collect());
    let text = Some(original.trim())
        .filter(|text| text.len() <= LONGEST_TEXT)
        .ok_or_else(unreadable)?;
    if let Some(epoch) = absolute(text, now) {
        return if epoch <= EARLIEST || epoch > LATEST {
            Err(RangeError::OutOfBounds)
        } else {
            Ok(epoch.to_string())
        };
    }
    let lower = text.to_lowercase();
    let text = match (lower.strip_suffix(" ago"), lower.strip_prefix("last ")) {
        (Some(length), _) => format!("-{length}"),
        (_, Some(unit)) => format!("-1{unit}"),
        _ if ["yesterday", "today", "tomorrow"].contains(&lower.as_str()) => {
            format!("00:00 {lower}")
        }
        _ => lower,
    };
    // librrd's offsets are C ints, and it reads past the end of a text that is not ASCII.
    let has_huge_number = text
        .split(|c: char| !c.is_ascii_digit())
        .any(|digits| digits.len() > 10);
    let is_readable =
        || librrd::parse_times(&text, "now").is_ok() || librrd::parse_times("now", &text).is_ok();
    (text.is_ascii() && !text.is_empty() && !has_huge_number && is_readable())
        .then(|| text.clone())
        .ok_or_else(unreadable)
}

fn absolute(text: &str, now: Epoch) -> Option<Epoch> {
    let is_compact_date = text.len() == 8 && (text.starts_with("19") || text.starts_with("20"));
    match text.strip_prefix('@').unwrap_or(text).parse::<i64>() {
        Ok(seconds @ ..0) => Some(now + seconds),
        Ok(epoch) if !is_compact_date && !text.starts_with('+') => Some(Epoch::from_seconds(epoch)),
        _ => match text.parse::<jiff::Timestamp>() {
            Ok(timestamp) => Some(Epoch::from_seconds(timestamp.as_second())),
            Err(_) => Some(Epoch::from_seconds(
                local(text)?
                    .to_zoned_datetime(TimeZone::system())
                    .ok()?
                    .timestamp()
                    .as_second(),
            )),
        },
    }
}

fn local(text: &str) -> Option<DateTime> {
    const DATES: [&str; 5] = ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%Y/%m/%d"];
    let with_time = |date: &str| {
        let read = |time: &str| DateTime::strptime(format!("{date}{time}"), text).ok();
        let at_midnight = || Date::strptime(date, text).ok().map(DateTime::from);
        [" %H:%M:%S", " %H:%M"]
            .into_iter()
            .find_map(read)
            .or_else(at_midnight)
    };
    // A year of two digits is librrd's to read.
    let mut known = text
        .parse()
        .ok()
        .into_iter()
        .chain(DATES.into_iter().filter_map(with_time))
        .chain(week(text));
    known.find(|time: &DateTime| time.year() >= 1900)
}

/// `2009W04`, `2009-W04` and `2009-W04-3`.
fn week(text: &str) -> Option<DateTime> {
    let compact = text.replace('-', "");
    let (year, rest) = compact.split_once('W')?;
    let (week, day) = rest.split_at_checked(2)?;
    let day =
        Weekday::from_monday_one_offset(if day.is_empty() { 1 } else { day.parse().ok()? }).ok()?;
    Some(
        ISOWeekDate::new(year.parse().ok()?, week.parse().ok()?, day)
            .ok()?
            .date()
            .into(),
    )
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;
    use proptest::prelude::*;

    use super::*;

    fn start(text: &str) -> i64 {
        Range::parse(Some(text), None, 0)
            .unwrap_or_else(|error| panic!("{error}"))
            .start
            .seconds()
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
            assert_eq!(
                start(text),
                time.to_zoned_datetime(TimeZone::system())
                    .unwrap()
                    .timestamp()
                    .as_second(),
                "{text}"
            );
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
            assert!(
                (start(text) + 7200 - Epoch::now().seconds()).abs() < 60,
                "{text}"
            );
        }
    }

    #[test]
    fn seconds_back_and_now_count_from_one_reading_of_the_clock() {
        let now = Epoch::from_seconds(1_760_000_000);
        assert_eq!(
            Range::parse_at("-14400", "now", now),
            Ok(Range {
                start: now - 14400,
                end: now
            })
        );
        assert_eq!(
            Range::parse_at("-14400", "-60", now),
            Ok(Range {
                start: now - 14400,
                end: now - 60
            })
        );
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
        fn any_text_gives_a_sound_range_or_an_error(text in "(now|end|noon|day|y|W|T| |[-+:./]|[0-9]{1,12}|\\PC){1,6}") {
            if let Ok(range) = Range::parse(Some(&text), None, 60) {
                prop_assert!(EARLIEST <= range.start && range.start < range.end);
            }
        }
    }
}
