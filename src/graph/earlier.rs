//! Adds to any graph what its series did a day or a week before.

use std::collections::BTreeSet;

use super::Theme;
use super::arguments::fields;
use super::figure::escape;
use super::outline::{Outline, OutlinedSeries, Variable};
use super::rgb::Rgb;
use crate::query::range::{EARLIEST, Range};

/// What the name of each variable's copy starts with.
const PREFIX: &str = "earlier__";
/// How far a copy's colour is from its series', so that it shows on that one's area.
const CONTRAST: f64 = 0.4;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Earlier {
    Day,
    Week,
}

impl Earlier {
    pub const ALL: [Self; 2] = [Self::Day, Self::Week];

    /// As a URL spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Day => "day",
            Self::Week => "week",
        }
    }

    pub(super) fn seconds(self) -> i64 {
        match self {
            Self::Day => 86_400,
            Self::Week => 7 * 86_400,
        }
    }

    /// `None` if librrd cannot go back that far.
    pub(super) fn range_before(self, range: Range) -> Option<Range> {
        let start = range.start - self.seconds();
        let end = range.end - self.seconds();
        (start >= EARLIEST).then_some(Range { start, end })
    }

    /// `is_alone` says that the graph has no other series.
    pub(super) fn label(self, series: &OutlinedSeries, is_alone: bool) -> String {
        if is_alone || series.label.is_empty() {
            return format!("{} before", self.name());
        }
        format!("{}, {} before", series.label, self.name())
    }

    /// The elements for a dashed line beside each series.
    pub(super) fn elements(self, outline: &Outline<'_>, range: Range, theme: Theme) -> Vec<String> {
        let Some(earlier_range) = self.range_before(range) else {
            return Vec::new();
        };

        let mut needed = BTreeSet::new();
        let mut lines = Vec::new();
        for series in &outline.series {
            if !can_shift(outline, series) {
                continue;
            }

            let variable = whole_curve(outline, series);
            needed.extend(outline.needed_for(variable));

            let name = outline.variables[variable].name;
            let color = color(series, theme).spelled();
            let label = escape(&self.label(series, outline.series.len() == 1));
            let stack = if series.is_stacked && !lines.is_empty() {
                ":STACK"
            } else {
                ""
            };
            lines.push(format!(
                "LINE1.2:{PREFIX}{name}{color}:legend={label}{stack}:dashes=3,2"
            ));
        }

        let mut elements = Vec::new();
        for position in needed {
            let Variable {
                kind,
                name,
                formula,
                ..
            } = outline.variables[position];

            if kind == "DEF" {
                let Range { start, end } = earlier_range;
                elements.push(format!(
                    "DEF:{PREFIX}{name}={formula}:start={start}:end={end}"
                ));
                elements.push(format!("SHIFT:{PREFIX}{name}:{}", self.seconds()));
            } else {
                elements.push(format!(
                    "{kind}:{PREFIX}{name}={}",
                    of_copies(outline, formula)
                ));
            }
        }
        elements.append(&mut lines);
        elements
    }
}

pub(super) fn color(series: &OutlinedSeries, theme: Theme) -> Rgb {
    let towards = match theme {
        Theme::Light => Rgb::WHITE.inverse(),
        Theme::Dark => Rgb::WHITE,
    };
    series.color.mixed(towards, CONTRAST)
}

/// Not if its template reads another range of time itself.
pub(super) fn can_shift(outline: &Outline<'_>, series: &OutlinedSeries) -> bool {
    let is_time = |field: &&str| field.starts_with("start=") || field.starts_with("end=");
    let has_own_range = |def: usize| fields(outline.variables[def].formula).iter().any(is_time);

    !outline
        .stored_for(series.painted)
        .into_iter()
        .any(has_own_range)
}

/// An area that is coloured by its state is painted in parts, of which one has the legend.
fn whole_curve(outline: &Outline<'_>, series: &OutlinedSeries) -> usize {
    let mut tokens = outline.variables[series.painted].formula.split(',');
    if tokens.any(|token| token == "IF") {
        return series.printed;
    }
    series.painted
}

/// RPN with the copies in the place of its variables.
fn of_copies(outline: &Outline<'_>, rpn: &str) -> String {
    let mut tokens = Vec::new();
    for token in rpn.split(',') {
        tokens.push(
            match (outline.named_by(token), token.strip_prefix("PREV(")) {
                (None, _) => token.into(),
                (Some(_), None) => format!("{PREFIX}{token}"),
                (Some(_), Some(rest)) => format!("PREV({PREFIX}{rest}"),
            },
        );
    }
    tokens.join(",")
}
