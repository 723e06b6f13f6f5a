//! The unit in which a data source is shown, on the axis and in the legend.

use super::figure::{Checked, Figure};
use super::retouch::AxisHint;
use crate::pnp::amount::Amount;
use crate::pnp::units;
use crate::pnp::xml::{Field, SourceElement};
use crate::query::catalog::Service;

/// From this size on, numbers get a prefix whatever their unit.
const LARGE: f64 = 10_000.0;
/// The characters after which a unit is cut.
const LONGEST_UNIT: usize = 12;
/// The most characters of a unit that follows each number in the legend.
const LONGEST_SUFFIX: usize = 3;

/// How a data source's numbers are shown.
pub struct Scale {
    /// Leads from the stored values to `unit`.
    pub factor: f64,
    pub unit: String,
    /// Whether numbers get a prefix such as m or k.
    pub has_prefix: bool,
    /// Whether the plugin prints a counter, so that the stored values are its rate per second.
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
        // To PNP `d` is a counter, but most plugins mean days. The RRD file tells which it is.
        let is_days = source.unit() == units::DAYS && service.is_gauge(source);
        let is_rate = units::is_counter_unit(source.unit()) && !is_days;

        let base = units::base(source.unit());
        let (plain_unit, factor) = match base {
            Some(base) => base,
            None if is_rate => (units::RATE, 1.0),
            None => (source.unit(), 1.0),
        };
        let unit = own_unit.unwrap_or(plain_unit);

        let is_large = |field| {
            source
                .number(field)
                .is_some_and(|value| value.abs() >= LARGE)
        };
        let wants_prefix = base.is_some()
            || is_rate
            || is_large(Field::Act)
            || is_large(Field::Max)
            || own_factor.is_some();

        Self {
            factor: factor * own_factor.unwrap_or(1.0),
            unit: unit.chars().take(LONGEST_UNIT).collect(),
            has_prefix: wants_prefix && unit != "%",
            is_rate,
        }
    }

    /// For values that are in `unit` already.
    pub fn plain(unit: &str) -> Self {
        Self {
            factor: 1.0,
            unit: unit.into(),
            has_prefix: unit != "%",
            is_rate: false,
        }
    }

    /// One of the source's limits in this scale.
    pub fn limit(&self, source: &SourceElement<'_>, field: Field) -> Option<f64> {
        // A counter's limits are about its total, and mean nothing for its rate.
        if self.is_rate {
            return None;
        }
        finite(source.number(field)? * self.factor)
    }

    /// Sets up the axis, as far as the template has not.
    pub fn set_axis(&self, figure: &mut Figure, source: &SourceElement<'_>) -> Checked<()> {
        figure.default_option("vertical-label", self.axis_label())?;
        if self.is_bytes() {
            figure.default_option("base", "1024")?;
        }
        if !self.has_prefix {
            figure.default_option("units-exponent", "0")?;
        }

        let last = source.number(Field::Act).unwrap_or(0.0) * self.factor;
        figure.axis.get_or_insert(AxisHint {
            is_in_seconds: self.unit == units::SECONDS,
            is_small: last.abs() < 1.0,
        });

        let is_percent = self.unit == "%";
        if let Some(min) = self.limit(source, Field::Min) {
            figure.default_option("lower-limit", &min.to_string())?;
        } else if is_percent || self.is_rate {
            figure.default_option("lower-limit", "0")?;
        }
        if is_percent {
            figure.default_option("upper-limit", "100")?;
        }
        Ok(())
    }

    fn axis_label(&self) -> &str {
        match self.unit.as_str() {
            "" => " ",
            "s" => "seconds",
            "B" => "bytes",
            units::DAYS => "days",
            units::RATE => "per second",
            unit => unit,
        }
    }

    fn is_bytes(&self) -> bool {
        self.unit.starts_with('B')
    }

    /// The unit as it follows a number in the legend. A long one is on the axis alone.
    pub fn suffix(&self) -> &str {
        if self.unit.chars().count() <= LONGEST_SUFFIX {
            &self.unit
        } else {
            ""
        }
    }

    /// A value with its prefix and unit, such as `1.5 kB`.
    pub fn spell(&self, value: f64) -> String {
        if self.has_prefix {
            Amount::with_prefix(value, &self.unit).to_string()
        } else {
            Amount::as_it_is(value, &self.unit).to_string()
        }
    }
}

fn finite(value: f64) -> Option<f64> {
    if value.is_finite() { Some(value) } else { None }
}
