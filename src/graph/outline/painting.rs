//! A LINE, AREA or STACK element, taken apart.

use super::{OutlinedSeries, plain_text};
use crate::graph::arguments::{fields, kind};
use crate::graph::rgb::Rgb;

/// What it can have in the place of a legend.
const FLAGS: [&str; 5] = ["STACK", "skipscale", "dashes", "dash-offset", "gradheight"];

pub struct PaintElement<'a> {
    /// Or a number.
    pub variable: &'a str,
    /// Without one it is only there to be stacked on.
    color: Option<Rgb>,
    legend: &'a str,
    pub is_stacked: bool,
}

impl<'a> PaintElement<'a> {
    /// `None` for any other element.
    pub fn read(element: &'a str) -> Option<Self> {
        let fields = fields(element);
        let [first, paint, rest @ ..] = fields.as_slice() else {
            return None;
        };
        if !matches!(kind(first), "LINE" | "AREA" | "STACK") {
            return None;
        }

        let is_flag = |field: &&str| FLAGS.contains(&field.split('=').next().unwrap_or(""));
        let keyed = rest.iter().find_map(|field| field.strip_prefix("legend="));
        let legend = keyed.or(rest.first().copied().filter(|field| !is_flag(field)));
        let (variable, color) = paint.split_once('#').unwrap_or((paint, ""));

        Some(Self {
            variable,
            color: Rgb::read(color),
            legend: legend.unwrap_or(""),
            is_stacked: *first == "STACK" || rest.contains(&"STACK"),
        })
    }

    /// `painted` is the position of its variable, and `stack` has those that it lies on.
    pub fn series(&self, painted: usize, stack: &[usize]) -> Option<OutlinedSeries> {
        let label = plain_text(self.legend);

        Some(OutlinedSeries {
            label: label.trim().trim_end_matches(':').trim_end().into(),
            color: self.color?,
            painted,
            printed: painted,
            beneath: stack.iter().copied().take(super::MOST_SERIES).collect(),
            unit: String::new(),
            has_prefix: false,
        })
    }
}
