//! The grammar that all config files share.

use std::path::Path;

use super::ConfigError;

/// A line with something on it besides a comment.
pub struct ConfigLine<'a> {
    pub path: &'a Path,
    pub number: usize,
    pub text: &'a str,
}

pub fn lines<'a>(path: &'a Path, text: &'a str) -> impl Iterator<Item = ConfigLine<'a>> {
    (1..)
        .zip(text.lines().flat_map(|line| line.split('\r')))
        .map(move |(number, text)| ConfigLine {
            path,
            number,
            text: text.trim_matches(is_padding),
        })
        .filter(|line| !line.text.is_empty() && !line.text.starts_with(['#', ';']))
}

fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{1a}' | '\0')
}

impl<'a> ConfigLine<'a> {
    /// The key and the value. A `#` starts a comment unless the value is quoted.
    pub fn assignment(&self) -> Result<(&'a str, &'a str), ConfigError> {
        let (key, value) = self
            .text
            .split_once('=')
            .filter(|(key, _)| !key.is_empty() && !key.contains('#'))
            .ok_or_else(|| self.error("expected `key = value`"))?;
        let value = value.trim_start();
        Ok((
            key.trim_end(),
            unquote(value).unwrap_or_else(|| without_comment(value)),
        ))
    }

    pub fn place(&self) -> String {
        format!("{}:{}", self.path.display(), self.number)
    }

    pub fn error(&self, complaint: impl ToString) -> ConfigError {
        ConfigError::Invalid {
            place: self.place(),
            complaint: complaint.to_string(),
        }
    }
}

pub fn without_comment(text: &str) -> &str {
    text.split('#').next().unwrap_or(text).trim_end()
}

fn unquote(value: &str) -> Option<&str> {
    let quote = value.chars().next().filter(|c| matches!(c, '"' | '\''))?;
    let (inside, after) = value[1..].split_once(quote)?;
    without_comment(after).is_empty().then_some(inside)
}

/// The warning for a key that is not among `known`.
pub fn unknown_key<'k>(place: &str, key: &str, known: impl Iterator<Item = &'k str>) -> String {
    let distance =
        |known: &&str| strsim::damerau_levenshtein(&key.to_lowercase(), &known.to_lowercase());
    let nearest = known.min_by_key(distance).unwrap_or_default();
    format!("{place}: unknown key {key:?} is ignored; did you mean {nearest}?")
}
