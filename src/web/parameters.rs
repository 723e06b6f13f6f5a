//! The `key=value` pairs of a query string or a form.

use std::ops::RangeInclusive;

use super::error::WebError;
use crate::base::text;

/// Decoded, and in the order in which they came.
#[derive(Clone, Default)]
pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    /// Adds those of a query string or a form's body. A `%` that starts no escape stays.
    pub fn with(mut self, encoded: &str) -> Self {
        for pair in encoded.split('&') {
            if pair.is_empty() {
                continue;
            }

            // Pluses are replaced first, so that an encoded one stays a plus.
            let pair = pair.replace('+', " ");
            let (key, value) = pair.split_once('=').unwrap_or((&pair, ""));
            self.0.push((decode(key), decode(value)));
        }
        self
    }

    pub fn pairs(&self) -> impl DoubleEndedIterator<Item = (&str, &str)> {
        self.0
            .iter()
            .map(|(key, value)| (key.as_str(), value.as_str()))
    }

    /// Whether the parameter is there, with or without a value.
    pub fn has(&self, key: &str) -> bool {
        self.pairs().any(|(given, _)| given == key)
    }

    /// A parameter's value. An empty one counts as absent, and of two values the last counts.
    pub fn get(&self, key: &str) -> Option<&str> {
        let (_, value) = self.pairs().rfind(|(given, _)| *given == key)?;
        (!value.is_empty()).then_some(value)
    }

    /// Each value of a parameter that may be repeated, except for the empty ones.
    pub fn all(&self, key: &str) -> impl Iterator<Item = &str> {
        let given = self
            .pairs()
            .filter(move |(given, value)| *given == key && !value.is_empty());
        given.map(|(_, value)| value)
    }

    /// Whether a parameter has a value other than `0` and `false`.
    pub fn is_on(&self, key: &str) -> bool {
        let value = self.get(key);
        value.is_some_and(|value| value != "0" && !value.eq_ignore_ascii_case("false"))
    }

    /// A parameter that, if it is given, must be a number within `range`.
    pub fn number(&self, key: &str, range: RangeInclusive<u32>) -> Result<Option<u32>, WebError> {
        let Some(text) = self.get(key) else {
            return Ok(None);
        };

        match parse_number(text) {
            Some(number) if range.contains(&number) => Ok(Some(number)),
            _ => Err(WebError::BadRequest(format!(
                "{key} must be a number from {} to {}",
                range.start(),
                range.end()
            ))),
        }
    }

    /// The same for one that need not be whole.
    pub fn float(&self, key: &str, range: RangeInclusive<f64>) -> Result<Option<f64>, WebError> {
        let Some(text) = self.get(key) else {
            return Ok(None);
        };

        let complaint = match text.parse::<f64>() {
            Ok(number) if range.contains(&number) => return Ok(Some(number)),
            Ok(number) if number.is_finite() => {
                format!("{key} must be from {} to {}", range.start(), range.end())
            }
            _ => format!("{key} must be a number"),
        };
        Err(WebError::BadRequest(complaint))
    }
}

pub fn parse_number(text: &str) -> Option<u32> {
    // Thruk computes sizes, and sends fractions.
    let number: f64 = text.trim_end_matches("px").parse().ok()?;

    // The cast would turn NaN or a negative number into 0.
    if number.is_nan() || number < 0.0 {
        return None;
    }
    Some(number as u32)
}

/// Undoes percent-encoding. Old pages send Latin-1.
pub fn decode(encoded: &str) -> String {
    let bytes: Vec<u8> = percent_encoding::percent_decode_str(encoded).collect();
    text::decode(&bytes).into_owned()
}
