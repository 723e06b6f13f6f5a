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
        let skip_sign = |at: usize| at + usize::from(matches!(bytes.get(at), Some(b'+' | b'-')));
        let skip_digits = |at: usize| {
            at + bytes[at..]
                .iter()
                .take_while(|byte| byte.is_ascii_digit())
                .count()
        };

        let whole = skip_sign(0)..skip_digits(skip_sign(0));
        let point = bytes
            .get(whole.end)
            .filter(|byte| matches!(byte, b'.' | b','));
        let fraction_start = whole.end + usize::from(point.is_some());
        let fraction = fraction_start..skip_digits(fraction_start);
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        let mut end = fraction.end;
        if matches!(bytes.get(end), Some(b'e' | b'E')) {
            // Without digits the letter starts a unit, as in `2EB` or `15events`.
            let digits = skip_sign(end + 1);
            if skip_digits(digits) > digits {
                end = skip_digits(digits);
            }
        }

        let is_plain = bytes[0] != b'+'
            && !whole.is_empty()
            && point.is_none_or(|&point| point == b'.' && !fraction.is_empty());
        let number = Self(if is_plain {
            Cow::Borrowed(&text[..end])
        } else {
            let sign = if bytes[0] == b'-' { "-" } else { "" };
            let whole = if whole.is_empty() { "0" } else { &text[whole] };
            let point = if fraction.is_empty() { "" } else { "." };
            Cow::Owned(format!(
                "{sign}{whole}{point}{}",
                &text[fraction.start..end]
            ))
        });
        let may_overflow = end > fraction.end || end > f64::MAX_10_EXP as usize;
        (!may_overflow || number.to_f64().is_finite()).then(|| (number, &text[end..]))
    }

    /// Reads a limit, which may repeat the value's `unit`.
    pub(super) fn limit(text: &'a str, unit: &str) -> Option<Self> {
        let (number, suffix) = Self::split(text)?;
        let is_own_unit =
            || unit.is_empty() && suffix.chars().all(|c| c.is_alphabetic() || c == '%');
        (suffix.is_empty() || suffix.eq_ignore_ascii_case(unit) || is_own_unit()).then_some(number)
    }
}

impl fmt::Display for Number<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
