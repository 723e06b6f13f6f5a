//! Prometheus remote write 1.0: a protobuf message in snappy's block format.

use foldhash::HashMap;
use prost::Message;

use super::point::{Point, PointFields, Series};
use crate::base::names;

/// How many of the protocol's time series one of our series can become.
const FIELD_COUNT: usize = 9;

/// This and the types below are the messages of Prometheus's `remote.proto` and `types.proto`.
#[derive(Message)]
struct WriteRequest {
    #[prost(message, repeated, tag = "1")]
    series: Vec<TimeSeries>,
}

#[derive(Message)]
struct TimeSeries {
    #[prost(message, repeated, tag = "1")]
    labels: Vec<Label>,
    #[prost(message, repeated, tag = "2")]
    samples: Vec<Sample>,
}

#[derive(Message)]
struct Label {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(string, tag = "2")]
    value: String,
}

#[derive(Message)]
struct Sample {
    #[prost(double, tag = "1")]
    value: f64,
    #[prost(int64, tag = "2")]
    milliseconds: i64,
}

/// The body of a request. Each series' points must come in time order.
///
/// Each field of a point goes to a time series of its own. An unknown value sends nothing.
pub fn encode(points: &[Point<'_>]) -> Vec<u8> {
    let mut request = WriteRequest::default();
    // For each series and each of its fields: where in the request its time series is.
    let mut positions: HashMap<&Series<'_>, [Option<usize>; FIELD_COUNT]> = HashMap::default();

    for point in points {
        let milliseconds = point.time.seconds() * 1000;
        let fields = named_fields(&point.fields());
        let field_positions = positions.entry(&point.series).or_default();

        for ((field, value), position) in fields.into_iter().zip(field_positions) {
            let Some(value) = value else {
                continue;
            };

            let position =
                *position.get_or_insert_with(|| request.add_series(field, &point.series));
            request.series[position].add_if_newer(Sample {
                value,
                milliseconds,
            });
        }
    }

    // Snappy fails only on input of more than 4 GiB.
    snap::raw::Encoder::new()
        .compress_vec(&request.encode_to_vec())
        .unwrap_or_default()
}

/// Each field, with what follows `perfdata_` in the name of its time series.
fn named_fields(fields: &PointFields) -> [(&'static str, Option<f64>); FIELD_COUNT] {
    [
        ("value", fields.value),
        ("warn", fields.warn.limit),
        ("warn_min", fields.warn.min),
        ("warn_max", fields.warn.max),
        ("crit", fields.crit.limit),
        ("crit_min", fields.crit.min),
        ("crit_max", fields.crit.max),
        ("min", fields.min),
        ("max", fields.max),
    ]
}

impl WriteRequest {
    /// Adds a time series without samples, and returns its position.
    fn add_series(&mut self, field: &str, series: &Series<'_>) -> usize {
        self.series.push(TimeSeries {
            labels: labels(field, series),
            samples: Vec::new(),
        });
        self.series.len() - 1
    }
}

impl TimeSeries {
    /// The protocol wants the times of a series to rise.
    fn add_if_newer(&mut self, sample: Sample) {
        let last = self.samples.last();
        if last.is_none_or(|last| last.milliseconds < sample.milliseconds) {
            self.samples.push(sample);
        }
    }
}

/// Sorted by name and never empty, as the protocol demands.
fn labels(field: &str, series: &Series<'_>) -> Vec<Label> {
    let metric_name = format!("perfdata_{field}");
    let labels = [
        ("__name__", metric_name.as_str()),
        ("command", series.command),
        ("host", series.host),
        ("label", &series.label),
        ("service", series.service.unwrap_or(names::HOST_SERVICE)),
        ("unit", series.unit),
    ];

    labels
        .into_iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(name, value)| Label {
            name: name.into(),
            value: value.into(),
        })
        .collect()
}
