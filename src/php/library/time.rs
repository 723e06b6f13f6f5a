//! Functions of dates and times.

use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, ZonedDateTime};

use super::{Builtin, Invocation, builtin};
use crate::php::{Array, Bytes, Evaluated, Halt, Value, meter};

const DATE_FORMATS: [&str; 5] = ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%Y/%m/%d"];
/// Longer texts are no times, and longer formats could ask for gigabytes of padding.
const LONGEST_TEXT: usize = 1000;

pub const FUNCTIONS: &[Builtin] = &[
    builtin("time", |_| Ok(Timestamp::now().as_second().into())),
    builtin("microtime", |call| {
        let now = Timestamp::now();
        if call.flag(0) {
            return Ok(now.as_duration().as_secs_f64().into());
        }
        Ok(format!("0.{:06}00 {}", now.subsec_microsecond(), now.as_second()).into())
    }),
    builtin("date", |call| {
        Ok(spell(&call.text(0)?, &moment(call, 1, zone(call))?).into())
    }),
    builtin("gmdate", |call| {
        Ok(spell(&call.text(0)?, &moment(call, 1, TimeZone::UTC)?).into())
    }),
    builtin("strftime", |call| {
        let format = short_text(call)?;
        Ok(Value::or_false(
            strtime::format(format, &moment(call, 1, zone(call))?).ok(),
        ))
    }),
    builtin("getdate", getdate),
    builtin("checkdate", |call| {
        let text = format!(
            "{:04}-{:02}-{:02}",
            call.int(2)?,
            call.int(0)?,
            call.int(1)?
        );
        Ok(text.parse::<Date>().is_ok().into())
    }),
    builtin("mktime", |call| mktime(call, zone(call))),
    builtin("gmmktime", |call| mktime(call, TimeZone::UTC)),
    builtin("strtotime", |call| {
        let time = read(
            &short_text(call)?.to_lowercase(),
            moment(call, 1, zone(call))?,
        );
        Ok(Value::or_false(
            time.map(|time| time.timestamp().as_second()),
        ))
    }),
    builtin("date_default_timezone_get", |call| {
        Ok(zone(call).iana_name().unwrap_or("UTC").into())
    }),
    builtin("date_default_timezone_set", |call| {
        let Ok(zone) = TimeZone::get(&short_text(call)?) else {
            return Ok(Value::FALSE);
        };
        call.interpreter.library.time_zone = Some(zone);
        Ok(Value::TRUE)
    }),
];

/// PHP's `date`, in the machine's zone.
pub fn date(format: &[u8], seconds: i64) -> Bytes {
    let time = Timestamp::from_second(seconds).unwrap_or_default();
    spell(format, &time.to_zoned_datetime(TimeZone::system()))
}

fn zone(call: &Invocation) -> TimeZone {
    let chosen = call.interpreter.library.time_zone.clone();
    chosen.unwrap_or_else(TimeZone::system)
}

fn short_text(call: &Invocation) -> Evaluated<String> {
    let text = call.text(0)?;
    if text.len() > LONGEST_TEXT {
        return Err(Halt::WrongType);
    }
    Ok(text.decoded())
}

/// The time in the argument at `position`, or else now.
fn moment(call: &Invocation, position: usize, zone: TimeZone) -> Evaluated<ZonedDateTime> {
    let seconds = call.int_or(position, Timestamp::now().as_second())?;
    let time = Timestamp::from_second(seconds).map_err(|_| Halt::WrongType)?;
    Ok(time.to_zoned_datetime(zone))
}

fn spell(format: &[u8], time: &ZonedDateTime) -> Bytes {
    let mut text = Bytes::default();
    let mut letters = format.iter();

    while let Some(letter) = letters.next()
        && meter::step().is_ok()
    {
        match spell_letter(*letter, time) {
            Some(part) => text.append(part.as_bytes()),
            None if *letter == b'\\' => text.append(&[*letters.next().unwrap_or(letter)]),
            None => text.append(&[*letter]),
        }
    }
    text
}

fn spell_letter(letter: u8, time: &ZonedDateTime) -> Option<String> {
    let directive = match letter {
        b'd' => "%d",
        b'j' => "%-d",
        b'D' => "%a",
        b'l' => "%A",
        b'N' => "%u",
        b'w' => "%w",
        b'W' => "%V",
        b'm' => "%m",
        b'n' => "%-m",
        b'M' => "%b",
        b'F' => "%B",
        b'y' => "%y",
        b'Y' => "%Y",
        b'o' => "%G",
        b'a' => "%P",
        b'A' => "%p",
        b'g' => "%-I",
        b'G' => "%-H",
        b'h' => "%I",
        b'H' => "%H",
        b'i' => "%M",
        b's' => "%S",
        b'U' => "%s",
        b'e' => "%Q",
        b'T' => "%Z",
        b'O' => "%z",
        b'P' => "%:z",
        b'c' => "%Y-%m-%dT%H:%M:%S%:z",
        b'r' => "%a, %d %b %Y %H:%M:%S %z",
        b'z' => return Some((time.day_of_year() - 1).to_string()),
        b't' => return Some(time.days_in_month().to_string()),
        b'L' => return Some(u8::from(time.in_leap_year()).to_string()),
        b'Z' => return Some(time.offset().seconds().to_string()),
        b'S' => match time.day() {
            1 | 21 | 31 => "st",
            2 | 22 => "nd",
            3 | 23 => "rd",
            _ => "th",
        },
        _ => return None,
    };
    strtime::format(directive, time).ok()
}

fn getdate(call: &mut Invocation) -> Evaluated {
    /// Each key, and its letter in a format of `date`.
    const PARTS: [(&str, u8); 11] = [
        ("seconds", b's'),
        ("minutes", b'i'),
        ("hours", b'G'),
        ("mday", b'j'),
        ("wday", b'w'),
        ("mon", b'n'),
        ("year", b'Y'),
        ("yday", b'z'),
        ("weekday", b'l'),
        ("month", b'F'),
        ("0", b'U'),
    ];

    let time = moment(call, 0, zone(call))?;

    let mut parts = Array::default();
    for (key, letter) in PARTS {
        let text = spell_letter(letter, &time).unwrap_or_default();
        parts.set(key, text.parse().map_or(text.into(), Value::Int));
    }
    Ok(parts.into())
}

/// Its arguments are hour, minute, second, month, day and year. Each may overflow into the next.
fn mktime(call: &Invocation, zone: TimeZone) -> Evaluated {
    let now = Timestamp::now().to_zoned_datetime(zone.clone());
    let hours = call.int_or(0, now.hour().into())?;
    let minutes = call.int_or(1, now.minute().into())?;
    let seconds = call.int_or(2, now.second().into())?;
    let month = call.int_or(3, now.month().into())?;
    let day = call.int_or(4, now.day().into())?;
    let year = call.int_or(5, now.year().into())?;

    let build = || {
        let mut time = DateTime::from(Date::new(year.try_into().ok()?, 1, 1).ok()?);
        time = shifted(time, month.checked_sub(1)?, "month")?;
        time = shifted(time, day.checked_sub(1)?, "day")?;
        for (count, unit) in [(hours, "hour"), (minutes, "minute"), (seconds, "second")] {
            time = shifted(time, count, unit)?;
        }
        Some(zone.to_timestamp(time).ok()?.as_second())
    };
    Ok(Value::or_false(build()))
}

/// A day that its new month lacks overflows into the next.
fn shifted(time: DateTime, count: i64, unit: &str) -> Option<DateTime> {
    let span = match unit.strip_suffix('s').unwrap_or(unit) {
        "sec" | "second" => Span::new().try_seconds(count),
        "min" | "minute" => Span::new().try_minutes(count),
        "hour" => Span::new().try_hours(count),
        "day" => Span::new().try_days(count),
        "week" => Span::new().try_weeks(count),
        "year" => return shifted(time, count.checked_mul(12)?, "month"),
        "month" => {
            let months = Span::new().try_months(count).ok()?;
            let first = time.first_of_month().checked_add(months).ok()?;
            return shifted(first, i64::from(time.day()) - 1, "day");
        }
        _ => return None,
    };
    time.checked_add(span.ok()?).ok()
}

/// The forms of `strtotime` that templates use: dates, times of day, `today` and the like, and
/// distances such as `-1 month`, `last week` and `2 days ago`.
fn read(text: &str, base: ZonedDateTime) -> Option<ZonedDateTime> {
    if let Some(seconds) = text.strip_prefix('@') {
        let time = Timestamp::from_second(seconds.parse().ok()?).ok()?;
        return Some(time.to_zoned_datetime(base.time_zone().clone()));
    }
    if let Ok(time) = text.parse::<Timestamp>() {
        return Some(time.to_zoned_datetime(base.time_zone().clone()));
    }

    let text = text.replace("+ ", "+").replace("- ", "-");
    let sign = if text.ends_with(" ago") { -1 } else { 1 };
    let mut words = text.trim_end_matches(" ago").split_whitespace().peekable();
    words.peek()?;

    let mut time = base.datetime();
    while let Some(word) = words.next() {
        if let Some(fixed) = fixed_by(word, time) {
            time = fixed;
            continue;
        }

        let (count, unit) = count_and_unit(word)?;
        let unit = if unit.is_empty() { words.next()? } else { unit };
        time = shifted(time, count.checked_mul(sign)?, unit)?;
    }
    base.time_zone().to_zoned_datetime(time).ok()
}

/// What a word that names a day or a time of day makes of `time`.
fn fixed_by(word: &str, time: DateTime) -> Option<DateTime> {
    let midnight = time.start_of_day();

    match word {
        "now" => Some(time),
        "today" | "midnight" => Some(midnight),
        "noon" => shifted(midnight, 12, "hour"),
        "yesterday" => shifted(midnight, -1, "day"),
        "tomorrow" => shifted(midnight, 1, "day"),
        _ if word.contains(':') => {
            let on_that_day = word.parse().map(|clock| time.date().to_datetime(clock));
            word.parse().or(on_that_day).ok()
        }
        _ => {
            let mut dates = DATE_FORMATS
                .iter()
                .map(|format| Date::strptime(format, word));
            dates.find_map(Result::ok).map(DateTime::from)
        }
    }
}

/// Splits a word such as `-1month`. The unit is empty if it is the next word.
fn count_and_unit(word: &str) -> Option<(i64, &str)> {
    match word {
        "last" | "previous" => Some((-1, "")),
        "this" => Some((0, "")),
        "next" => Some((1, "")),
        _ => {
            let (count, unit) = word.split_at(word.find(char::is_alphabetic).unwrap_or(word.len()));
            Some((count.parse().ok()?, unit))
        }
    }
}
