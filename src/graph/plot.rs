//! The standard way to show a data source: scaled unit, min/max band, limits, and a legend row.

use super::figure::{Checked, Figure, Paint, PlotCaption};
use super::legend::Legend;
use super::scale::Scale;
use crate::pnp::xml::{SourceElement, ThresholdElements};
use crate::query::catalog::{Column, Service};
use crate::rrd::Function;

/// The colours that a figure's series take in turn.
pub(super) const PALETTE: [&str; 8] = [
    "#2f7ed8", "#1a9e77", "#8e63ce", "#e0782f", "#d6569b", "#20a9c4", "#8c9a2b", "#8a8f98",
];

// Each is the `aa` of a colour `#rrggbbaa`.
const STACK_OPACITY: &str = "c0";
const AREA_OPACITY: &str = "26";
const BAND_OPACITY: &str = "40";
const ALERT_OPACITY: &str = "22";

/// How warn or crit is shown, and the fields that hold it.
struct AlertLevel {
    word: &'static str,
    color: &'static str,
    elements: ThresholdElements,
}

const WARNING: AlertLevel = AlertLevel {
    word: "warning",
    color: "#e0a000",
    elements: ThresholdElements::WARN,
};

const CRITICAL: AlertLevel = AlertLevel {
    word: "critical",
    color: "#e03c3c",
    elements: ThresholdElements::CRIT,
};

/// A data source's warn or crit, in the scale of its plot.
struct AlertValues {
    limit: Option<f64>,
    min: Option<f64>,
    max: Option<f64>,
    alerts_inside: bool,
}

/// The shape in which a data source is painted.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Area,
    Line,
    /// A line with no min/max band, for a graph that has many.
    BareLine,
    /// An area on top of the one before, with no min/max band.
    Stack,
    /// An area below the axis, as for outgoing traffic.
    Mirror,
}

/// A figure's three variables for one data source.
struct Curves {
    average: String,
    min: String,
    max: String,
}

/// One data source, ready to be added to a figure.
pub struct Plot<'a> {
    pub service: &'a Service,
    pub source: &'a SourceElement<'a>,
    pub scale: Scale,
    pub legend: Legend,
}

impl Plot<'_> {
    /// Adds the values and their row of the legend. Returns the variable with the scaled averages.
    pub fn draw(
        &self,
        figure: &mut Figure,
        style: Style,
        color: Option<&str>,
        legend: Option<&str>,
    ) -> Checked<String> {
        self.scale.set_axis(figure, self.source)?;
        let curves = self.curves(figure)?;

        let color = color.unwrap_or(PALETTE[figure.series % PALETTE.len()]);
        figure.series += 1;
        self.legend.write_heading(figure, &self.scale);

        let label = legend.unwrap_or(self.source.label());
        let legend = self.legend.pad(label);
        figure.captions.push(PlotCaption {
            variable: curves.average.clone(),
            label: label.into(),
            unit: self.scale.unit.clone(),
            has_prefix: self.scale.has_prefix,
        });

        match style {
            Style::Area => {
                curves.paint_area(figure, color)?;
                curves.paint_line(figure, color, &legend)?;
            }
            Style::Line => curves.paint_line(figure, color, &legend)?,
            Style::BareLine => curves.paint_bare_line(figure, color, &legend)?,
            Style::Stack => curves.paint_stacked(figure, color, &legend)?,
            Style::Mirror => {
                let mirrored = curves.mirrored(figure)?;
                mirrored.paint_area(figure, color)?;
                mirrored.paint_line(figure, color, &legend)?;
            }
        }

        self.legend
            .end_row(figure, &curves.average, &curves.max, &self.scale)?;
        Ok(curves.average)
    }

    fn curves(&self, figure: &mut Figure) -> Checked<Curves> {
        let column = self.service.column(self.source);
        let column = column.map_err(|error| error.to_string())?;

        Ok(Curves {
            average: self.scaled(figure, &column, Function::Average)?,
            min: self.scaled(figure, &column, Function::Min)?,
            max: self.scaled(figure, &column, Function::Max)?,
        })
    }

    fn scaled(&self, figure: &mut Figure, column: &Column, function: Function) -> Checked<String> {
        let stored = figure.def(column.clone(), function);
        figure.compute("CDEF", &format!("{stored},{:e},*", self.scale.factor))
    }

    /// Draws warn and crit: a line for a limit, and a band for a range that alerts inside.
    pub fn limits(&self, figure: &mut Figure) -> Checked<()> {
        let mut has_any = false;
        for level in [WARNING, CRITICAL] {
            let values = AlertValues {
                limit: self.scale.limit(self.source, level.elements.limit),
                min: self.scale.limit(self.source, level.elements.min),
                max: self.scale.limit(self.source, level.elements.max),
                alerts_inside: self.source[level.elements.range_type] == "inside",
            };
            let Some(meaning) = values.meaning(&self.scale) else {
                continue;
            };

            values.paint_band(figure, level.color)?;
            values.paint_lines(figure, level.color, &format!("{} {meaning}", level.word))?;
            has_any = true;
        }

        if has_any {
            figure.newline();
        }
        Ok(())
    }
}

impl Curves {
    fn mirrored(&self, figure: &mut Figure) -> Checked<Self> {
        let mut negate = |variable: &str| figure.compute("CDEF", &format!("{variable},-1,*"));

        Ok(Self {
            average: negate(&self.average)?,
            min: negate(&self.min)?,
            max: negate(&self.max)?,
        })
    }

    /// A faint area between the axis and the average.
    fn paint_area(&self, figure: &mut Figure, color: &str) -> Checked<()> {
        let paint = Paint {
            color: Some(&shade(color, AREA_OPACITY)),
            ..Paint::default()
        };
        figure.paint("AREA", &self.average, &paint)
    }

    /// A line for the average, in a band from the minimum to the maximum.
    fn paint_line(&self, figure: &mut Figure, color: &str, legend: &str) -> Checked<()> {
        band(figure, &self.min, &self.max, &shade(color, BAND_OPACITY))?;
        self.paint_bare_line(figure, color, legend)
    }

    fn paint_bare_line(&self, figure: &mut Figure, color: &str, legend: &str) -> Checked<()> {
        let paint = Paint {
            color: Some(color),
            legend: Some(legend),
            ..Paint::default()
        };
        figure.paint("LINE1.4", &self.average, &paint)
    }

    fn paint_stacked(&self, figure: &mut Figure, color: &str, legend: &str) -> Checked<()> {
        let paint = Paint {
            color: Some(&shade(color, STACK_OPACITY)),
            legend: Some(legend),
            is_stacked: figure.series > 1,
            ..Paint::default()
        };
        figure.paint("AREA", &self.average, &paint)
    }
}

impl AlertValues {
    /// Says in words which values alert. `None` if none do.
    fn meaning(&self, scale: &Scale) -> Option<String> {
        if let Some(limit) = self.limit {
            return Some(scale.spell(limit));
        }

        let min = self.min.map(|min| scale.spell(min));
        let max = self.max.map(|max| scale.spell(max));
        let meaning = match (min, max) {
            (Some(min), Some(max)) if self.alerts_inside => format!("from {min} to {max}"),
            (Some(min), Some(max)) => format!("outside {min} to {max}"),
            (Some(min), None) if self.alerts_inside => format!("above {min}"),
            (Some(min), None) => format!("below {min}"),
            (None, Some(max)) if self.alerts_inside => format!("below {max}"),
            (None, Some(max)) => format!("above {max}"),
            (None, None) => return None,
        };
        Some(meaning)
    }

    /// Shades a range that has both ends and alerts inside.
    fn paint_band(&self, figure: &mut Figure, color: &str) -> Checked<()> {
        let (Some(min), Some(max)) = (self.min, self.max) else {
            return Ok(());
        };
        if !self.alerts_inside {
            return Ok(());
        }

        let invisible = Paint {
            skips_scale: true,
            ..Paint::default()
        };
        figure.paint("LINE1", &min.to_string(), &invisible)?;

        let stacked = Paint {
            color: Some(&shade(color, ALERT_OPACITY)),
            is_stacked: true,
            skips_scale: true,
            ..Paint::default()
        };
        figure.paint("AREA", &(max - min).to_string(), &stacked)
    }

    /// A dashed line at each value. Only the first is in the legend.
    fn paint_lines(&self, figure: &mut Figure, color: &str, legend: &str) -> Checked<()> {
        let mut paint = Paint {
            color: Some(color),
            legend: Some(legend),
            is_dashed: true,
            ..Paint::default()
        };

        for value in [self.limit, self.min, self.max].into_iter().flatten() {
            figure.paint("HRULE", &value.to_string(), &paint)?;
            paint.legend = None;
        }
        Ok(())
    }
}

/// A colour with this opacity in place of its own.
fn shade(color: &str, opacity: &str) -> String {
    let opaque = color.get(.."#rrggbb".len()).unwrap_or(color);
    format!("{opaque}{opacity}")
}

/// Shades the space between two variables: an area, stacked on a line that has no colour.
pub fn band(figure: &mut Figure, low: &str, high: &str, color: &str) -> Checked<()> {
    let height = figure.compute("CDEF", &format!("{high},{low},-"))?;
    figure.paint("LINE1", low, &Paint::default())?;

    let stacked = Paint {
        color: Some(color),
        is_stacked: true,
        ..Paint::default()
    };
    figure.paint("AREA", &height, &stacked)
}
