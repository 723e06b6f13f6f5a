//! The samples bound for one file, spelled so that every way of writing them accepts them.

use std::borrow::Cow;

use super::header::LAST_VALUE_SIZE;
use super::{Definition, SourceKind, UNKNOWN};
use crate::base::epoch::Epoch;

/// Rows of decimal texts, in strictly rising time.
#[derive(Debug, Clone)]
pub struct Samples<'a> {
    width: usize,
    times: Vec<Epoch>,
    /// Row by row.
    values: Vec<Cow<'a, str>>,
}

impl<'a> Samples<'a> {
    /// No rows yet, and room for `capacity` rows of `width` values.
    pub fn new(width: usize, capacity: usize) -> Self {
        Self {
            width,
            times: Vec::with_capacity(capacity),
            values: Vec::with_capacity(capacity * width),
        }
    }

    /// Adds a row of unknowns. `false`, and no row, if `time` is no later than the newest row's.
    pub fn push(&mut self, time: Epoch) -> bool {
        if self.times.last().is_some_and(|newest| time <= *newest) {
            return false;
        }

        self.times.push(time);
        let length = self.values.len() + self.width;
        self.values.resize(length, Cow::Borrowed(UNKNOWN));
        true
    }

    /// Sets a value in the row that was pushed last.
    pub fn set_newest(&mut self, column: usize, value: Cow<'a, str>) {
        let row_start = self.values.len() - self.width;
        self.values[row_start + column] = value;
    }

    /// The number of values in a row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The time of each row.
    pub fn times(&self) -> &[Epoch] {
        &self.times
    }

    /// The values of one row.
    pub fn row(&self, index: usize) -> &[Cow<'a, str>] {
        &self.values[index * self.width..][..self.width]
    }

    /// How many rows are not later than `time`.
    pub fn count_until(&self, time: Epoch) -> usize {
        self.times.partition_point(|row_time| *row_time <= time)
    }

    /// The rows from `first` on as rrdtool takes them: `time:value:value`.
    pub fn arguments(&self, first: usize) -> Vec<String> {
        (first..self.times.len())
            .map(|index| format!("{}:{}", self.times[index], self.row(index).join(":")))
            .collect()
    }

    /// Respells what a source's type would refuse. librrd leaves a file half updated when it
    /// meets such a value, and rrdcached drops all that is queued behind it.
    pub fn fit(&mut self, definition: &Definition) {
        for (column, source) in definition.columns().enumerate() {
            for value in self.values.iter_mut().skip(column).step_by(self.width) {
                let fitted = match source.kind {
                    Some(SourceKind::Counter) => as_integer(value, 0),
                    Some(SourceKind::Derive) => as_integer(value, i128::MIN),
                    _ => as_float(value),
                };
                if let Some(fitted) = fitted {
                    *value = fitted.into();
                }
            }
        }
    }
}

/// Respells a value as an integer, or as unknown if it is below `lowest` or too long for the
/// header. `None` if the text will do as it is.
fn as_integer(text: &str, lowest: i128) -> Option<String> {
    let is_plain = fits_header(text) && text.bytes().all(|byte| byte.is_ascii_digit());
    if is_plain || text == UNKNOWN {
        return None;
    }

    if let Some(value) = round(text)
        && value >= lowest
    {
        let spelled = value.to_string();
        if fits_header(&spelled) {
            return Some(spelled);
        }
    }
    Some(UNKNOWN.into())
}

/// The nearest integer, with a half going away from zero.
fn round(text: &str) -> Option<i128> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));

    // Going through a float would cost a large counter its last digits.
    if let Ok(whole) = whole.parse::<i128>()
        && !fraction.contains(['e', 'E'])
    {
        if !fraction.starts_with(|digit| digit >= '5') {
            return Some(whole);
        }
        let away_from_zero = if text.starts_with('-') { -1 } else { 1 };
        return Some(whole.saturating_add(away_from_zero));
    }

    let value: f64 = text.parse().ok()?;
    Some(value.round() as i128)
}

/// Respells a value that is too long for the header, or has a long exponent. `None` if the text
/// will do as it is.
fn as_float(text: &str) -> Option<String> {
    /// In characters, with any sign.
    const LONGEST_EXPONENT: usize = 3;

    let exponent_length = text
        .bytes()
        .rev()
        .position(|byte| matches!(byte, b'e' | b'E'));
    if fits_header(text) && exponent_length.unwrap_or(0) <= LONGEST_EXPONENT {
        return None;
    }

    match text.parse::<f64>() {
        Ok(value) => Some(format!("{value:e}")),
        Err(_) => Some(UNKNOWN.into()),
    }
}

/// Whether the header can keep the text whole as a source's last value.
fn fits_header(text: &str) -> bool {
    text.len() < LAST_VALUE_SIZE
}

/// A number as librrd gets it in a sample.
pub fn spell_float(text: &str) -> String {
    as_float(text).unwrap_or_else(|| text.into())
}

/// Reads a number to the same bits as librrd, which does not always pick the nearest float.
pub fn read_float(text: &str) -> f64 {
    let mut digits = 0.0;
    let mut exponent: i32 = 0;
    let mut is_fraction = false;

    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'0'..=b'9' => {
                digits = digits * 10.0 + f64::from(byte - b'0');
                if is_fraction {
                    exponent -= 1;
                }
            }
            b'.' => is_fraction = true,
            b'-' | b'+' if at == 0 => {}
            b'e' | b'E' => {
                let written = text[at + 1..].parse().unwrap_or(0);
                exponent = exponent.saturating_add(written);
                break;
            }
            _ => return f64::NAN,
        }
    }

    let value = times_power_of_ten(digits, exponent);
    if text.starts_with('-') { -value } else { value }
}

/// Scales once for each bit of the exponent, and so rounds as often as librrd does.
fn times_power_of_ten(mut value: f64, exponent: i32) -> f64 {
    let mut power = 10.0;
    let mut bits = exponent.unsigned_abs();

    while bits > 0 {
        if bits & 1 == 1 {
            if exponent < 0 {
                value /= power;
            } else {
                value *= power;
            }
        }
        power *= power;
        bits >>= 1;
    }
    value
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integer_sources_get_rounded_values_with_all_their_digits() {
        let derive = |text| as_integer(text, i128::MIN).unwrap();
        let counter = |text| as_integer(text, 0).unwrap();

        assert_eq!(derive("18446744073709551557.5"), "18446744073709551558");
        assert_eq!(derive("-2.5"), "-3");
        assert_eq!(derive("-0.2"), "0");
        assert_eq!(derive("1.5e3"), "1500");
        assert_eq!(derive("1e40"), "U");
        assert_eq!(counter("-1"), "U");
    }

    #[test]
    fn floats_fit_the_field_for_the_last_value() {
        assert_eq!(
            as_float("0.000000000000000000000000000000012").unwrap(),
            "1.2e-32"
        );
        assert_eq!(as_float("1e-2000").unwrap(), "0e0");
        assert_eq!(as_float("1.5e-05"), None);
    }
}
