//! The standard way to show a data source: scaled unit, min/max band, limits, and a legend row.

use super::figure::{Checked, Figure, Paint};
use crate::pnp::units;
use crate::pnp::xml::{Field, SourceElement};
use crate::query::catalog::Service;
use crate::rrd::Function;

const PALETTE: [&str; 8] = [
    "#2f7ed8", "#1a9e77", "#8e63ce", "#e0782f", "#d6569b", "#20a9c4", "#8c9a2b", "#8a8f98",
];
const WARNING_COLOR: &str = "#e0a000";
const CRITICAL_COLOR: &str = "#e03c3c";
const LEGEND_WIDTH: usize = 14;

/// How a data source's numbers are shown.
pub struct Scale {
    factor: f64,
    unit: String,
    /// Whether numbers get a prefix such as m or k.
    has_prefix: bool,
    is_rate: bool,
}

impl Scale {
    /// A template may give a unit of its own, and the factor that leads there from the plain one.
    pub fn new(
        service: &Service,
        source: &SourceElement<'_>,
        own_unit: Option<&str>,
        own_factor: Option<f64>,
    ) -> Self {
        let is_days = source.unit() == units::DAYS && service.is_gauge(source);
        let is_rate = units::is_counter_unit(source.unit()) && !is_days;
        let base = units::base(source.unit());
        let (unit, factor) = base.unwrap_or((if is_rate { "/s" } else { source.unit() }, 1.0));
        let is_large = [Field::Act, Field::Max]
            .into_iter()
            .any(|field| number(source, field).is_some_and(|value| value.abs() >= 10_000.0));
        let unit = own_unit.unwrap_or(unit);
        let has_prefix =
            unit != "%" && (base.is_some() || is_rate || is_large || own_factor.is_some());
        Self {
            factor: factor * own_factor.unwrap_or(1.0),
            unit: unit.chars().take(12).collect(),
            has_prefix,
            is_rate,
        }
    }

    pub fn plain(unit: &str) -> Self {
        Self {
            factor: 1.0,
            unit: unit.into(),
            has_prefix: unit != "%",
            is_rate: false,
        }
    }

    /// One of the source's limits in this scale. A counter's limits are about its total, and
    /// mean nothing for its rate.
    pub fn of(&self, source: &SourceElement<'_>, field: Field) -> Option<f64> {
        number(source, field)
            .filter(|_| !self.is_rate)
            .map(|value| value * self.factor)
            .filter(|value| value.is_finite())
    }

    /// Sets up the axis, as far as the template has not.
    fn apply(&self, figure: &mut Figure, source: &SourceElement<'_>) -> Checked<()> {
        let is_percent = self.unit == "%";
        let min = self
            .of(source, Field::Min)
            .or((is_percent || self.is_rate).then_some(0.0));
        let label = match self.unit.as_str() {
            "s" => "seconds",
            "B" => "bytes",
            units::DAYS => "days",
            "/s" => "per second",
            unit => unit,
        };
        let defaults = [
            (
                "vertical-label",
                Some(if label.is_empty() {
                    " ".into()
                } else {
                    label.to_owned()
                }),
            ),
            ("base", self.unit.starts_with('B').then(|| "1024".into())),
            ("units-exponent", (!self.has_prefix).then(|| "0".into())),
            ("lower-limit", min.map(|min| min.to_string())),
            ("upper-limit", is_percent.then(|| "100".into())),
        ];
        for (name, value) in defaults.into_iter().filter(|(_, value)| value.is_some()) {
            if !figure.has_option(name) {
                figure.option(name, value.as_deref())?;
            }
        }
        Ok(())
    }

    fn spell(&self, value: f64) -> String {
        let base: f64 = if self.unit.starts_with('B') {
            1024.0
        } else {
            1000.0
        };
        let power = if self.has_prefix && value != 0.0 {
            (value.abs().log(base) + 1e-9).floor().clamp(-3.0, 5.0)
        } else {
            0.0
        };
        let prefix = ["n", "µ", "m", "", "k", "M", "G", "T", "P"][(power + 3.0) as usize];
        let digits = format!("{:.2}", value / base.powf(power));
        format!(
            "{} {prefix}{}",
            digits.trim_end_matches('0').trim_end_matches('.'),
            self.unit
        )
        .trim_end()
        .into()
    }
}

fn number(source: &SourceElement<'_>, field: Field) -> Option<f64> {
    source[field]
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
}

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Area,
    Line,
    Stack,
    /// An area below the axis, as for outgoing traffic.
    Mirror,
}

pub struct Plot<'a> {
    pub service: &'a Service,
    pub source: &'a SourceElement<'a>,
    pub scale: Scale,
}

impl Plot<'_> {
    /// Returns the variable with the scaled averages.
    pub fn draw(
        &self,
        figure: &mut Figure,
        style: Style,
        color: Option<&str>,
        legend: Option<&str>,
    ) -> Checked<String> {
        self.scale.apply(figure, self.source)?;
        let column = self
            .service
            .column(self.source)
            .map_err(|error| error.to_string())?;
        let mut scaled = |function| {
            let variable = figure.def(column.clone(), function);
            figure.compute("CDEF", &format!("{variable},{:e},*", self.scale.factor))
        };
        let (average, min, max) = (
            scaled(Function::Average)?,
            scaled(Function::Min)?,
            scaled(Function::Max)?,
        );

        let color = color.unwrap_or(PALETTE[figure.series % PALETTE.len()]);
        let shade = |alpha: &str| format!("{}{alpha}", color.get(..7).unwrap_or(color));
        figure.series += 1;
        legend_heading(figure, &self.scale);
        let legend = pad(legend.unwrap_or(self.source.label()));
        let solid = Paint {
            color: Some(color),
            legend: Some(&legend),
            ..Paint::default()
        };
        if style == Style::Stack {
            figure.paint(
                "AREA",
                &average,
                &Paint {
                    color: Some(&shade("c0")),
                    is_stacked: figure.series > 1,
                    ..solid
                },
            )?;
        } else {
            let mut shown = [&average, &min, &max].map(String::clone);
            for variable in shown.iter_mut().filter(|_| style == Style::Mirror) {
                *variable = figure.compute("CDEF", &format!("{variable},-1,*"))?;
            }
            if style != Style::Line {
                figure.paint(
                    "AREA",
                    &shown[0],
                    &Paint {
                        color: Some(&shade("26")),
                        ..Paint::default()
                    },
                )?;
            }
            band(figure, &shown[1], &shown[2], &shade("40"))?;
            figure.paint("LINE1.4", &shown[0], &solid)?;
        }
        statistics(figure, &average, &max, &self.scale).map(|()| average)
    }

    /// Draws warn and crit: a line for a limit, and a band for a range that alerts inside.
    pub fn limits(&self, figure: &mut Figure) -> Checked<()> {
        let warn = (
            "warning",
            WARNING_COLOR,
            [Field::Warn, Field::WarnMin, Field::WarnMax],
            Field::WarnRangeType,
        );
        let crit = (
            "critical",
            CRITICAL_COLOR,
            [Field::Crit, Field::CritMin, Field::CritMax],
            Field::CritRangeType,
        );
        let mut has_any = false;
        for (word, color, fields, range_type) in [warn, crit] {
            let [limit, min, max] = fields.map(|field| self.scale.of(self.source, field));
            let is_inside = self.source[range_type] == "inside";
            let spell = |value| self.scale.spell(value);
            let meaning = match (limit, min, max) {
                (Some(limit), ..) => spell(limit),
                (_, Some(min), Some(max)) => {
                    format!(
                        "{} {} to {}",
                        if is_inside { "from" } else { "outside" },
                        spell(min),
                        spell(max)
                    )
                }
                (_, Some(min), None) => {
                    format!(
                        "{} {}",
                        if is_inside { "above" } else { "below" },
                        spell(min)
                    )
                }
                (_, None, Some(max)) => {
                    format!(
                        "{} {}",
                        if is_inside { "below" } else { "above" },
                        spell(max)
                    )
                }
                _ => continue,
            };
            if let Some((min, max)) = min.zip(max).filter(|_| is_inside) {
                figure.paint(
                    "LINE1",
                    &min.to_string(),
                    &Paint {
                        skips_scale: true,
                        ..Paint::default()
                    },
                )?;
                let band = Paint {
                    color: Some(&format!("{color}22")),
                    is_stacked: true,
                    skips_scale: true,
                    ..Paint::default()
                };
                figure.paint("AREA", &(max - min).to_string(), &band)?;
            }
            let mut legend = Some(format!("{word} {meaning}"));
            for value in [limit, min, max].into_iter().flatten() {
                let legend = legend.take();
                let paint = Paint {
                    color: Some(color),
                    legend: legend.as_deref(),
                    is_dashed: true,
                    ..Paint::default()
                };
                figure.paint("HRULE", &value.to_string(), &paint)?;
            }
            has_any = true;
        }
        if has_any {
            figure.newline();
        }
        Ok(())
    }
}

/// Shades the space between two variables.
pub fn band(figure: &mut Figure, low: &str, high: &str, color: &str) -> Checked<()> {
    let height = figure.compute("CDEF", &format!("{high},{low},-"))?;
    figure.paint("LINE1", low, &Paint::default())?;
    figure.paint(
        "AREA",
        &height,
        &Paint {
            color: Some(color),
            is_stacked: true,
            ..Paint::default()
        },
    )
}

fn legend_heading(figure: &mut Figure, scale: &Scale) {
    if !std::mem::replace(&mut figure.has_legend_heading, true) {
        let after_digits =
            " ".repeat(suffix(scale).chars().count() + usize::from(scale.has_prefix) + 1);
        figure.comment(&" ".repeat(LEGEND_WIDTH + 2));
        ["last", "average", "max"]
            .iter()
            .for_each(|word| figure.comment(&format!("{word:>7}{after_digits}")));
        figure.newline();
    }
}

/// The unit as it follows a number in the legend. A long one is on the axis alone.
fn suffix(scale: &Scale) -> &str {
    if scale.unit.chars().count() <= 3 {
        &scale.unit
    } else {
        ""
    }
}

/// Ends a legend row with the last and the average value of one variable, and the peak of another.
pub fn statistics(figure: &mut Figure, average: &str, max: &str, scale: &Scale) -> Checked<()> {
    for (variable, function) in [(average, "LAST"), (average, "AVERAGE"), (max, "MAXIMUM")] {
        let value = figure.compute("VDEF", &format!("{variable},{function}"))?;
        figure.print(
            &value,
            if scale.has_prefix {
                "%7.2lf %s"
            } else {
                "%7.2lf "
            },
            suffix(scale),
        )?;
    }
    figure.newline();
    Ok(())
}

/// Cuts the middle out of a long label, as labels often differ only at one end.
pub fn pad(label: &str) -> String {
    let chars: Vec<char> = label.chars().collect();
    match chars.len().checked_sub(LEGEND_WIDTH) {
        Some(excess @ 1..) => chars[..5]
            .iter()
            .chain(&['…'])
            .chain(&chars[6 + excess..])
            .collect(),
        _ => format!("{label:LEGEND_WIDTH$}"),
    }
}
