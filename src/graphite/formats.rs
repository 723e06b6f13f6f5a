//! Series as Graphite's JSON and CSV.

use std::collections::BTreeMap;
use std::fmt::Write;

use jiff::tz::TimeZone;
use serde::{Serialize, Serializer};

use super::numbers::spelled;
use super::{Budget, Computed, Curve, Limit};
use crate::base::text::csv_cell;

/// A series in the answer as JSON. An unknown or infinite value becomes `null`.
#[derive(Serialize)]
pub struct JsonCurve<'c> {
    target: &'c str,
    tags: &'c BTreeMap<&'static str, String>,
    datapoints: JsonPoints<'c>,
}

/// They are spelled straight from the series, as there can be millions.
struct JsonPoints<'c> {
    curve: &'c Curve,
    has_nulls: bool,
}

impl Serialize for JsonPoints<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let points = self.curve.points().map(|(time, value)| (value, time));
        serializer.collect_seq(points.filter(|(value, _)| self.has_nulls || value.is_finite()))
    }
}

/// Without nulls, a series that has nothing else is left out.
pub fn json(curves: &[Curve], has_nulls: bool) -> Vec<JsonCurve<'_>> {
    let mut list = Vec::new();
    for curve in curves {
        if has_nulls || curve.values.iter().any(|value| value.is_finite()) {
            list.push(JsonCurve {
                target: &curve.name,
                tags: &curve.tags,
                datapoints: JsonPoints { curve, has_nulls },
            });
        }
    }
    list
}

/// A line for each point: the series' name, the time in the zone, and the value.
pub fn csv(curves: &[Curve], zone: &TimeZone) -> Computed<String> {
    /// A line with a longer name counts as several points.
    const USUAL_NAME: usize = 48;

    let budget = Budget::default();
    let mut csv = String::new();

    for curve in curves {
        let name = csv_cell(&curve.name);
        let weight = name.len().div_ceil(USUAL_NAME);
        budget.spend(Limit::ReturnedPoints, curve.values.len() * weight)?;

        for (time, value) in curve.points() {
            let Some(time) = time.in_zone(zone) else {
                break;
            };

            let _ = write!(csv, "{name},{},", time.strftime("%Y-%m-%d %H:%M:%S"));
            if value.is_finite() {
                csv += &spelled(value);
            }
            csv += "\r\n";
        }
    }
    Ok(csv)
}
