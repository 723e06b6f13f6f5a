//! A sample in the terms that both protocols share.

use std::borrow::Cow;

use foldhash::HashMap;
use perfspool::perfdata::{Bound, Metric, Number, Threshold};

use crate::base::epoch::Epoch;
use crate::base::names;
use crate::line::check_result::CheckResult;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Series<'a> {
    pub host: &'a str,
    /// `None` for a host check.
    pub service: Option<&'a str>,
    pub command: &'a str,
    pub label: Cow<'a, str>,
    pub unit: &'a str,
    /// For a metric of a check_multi block.
    pub unsplit: Option<Unsplit<'a>>,
}

/// A series' names with its check_multi line left whole.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Unsplit<'a> {
    pub service: Option<&'a str>,
    pub command: &'a str,
    pub label: String,
}

pub struct Point<'a> {
    pub series: Series<'a>,
    pub time: Epoch,
    pub value: Option<f64>,
    /// Where the limits come from. History has none.
    pub metric: Option<&'a Metric<'a>>,
}

/// The names of what [`Point::fields`] returns.
pub const FIELDS: [&str; 9] = [
    "value", "warn", "warn_min", "warn_max", "crit", "crit_min", "crit_max", "min", "max",
];

impl<'a> Point<'a> {
    /// A label that repeats within the check gets `_2`, `_3`.
    pub fn all_of(check: &'a CheckResult<'a>) -> impl Iterator<Item = Self> {
        let command = check.template_command().split('!').next().unwrap_or("");
        let service = (!check.is_host_check()).then_some(check.service.as_ref());
        let mut seen: HashMap<&str, usize> = HashMap::default();
        check.metrics.iter().map(move |metric| {
            let label: Cow<'_, str> = match *seen
                .entry(&metric.label)
                .and_modify(|count| *count += 1)
                .or_insert(1)
            {
                1 => metric.label.as_ref().into(),
                count => names::numbered(&metric.label, count).into_string().into(),
            };
            let unsplit = check.block.as_ref().map(|block| Unsplit {
                service: check.record.service,
                command: check.command.split('!').next().unwrap_or(""),
                label: block.whole_label(&label),
            });
            let series = Series {
                host: check.record.host,
                service,
                command,
                label,
                unit: metric.unit,
                unsplit,
            };
            Self {
                series,
                time: check.record.time,
                value: metric.value.as_ref().map(Number::to_f64),
                metric: Some(metric),
            }
        })
    }

    pub fn fields(&self) -> [Option<f64>; FIELDS.len()] {
        let Some(metric) = self.metric else {
            return std::array::from_fn(|field| self.value.filter(|_| field == 0));
        };
        let ([warn, warn_min, warn_max], [crit, crit_min, crit_max]) =
            (split(&metric.warn), split(&metric.crit));
        let [min, max] = [&metric.min, &metric.max].map(|limit| limit.as_ref().map(Number::to_f64));
        [
            self.value, warn, warn_min, warn_max, crit, crit_min, crit_max, min, max,
        ]
    }
}

/// A lone limit, and the two ends of a range.
fn split(threshold: &Option<Threshold<'_>>) -> [Option<f64>; 3] {
    let number = |bound: &Bound<'_>| {
        if let Bound::At(number) = bound {
            Some(number.to_f64())
        } else {
            None
        }
    };
    match threshold {
        Some(Threshold::Limit(limit)) => [Some(limit.to_f64()), None, None],
        Some(Threshold::Range { start, end, .. }) => [None, number(start), number(end)],
        None => [None; 3],
    }
}
