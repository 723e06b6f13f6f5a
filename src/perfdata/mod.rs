//! Performance data, `'label'=value[UOM];warn;crit;min;max`, read the way its author meant it.
//!
//! Parsing never fails as a whole: what cannot be read becomes a [`Problem`], and the items
//! around it are kept.
//!
//! ```
//! let perfdata = perfspool::perfdata::parse("rta=1,25ms;100;500 'packet loss'=U oops");
//!
//! let rta = &perfdata.metrics[0];
//! assert_eq!(rta.value.as_ref().map(|value| value.to_f64()), Some(1.25));
//! assert_eq!(rta.unit, "ms");
//! assert_eq!(perfdata.metrics[1].label, "packet loss");
//! assert_eq!(perfdata.metrics[1].value, None);
//! assert_eq!(perfdata.problems[0].text, "oops");
//! ```

mod fields;
mod number;
mod scan;
#[cfg(test)]
mod tests;
mod threshold;

use std::borrow::Cow;
use std::fmt;

pub use number::Number;
pub use threshold::{Bound, Threshold};

/// All that was read from one perfdata string.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Perfdata<'a> {
    /// The metrics, in the order written. Labels may repeat.
    pub metrics: Vec<Metric<'a>>,
    /// What could not be read.
    pub problems: Vec<Problem<'a>>,
    /// The check command named by a closing ` [command]`.
    pub command: Option<&'a str>,
}

/// One item of perfdata. It prints in a form that parses back the same.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Metric<'a> {
    /// The label, without enclosing quotes and control characters. Never empty.
    pub label: Cow<'a, str>,
    /// `None` when unknown: `U`, NaN, infinity, a word, or nothing at all.
    pub value: Option<Number<'a>>,
    /// The unit of measurement, or an empty string.
    pub unit: &'a str,
    /// The warning threshold.
    pub warn: Option<Threshold<'a>>,
    /// The critical threshold.
    pub crit: Option<Threshold<'a>>,
    /// The lowest possible value.
    pub min: Option<Number<'a>>,
    /// The highest possible value.
    pub max: Option<Number<'a>>,
}

/// A piece of perfdata that could not be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem<'a> {
    /// What is wrong with it.
    pub kind: ProblemKind,
    /// The piece itself.
    pub text: &'a str,
}

/// The ways in which perfdata can be wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProblemKind {
    /// Text that is no `label=value` item. It was left out.
    StrayText,
    /// A quote that is never closed, as when output was cut off. The item was left out.
    CutOff,
    /// A value without a label. It was left out.
    NoLabel,
    /// A value that is no number. The metric is kept, with an unknown value.
    BadValue,
    /// A threshold, minimum or maximum that cannot be read. The metric is kept without it.
    BadLimit,
}

impl ProblemKind {
    /// Whether the text was left out altogether, rather than being part of a kept metric.
    pub fn is_left_out(self) -> bool {
        !matches!(self, Self::BadValue | Self::BadLimit)
    }
}

/// Reads a perfdata string: the part of a plugin's output that follows the pipe.
pub fn parse(text: &str) -> Perfdata<'_> {
    scan::Scanner::new(text).read_all()
}

/// Cuts the perfdata out of a plugin's whole output, ready for [`parse`].
///
/// Perfdata follows the first line's pipe, and runs from a later line's pipe to the end.
///
/// ```
/// let output = "DISK OK | /=26MB\n/ is fine\n/boot is fine | /boot=68MB\n/home=69MB\n";
/// assert_eq!(perfspool::perfdata::extract(output), "/=26MB /boot=68MB /home=69MB");
/// ```
pub fn extract(output: &str) -> String {
    let (first_line, long_output) = output.split_once('\n').unwrap_or((output, ""));

    let mut pieces = Vec::new();
    for part in [first_line, long_output] {
        let Some((_, perfdata)) = part.split_once('|') else {
            continue;
        };
        let lines = perfdata.lines().map(str::trim);
        pieces.extend(lines.filter(|line| !line.is_empty()));
    }

    pieces.join(" ")
}

impl fmt::Display for Metric<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn text(field: Option<&impl ToString>) -> String {
            field.map(ToString::to_string).unwrap_or_default()
        }

        let label = self.label.replace('\'', "''");
        let value = self.value.as_ref().map_or("U", Number::as_str);
        let limits = format!(
            ";{};{};{};{}",
            text(self.warn.as_ref()),
            text(self.crit.as_ref()),
            text(self.min.as_ref()),
            text(self.max.as_ref())
        );
        let limits = limits.trim_end_matches(';');

        write!(f, "'{label}'={value}{}{limits}", self.unit)
    }
}

impl fmt::Display for Problem<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN_CHARACTERS: usize = 80;

        let shown: String = self.text.chars().take(SHOWN_CHARACTERS).collect();
        let is_shortened = shown.len() < self.text.len();
        let ellipsis = if is_shortened { "..." } else { "" };

        let complaint = match self.kind {
            ProblemKind::StrayText => "is not a label=value item",
            ProblemKind::CutOff => "is cut off: its quote is never closed",
            ProblemKind::NoLabel => "has no label",
            ProblemKind::BadValue => "is not a number, so the value is unknown",
            ProblemKind::BadLimit => "is not a limit, so it is left empty",
        };

        write!(f, "{shown:?}{ellipsis} {complaint}")
    }
}
