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
const LINE_PREFIX: &str = "earlier_line";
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

    /// The elements for a dashed line beside each series. A halo makes it show on any solid area.
    pub(super) fn elements(
        self,
        outline: &Outline<'_>,
        range: Range,
        theme: Theme,
        has_halo: bool,
    ) -> Vec<String> {
        let Some(earlier_range) = self.range_before(range) else {
            return Vec::new();
        };

        let mut needed = BTreeSet::new();
        let mut lines = Vec::new();
        for series in &outline.series {
            if !can_shift(outline, series) {
                continue;
            }

            let mut variables = series.beneath.clone();
            variables.push(if outline.is_part(series.painted) {
                series.printed
            } else {
                series.painted
            });

            // Its place in a stack is the sum up to it, with those beneath that have no legend.
            let mut rpn = Vec::new();
            for &variable in &variables {
                needed.extend(outline.needed_for(variable));
                rpn.push(format!("{PREFIX}{}", outline.variables[variable].name));
            }
            rpn.extend(variables[1..].iter().map(|_| "ADDNAN".into()));

            let name = format!("{LINE_PREFIX}{}", lines.len());
            let color = color(series, theme).spelled();
            let label = escape(&self.label(series, outline.series.len() == 1));
            lines.push(format!("CDEF:{name}={}", rpn.join(",")));
            if has_halo {
                lines.push(format!("LINE3.2:{name}{}:dashes=3,2", theme.background()));
            }
            lines.push(format!("LINE1.2:{name}{color}:legend={label}:dashes=3,2"));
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

    let variables = series.beneath.iter().chain([&series.painted]);
    !variables
        .flat_map(|variable| outline.stored_for(*variable))
        .any(has_own_range)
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
