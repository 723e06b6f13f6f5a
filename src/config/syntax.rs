//! The grammar that all config files share.

use std::path::Path;

use super::ConfigError;
use crate::base::text;
use crate::base::warnings::warn_once;

const BYTE_ORDER_MARK: char = '\u{feff}';
const DOS_END_OF_FILE: char = '\u{1a}';

/// A line with something on it besides a comment.
pub struct ConfigLine<'a> {
    pub path: &'a Path,
    /// Counted from 1.
    pub number: usize,
    pub text: &'a str,
}

/// The lines of a file, without the blank ones and the comments. They end in LF, CRLF or CR.
pub fn lines<'a>(path: &'a Path, text: &'a str) -> impl Iterator<Item = ConfigLine<'a>> {
    let raw_lines = text.lines().flat_map(|line| line.split('\r'));

    raw_lines
        .enumerate()
        .map(move |(index, text)| ConfigLine {
            path,
            number: index + 1,
            text: text.trim_matches(is_padding),
        })
        .filter(|line| !line.text.is_empty() && !line.text.starts_with(['#', ';']))
}

fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, BYTE_ORDER_MARK | DOS_END_OF_FILE | '\0')
}

impl<'a> ConfigLine<'a> {
    /// The key and the value. A `#` starts a comment unless the value is quoted.
    pub fn assignment(&self) -> Result<(&'a str, &'a str), ConfigError> {
        let (key, rest) = match self.text.split_once('=') {
            Some((key, rest)) if !key.is_empty() && !key.contains('#') => (key, rest),
            _ => return Err(self.error("expected `key = value`")),
        };

        let rest = rest.trim_start();
        let value = unquote(rest).unwrap_or_else(|| without_comment(rest));
        Ok((key.trim_end(), value))
    }

    /// `file:line`, for the start of a message.
    pub fn place(&self) -> String {
        format!("{}:{}", self.path.display(), self.number)
    }

    /// An error that names this line.
    pub fn error(&self, complaint: impl ToString) -> ConfigError {
        ConfigError::Invalid {
            place: self.place(),
            complaint: complaint.to_string(),
        }
    }

    /// Logs that this line's `key` is not among `known`.
    pub fn warn_of_unknown_key(&self, key: &str, known: &[&str]) {
        let warning = unknown_key(&self.place(), key, known.iter().copied());
        warn_once!(path = %self.path.display(), line = self.number, key, "{warning}");
    }
}

pub fn without_comment(text: &str) -> &str {
    text.split('#').next().unwrap_or(text).trim_end()
}

/// What is between the quotes, if `value` starts with one and at most a comment follows the other.
fn unquote(value: &str) -> Option<&str> {
    let quote = value.chars().next().filter(|c| matches!(c, '"' | '\''))?;
    let (inside, after) = value[1..].split_once(quote)?;

    if without_comment(after).is_empty() {
        Some(inside)
    } else {
        None
    }
}

/// The warning for a key that is not among `known`.
pub fn unknown_key<'k>(place: &str, key: &str, known: impl Iterator<Item = &'k str>) -> String {
    let nearest = text::nearest(key, known).unwrap_or_default();
    format!("{place}: unknown key {key:?} is ignored; did you mean {nearest}?")
}
