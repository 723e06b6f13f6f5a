//! Warning and critical thresholds.

use std::fmt;

use super::Number;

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
    pub(super) fn read(text: &'a str, unit: &str) -> Option<Self> {
        if let Some(limit) = Number::limit(text, unit) {
            return Some(Self::Limit(limit));
        }
        if text.contains("..") {
            return Self::read_dotted(text, unit);
        }
        let range = text.strip_prefix('@');
        let inside = range.is_some();
        let range = range.unwrap_or(text);
        let (start, end) = range.split_once(':').or(inside.then_some(("", range)))?;
        let (start, end) = (Bound::read(start, unit)?, Bound::read(end, unit)?);
        (start != Bound::Omitted || end != Bound::Omitted).then_some(Self::Range {
            start,
            end,
            inside,
        })
    }

    /// `10..20`, `[10..20)`, the negated `^[10..20]`, or two ranges that leave out a middle.
    fn read_dotted(text: &'a str, unit: &str) -> Option<Self> {
        let bounds = |range: &'a str| {
            let range = range
                .trim_start_matches(['[', '('])
                .trim_end_matches([']', ')']);
            let (start, end) = range.split_once("..")?;
            Some((Bound::read(start, unit)?, Bound::read(end, unit)?))
        };
        if let Some((low, high)) = text.split_once("],").or_else(|| text.split_once("),")) {
            let ((Bound::Infinite, start), (end, Bound::Infinite)) = (bounds(low)?, bounds(high)?)
            else {
                return None;
            };
            return Some(Self::Range {
                start,
                end,
                inside: false,
            });
        }
        let negated = text.strip_prefix('^');
        let (start, end) = bounds(negated.unwrap_or(text))?;
        let start = if start == Bound::Omitted {
            Bound::Infinite
        } else {
            start
        };
        Some(Self::Range {
            start,
            end,
            inside: negated.is_none(),
        })
    }
}

impl<'a> Bound<'a> {
    fn read(text: &'a str, unit: &str) -> Option<Self> {
        let unsigned = text.trim_start_matches(['+', '-']);
        if text.is_empty() {
            Some(Self::Omitted)
        } else if ["~", "inf", "infinity"]
            .iter()
            .any(|word| unsigned.eq_ignore_ascii_case(word))
        {
            Some(Self::Infinite)
        } else {
            Number::limit(text, unit).map(Self::At)
        }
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
