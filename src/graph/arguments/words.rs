//! Splits a command into words as `rrdtool -` does, to which PNP sends it. No shell is involved.

use super::{ArgumentError, MOST_ARGUMENTS, excerpt};

/// A line feed ends the command. Only spaces separate. Either quote mark opens a stretch anywhere
/// in a word, and is dropped. A backslash means nothing.
pub fn split(command: &str) -> Result<Vec<String>, ArgumentError> {
    let line = command.split(['\n', '\0']).next().unwrap_or_default();
    let line = line.trim_matches(|c| c <= ' ');

    let mut words = Vec::new();
    let mut word: Option<String> = None;
    let mut open_quote = None;
    for c in line.chars() {
        match (c, open_quote) {
            (' ', None) if words.len() >= MOST_ARGUMENTS => return Err(ArgumentError::TooMany),
            (' ', None) => words.extend(word.take()),
            ('"' | '\'', None) => {
                open_quote = Some(c);
                word.get_or_insert_default();
            }
            _ if open_quote == Some(c) => open_quote = None,
            _ => word.get_or_insert_default().push(c),
        }
    }

    if open_quote.is_some() {
        return Err(ArgumentError::OpenQuote(excerpt(&word.unwrap_or_default())));
    }
    words.extend(word);
    Ok(words)
}
