//! The kinds of value that settings take. Each error says what was expected.

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};
use std::ops::{Range, RangeInclusive};
use std::path::{self, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use encoding_rs::Encoding;
use ureq::http::Uri;

use super::{LogType, Storage, View};

/// The error completes the sentence "KEY must be ...".
pub type ValueResult<T> = Result<T, String>;

/// The units of a size, with their bytes.
const SIZE_UNITS: [(&str, u64); 4] = [("", 1), ("k", 1 << 10), ("m", 1 << 20), ("g", 1 << 30)];

/// The units of a length of time, with their seconds.
const TIME_UNITS: [(&str, u64); 6] = [
    ("", 1),
    ("s", 1),
    ("m", 60),
    ("h", 3600),
    ("d", 86400),
    ("w", 604_800),
];

/// A regular expression in Perl's syntax.
#[derive(Debug, Clone)]
pub struct Pattern(fancy_regex::Regex);

impl Pattern {
    /// What to tell a pattern's author where matching gives `None`.
    pub const TOO_COSTLY: &str = "the pattern needs too much backtracking";

    const BACKTRACK_LIMIT: usize = 100_000;
    const COMPILED_SIZE_LIMIT: usize = 1 << 20;

    pub fn new(text: &str) -> ValueResult<Self> {
        fancy_regex::RegexBuilder::new(&expand_quoted(text))
            .backtrack_limit(Self::BACKTRACK_LIMIT)
            .delegate_size_limit(Self::COMPILED_SIZE_LIMIT)
            .build()
            .map(Self)
            .map_err(|error| format!("a regular expression ({error})"))
    }

    /// `None` when matching takes too much backtracking.
    pub fn try_match(&self, text: &str) -> Option<bool> {
        self.0.is_match(text).ok()
    }

    /// Too much backtracking counts as no match.
    pub fn matches(&self, text: &str) -> bool {
        self.try_match(text).unwrap_or(false)
    }

    /// Where the first match from `start` on is, and then each of its groups. The list is empty
    /// without a match, and `None` as for [`Self::try_match`].
    pub fn groups_from(&self, text: &str, start: usize) -> Option<Vec<Option<Range<usize>>>> {
        let mut groups = Vec::new();
        if let Some(captures) = self.0.captures_from_pos(text, start).ok()? {
            groups.extend(captures.iter().map(|group| Some(group?.range())));
        }
        Some(groups)
    }

    /// The number of the group with this name or number, if there is one.
    pub fn group_number(&self, group: &str) -> Option<usize> {
        match group.parse() {
            Ok(number) => (number < self.0.captures_len()).then_some(number),
            Err(_) => self.0.capture_names().position(|name| name == Some(group)),
        }
    }

    /// Whether it seems to match every name.
    ///
    /// A pattern that matches the empty text matches any other too, unless it is anchored at both
    /// ends or has a negative lookahead.
    pub fn matches_anything(&self) -> bool {
        let has_negative_lookahead = self.0.as_str().contains("(?!");
        self.matches("") && self.matches("any.Name_9") && !has_negative_lookahead
    }
}

/// Rewrites Perl's `\Q...\E`, which the regex crates lack.
fn expand_quoted(mut text: &str) -> String {
    let mut expanded = String::new();
    while let Some((before, after)) = text.split_once('\\') {
        expanded += before;

        if let Some(quoted) = after.strip_prefix('Q') {
            let (literal, rest) = quoted.split_once("\\E").unwrap_or((quoted, ""));
            expanded += &fancy_regex::escape(literal);
            text = rest;
        } else {
            // Any other escape is copied whole, so that `\\Q` starts no quote.
            let length = after.chars().next().map_or(0, char::len_utf8);
            let (escaped, rest) = after.split_at(length);
            expanded.push('\\');
            expanded += escaped;
            text = rest;
        }
    }

    expanded + text
}

/// Text that must not show in a log.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(pub String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(secret)")
    }
}

/// An empty value unsets a key.
pub fn optional<T>(text: &str, parse: impl Fn(&str) -> ValueResult<T>) -> ValueResult<Option<T>> {
    if text.is_empty() {
        return Ok(None);
    }
    parse(text).map(Some)
}

/// Items with commas between them. Empty ones are left out.
pub fn list<T>(text: &str, parse: impl Fn(&str) -> ValueResult<T>) -> ValueResult<Vec<T>> {
    text.split(',')
        .map(str::trim)
        .filter(|item| !item.is_empty())
        .map(parse)
        .collect()
}

pub fn string(text: &str) -> ValueResult<String> {
    Ok(text.into())
}

/// Arguments, split as a shell splits them.
pub fn words(text: &str) -> ValueResult<Vec<String>> {
    shlex::split(text).ok_or_else(|| "arguments with balanced quotes".into())
}

/// An absolute path, without `.` and without a slash at its end.
pub fn path(text: &str) -> ValueResult<PathBuf> {
    match path::absolute(text) {
        Ok(path) if !text.contains('\0') => Ok(path.components().collect()),
        _ => Err("a path".into()),
    }
}

pub fn switch(text: &str) -> ValueResult<bool> {
    match text.to_lowercase().as_str() {
        "1" | "yes" | "on" | "true" => Ok(true),
        "0" | "no" | "off" | "false" => Ok(false),
        _ => Err("0 or 1".into()),
    }
}

pub fn number<T>(text: &str, range: RangeInclusive<T>) -> ValueResult<T>
where
    T: FromStr + PartialOrd + fmt::Display,
{
    match text.parse() {
        Ok(number) if range.contains(&number) => Ok(number),
        _ => Err(format!(
            "a number from {} to {}",
            range.start(),
            range.end()
        )),
    }
}

/// A whole number, times the factor of the unit that follows it.
fn scaled(text: &str, units: &[(&str, u64)]) -> Option<u64> {
    let unit_start = text.find(|c: char| !c.is_ascii_digit());
    let (digits, unit) = text.split_at(unit_start.unwrap_or(text.len()));

    let number: u64 = digits.parse().ok()?;
    let (_, factor) = units
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(unit.trim()))?;
    number.checked_mul(*factor)
}

/// A number of bytes. `10M`, `10MB` and `10MiB` are the same.
pub fn size(text: &str) -> ValueResult<u64> {
    let text = text.trim_end_matches(['B', 'i']);
    scaled(text, &SIZE_UNITS).ok_or_else(|| "a size in bytes, or with K, M or G".into())
}

/// A length of time, such as `90` or `5m`, of `least` seconds or more.
pub fn seconds(text: &str, least: u32) -> ValueResult<u32> {
    if let Some(seconds) = scaled(text, &TIME_UNITS)
        && let Ok(seconds) = u32::try_from(seconds)
        && seconds >= least
    {
        return Ok(seconds);
    }
    Err(format!("a number of seconds, {least} or more"))
}

/// The same as [`seconds`].
pub fn duration(text: &str, least: u32) -> ValueResult<Duration> {
    let seconds = seconds(text, least)?;
    Ok(Duration::from_secs(seconds.into()))
}

pub fn storage(text: &str) -> ValueResult<Storage> {
    [Storage::Single, Storage::Multiple]
        .into_iter()
        .find(|storage| storage.as_str().eq_ignore_ascii_case(text))
        .ok_or_else(|| "SINGLE or MULTIPLE".into())
}

pub fn log_type(text: &str) -> ValueResult<LogType> {
    match text.to_lowercase().as_str() {
        "stderr" => Ok(LogType::Stderr),
        "syslog" => Ok(LogType::Syslog),
        "file" => Ok(LogType::File),
        _ => Err("stderr, syslog or file".into()),
    }
}

/// The name of an encoding, as it is to stand in an XML declaration.
pub fn xml_encoding(text: &str) -> ValueResult<String> {
    let encoding = Encoding::for_label(text.as_bytes());
    let extends_ascii = encoding.is_some_and(Encoding::is_ascii_compatible);

    // XML allows neither of these characters in the name.
    if !extends_ascii || text.contains([':', ' ']) {
        return Err("an encoding that extends ASCII, such as UTF-8 or ISO-8859-1".into());
    }
    Ok(text.into())
}

/// A host name is looked up. Of several addresses the lowest is taken, so IPv4 before IPv6.
pub fn socket_address(text: &str) -> ValueResult<SocketAddr> {
    if let Ok(addresses) = text.to_socket_addrs()
        && let Some(address) = addresses.min()
    {
        return Ok(address);
    }
    Err("an address and port, such as 127.0.0.1:8080".into())
}

pub fn url(text: &str) -> ValueResult<String> {
    if let Ok(uri) = text.parse::<Uri>()
        && matches!(uri.scheme_str(), Some("http" | "https"))
        && uri.host().is_some()
    {
        return Ok(text.into());
    }
    Err("an http or https URL".into())
}

/// What a link starts with, without a closing slash. No other scheme, such as `javascript:`, passes.
pub fn link_base(text: &str) -> ValueResult<String> {
    let is_path = text.starts_with('/') || text.starts_with("../");
    if text.contains(['?', '#']) || (!is_path && url(text).is_err()) {
        return Err(
            "a path such as /nagios4/cgi-bin, or an http or https URL, without a query".into(),
        );
    }
    Ok(text.trim_end_matches('/').into())
}

/// A URL path with a slash before each part, and none at its end.
pub fn url_prefix(text: &str) -> ValueResult<String> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "/-_.~".contains(c);
    if !text.chars().all(is_allowed) {
        return Err("a URL path of letters, digits and /-_.~".into());
    }

    let mut prefix = String::new();
    for part in text.split('/').filter(|part| !part.is_empty()) {
        prefix.push('/');
        prefix += part;
    }
    Ok(prefix)
}

/// A list of one view or more.
pub fn views(text: &str) -> ValueResult<Vec<View>> {
    match list(text, view) {
        Ok(views) if !views.is_empty() => Ok(views),
        _ => Err("a list such as `4 Hours:4h, One Week:7d`".into()),
    }
}

fn view(text: &str) -> ValueResult<View> {
    let (title, length) = text.rsplit_once(':').ok_or("a title, `:` and a length")?;

    Ok(View {
        title: title.trim().into(),
        seconds: seconds(length.trim(), 1)?.into(),
        extra_args: String::new(),
    })
}
