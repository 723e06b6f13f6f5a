//! Converts between units of the same kind, so that a series keeps the unit that it started with.

use std::borrow::Cow;

use super::UNKNOWN;

/// PNP's unit for a DERIVE. Most plugins that print it mean days.
pub const DAYS: &str = "d";

pub const COUNTER: &str = "c";
pub const SECONDS: &str = "s";
/// That of a counter's stored values.
pub const RATE: &str = "/s";

/// Each stands for the next power of 1000 or 1024, in upper or lower case.
const PREFIXES: [&str; 7] = ["", "K", "M", "G", "T", "P", "E"];

/// A kind of unit that takes the [`PREFIXES`].
struct PrefixedKind {
    plain_unit: &'static str,
    /// The ways to spell the plain unit behind a prefix.
    spellings: &'static [&'static str],
    /// The factor from one prefix to the next.
    step: f64,
}

const BYTES: PrefixedKind = PrefixedKind {
    plain_unit: "B",
    spellings: &["iB", "B"],
    step: 1024.0,
};
const BYTES_PER_SECOND: PrefixedKind = PrefixedKind {
    plain_unit: "B/s",
    spellings: &["iB/s", "B/s", "Bps"],
    step: 1024.0,
};
const BITS_PER_SECOND: PrefixedKind = PrefixedKind {
    plain_unit: "b/s",
    spellings: &["b/s", "bit/s", "bps"],
    step: 1000.0,
};

impl PrefixedKind {
    /// `None` unless `unit` is of this kind.
    fn unit(&self, unit: &str) -> Option<KnownUnit> {
        let mut spellings = self.spellings.iter();
        let prefix = spellings.find_map(|spelling| unit.strip_suffix(spelling))?;
        self.with_prefix(prefix)
    }

    fn with_prefix(&self, prefix: &str) -> Option<KnownUnit> {
        let power = PREFIXES
            .iter()
            .position(|known| known.eq_ignore_ascii_case(prefix))?;

        Some(KnownUnit {
            size: self.step.powi(power as i32),
            plain_unit: self.plain_unit,
        })
    }
}

/// A unit that can be converted to the others of its kind.
struct KnownUnit {
    /// How many of the smallest unit of its kind it is.
    size: f64,
    /// What the units of its kind have in common, such as `s` for `ms`.
    plain_unit: &'static str,
}

impl KnownUnit {
    fn of(unit: &str) -> Option<Self> {
        if let Some(size) = nanoseconds_in(unit) {
            return Some(Self {
                size,
                plain_unit: SECONDS,
            });
        }
        if is_bare_prefix(unit) {
            return BYTES.with_prefix(unit);
        }

        let kinds = [BYTES, BYTES_PER_SECOND, BITS_PER_SECOND];
        kinds.iter().find_map(|kind| kind.unit(unit))
    }
}

fn nanoseconds_in(unit: &str) -> Option<f64> {
    match unit {
        "ns" => Some(1.0),
        // The micro sign and the Greek letter look alike.
        "us" | "µs" | "μs" => Some(1e3),
        "ms" => Some(1e6),
        "s" => Some(1e9),
        _ => None,
    }
}

/// Some plugins leave out the B. On its own such a letter could be anything, like K for kelvin.
fn is_bare_prefix(unit: &str) -> bool {
    matches!(unit, "k" | "K" | "M" | "G" | "T")
}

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

    let spaced = split_camel_case(label).to_lowercase();
    let mut words = spaced.split(|c: char| !c.is_alphabetic());

    words.any(|word| {
        let is_lookalike = word.starts_with("timeout") || word.starts_with("invalid");
        !is_lookalike && (WORDS.contains(&word) || PARTS.iter().any(|part| word.contains(part)))
    })
}

/// Turns `DaysLeft` into `Days Left`.
fn split_camel_case(label: &str) -> String {
    let mut spaced = String::new();
    for c in label.chars() {
        if c.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(c);
    }
    spaced
}

/// Whether PNP takes a value in this unit for a counter.
pub fn is_counter_unit(unit: &str) -> bool {
    matches!(unit, COUNTER | DAYS)
}

/// The plain unit of a unit's kind, such as `s` for `ms`, and the factor that leads there.
pub fn base(unit: &str) -> Option<(&'static str, f64)> {
    if is_bare_prefix(unit) {
        return None;
    }

    let own = KnownUnit::of(unit)?;
    let plain = KnownUnit::of(own.plain_unit)?;
    Some((own.plain_unit, own.size / plain.size))
}

/// What all units that can be converted to this one have in common.
pub fn kind(unit: &str) -> &str {
    base(unit).map_or(unit, |(plain_unit, _)| plain_unit)
}

/// Whether a prefix such as `k` can go before it: it has none yet, and is no percentage.
pub fn takes_prefix(unit: &str) -> bool {
    unit != "%" && base(unit).is_none_or(|(_, factor)| factor == 1.0)
}

/// An amount of bytes with a larger prefix, such as `20.9 GB`. `None` unless that is shorter.
pub fn short_size(number: &str, unit: &str) -> Option<String> {
    let (plain_unit, factor) = base(unit).filter(|(plain, _)| *plain == BYTES.plain_unit)?;
    let number: f64 = number.parse().ok()?;
    if !number.is_finite() || number.abs() < BYTES.step * 10.0 {
        return None;
    }

    let mut size = number * factor;
    for prefix in PREFIXES {
        if size.abs() < BYTES.step {
            return Some(format!("{size:.1} {prefix}{plain_unit}"));
        }
        size /= BYTES.step;
    }
    None
}

/// Whether both units are known, and of the same kind.
pub fn is_convertible(from: &str, to: &str) -> bool {
    factor(from, to).is_some()
}

/// What a value in the unit `from` is multiplied by to be in `to`. `None` if there is no way.
pub fn factor(from: &str, to: &str) -> Option<f64> {
    let from = KnownUnit::of(from)?;
    let to = KnownUnit::of(to)?;
    if from.plain_unit != to.plain_unit {
        return None;
    }
    Some(from.size / to.size)
}

/// `number` in the unit `to`, or as it is if there is no way from `from` to there.
pub fn convert<'a>(number: &'a str, from: &str, to: &str) -> Cow<'a, str> {
    if from == to {
        return Cow::Borrowed(number);
    }

    match converted_value(number, from, to) {
        Some(value) if value.is_finite() => Cow::Owned(value.to_string()),
        Some(_) => Cow::Borrowed(UNKNOWN),
        None => Cow::Borrowed(number),
    }
}

/// `None` if the number cannot be converted, or need not be.
fn converted_value(number: &str, from: &str, to: &str) -> Option<f64> {
    let from = KnownUnit::of(from)?;
    let to = KnownUnit::of(to)?;
    if from.plain_unit != to.plain_unit || from.size == to.size {
        return None;
    }

    let number: f64 = number.parse().ok()?;
    let value = number * from.size / to.size;

    if from.plain_unit == SECONDS {
        // Powers of ten leave noise in the last digits, as in 1100.0000000000002.
        return format!("{value:.14e}").parse().ok();
    }
    Some(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn converts_within_a_kind_only() {
        assert_eq!(convert("1.1", "s", "ms"), "1100");
        assert_eq!(convert("250", "us", "s"), "0.00025");
        assert_eq!(convert("1536", "MB", "GB"), "1.5");
        assert_eq!(convert("2", "G", "M"), "2048");
        assert_eq!(convert("1.5", "Mbps", "Kb/s"), "1500");
        assert_eq!(convert("2", "kB/s", "B/s"), "2048");

        assert_eq!(convert("2", "KB", "s"), "2");
        assert_eq!(convert("2", "Mb", "MB"), "2");
        assert_eq!(convert("~", "s", "ms"), "~");
    }
}
