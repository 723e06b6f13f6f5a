//! Figures that have series of several services.

use super::figure::{Checked, Figure};
use super::legend::Legend;
use super::plot::{PALETTE, Plot, Style};
use super::scale::Scale;
use crate::query::catalog::FoundSource;

/// They follow the usual [`PALETTE`].
const MORE_COLORS: [&str; 12] = [
    "#d9b310", "#e03c3c", "#5560d9", "#6cc24a", "#a8683c", "#f29ac0", "#0f7d82", "#b23ad1",
    "#86bdf2", "#f2a65a", "#5fd4b4", "#a33459",
];

/// Each has a colour of its own.
pub const MOST_COMPARED: usize = PALETTE.len() + MORE_COLORS.len();

/// Some series, and how they are shown together.
pub struct Comparison {
    pub series: Vec<FoundSource>,
    pub is_stacked: bool,
}

impl Comparison {
    /// One for each unit, since an axis has only one.
    pub(super) fn figures(&self, width: u32) -> Checked<Vec<Figure>> {
        let mut figures = Vec::new();
        for (scale, group) in self.by_unit() {
            figures.push(self.figure(&group, scale.has_prefix, width)?);
        }
        Ok(figures)
    }

    /// The series of the figure with this number.
    pub fn in_figure(&self, number: usize) -> Vec<&FoundSource> {
        let found = self.by_unit().into_iter().nth(number);
        found.map(|(_, group)| group).unwrap_or_default()
    }

    fn by_unit(&self) -> Vec<(Scale, Vec<&FoundSource>)> {
        let mut by_unit: Vec<(Scale, Vec<&FoundSource>)> = Vec::new();
        for series in &self.series {
            let scale = scale_of(series);

            match by_unit
                .iter_mut()
                .find(|(first, _)| first.unit == scale.unit)
            {
                Some((first, group)) => {
                    first.has_prefix |= scale.has_prefix;
                    group.push(series);
                }
                None => by_unit.push((scale, vec![series])),
            }
        }
        by_unit
    }

    fn figure(&self, group: &[&FoundSource], has_prefix: bool, width: u32) -> Checked<Figure> {
        let names: Vec<[String; 3]> = group.iter().map(|series| series.names()).collect();
        let (title, labels) = shared_and_own(&names);
        let longest_label = labels.iter().map(|label| label.chars().count()).max();
        let legend = Legend::new(width, longest_label.unwrap_or(0));

        let style = match group {
            [_] => Style::Area,
            _ if self.is_stacked => Style::Stack,
            _ => Style::BareLine,
        };

        // From another start, the lowest band would look thinner than it is.
        let mut figure = Figure::default();
        if style == Style::Stack {
            figure.option("lower-limit", Some("0"))?;
        }

        let colors = PALETTE.iter().chain(&MORE_COLORS);
        for ((series, label), color) in group.iter().zip(&labels).zip(colors) {
            let mut plot = Plot {
                service: &series.service,
                source: series.source(),
                scale: scale_of(series),
                legend,
            };
            plot.scale.has_prefix = has_prefix;
            plot.draw(&mut figure, style, Some(color), Some(label))?;
        }

        figure.name = title.clone();
        figure.title = title;
        Ok(figure)
    }
}

fn scale_of(series: &FoundSource) -> Scale {
    Scale::new(&series.service, series.source(), None, None)
}

/// A title of the names that all series share, and for each a label of the others.
fn shared_and_own(names: &[[String; 3]]) -> (String, Vec<String>) {
    let is_shared = |part: &usize| names.iter().all(|other| other[*part] == names[0][*part]);
    let (shared, mut own): (Vec<usize>, Vec<usize>) = (0..3).partition(is_shared);
    if own.is_empty() {
        own.push(2);
    }

    let join = |names: &[String; 3], parts: &[usize]| {
        let chosen: Vec<&str> = parts.iter().map(|part| names[*part].as_str()).collect();
        chosen.join(" / ")
    };

    let mut title = join(&names[0], &shared);
    if title.is_empty() {
        title = format!("{} series", names.len());
    }
    (title, names.iter().map(|names| join(names, &own)).collect())
}
