//! How PHP reads numbers from text, and writes them.

use std::cmp::Ordering;

/// The significant digits of a float as text.
const PRECISION: usize = 14;

/// A value that arithmetic can use.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Numeric {
    Int(i64),
    Float(f64),
}

impl Numeric {
    pub fn to_float(self) -> f64 {
        match self {
            Self::Int(int) => int as f64,
            Self::Float(float) => float,
        }
    }

    /// A float that is too large wraps around.
    pub fn to_int(self) -> i64 {
        const TWO_TO_THE_64: f64 = 18_446_744_073_709_551_616.0;

        match self {
            Self::Int(int) => int,
            Self::Float(float) => (float % TWO_TO_THE_64) as i128 as i64,
        }
    }

    pub fn compare(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Int(left), Self::Int(right)) => Some(left.cmp(&right)),
            _ => self.to_float().partial_cmp(&other.to_float()),
        }
    }
}

/// The number that a text starts with.
pub fn leading(text: &[u8]) -> Option<Numeric> {
    let (numeric, _length) = scan(text)?;
    Some(numeric)
}

/// The number that is all of a text. Blanks may come before it, but not after.
pub fn whole(text: &[u8]) -> Option<Numeric> {
    let (numeric, length) = scan(text)?;
    if length < text.len() {
        return None;
    }
    Some(numeric)
}

/// The number at the start of a text, and where it ends.
pub fn scan(text: &[u8]) -> Option<(Numeric, usize)> {
    let after_digits = |start: usize| {
        let digits = text[start..].iter().take_while(|c| c.is_ascii_digit());
        start + digits.count()
    };
    let after_sign = |start: usize| match text.get(start) {
        Some(b'+' | b'-') => start + 1,
        _ => start,
    };

    let start = text.len() - text.trim_ascii_start().len();
    let mut end = after_digits(after_sign(start));
    if text.get(end) == Some(&b'.') {
        end = after_digits(end + 1);
    }
    if matches!(text.get(end), Some(b'e' | b'E')) {
        let exponent = after_sign(end + 1);
        if after_digits(exponent) > exponent {
            end = after_digits(exponent);
        }
    }

    let spelling = str::from_utf8(&text[start..end]).ok()?;
    let numeric = match spelling.parse() {
        Ok(int) => Numeric::Int(int),
        Err(_) => Numeric::Float(spelling.parse().ok()?),
    };
    Some((numeric, end))
}

/// The digits of `radix` in a text, as one number. Other bytes are passed over.
pub fn in_radix(text: &[u8], radix: u32) -> Numeric {
    let mut exact = Some(0_i64);
    let mut rough = 0.0;

    for digit in text.iter().filter_map(|c| char::from(*c).to_digit(radix)) {
        exact = exact.and_then(|int| int.checked_mul(radix.into())?.checked_add(digit.into()));
        rough = rough * f64::from(radix) + f64::from(digit);
    }
    exact.map_or(Numeric::Float(rough), Numeric::Int)
}

/// A float as PHP prints it: `0.3`, `5`, `1.0E+25`.
pub fn spell(float: f64) -> String {
    spell_digits(float, PRECISION)
}

/// The same with at most so many significant digits.
pub fn spell_digits(float: f64, precision: usize) -> String {
    if !float.is_finite() {
        return float.to_string().to_uppercase();
    }

    let decimals = precision.max(1) - 1;
    let scientific = format!("{float:.decimals$e}");
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let exponent: i64 = exponent.parse().unwrap_or(0);

    if exponent < -4 || exponent > decimals as i64 {
        let mantissa = without_closing_zeros(mantissa);
        let fraction = if mantissa.contains('.') { "" } else { ".0" };
        return format!("{mantissa}{fraction}E{exponent:+}");
    }

    let decimals = (decimals as i64 - exponent) as usize;
    without_closing_zeros(&format!("{float:.decimals$}")).into()
}

fn without_closing_zeros(decimal: &str) -> &str {
    if !decimal.contains('.') {
        return decimal;
    }
    decimal.trim_end_matches('0').trim_end_matches('.')
}
