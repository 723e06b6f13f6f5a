//! The kinds of value that settings take. Each error says what was expected.

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use super::{LogType, Storage, View};

pub type ValueResult<T> = Result<T, String>;

/// A regular expression in Perl's syntax.
#[derive(Debug, Clone)]
pub struct Pattern(fancy_regex::Regex);

impl Pattern {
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

    pub fn matches(&self, text: &str) -> bool {
        self.try_match(text).unwrap_or(false)
    }

    /// A pattern that fits the empty text fits any, unless it is tied to both ends or rules some out.
    pub fn matches_anything(&self) -> bool {
        self.matches("") && self.matches("any.Name_9") && !self.0.as_str().contains("(?!")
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
            let (escaped, rest) = after.split_at(after.chars().next().map_or(0, char::len_utf8));
            expanded.extend(["\\", escaped]);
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
    (!text.is_empty()).then(|| parse(text)).transpose()
}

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

pub fn words(text: &str) -> ValueResult<Vec<String>> {
    shlex::split(text).ok_or_else(|| "arguments with balanced quotes".into())
}

pub fn path(text: &str) -> ValueResult<PathBuf> {
    let path = std::path::absolute(text)
        .ok()
        .filter(|_| !text.contains('\0'));
    Ok(path.ok_or("a path")?.components().collect())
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
    T: std::str::FromStr + PartialOrd + fmt::Display,
{
    let value = text.parse().ok().filter(|value| range.contains(value));
    value.ok_or_else(|| format!("a number from {} to {}", range.start(), range.end()))
}

fn scaled(text: &str, units: &[(&str, u64)]) -> Option<u64> {
    let (digits, unit) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let (_, factor) = units
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(unit.trim()))?;
    digits.parse::<u64>().ok()?.checked_mul(*factor)
}

pub fn size(text: &str) -> ValueResult<u64> {
    scaled(
        text.trim_end_matches(['B', 'i']),
        &[("", 1), ("k", 1 << 10), ("m", 1 << 20), ("g", 1 << 30)],
    )
    .ok_or_else(|| "a size in bytes, or with K, M or G".into())
}

pub fn seconds(text: &str, least: u32) -> ValueResult<u32> {
    let units = [
        ("", 1),
        ("s", 1),
        ("m", 60),
        ("h", 3600),
        ("d", 86400),
        ("w", 604_800),
    ];
    let seconds = scaled(text, &units).and_then(|seconds| u32::try_from(seconds).ok());
    seconds
        .filter(|seconds| *seconds >= least)
        .ok_or_else(|| format!("a number of seconds, {least} or more"))
}

pub fn duration(text: &str, least: u32) -> ValueResult<Duration> {
    seconds(text, least).map(|seconds| Duration::from_secs(seconds.into()))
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

pub fn xml_encoding(text: &str) -> ValueResult<String> {
    encoding_rs::Encoding::for_label(text.as_bytes())
        .filter(|encoding| encoding.is_ascii_compatible() && !text.contains([':', ' ']))
        .map(|_| text.into())
        .ok_or_else(|| "an encoding that extends ASCII, such as UTF-8 or ISO-8859-1".into())
}

pub fn socket_address(text: &str) -> ValueResult<SocketAddr> {
    let address = text
        .to_socket_addrs()
        .ok()
        .and_then(|addresses| addresses.min());
    address.ok_or_else(|| "an address and port, such as 127.0.0.1:8080".into())
}

pub fn url(text: &str) -> ValueResult<String> {
    let uri = text.parse::<ureq::http::Uri>().ok();
    let uri = uri
        .filter(|uri| matches!(uri.scheme_str(), Some("http" | "https")) && uri.host().is_some());
    uri.map(|_| text.into())
        .ok_or_else(|| "an http or https URL".into())
}

pub fn url_prefix(text: &str) -> ValueResult<String> {
    if !text
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "/-_.~".contains(c))
    {
        return Err("a URL path of letters, digits and /-_.~".into());
    }
    Ok(text
        .split('/')
        .filter(|part| !part.is_empty())
        .flat_map(|part| ["/", part])
        .collect())
}

pub fn views(text: &str) -> ValueResult<Vec<View>> {
    let view = |item: &str| {
        let (title, length) = item.rsplit_once(':').ok_or("")?;
        Ok(View {
            title: title.trim().into(),
            seconds: seconds(length.trim(), 1)?.into(),
        })
    };
    let views = list(text, view).ok().filter(|views| !views.is_empty());
    views.ok_or_else(|| "a list such as `4 Hours:4h, One Week:7d`".into())
}
