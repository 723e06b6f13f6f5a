//! Decides what a new RRD file is made of.

use std::sync::Arc;

use perfspool::perfdata::{Metric, Number};

use super::{FileSamples, Plan, WritePath};
use crate::base::epoch::Epoch;
use crate::config::{Archives, CommandSettings};
use crate::pnp::units;
use crate::rrd::{
    DataSource, Definition, LONGEST_DS_NAME, SourceKind, UNKNOWN, read_float, spell_float,
};

/// librrd reads no more of a limit.
const LONGEST_LIMIT: usize = 18;

/// An RRD file that is yet to be made.
pub struct NewRrd {
    pub sources: Vec<DataSource>,
    pub archives: Arc<Archives>,
    /// The data sources and archives as `rrdtool create` takes them.
    pub arguments: Vec<String>,
}

/// An RRD file with one data source that is there already.
#[derive(Clone, Copy)]
pub struct OldRrd {
    pub kind: Option<SourceKind>,
    pub last_update: Epoch,
    pub path: WritePath,
}

/// What a data source is defined from.
struct Example<'p> {
    ds: &'p str,
    unit: &'p str,
    /// Its place in the perfdata, by which DATATYPE lists the types.
    position: usize,
    /// `None` for a column whose label is not in this batch.
    metric: Option<&'p Metric<'p>>,
}

impl NewRrd {
    /// `None` if only librrd can make it.
    pub fn definition(&self) -> Option<Definition> {
        Definition::new(
            self.sources.clone(),
            self.archives.step,
            &self.archives.definitions,
        )
    }

    /// Whether it is to take the place of `old`, provided that `old` holds no value. `start` is
    /// the time of the first sample for it.
    pub fn replaces_blank(&self, old: OldRrd, start: Epoch) -> bool {
        if old.kind == self.sources[0].kind {
            return false;
        }
        // The file can look blank while its values are in rrdcached's queue.
        if old.path == WritePath::Rrdcached {
            return false;
        }

        // A new file would take a sample that is late for the old one.
        old.last_update < start
    }
}

impl Plan<'_> {
    /// How one of [`Self::files`] is made, by the settings for [`Self::first_check_of`] it.
    pub fn new_rrd(
        &self,
        file: usize,
        settings: &CommandSettings,
        archives: Arc<Archives>,
    ) -> NewRrd {
        let file = &self.files[file];
        let column_slots = match file.slot {
            Some(slot) => vec![Some(slot)],
            None => self.layout.column_slots(),
        };

        let mut sources = Vec::new();
        let mut arguments = Vec::new();
        for (column, slot) in column_slots.into_iter().enumerate() {
            let (source, argument) = self.example(file, column, slot).define(settings);
            sources.push(source);
            arguments.push(argument);
        }
        arguments.extend_from_slice(&archives.definitions);

        NewRrd {
            sources,
            archives,
            arguments,
        }
    }

    /// A slot's first metric with a value, since only that shows its type, or else its first.
    fn example(&self, file: &FileSamples<'_>, column: usize, slot: Option<usize>) -> Example<'_> {
        let Some(slot) = slot else {
            return Example {
                ds: &self.layout.columns[column],
                unit: "",
                position: column,
                metric: None,
            };
        };

        let mut example = Example {
            ds: &self.layout.slots[slot].ds,
            unit: &self.layout.slots[slot].unit,
            position: column,
            metric: None,
        };
        for &entry in file.row_entries() {
            let Some(position) = self.slots[entry]
                .iter()
                .position(|&other| other == Some(slot))
            else {
                continue;
            };

            let metric = &self.entries[entry].check.metrics[position];
            if example.metric.is_none() || metric.value.is_some() {
                example.position = position;
                example.metric = Some(metric);
            }
            if metric.value.is_some() {
                break;
            }
        }
        example
    }
}

impl Example<'_> {
    /// The data source, and its argument for `rrdtool create`.
    fn define(&self, settings: &CommandSettings) -> (DataSource, String) {
        let kind = settings
            .kind(self.position)
            .unwrap_or_else(|| self.kind_by_unit());

        let mut min = None;
        let mut max = None;
        if let Some(metric) = self.metric {
            if settings.use_min {
                min = self.limit(metric.min.as_ref(), metric);
            }
            if settings.use_max {
                max = self.limit(metric.max.as_ref(), metric);
            }
        }

        // Without a minimum, a counter that restarts would show as a huge negative rate.
        if min.is_none() && matches!(kind, SourceKind::Derive | SourceKind::DDerive) {
            min = Some("0".into());
        }
        // librrd refuses a range that is empty.
        if let Some(min) = &min {
            max = max.filter(|max| read_float(min) < read_float(max));
        }
        let min = min.as_deref().unwrap_or(UNKNOWN);
        let max = max.as_deref().unwrap_or(UNKNOWN);

        let is_valid_name = (1..=LONGEST_DS_NAME).contains(&self.ds.len());
        let source = DataSource {
            name: if is_valid_name { self.ds } else { "1" }.into(),
            kind: Some(kind),
            heartbeat: settings.heartbeat.into(),
            // Read as the values are, or one that equals a limit could lie beyond it.
            min: read_float(min),
            max: read_float(max),
        };
        let argument = source.argument(&short_limit(min, -1.0), &short_limit(max, 1.0));
        (source, argument)
    }

    fn kind_by_unit(&self) -> SourceKind {
        let is_days = self.unit == units::DAYS && self.metric.is_some_and(means_days);
        if is_days || !units::is_counter_unit(self.unit) {
            return SourceKind::Gauge;
        }

        // A DERIVE takes whole numbers only.
        let value = self.metric.and_then(|metric| metric.value.as_ref());
        if value.is_some_and(has_fraction) {
            SourceKind::DDerive
        } else {
            SourceKind::Derive
        }
    }

    /// A limit of `metric` in the series' unit.
    fn limit(&self, number: Option<&Number<'_>>, metric: &Metric<'_>) -> Option<String> {
        let converted = units::convert(number?.as_str(), metric.unit, self.unit);
        Some(spell_float(&converted))
    }
}

/// `5.0` has one: the next value may well be `5.3`.
fn has_fraction(value: &Number<'_>) -> bool {
    let text = value.as_str();
    if text.contains(['e', 'E']) {
        value.to_f64().fract() != 0.0
    } else {
        text.contains('.')
    }
}

/// Whether the unit `d` means days rather than DERIVE. A total that only rises has no use for a
/// threshold.
fn means_days(metric: &Metric<'_>) -> bool {
    metric.warn.is_some() || metric.crit.is_some() || units::speaks_of_time(&metric.label)
}

/// A limit that is too long for librrd is rounded `outwards`, which is -1 or 1.
fn short_limit(text: &str, outwards: f64) -> String {
    if text.len() <= LONGEST_LIMIT {
        return text.into();
    }

    let limit = read_float(text);
    format!("{:.10e}", limit + outwards * limit.abs() * 1e-10)
}
