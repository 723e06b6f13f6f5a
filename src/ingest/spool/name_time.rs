//! The time that cores and admins put into the name of a spool file.

use std::ffi::OsStr;

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use crate::base::epoch::Epoch;

/// The second, and a number that orders the files of one second.
pub type NameTime = (Epoch, u64);

/// The first time with ten digits, in 2001.
const EARLIEST: Epoch = Epoch::from_seconds(1_000_000_000);
/// A number that would be more seconds ahead is no time.
const MOST_AHEAD: i64 = 86400;

const EPOCH_DIGITS: usize = 10;
const DIGITS_TO_THE_MINUTE: usize = 12;
const DIGITS_TO_THE_SECOND: usize = 14;

/// Finds the time in a name. If several numbers could be it, the latest wins: an id that looks
/// like a time tends to be small.
pub fn read(name: &OsStr) -> Option<NameTime> {
    let name = name.to_string_lossy();
    let without_pid = match name.rsplit_once("-PID-") {
        Some((before, _)) => before,
        None => &name,
    };
    let runs: Vec<&str> = without_pid
        .split(|c: char| !c.is_ascii_digit())
        .filter(|run| !run.is_empty())
        .collect();

    let plausible = EARLIEST..=Epoch::now() + MOST_AHEAD;
    let mut latest = None;
    for start in 0..runs.len() {
        for candidate in [epoch(&runs[start..]), date(&runs[start..])] {
            if candidate.is_some_and(|(second, _)| plausible.contains(&second)) {
                latest = latest.max(candidate);
            }
        }
    }
    latest
}

/// Reads runs of digits as `1760000000`, which may go on with a fraction or a counter.
fn epoch(runs: &[&str]) -> Option<NameTime> {
    let (seconds, fraction) = runs[0].split_at_checked(EPOCH_DIGITS)?;
    let following = if fraction.is_empty() {
        runs.get(1).copied()
    } else {
        Some(fraction)
    };

    Some((seconds.parse().ok()?, number(following)))
}

/// Reads runs of digits as year, month, day, hour, minute and perhaps second, in local time.
fn date(runs: &[&str]) -> Option<NameTime> {
    let starts_with_year = runs[0].starts_with("20") && runs[0].len() >= 4;
    if !starts_with_year {
        return None;
    }

    let mut digits = String::new();
    let mut rest = runs;
    while let [run, later @ ..] = rest
        && digits.len() + run.len() <= DIGITS_TO_THE_SECOND
    {
        digits += run;
        rest = later;
    }

    let format = match digits.len() {
        DIGITS_TO_THE_MINUTE => "%Y%m%d%H%M",
        DIGITS_TO_THE_SECOND => "%Y%m%d%H%M%S",
        _ => return None,
    };
    let local = DateTime::strptime(format, &digits).ok()?;
    let zoned = local.to_zoned_datetime(TimeZone::system()).ok()?;

    let second = Epoch::from_seconds(zoned.timestamp().as_second());
    Some((second, number(rest.first().copied())))
}

/// The number that follows a time, or 0.
fn number(run: Option<&str>) -> u64 {
    run.and_then(|run| run.parse().ok()).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn finds_the_epoch_in_the_names_that_cores_use() {
        for (name, following) in [
            ("service-perfdata.1760000000", 0),
            ("1760000000.perfdata.service", 0),
            ("perfdata.1760000000-PID-123456789", 0),
            ("p.1760000000123", 123),
            ("service-perfdata.1760000000.987654321", 987_654_321),
            ("core2-1000000001.perfdata.1760000000.12.gz", 12),
        ] {
            assert_eq!(
                read(name.as_ref()),
                Some((Epoch::from_seconds(1_760_000_000), following)),
                "{name}"
            );
        }

        for name in [
            "perfdata.2",
            "perfdata.987654321",
            "perfdata.9999999999",
            "perfdata.20251009",
        ] {
            assert_eq!(read(name.as_ref()), None, "{name}");
        }
    }

    #[test]
    fn reads_dates_with_any_separators() {
        let noon = jiff::civil::date(2025, 10, 9)
            .at(12, 0, 0, 0)
            .to_zoned_datetime(TimeZone::system())
            .unwrap();

        for name in [
            "p.202510091200",
            "p.20251009120000",
            "p2-20251009-120000",
            "p.2025-10-09T12:00:00",
        ] {
            assert_eq!(
                read(name.as_ref()),
                Some((Epoch::from_seconds(noon.timestamp().as_second()), 0)),
                "{name}"
            );
        }
    }

    proptest! {
        #[test]
        fn no_name_causes_a_panic(name in "(20|17|[0-9]{1,22}|[-.T]|\\PC){0,8}") {
            prop_assert!(read(name.as_ref()).is_none_or(|(seconds, _)| seconds >= EARLIEST));
        }
    }
}
