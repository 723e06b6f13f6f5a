//! Warning and critical thresholds.

use std::fmt;

use super::Number;

/// The spellings of a bound without limit, in any case and with any sign.
const INFINITE_WORDS: [&str; 3] = ["~", "inf", "infinity"];

/// When a value raises an alert.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Threshold<'a> {
    /// A lone number such as `10`: alert above it, or below zero.
    Limit(Number<'a>),
    /// `10:20`, `10:`, `~:10` or `@10:20`. The newer `10..20` is read as `@10:20`.
    Range {
        /// The lower end. Omitted means zero.
        start: Bound<'a>,
        /// The upper end. Omitted means infinity.
        end: Bound<'a>,
        /// Alert inside the range (`@`) rather than outside it.
        inside: bool,
    },
}

/// One end of a range.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Bound<'a> {
    /// Nothing was written.
    Omitted,
    /// `~`, or a spelling of infinity.
    Infinite,
    /// A number.
    At(Number<'a>),
}

impl<'a> Threshold<'a> {
    /// Reads a threshold in any of its forms. Its numbers may repeat the value's `unit`.
    pub(super) fn read(text: &'a str, unit: &str) -> Option<Self> {
        if let Some(limit) = Number::limit(text, unit) {
            return Some(Self::Limit(limit));
        }
        if !text.contains("..") {
            return Self::read_colon_range(text, unit);
        }

        match text.split_once("],").or_else(|| text.split_once("),")) {
            Some((low, high)) => Self::read_dotted_pair(low, high, unit),
            None => Self::read_dotted_range(text, unit),
        }
    }

    /// `10:20`, `10:`, `~:10`, `@10:20`, or `@10`, which is `@:10`.
    fn read_colon_range(text: &'a str, unit: &str) -> Option<Self> {
        let inside = text.starts_with('@');
        let range = text.strip_prefix('@').unwrap_or(text);
        let (start, end) = match range.split_once(':') {
            Some(bounds) => bounds,
            None if inside => ("", range),
            None => return None,
        };

        let start = Bound::read(start, unit)?;
        let end = Bound::read(end, unit)?;
        if start == Bound::Omitted && end == Bound::Omitted {
            return None;
        }

        Some(Self::Range { start, end, inside })
    }

    /// `10..20`, `[10..20)`, or the negated `^[10..20]`.
    fn read_dotted_range(text: &'a str, unit: &str) -> Option<Self> {
        let inside = !text.starts_with('^');
        let range = text.strip_prefix('^').unwrap_or(text);
        let (mut start, end) = dotted_bounds(range, unit)?;

        // Left as it is, an omitted start would mean zero.
        if start == Bound::Omitted {
            start = Bound::Infinite;
        }

        Some(Self::Range { start, end, inside })
    }

    /// Two ranges that leave out a middle: `[-inf..-5],(30..inf)` is `-5:30`.
    fn read_dotted_pair(low: &'a str, high: &'a str, unit: &str) -> Option<Self> {
        let (Bound::Infinite, start) = dotted_bounds(low, unit)? else {
            return None;
        };
        let (end, Bound::Infinite) = dotted_bounds(high, unit)? else {
            return None;
        };

        Some(Self::Range {
            start,
            end,
            inside: false,
        })
    }
}

/// The start and the end of `10..20`, which may be in brackets.
fn dotted_bounds<'a>(range: &'a str, unit: &str) -> Option<(Bound<'a>, Bound<'a>)> {
    let range = range
        .trim_start_matches(['[', '('])
        .trim_end_matches([']', ')']);
    let (start, end) = range.split_once("..")?;

    Some((Bound::read(start, unit)?, Bound::read(end, unit)?))
}

impl<'a> Bound<'a> {
    fn read(text: &'a str, unit: &str) -> Option<Self> {
        if text.is_empty() {
            return Some(Self::Omitted);
        }

        let unsigned = text.trim_start_matches(['+', '-']);
        let is_infinite = INFINITE_WORDS
            .iter()
            .any(|word| unsigned.eq_ignore_ascii_case(word));
        if is_infinite {
            return Some(Self::Infinite);
        }

        Number::limit(text, unit).map(Self::At)
    }

    /// The bound as a range spells it: nothing, `~`, or the number.
    pub fn as_str(&self) -> &str {
        match self {
            Self::Omitted => "",
            Self::Infinite => "~",
            Self::At(number) => number.as_str(),
        }
    }
}

impl fmt::Display for Threshold<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Limit(limit) => limit.fmt(f),
            Self::Range { start, end, inside } => {
                let at = if *inside { "@" } else { "" };
                write!(f, "{at}{}:{}", start.as_str(), end.as_str())
            }
        }
    }
}
