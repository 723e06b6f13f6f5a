//! A sample in the terms that both protocols share.

use std::borrow::Cow;

use foldhash::HashMap;
use perfspool::perfdata::{Bound, Metric, Number, Threshold};

use crate::base::epoch::Epoch;
use crate::base::names;
use crate::line::check_result::CheckResult;

/// The names that tell a metric's samples from all others.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Series<'a> {
    pub host: &'a str,
    /// `None` for a host check.
    pub service: Option<&'a str>,
    /// Without its arguments.
    pub command: &'a str,
    pub label: Cow<'a, str>,
    pub unit: &'a str,
    /// For a metric of a check_multi block.
    pub unsplit: Option<Unsplit<'a>>,
}

/// A series' names with its check_multi line left whole, as nagflux's schema has them.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Unsplit<'a> {
    pub service: Option<&'a str>,
    pub command: &'a str,
    /// Such as `root::check_disk::used`.
    pub label: String,
}

/// One sample of one series.
pub struct Point<'a> {
    pub series: Series<'a>,
    pub time: Epoch,
    /// `None` if it is unknown.
    pub value: Option<f64>,
    /// Where the limits come from. History has none.
    pub metric: Option<&'a Metric<'a>>,
}

/// The numbers of a point.
#[derive(Default)]
pub struct PointFields {
    pub value: Option<f64>,
    pub warn: ThresholdFields,
    pub crit: ThresholdFields,
    pub min: Option<f64>,
    pub max: Option<f64>,
}

/// The numbers of a threshold: either a lone limit, or those ends that its range has.
#[derive(Default, Clone, Copy)]
pub struct ThresholdFields {
    pub limit: Option<f64>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// Whether a value inside the range raises the alert, and not one outside it.
    pub alerts_inside: bool,
}

impl<'a> Point<'a> {
    /// A point for each metric. A label that comes again within the result gets `_2`, `_3`.
    pub fn all_of(result: &'a CheckResult<'a>) -> impl Iterator<Item = Self> {
        let command = without_arguments(result.template_command());
        let service = if result.is_host_check() {
            None
        } else {
            Some(result.service.as_ref())
        };
        let mut times_seen = HashMap::default();

        result.metrics.iter().map(move |metric| {
            let label = unique_label(&metric.label, &mut times_seen);
            let unsplit = result.block.as_ref().map(|block| Unsplit {
                service: result.record.service,
                command: without_arguments(result.command),
                label: block.whole_label(&label),
            });

            Self {
                series: Series {
                    host: result.record.host,
                    service,
                    command,
                    label,
                    unit: metric.unit,
                    unsplit,
                },
                time: result.record.time,
                value: metric.value.as_ref().map(Number::to_f64),
                metric: Some(metric),
            }
        })
    }

    /// The value and its limits.
    pub fn fields(&self) -> PointFields {
        let Some(metric) = self.metric else {
            return PointFields {
                value: self.value,
                ..PointFields::default()
            };
        };

        PointFields {
            value: self.value,
            warn: ThresholdFields::of(metric.warn.as_ref()),
            crit: ThresholdFields::of(metric.crit.as_ref()),
            min: metric.min.as_ref().map(Number::to_f64),
            max: metric.max.as_ref().map(Number::to_f64),
        }
    }
}

impl ThresholdFields {
    fn of(threshold: Option<&Threshold<'_>>) -> Self {
        match threshold {
            None => Self::default(),
            Some(Threshold::Limit(limit)) => Self::lone_limit(limit.to_f64()),
            Some(Threshold::Range {
                start, end, inside, ..
            }) => Self {
                limit: None,
                min: number_of(start),
                max: number_of(end),
                alerts_inside: *inside,
            },
        }
    }

    pub fn lone_limit(limit: f64) -> Self {
        Self {
            limit: Some(limit),
            ..Self::default()
        }
    }
}

fn number_of(bound: &Bound<'_>) -> Option<f64> {
    match bound {
        Bound::At(number) => Some(number.to_f64()),
        _ => None,
    }
}

/// `check_ping` for `check_ping!100!500`.
fn without_arguments(command: &str) -> &str {
    command.split('!').next().unwrap_or("")
}

/// Counts the label, and numbers it if it has been seen before.
pub fn unique_label<'a>(label: &'a str, times_seen: &mut HashMap<&'a str, usize>) -> Cow<'a, str> {
    let count = times_seen.entry(label).or_insert(0);
    *count += 1;

    if *count == 1 {
        Cow::Borrowed(label)
    } else {
        Cow::Owned(names::numbered(label, *count).into_string())
    }
}
