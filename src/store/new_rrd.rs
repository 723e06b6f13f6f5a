//! Decides what a new RRD file is made of.

use std::sync::Arc;

use perfspool::perfdata::{Metric, Number};

use super::layout::{Layout, Slot};
use super::plan::FileSamples;
use super::{Entry, Fault};
use crate::config::{Archives, CommandSettings, Commands};
use crate::pnp::units::{self, is_counter_unit};
use crate::rrd::{DataSource, SourceKind, UNKNOWN, read_float, spell_float};

pub struct NewRrd {
    pub sources: Vec<DataSource>,
    pub archives: Arc<Archives>,
    /// The definitions as `rrdtool create` takes them.
    pub arguments: Vec<String>,
}

impl NewRrd {
    /// `slots` holds, per entry, the slot of each metric.
    pub fn new(
        series: &FileSamples<'_>,
        layout: &Layout,
        entries: &[Entry<'_>],
        slots: &[Vec<Option<usize>>],
        commands: &Commands,
    ) -> Result<Self, Fault> {
        let command_settings =
            commands.settings_of(entries[series.entries[0]].check.template_command())?;
        let source = |(column, slot): (usize, Option<usize>)| {
            let Some(slot) = slot else {
                return define_source(&layout.columns[column], "", column, None, &command_settings);
            };
            let mut sightings = series.entries.iter().filter_map(|&entry| {
                let position = slots[entry].iter().position(|&other| other == Some(slot))?;
                Some((position, &entries[entry].check.metrics[position]))
            });
            let first = sightings.clone().next();
            let sighting = sightings
                .find(|(_, metric)| metric.value.is_some())
                .or(first);
            let position = sighting.map_or(column, |(position, _)| position);
            let Slot { ds, unit, .. } = &layout.slots[slot];
            define_source(
                ds,
                unit,
                position,
                sighting.map(|(_, metric)| metric),
                &command_settings,
            )
        };
        let column_slots = if series.slot.is_some() {
            vec![series.slot]
        } else {
            layout.column_slots()
        };
        let (sources, mut arguments): (_, Vec<_>) =
            column_slots.into_iter().enumerate().map(source).unzip();
        let archives = commands.archives(&command_settings.template)?;
        arguments.extend_from_slice(&archives.definitions);
        Ok(Self {
            sources,
            archives,
            arguments,
        })
    }
}

fn define_source(
    ds: &str,
    unit: &str,
    position: usize,
    metric: Option<&Metric<'_>>,
    command_settings: &CommandSettings,
) -> (DataSource, String) {
    let has_fraction = metric
        .and_then(|metric| metric.value.as_ref())
        .is_some_and(|value| {
            let text = value.as_str();
            if text.contains(['e', 'E']) {
                value.to_f64().fract() != 0.0
            } else {
                text.contains('.')
            }
        });
    let kind = match command_settings.kind(position) {
        Some(kind) => kind,
        _ if !is_counter_unit(unit) => SourceKind::Gauge,
        _ if unit == units::DAYS && metric.is_some_and(means_days) => SourceKind::Gauge,
        _ if has_fraction => SourceKind::DDerive,
        _ => SourceKind::Derive,
    };
    let limit = |is_used: bool, number: Option<&Number<'_>>| {
        let (number, printed_unit) = number
            .filter(|_| is_used)
            .zip(metric.map(|metric| metric.unit))?;
        Some(spell_float(&units::convert(
            number.as_str(),
            printed_unit,
            unit,
        )))
    };
    // Without a minimum, a counter that restarts would show as a huge negative rate.
    let default_min = matches!(kind, SourceKind::Derive | SourceKind::DDerive).then(|| "0".into());
    let min = limit(
        command_settings.use_min,
        metric.and_then(|metric| metric.min.as_ref()),
    )
    .or(default_min);
    let max = limit(
        command_settings.use_max,
        metric.and_then(|metric| metric.max.as_ref()),
    );
    let max = max.filter(|max| {
        min.as_ref()
            .is_none_or(|min| read_float(min) < read_float(max))
    });
    let min = min.as_deref().unwrap_or(UNKNOWN);
    let max = max.as_deref().unwrap_or(UNKNOWN);
    let is_valid_name = (1..20).contains(&ds.len());
    let source = DataSource {
        name: if is_valid_name { ds.into() } else { "1".into() },
        kind: Some(kind),
        heartbeat: command_settings.heartbeat.into(),
        // Read as the values are, or one that equals a limit could lie beyond it.
        min: read_float(min),
        max: read_float(max),
    };
    let argument = source.argument(&short_limit(min, -1.0), &short_limit(max, 1.0));
    (source, argument)
}

/// A total that only rises has no use for a limit.
fn means_days(metric: &Metric<'_>) -> bool {
    metric.warn.is_some() || metric.crit.is_some() || units::speaks_of_time(&metric.label)
}

/// librrd reads 18 characters of a limit. A longer one is rounded `outwards`, which is -1 or 1.
fn short_limit(text: &str, outwards: f64) -> String {
    if text.len() <= 18 {
        return text.into();
    }

    let limit = read_float(text);
    format!("{:.10e}", limit + outwards * limit.abs() * 1e-10)
}
