//! Times and intervals as Graphite spells them: `-6h`, `now`, `1760000000`, `04:00_20260110`,
//! `noon yesterday`.

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;
use jiff::{ToSpan, ZonedDateTime};

use crate::base::epoch::Epoch;

pub const MINUTE: i64 = 60;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

const LONGEST_OFFSET: i64 = 1000 * 365 * DAY;
/// In bytes. An interval becomes a part of each series' tags.
const LONGEST_SPELLING: usize = 64;

/// A unit is any word that starts so.
const UNITS: [(&str, i64); 7] = [
    ("s", 1),
    ("min", MINUTE),
    ("h", HOUR),
    ("d", DAY),
    ("w", 7 * DAY),
    ("mon", 30 * DAY),
    ("y", 365 * DAY),
];
const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];
const WEEKDAYS: [&str; 7] = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"];
const NAMED_HOURS: [(&str, i8); 3] = [("midnight", 0), ("noon", 12), ("teatime", 16)];

/// The seconds of an offset such as `5min` or `-1d12h`.
pub fn parse_offset(text: &str) -> Option<i64> {
    if text.len() > LONGEST_SPELLING {
        return None;
    }

    let sign = if text.starts_with('-') { -1 } else { 1 };
    let mut rest = text.strip_prefix(['-', '+']).unwrap_or(text);
    let mut seconds: i64 = 0;
    loop {
        let (digits, after_digits) = split_while(rest, |c| c.is_ascii_digit());
        let (unit, after_unit) = split_while(after_digits, |c| c.is_ascii_alphabetic());
        let (_, length) = UNITS.iter().find(|(start, _)| unit.starts_with(start))?;

        let count: i64 = digits.parse().ok()?;
        seconds = seconds.checked_add(count.checked_mul(*length)?)?;
        rest = after_unit;

        if rest.is_empty() {
            return (seconds <= LONGEST_OFFSET).then_some(sign * seconds);
        }
    }
}

/// A time before 1970 counts as the start of that year. `None` for one after 2099, which is
/// surely in milliseconds.
pub fn parse_time(text: &str, now: Epoch, zone: &TimeZone) -> Option<Epoch> {
    let text = text.to_ascii_lowercase().replace(['_', ',', ' '], "");
    let (reference, offset) = split_while(&text, |c| c != '+' && c != '-');

    let mut time = match reference {
        "" | "now" => now,
        _ if is_digits(reference) && compact_date(reference).is_none() => reference.parse().ok()?,
        _ => civil_time(reference, &now.in_zone(zone)?)?,
    };
    if !offset.is_empty() {
        time = time + parse_offset(offset)?;
    }

    (time < Epoch::YEAR_2100).then_some(time.max(Epoch::ZERO))
}

/// A time of day, a day, or the one before the other.
fn civil_time(text: &str, now: &ZonedDateTime) -> Option<Epoch> {
    let (time, day) = split_time_of_day(text)?;
    let civil = parse_day(day, now.date())?.to_datetime(time);

    let zoned = civil.to_zoned_datetime(now.time_zone().clone()).ok()?;
    Some(Epoch::from_seconds(zoned.timestamp().as_second()))
}

/// Midnight, unless the text starts with a time of day.
fn split_time_of_day(text: &str) -> Option<(Time, &str)> {
    for (name, hour) in NAMED_HOURS {
        if let Some(rest) = text.strip_prefix(name) {
            return Some((Time::new(hour, 0, 0, 0).ok()?, rest));
        }
    }

    let (hours, mut rest) = split_while(text, |c| c.is_ascii_digit());
    let mut minutes = "0";
    if let Some(after_colon) = rest.strip_prefix(':') {
        (minutes, rest) = after_colon.split_at_checked(2)?;
    } else if !rest.starts_with("am") && !rest.starts_with("pm") {
        return Some((Time::midnight(), text));
    }

    let mut hour: i8 = hours.parse().ok()?;
    for (half, first_hour) in [("am", 0), ("pm", 12)] {
        if let Some(after_half) = rest.strip_prefix(half) {
            hour = first_hour + hour % 12;
            rest = after_half;
        }
    }
    Some((Time::new(hour, minutes.parse().ok()?, 0, 0).ok()?, rest))
}

fn parse_day(text: &str, today: Date) -> Option<Date> {
    match text {
        "" | "today" => return Some(today),
        "yesterday" => return today.yesterday().ok(),
        "tomorrow" => return today.tomorrow().ok(),
        _ => {}
    }

    if let Some(month) = MONTHS.iter().position(|name| text.starts_with(name)) {
        let (_, day) = split_while(text, |c| c.is_ascii_alphabetic());
        return Date::new(today.year(), month as i8 + 1, day.parse().ok()?).ok();
    }
    if let Some(weekday) = WEEKDAYS.iter().position(|name| text.starts_with(name)) {
        let days_ago = (today.weekday().to_sunday_zero_offset() - weekday as i8).rem_euclid(7);
        return today.checked_sub(days_ago.days()).ok();
    }
    compact_date(text).or_else(|| slashed_date(text))
}

/// `20260110`
fn compact_date(text: &str) -> Option<Date> {
    if text.len() != 8 || !is_digits(text) || text < "1901" {
        return None;
    }
    Date::strptime("%Y%m%d", text).ok()
}

/// `01/10/26` or `01/10/2026`, with the month first.
fn slashed_date(text: &str) -> Option<Date> {
    let [month, day, year] = text.split('/').collect::<Vec<_>>()[..] else {
        return None;
    };

    let year = match year.parse().ok()? {
        short @ 0..70 => short + 2000,
        short @ 70..100 => short + 1900,
        whole => whole,
    };
    Date::new(year, month.parse().ok()?, day.parse().ok()?).ok()
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn split_while(text: &str, is_taken: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !is_taken(c)).unwrap_or(text.len()))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Saturday, 2026-01-10 15:30 in the zone.
    const NOW: Epoch = Epoch::from_seconds(1_768_055_400);

    fn parsed(text: &str) -> Option<String> {
        let zone = TimeZone::fixed(jiff::tz::offset(1));
        let time = parse_time(text, NOW, &zone)?.in_zone(&zone)?;
        Some(time.strftime("%F %R").to_string())
    }

    #[test]
    fn each_form_of_a_time_is_read() {
        for (text, expected) in [
            ("now", "2026-01-10 15:30"),
            ("1768055460", "2026-01-10 15:31"),
            ("-5min", "2026-01-10 15:25"),
            ("now-1d12hours", "2026-01-09 03:30"),
            ("-1mon", "2025-12-11 15:30"),
            ("-100y", "1970-01-01 01:00"),
            ("20251224", "2025-12-24 00:00"),
            ("04:05_20251224", "2025-12-24 04:05"),
            ("6pm 12/24/25", "2025-12-24 18:00"),
            ("12:30pm", "2026-01-10 12:30"),
            ("noon yesterday+1h", "2026-01-09 13:00"),
            ("Monday", "2026-01-05 00:00"),
            ("january 3", "2026-01-03 00:00"),
        ] {
            assert_eq!(parsed(text).as_deref(), Some(expected), "{text}");
        }
    }

    #[test]
    fn what_is_no_time_is_refused() {
        for text in [
            "-5m",
            "-5",
            "-",
            "soon",
            "25:00",
            "1768055460000",
            "2026-01-10",
            "13/13/13",
        ] {
            assert_eq!(parsed(text), None, "{text}");
        }
    }

    proptest! {
        #[test]
        fn any_time_that_is_read_is_in_range(
            text in "(now|noon|mon|jan|am|pm|min|y|[0-9]{1,19}|[-+:/_ ]|\\PC){0,6}",
        ) {
            if let Some(time) = parse_time(&text, NOW, &TimeZone::UTC) {
                prop_assert!((Epoch::ZERO..Epoch::YEAR_2100).contains(&time));
            }
        }
    }
}
