//! Decimal numbers that keep their digits.

use std::borrow::Cow;
use std::fmt;

/// A finite decimal number, kept as text so that a 64-bit counter loses no digit.
///
/// Two numbers are equal when they are spelled alike: `1.0` is not `1`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Number<'a>(Cow<'a, str>);

impl<'a> Number<'a> {
    /// The number as it was written, except that a decimal comma is a dot, a plus sign is gone,
    /// and a dot has digits on both sides.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The nearest `f64`.
    pub fn to_f64(&self) -> f64 {
        self.0.parse().unwrap_or(f64::NAN)
    }

    /// Reads the number at the start of `text`, and returns it with what follows.
    pub(super) fn split(text: &'a str) -> Option<(Self, &'a str)> {
        let bytes = text.as_bytes();
        let whole_start = skip_sign(bytes, 0);
        let whole = whole_start..skip_digits(bytes, whole_start);

        let has_comma = bytes.get(whole.end) == Some(&b',');
        let has_dot = bytes.get(whole.end) == Some(&b'.');
        let fraction_start = whole.end + usize::from(has_comma || has_dot);
        let fraction = fraction_start..skip_digits(bytes, fraction_start);
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }

        let end = skip_exponent(bytes, fraction.end);
        let has_exponent = end > fraction.end;

        let ends_in_dot = has_dot && fraction.is_empty();
        let is_plain = bytes[0] != b'+' && !whole.is_empty() && !has_comma && !ends_in_dot;
        let number = if is_plain {
            Self(Cow::Borrowed(&text[..end]))
        } else {
            let sign = if bytes[0] == b'-' { "-" } else { "" };
            let whole = if whole.is_empty() { "0" } else { &text[whole] };
            let dot = if fraction.is_empty() { "" } else { "." };
            let fraction_and_exponent = &text[fraction.start..end];
            let respelled = format!("{sign}{whole}{dot}{fraction_and_exponent}");
            Self(Cow::Owned(respelled))
        };

        // Any other number fits an `f64`, and is spared the conversion.
        let may_overflow = has_exponent || end > f64::MAX_10_EXP as usize;
        if may_overflow && !number.to_f64().is_finite() {
            return None;
        }

        Some((number, &text[end..]))
    }

    /// Reads a limit, which may repeat the value's `unit`, or have one where the value has none.
    pub(super) fn limit(text: &'a str, unit: &str) -> Option<Self> {
        let (number, suffix) = Self::split(text)?;
        if suffix.is_empty() || suffix.eq_ignore_ascii_case(unit) {
            return Some(number);
        }

        if unit.is_empty() && suffix.chars().all(|c| c.is_alphabetic() || c == '%') {
            return Some(number);
        }
        None
    }
}

/// The position after the sign at `start`, if there is one.
fn skip_sign(bytes: &[u8], start: usize) -> usize {
    let has_sign = matches!(bytes.get(start), Some(b'+' | b'-'));
    start + usize::from(has_sign)
}

/// The position after the digits at `start`, if there are any.
fn skip_digits(bytes: &[u8], start: usize) -> usize {
    let rest = &bytes[start..];
    start + rest.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// The position after the exponent at `start`, if there is one.
fn skip_exponent(bytes: &[u8], start: usize) -> usize {
    if !matches!(bytes.get(start), Some(b'e' | b'E')) {
        return start;
    }

    let digits_start = skip_sign(bytes, start + 1);
    let end = skip_digits(bytes, digits_start);
    // Without digits the letter starts a unit, as in `2EB` or `15events`.
    if end > digits_start { end } else { start }
}

impl fmt::Display for Number<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
