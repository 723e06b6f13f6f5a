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
    values: Vec<Cow<'a, str>>,
}

impl<'a> Samples<'a> {
    pub fn new(width: usize, capacity: usize) -> Self {
        Self {
            width,
            times: Vec::with_capacity(capacity),
            values: Vec::with_capacity(capacity * width),
        }
    }

    /// Adds a row of unknowns, unless `time` is no later than the newest row's.
    pub fn push(&mut self, time: Epoch) -> bool {
        let is_later = self.times.last().is_none_or(|newest| *newest < time);
        if is_later {
            self.times.push(time);
            self.values
                .resize(self.values.len() + self.width, Cow::Borrowed(UNKNOWN));
        }
        is_later
    }

    pub fn set_newest(&mut self, column: usize, value: Cow<'a, str>) {
        let row_start = self.values.len() - self.width;
        self.values[row_start + column] = value;
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn times(&self) -> &[Epoch] {
        &self.times
    }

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
                    Some(SourceKind::Counter) => as_integer(value, false),
                    Some(SourceKind::Derive) => as_integer(value, true),
                    _ => as_float(value),
                };
                if let Some(fitted) = fitted {
                    *value = fitted.into();
                }
            }
        }
    }
}

/// `None` if the text will do as it is.
fn as_integer(text: &str, may_be_negative: bool) -> Option<String> {
    let is_plain = text.len() < LAST_VALUE_SIZE && text.bytes().all(|byte| byte.is_ascii_digit());
    if is_plain || text == UNKNOWN {
        return None;
    }
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let rounded = match whole.parse::<i128>() {
        // Going through a float would cost a large counter its last digits.
        Ok(whole) if !fraction.contains(['e', 'E']) => {
            let away_from_zero = i128::from(fraction.starts_with(|digit| digit >= '5'));
            Some(whole.saturating_add(if text.starts_with('-') {
                -away_from_zero
            } else {
                away_from_zero
            }))
        }
        _ => text.parse::<f64>().ok().map(|value| value.round() as i128),
    };
    let spelled = rounded
        .filter(|value| may_be_negative || *value >= 0)
        .map(|value| value.to_string());
    Some(
        spelled
            .filter(|text| text.len() < LAST_VALUE_SIZE)
            .unwrap_or_else(|| UNKNOWN.into()),
    )
}

fn as_float(text: &str) -> Option<String> {
    let exponent = text.bytes().rev().position(|byte| byte | 0x20 == b'e');
    (text.len() >= LAST_VALUE_SIZE || exponent.is_some_and(|length| length > 3)).then(|| {
        text.parse::<f64>()
            .map_or_else(|_| UNKNOWN.into(), |value| format!("{value:e}"))
    })
}

/// A number as librrd gets it in a sample.
pub fn spell_float(text: &str) -> String {
    as_float(text).unwrap_or_else(|| text.into())
}

/// Reads a number to the same bits as librrd, which does not always pick the nearest float.
pub fn read_float(text: &str) -> f64 {
    let (mut value, mut exponent, mut is_fraction) = (0.0, 0i32, false);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'0'..=b'9' => {
                value = value * 10.0 + f64::from(byte - b'0');
                exponent -= i32::from(is_fraction);
            }
            b'.' => is_fraction = true,
            b'-' | b'+' if at == 0 => {}
            b'e' | b'E' => {
                exponent = exponent.saturating_add(text[at + 1..].parse().unwrap_or(0));
                break;
            }
            _ => return f64::NAN,
        }
    }
    let (mut power, mut bits) = (10.0, exponent.unsigned_abs());
    while bits > 0 {
        if bits & 1 == 1 {
            value = if exponent < 0 {
                value / power
            } else {
                value * power
            };
        }
        (power, bits) = (power * power, bits >> 1);
    }
    if text.starts_with('-') { -value } else { value }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integer_sources_get_rounded_values_with_all_their_digits() {
        let derive = |text| as_integer(text, true).unwrap();
        assert_eq!(derive("18446744073709551557.5"), "18446744073709551558");
        assert_eq!(
            [
                derive("-2.5"),
                derive("-0.2"),
                derive("1.5e3"),
                derive("1e40")
            ],
            ["-3", "0", "1500", "U"]
        );
        assert_eq!(as_integer("-1", false).unwrap(), "U");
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
