//! Prometheus remote write 1.0: a protobuf message in snappy's block format.

use foldhash::HashMap;
use prost::Message;

use super::point::{FIELDS, Point, Series};
use crate::base::names;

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

/// Each series' points come in time order. An unknown value sends nothing.
pub fn encode(points: &[Point<'_>]) -> Vec<u8> {
    let mut request = WriteRequest::default();
    let mut positions: HashMap<&Series<'_>, [Option<usize>; FIELDS.len()]> = HashMap::default();
    for point in points {
        let positions = positions.entry(&point.series).or_default();
        for (field, value) in point
            .fields()
            .into_iter()
            .enumerate()
            .filter_map(|(field, value)| Some((field, value?)))
        {
            let position = *positions[field].get_or_insert_with(|| {
                request.series.push(TimeSeries {
                    labels: labels(FIELDS[field], &point.series),
                    samples: Vec::new(),
                });
                request.series.len() - 1
            });
            let (samples, milliseconds) = (
                &mut request.series[position].samples,
                point.time.seconds() * 1000,
            );
            if samples
                .last()
                .is_none_or(|last| last.milliseconds < milliseconds)
            {
                samples.push(Sample {
                    value,
                    milliseconds,
                });
            }
        }
    }
    // Snappy fails only on input of more than 4 GiB.
    snap::raw::Encoder::new()
        .compress_vec(&request.encode_to_vec())
        .unwrap_or_default()
}

/// Sorted by name and never empty, as the protocol demands.
fn labels(field: &str, series: &Series<'_>) -> Vec<Label> {
    let labels = [
        ("__name__", &*format!("perfdata_{field}")),
        ("command", series.command),
        ("host", series.host),
        ("label", &series.label),
        ("service", series.service.unwrap_or(names::HOST_SERVICE)),
        ("unit", series.unit),
    ];
    let filled = labels.into_iter().filter(|(_, value)| !value.is_empty());
    filled
        .map(|(name, value)| Label {
            name: name.into(),
            value: value.into(),
        })
        .collect()
}
