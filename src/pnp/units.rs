//! Converts between units of the same kind, so that a series keeps the unit that it started with.

use std::borrow::Cow;

/// How many of the smallest unit of its kind a unit is, and the kind's plain unit.
fn size(unit: &str) -> Option<(f64, &'static str)> {
    let time = match unit {
        "ns" => Some(1.0),
        "us" | "µs" | "μs" => Some(1e3),
        "ms" => Some(1e6),
        "s" => Some(1e9),
        _ => None,
    };
    let with_prefix = |suffixes: &[&str], base: f64, kind| {
        let prefix = suffixes
            .iter()
            .find_map(|suffix| unit.strip_suffix(suffix))?;
        let power = ["", "K", "M", "G", "T", "P", "E"]
            .iter()
            .position(|known| known.eq_ignore_ascii_case(prefix))?;
        Some((base.powi(power as i32), kind))
    };
    time.map(|size| (size, "s"))
        .or_else(|| with_prefix(&["iB", "B"], 1024.0, "B"))
        .or_else(|| with_prefix(&["iB/s", "B/s", "Bps"], 1024.0, "B/s"))
        .or_else(|| with_prefix(&["b/s", "bit/s", "bps"], 1000.0, "b/s"))
        .or_else(|| with_prefix(&[""], 1024.0, "B").filter(|_| is_bare_prefix(unit)))
}

/// Some plugins leave out the B. On its own such a letter could be anything, like K for kelvin.
fn is_bare_prefix(unit: &str) -> bool {
    matches!(unit, "k" | "K" | "M" | "G" | "T")
}

/// PNP's unit for a DERIVE. Most plugins that print it mean days.
pub const DAYS: &str = "d";

/// Whether one of a label's words is about time, as in `cert_age` or `DaysLeft`.
pub fn speaks_of_time(label: &str) -> bool {
    const WORDS: [&str; 10] = [
        "age", "day", "left", "old", "oldest", "since", "until", "ago", "last", "ttl",
    ];
    const PARTS: [&str; 9] = [
        "days",
        "time",
        "expir",
        "valid",
        "remain",
        "duration",
        "elapsed",
        "retention",
        "period",
    ];

    let mut spaced = String::new();
    for c in label.chars() {
        if c.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(c);
    }
    let spaced = spaced.to_lowercase();

    spaced.split(|c: char| !c.is_alphabetic()).any(|word| {
        let is_lookalike = word.starts_with("timeout") || word.starts_with("invalid");
        !is_lookalike && (WORDS.contains(&word) || PARTS.iter().any(|part| word.contains(part)))
    })
}

pub fn is_counter_unit(unit: &str) -> bool {
    matches!(unit, "c" | DAYS)
}

/// The plain unit of a unit's kind, such as `s` for `ms`, and the factor that leads there.
pub fn base(unit: &str) -> Option<(&'static str, f64)> {
    let (own, base) = size(unit).filter(|_| !is_bare_prefix(unit))?;
    Some((base, own / size(base)?.0))
}

pub fn is_convertible(from: &str, to: &str) -> bool {
    size(from)
        .zip(size(to))
        .is_some_and(|(from, to)| from.1 == to.1)
}

/// `number` in the unit `to`, or as it is if there is no way from `from` to there.
pub fn convert<'a>(number: &'a str, from: &str, to: &str) -> Cow<'a, str> {
    let converted = || {
        let ((from, kind), (to, to_kind)) = (size(from)?, size(to)?);
        let value = number
            .parse::<f64>()
            .ok()
            .filter(|_| kind == to_kind && from != to)?
            * from
            / to;
        // Powers of ten leave noise in the last digits, as in 1100.0000000000002.
        let value: f64 = if kind == "s" {
            format!("{value:.14e}").parse().ok()?
        } else {
            value
        };
        Some(if value.is_finite() {
            value.to_string()
        } else {
            super::UNKNOWN.into()
        })
    };
    if from == to {
        number.into()
    } else {
        converted().map_or(number.into(), Cow::Owned)
    }
}

#[test]
fn converts_within_a_kind_only() {
    assert_eq!(convert("1.1", "s", "ms"), "1100");
    assert_eq!(convert("250", "us", "s"), "0.00025");
    assert_eq!(convert("1536", "MB", "GB"), "1.5");
    assert_eq!(
        [convert("2", "G", "M"), convert("1.5", "Mbps", "Kb/s")],
        ["2048", "1500"]
    );
    assert_eq!(convert("2", "kB/s", "B/s"), "2048");
    assert_eq!(
        [
            convert("2", "KB", "s"),
            convert("2", "Mb", "MB"),
            convert("~", "s", "ms")
        ],
        ["2", "2", "~"]
    );
}
