//! A chart's vertical axis. librrd knows no units of time, and without a prefix it would label all
//! of a millisecond's range with 0.0.

use super::{AreaMode, ChartStyle};

const PIXELS_PER_LABEL: u32 = 45;
/// Beyond it, the sums and differences here could overflow.
const LARGEST_VALUE: f64 = 1e100;
/// Below it they could round to zero, so it is drawn as zero.
const SMALLEST_VALUE: f64 = 1e-100;
/// From here on, labels have an exponent. librrd would get their last digits wrong.
const LONGEST_PLAIN_LABEL: f64 = 1e12;

/// How the labels shorten large values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum UnitSystem {
    None,
    Si,
    Binary,
    Seconds,
    Milliseconds,
}

impl UnitSystem {
    /// Each unit's sign, and how many of the one before it make it.
    fn steps(self) -> &'static [(&'static str, f64)] {
        const TIME: [(&str, f64); 5] = [
            ("s", 1e3),
            ("min", 60.0),
            ("h", 60.0),
            ("d", 24.0),
            ("y", 365.0),
        ];

        match self {
            Self::None => &[],
            Self::Si => &[("k", 1e3), ("M", 1e3), ("G", 1e3), ("T", 1e3), ("P", 1e3)],
            Self::Binary => &[
                ("Ki", 1024.0),
                ("Mi", 1024.0),
                ("Gi", 1024.0),
                ("Ti", 1024.0),
                ("Pi", 1024.0),
            ],
            Self::Seconds => &TIME[1..],
            Self::Milliseconds => &TIME,
        }
    }

    /// The largest unit that is no larger than `value`, and its sign.
    fn unit_for(self, value: f64) -> (f64, &'static str) {
        let mut chosen = (1.0, "");
        for (sign, factor) in self.steps() {
            if chosen.0 * factor > value {
                break;
            }
            chosen = (chosen.0 * factor, sign);
        }
        chosen
    }
}

/// The axis. All its numbers are in its unit.
#[derive(Debug, PartialEq)]
pub struct ValueAxis {
    /// What values are divided by.
    pub unit: f64,
    sign: &'static str,
    bottom: f64,
    top: f64,
    /// From one label to the next.
    step: f64,
}

impl ValueAxis {
    pub fn new(columns: &[Vec<f64>], style: &ChartStyle) -> Self {
        let (mut lowest, mut highest) = extremes(columns, style.areas == AreaMode::Stacked);
        if let Some(reached) = style.reaches {
            lowest = lowest.min(reached);
            highest = highest.max(reached);
        }
        lowest = style.lowest.unwrap_or(lowest);
        highest = style.highest.unwrap_or(highest);

        let labels = (style.size.1 / PIXELS_PER_LABEL).max(2);
        let mut axis = Self::over(lowest, highest, labels, style.units);

        // A limit that would leave the axis no length is not kept.
        let bottom = style
            .lowest
            .map_or(axis.bottom, |lowest| lowest / axis.unit);
        let top = style
            .highest
            .map_or(axis.top, |highest| highest / axis.unit);
        if (axis.step..=axis.top - axis.bottom).contains(&(top - bottom)) {
            (axis.bottom, axis.top) = (bottom, top);
        }
        axis
    }

    /// From a label to a label, with at most about so many between. NaN stands for no value.
    fn over(lowest: f64, highest: f64, labels: u32, units: UnitSystem) -> Self {
        let bounded = |value: f64| value.clamp(-LARGEST_VALUE, LARGEST_VALUE);
        let mut lowest = if lowest.is_nan() {
            0.0
        } else {
            bounded(lowest)
        };
        let mut highest = bounded(highest).max(lowest);

        // Averaging leaves noise in a flat line, which must not fill the chart.
        let size = lowest.abs().max(highest.abs());
        if highest - lowest <= size * 1e-9 || size < SMALLEST_VALUE {
            lowest = lowest.min(0.0);
            highest = if size < SMALLEST_VALUE {
                1.0
            } else {
                (highest * 1.1).max(0.0)
            };
        }

        let (unit, sign) = units.unit_for(size);
        let step = round_step((highest - lowest) / unit / f64::from(labels));
        Self {
            unit,
            sign,
            bottom: (lowest / unit / step).floor() * step,
            top: (highest / unit / step).ceil() * step,
            step,
        }
    }

    pub fn arguments(&self) -> [String; 7] {
        let decimals = (-self.step.log10()).ceil().max(0.0) as usize;
        let size = self.bottom.abs().max(self.top.abs());

        let (format, digits) = if size >= LONGEST_PLAIN_LABEL || decimals > 9 {
            let decimals = (size / self.step).log10().ceil().clamp(1.0, 6.0) as usize;
            (format!("%.{decimals}le"), "-1.e+00".len() + decimals)
        } else {
            let length = |value: f64| format!("{value:.decimals$}").len();
            (
                format!("%.{decimals}lf"),
                length(self.bottom).max(length(self.top)),
            )
        };
        let format = format!("{format} {}", self.sign);

        [
            "--rigid".into(),
            "--units-exponent=0".into(),
            format!("--lower-limit={:e}", self.bottom),
            format!("--upper-limit={:e}", self.top),
            format!("--y-grid={:e}:2", self.step / 2.0),
            format!("--left-axis-format={}", format.trim_end()),
            format!("--units-length={}", digits + self.sign.len() + 2),
        ]
    }
}

/// The lowest and the highest value that is drawn. Both are NaN if none is.
fn extremes(columns: &[Vec<f64>], is_stacked: bool) -> (f64, f64) {
    let mut lowest = if is_stacked { 0.0 } else { f64::NAN };
    let mut highest = lowest;
    let mut stack = vec![0.0; columns.first().map_or(0, Vec::len)];

    for column in columns {
        for (value, below) in column.iter().zip(&mut stack) {
            let drawn = *below + value;
            if is_stacked && !drawn.is_nan() {
                *below = drawn;
            }
            lowest = lowest.min(drawn);
            highest = highest.max(drawn);
        }
    }
    (lowest, highest)
}

/// The least of 1, 2 or 5 times a power of ten that is no less than `step`.
fn round_step(step: f64) -> f64 {
    let power = 10_f64.powf(step.log10().floor());
    let factor = [1.0, 2.0, 5.0]
        .into_iter()
        .find(|factor| factor * power >= step);
    factor.unwrap_or(10.0) * power
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn labels_are_round_in_the_unit_that_fits() {
        for (highest, units, top, format) in [
            (0.0037, UnitSystem::None, 0.004, "%.3lf"),
            (3.5e6, UnitSystem::Si, 4.0, "%.0lf M"),
            (1500.0, UnitSystem::Binary, 1.5, "%.1lf Ki"),
            (7000.0, UnitSystem::Seconds, 2.0, "%.1lf h"),
            (7000.0, UnitSystem::Milliseconds, 8.0, "%.0lf s"),
        ] {
            let axis = ValueAxis::over(0.0, highest, 4, units);

            assert_eq!(axis.top, top);
            assert_eq!(axis.arguments()[5], format!("--left-axis-format={format}"));
        }
    }

    proptest! {
        #[test]
        fn any_values_get_an_axis_with_few_labels(lowest in prop::num::f64::ANY, highest in prop::num::f64::ANY) {
            let axis = ValueAxis::over(lowest, highest, 4, UnitSystem::Si);

            let labels = (axis.top - axis.bottom) / axis.step;
            prop_assert!((0.9..6.1).contains(&labels), "{:?}", axis);
        }
    }
}
