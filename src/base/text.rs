//! Decodes the text files that users and cores write.

use std::borrow::Cow;
use std::fs;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use super::error::{At, FileError};

/// Reads UTF-8, and any byte that is not UTF-8 as Windows-1252.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }

    let mut text = String::with_capacity(bytes.len() + 16);
    for chunk in bytes.utf8_chunks() {
        let (legacy, _) = WINDOWS_1252.decode_without_bom_handling(chunk.invalid());
        text.push_str(chunk.valid());
        text.push_str(&legacy);
    }
    Cow::Owned(text)
}

/// Like [`decode`] for a whole file, where a byte order mark may announce UTF-16.
pub fn decode_file(bytes: &[u8]) -> Cow<'_, str> {
    let Some((encoding, mark_length)) = Encoding::for_bom(bytes) else {
        return decode(bytes);
    };

    let content = &bytes[mark_length..];
    if encoding == UTF_8 {
        return decode(content);
    }
    let (text, _had_errors) = encoding.decode_without_bom_handling(content);
    text
}

/// Reads a file as [`decode_file`] does.
pub fn read(path: &Path) -> Result<String, FileError> {
    let bytes = fs::read(path).at("read", path)?;
    Ok(decode_file(&bytes).into_owned())
}

/// Makes text from outside safe to show on one line of a terminal or a log.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(char::is_control) {
        return Cow::Borrowed(text);
    }

    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() {
            escaped.extend(c.escape_debug());
        } else {
            escaped.push(c);
        }
    }
    Cow::Owned(escaped)
}

/// Makes text from outside one cell of a CSV file.
pub fn csv_cell(text: &str) -> String {
    let mut cell = text.to_owned();

    // A spreadsheet would run a cell that starts like a formula.
    if cell.starts_with(['=', '+', '-', '@']) {
        cell.insert(0, '\'');
    }
    if cell.contains([',', ';', '"', '\n', '\r']) {
        cell = format!("\"{}\"", cell.replace('"', "\"\""));
    }
    cell
}

/// Gives the exponent of a spelled number its sign and at least two digits, as C does.
pub fn with_c_exponent(number: &str) -> String {
    if let Some((digits, exponent)) = number.split_once('e')
        && let Ok(exponent) = exponent.parse::<i32>()
    {
        return format!("{digits}e{exponent:+03}");
    }
    number.into()
}

/// `1 file`, `2 files`.
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    let ending = if number == 1 { "" } else { "s" };
    format!("{number} {noun}{ending}")
}

/// A size in the largest unit that it has ten of: `900 bytes`, `35 KiB`, `1200 MiB`.
pub fn size(bytes: u64) -> String {
    for (unit, shift) in [("GiB", 30), ("MiB", 20), ("KiB", 10)] {
        if bytes >> shift >= 10 {
            return format!("{} {unit}", bytes >> shift);
        }
    }
    count(bytes, "byte")
}

/// The one of the `known` names that takes the fewest slips of the keyboard to become `typed`.
pub fn nearest<S: AsRef<str>>(typed: &str, known: impl Iterator<Item = S>) -> Option<S> {
    let typed = typed.to_lowercase();
    known.min_by_key(|known| strsim::damerau_levenshtein(&typed, &known.as_ref().to_lowercase()))
}
