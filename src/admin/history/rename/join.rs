//! Decides whether two series can be one, and how the older is converted.

use crate::admin::history::WorkshopError;
use crate::admin::history::series::{SeriesState, StoredSeries};
use crate::pnp::units;
use crate::rrd::SourceKind;

/// The factor that takes the rows of `older` into the unit of `newer`.
pub fn factor(
    older: &StoredSeries,
    newer: &StoredSeries,
    service: &str,
) -> Result<f64, WorkshopError> {
    let unlike = |older_is: String, newer_is: String| WorkshopError::Unlike {
        series: format!("{} of {service}", newer.label),
        older: older_is,
        newer: newer_is,
    };

    let older_nature = nature(older);
    let newer_nature = nature(newer);
    if older_nature != newer_nature {
        return Err(unlike(older_nature.into(), newer_nature.into()));
    }

    // As when samples are stored, a value without a unit is taken to be in that of its series.
    let are_counts = units::is_counter_unit(&older.unit) && units::is_counter_unit(&newer.unit);
    if older.unit == newer.unit || older.unit.is_empty() || newer.unit.is_empty() || are_counts {
        return Ok(1.0);
    }

    units::factor(&older.unit, &newer.unit)
        .ok_or_else(|| unlike(format!("in {}", older.unit), format!("in {}", newer.unit)))
}

/// All kinds but the gauge store rates.
fn nature(series: &StoredSeries) -> &'static str {
    match series.state {
        SeriesState::Found {
            kind: Some(SourceKind::Gauge),
            ..
        } => "a gauge",
        _ => "a counter",
    }
}

/// A warning, if only one of the two has a unit that values could be converted to or from.
pub fn doubt(older: &StoredSeries, newer: &StoredSeries, service: &str) -> Option<String> {
    let (unitless, unit) = match (older.unit.as_str(), newer.unit.as_str()) {
        ("", unit) => (older, unit),
        (unit, "") => (newer, unit),
        _ => return None,
    };
    if !units::is_convertible(unit, unit) {
        return None;
    }

    Some(format!(
        "no XML gives a unit for {} of {service}, so its values are taken to be in {unit}",
        unitless.label
    ))
}
