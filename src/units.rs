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
    time.map(|size| (size, "s")).or_else(|| {
        let (unit, kind) = unit.strip_suffix("/s").map_or((unit, "B"), |unit| (unit, "B/s"));
        let prefix = unit.strip_suffix("iB").or_else(|| unit.strip_suffix('B'))?;
        let power =
            ["", "K", "M", "G", "T", "P", "E"].iter().position(|known| known.eq_ignore_ascii_case(prefix))?;
        Some((1024f64.powi(power as i32), kind))
    })
}

pub fn is_counter_unit(unit: &str) -> bool {
    matches!(unit, "c" | "d")
}

/// The plain unit of a unit's kind, such as `s` for `ms`, and the factor that leads there.
pub fn base(unit: &str) -> Option<(&'static str, f64)> {
    let (own, base) = size(unit)?;
    Some((base, own / size(base)?.0))
}

pub fn is_convertible(from: &str, to: &str) -> bool {
    size(from).zip(size(to)).is_some_and(|(from, to)| from.1 == to.1)
}

/// `number` in the unit `to`, or as it is if there is no way from `from` to there.
pub fn convert<'a>(number: &'a str, from: &str, to: &str) -> Cow<'a, str> {
    let converted = || {
        let ((from, kind), (to, to_kind)) = (size(from)?, size(to)?);
        let value = number.parse::<f64>().ok().filter(|_| kind == to_kind && from != to)? * from / to;
        // Powers of ten leave noise in the last digits, as in 1100.0000000000002.
        let value: f64 = if kind == "s" { format!("{value:.14e}").parse().ok()? } else { value };
        Some(if value.is_finite() { value.to_string() } else { crate::rrdfile::UNKNOWN.into() })
    };
    if from == to { number.into() } else { converted().map_or(number.into(), Cow::Owned) }
}

#[test]
fn converts_within_a_kind_only() {
    assert_eq!(convert("1.1", "s", "ms"), "1100");
    assert_eq!(convert("250", "us", "s"), "0.00025");
    assert_eq!(convert("1536", "MB", "GB"), "1.5");
    assert_eq!(convert("2", "kB/s", "B/s"), "2048");
    assert_eq!([convert("2", "KB", "s"), convert("2", "Mb", "MB"), convert("~", "s", "ms")], ["2", "2", "~"]);
}
