//! `sprintf` and `number_format`. PHP's formats look like C's, and differ in many details.

use super::math::round;
use super::{Builtin, Invocation, builtin};
use crate::php::value::number;
use crate::php::{Bytes, Evaluated, Value, meter};

const DEFAULT_PRECISION: usize = 6;
const MOST_PRECISION: usize = 53;

pub const FUNCTIONS: &[Builtin] = &[
    builtin("sprintf", |call| {
        Ok(Value::or_false(sprintf(&call.text(0)?, call.rest(1))))
    }),
    builtin("vsprintf", |call| {
        let values: Vec<Value> = call.value(1)?.to_array().values().cloned().collect();
        Ok(Value::or_false(sprintf(&call.text(0)?, &values)))
    }),
    builtin("number_format", number_format),
];

/// What stands between a `%` and its letter.
struct Directive {
    /// The argument that it names, counted from 1.
    argument: Option<usize>,
    is_left_aligned: bool,
    shows_plus: bool,
    padding: u8,
    width: usize,
    precision: Option<usize>,
}

/// `None` if the format wants more values than there are.
pub fn sprintf(mut format: &[u8], values: &[Value]) -> Option<Bytes> {
    let mut text = Bytes::default();
    let mut unnamed = values.iter();

    while let Some(percent) = memchr::memchr(b'%', format) {
        meter::step().ok()?;
        text.append(&format[..percent]);
        format = &format[percent + 1..];
        if let Some(rest) = format.strip_prefix(b"%") {
            text.append(b"%");
            format = rest;
            continue;
        }

        let directive = Directive::read(&mut format);
        let value = match directive.argument {
            Some(number) => values.get(number.checked_sub(1)?)?,
            None => unnamed.next()?,
        };
        if let Some(letter) = format.split_off_first() {
            directive.write(*letter, value, &mut text);
        }
    }

    text.append(format);
    Some(text)
}

fn read_digits(format: &mut &[u8]) -> usize {
    let mut number = 0_usize;
    while let [digit @ b'0'..=b'9', rest @ ..] = *format {
        number = number
            .saturating_mul(10)
            .saturating_add((digit - b'0').into());
        *format = rest;
    }
    number
}

impl Directive {
    fn read(format: &mut &[u8]) -> Self {
        let mut directive = Self {
            argument: None,
            is_left_aligned: false,
            shows_plus: false,
            padding: b' ',
            width: 0,
            precision: None,
        };

        let mut after_number = *format;
        let number = read_digits(&mut after_number);
        if let Some(rest) = after_number.strip_prefix(b"$") {
            directive.argument = Some(number);
            *format = rest;
        }

        loop {
            match **format {
                [b'-', ..] => directive.is_left_aligned = true,
                [b'+', ..] => directive.shows_plus = true,
                [padding @ (b' ' | b'0'), ..] => directive.padding = padding,
                [b'\'', padding, ..] => {
                    directive.padding = padding;
                    format.split_off_first();
                }
                _ => break,
            }
            format.split_off_first();
        }

        directive.width = read_digits(format);
        if let Some(rest) = format.strip_prefix(b".") {
            *format = rest;
            if rest.first().is_some_and(u8::is_ascii_digit) {
                directive.precision = Some(read_digits(format));
            }
        }
        *format = format.strip_prefix(b"l").unwrap_or(format);
        directive
    }

    /// An unknown letter uses up its value, and writes nothing.
    fn write(&self, letter: u8, value: &Value, text: &mut Bytes) {
        let digits = match letter {
            b's' => {
                let whole = value.to_text();
                let length = self.precision.unwrap_or(usize::MAX).min(whole.len());
                return self.pad(&whole[..length], text);
            }
            b'c' => return text.append(&[value.to_int() as u8]),
            b'%' => return text.append(b"%"),
            b'd' => value.to_int().to_string(),
            b'u' => (value.to_int() as u64).to_string(),
            b'b' => format!("{:b}", value.to_int()),
            b'o' => format!("{:o}", value.to_int()),
            b'x' => format!("{:x}", value.to_int()),
            b'X' => format!("{:X}", value.to_int()),
            b'e' | b'E' | b'f' | b'F' | b'g' | b'G' => self.float(letter, value.to_float()),
            _ => return,
        };

        let is_signed = b"deEfFgG".contains(&letter);
        if self.shows_plus && is_signed && !digits.starts_with('-') {
            return self.pad_number(&format!("+{digits}"), text);
        }
        self.pad_number(&digits, text);
    }

    fn float(&self, letter: u8, float: f64) -> String {
        let precision = self
            .precision
            .unwrap_or(DEFAULT_PRECISION)
            .min(MOST_PRECISION);
        // The sum of 0 and -0 is 0.
        let float = float + 0.0;

        let spelling = match letter.to_ascii_lowercase() {
            _ if !float.is_finite() => return number::spell(float),
            b'f' => format!("{float:.precision$}"),
            b'g' => number::spell_digits(float, precision),
            _ => format!("{float:.precision$e}")
                .replace('e', "e+")
                .replace("+-", "-"),
        };

        if letter.is_ascii_uppercase() {
            return spelling.to_uppercase();
        }
        spelling.to_lowercase()
    }

    /// Zeros go between the sign and the digits.
    fn pad_number(&self, number: &str, text: &mut Bytes) {
        if self.padding != b'0' {
            return self.pad(number.as_bytes(), text);
        }
        // Zeros behind an integer would make it another.
        if self.is_left_aligned {
            let padding = if number.contains('.') { b'0' } else { b' ' };
            return Self { padding, ..*self }.pad(number.as_bytes(), text);
        }

        let (sign, digits) = number.split_at(usize::from(number.starts_with(['+', '-'])));
        text.append(sign.as_bytes());
        text.fill(b"0", self.width.saturating_sub(number.len()));
        text.append(digits.as_bytes());
    }

    fn pad(&self, content: &[u8], text: &mut Bytes) {
        let missing = self.width.saturating_sub(content.len());
        let before = if self.is_left_aligned { 0 } else { missing };

        text.fill(&[self.padding], before);
        text.append(content);
        text.fill(&[self.padding], missing - before);
    }
}

fn number_format(call: &mut Invocation) -> Evaluated {
    let decimals = call.int_or(1, 0)?.clamp(0, MOST_PRECISION as i64);
    let rounded = round(call.float(0)?, decimals);
    let point = call.given(2).unwrap_or(".".into()).to_text();
    let separator = call.given(3).unwrap_or(",".into()).to_text();

    let digits = format!("{:.*}", decimals as usize, rounded.abs());
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));

    let mut text = Bytes::from(if rounded < 0.0 { "-" } else { "" });
    for (position, group) in whole.as_bytes().rchunks(3).rev().enumerate() {
        if position > 0 {
            text.append(&separator);
        }
        text.append(group);
    }
    if !fraction.is_empty() {
        text.append(&point);
        text.append(fraction.as_bytes());
    }
    Ok(text.into())
}
