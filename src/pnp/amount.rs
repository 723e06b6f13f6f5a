//! A value with its unit, as people read it.

use std::fmt;

use super::units;

/// One for each power of 1000 or 1024, from the lowest to the highest.
const PREFIXES: [&str; 9] = ["n", "µ", "m", "", "k", "M", "G", "T", "P"];
const LOWEST_POWER: f64 = -3.0;
const HIGHEST_POWER: f64 = 5.0;

/// Such as `809.33` and `GB`.
#[derive(Debug, PartialEq, Eq, serde::Serialize)]
pub struct Amount {
    pub number: String,
    pub unit: String,
}

impl Amount {
    /// A time, a size or a speed gets the prefix that suits it. Any other unit stays.
    pub fn of(value: f64, unit: &str) -> Self {
        if unit == units::RATE && value.abs() >= 1.0 {
            return Self::with_prefix(value, unit);
        }
        let Some((plain_unit, factor)) = units::base(unit) else {
            return Self::as_it_is(value, unit);
        };
        if value == 0.0 {
            return Self::as_it_is(value, unit);
        }

        // Nobody speaks of kiloseconds or millibytes.
        let value = value * factor;
        let is_time = plain_unit == units::SECONDS;
        if is_time == (value.abs() >= 1.0) {
            return Self::as_it_is(value, plain_unit);
        }
        Self::with_prefix(value, plain_unit)
    }

    pub fn with_prefix(value: f64, plain_unit: &str) -> Self {
        if value == 0.0 || !value.is_finite() {
            return Self::as_it_is(value, plain_unit);
        }

        let is_bytes = plain_unit.starts_with('B');
        let base: f64 = if is_bytes { 1024.0 } else { 1000.0 };

        // The logarithm of an exact power can come out just below a whole number.
        let exponent = value.abs().log(base) + 1e-9;
        let power = exponent.floor().clamp(LOWEST_POWER, HIGHEST_POWER);
        let prefix = PREFIXES[(power - LOWEST_POWER) as usize];

        Self::as_it_is(value / base.powf(power), &format!("{prefix}{plain_unit}"))
    }

    pub fn as_it_is(value: f64, unit: &str) -> Self {
        Self {
            number: rounded(value),
            unit: unit.into(),
        }
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.unit.is_empty() {
            return write!(f, "{}", self.number);
        }
        write!(f, "{} {}", self.number, self.unit)
    }
}

/// With two decimals, or below 1 with three digits that count. Zeros at the end are left out.
fn rounded(value: f64) -> String {
    const PLAIN_SIZES: std::ops::Range<f64> = 1e-6..1e18;

    if value == 0.0 {
        return "0".into();
    }
    if !PLAIN_SIZES.contains(&value.abs()) {
        return format!("{value:.2e}");
    }

    let leading_zeros = (-value.abs().log10()).ceil().max(0.0) as usize;
    let digits = format!("{value:.*}", 2 + leading_zeros);
    digits.trim_end_matches('0').trim_end_matches('.').into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_amount_is_short_and_keeps_its_first_digits() {
        for (value, unit, expected) in [
            (828_755.0, "MB", "809.33 GB"),
            (0.08, "ms", "80 µs"),
            (86_400.0, "s", "86400 s"),
            (0.5, "B", "0.5 B"),
            (0.0, "ms", "0 ms"),
            (-1500.0, "Kbps", "-1.5 Mb/s"),
            (0.004_567, "", "0.00457"),
            (125_103.56, "/s", "125.1 k/s"),
            (100.0, "%", "100 %"),
            (1e300, "", "1.00e300"),
        ] {
            assert_eq!(Amount::of(value, unit).to_string(), expected);
        }
    }
}
