//! Sorts the checks of a service into the samples for each of its files.

use std::borrow::Cow;

use compact_str::CompactString;

use super::layout::{IsTaken, Layout};
use super::matcher::Matcher;
use super::{Entry, Fault};
use crate::base::epoch::Epoch;
use crate::base::warnings::warn_once;
use crate::line::check_result;
use crate::line::verdict::{Reason, Rejection, Verdict};
use crate::pnp::units::{self, is_counter_unit};
use crate::rrd::{Samples, UNKNOWN};

pub struct Plan<'a> {
    pub series: Vec<FileSamples<'a>>,
    /// Per entry, the slot of each of its metrics. Empty for an entry that was turned down.
    pub slots: Vec<Vec<Option<usize>>>,
    pub verdicts: Vec<Verdict>,
}

/// What goes into one file.
pub struct FileSamples<'a> {
    pub file: CompactString,
    /// The slot whose own file it is. `None` for the SINGLE file.
    pub slot: Option<usize>,
    pub samples: Samples<'a>,
    /// The entry that each sample came from.
    pub entries: Vec<usize>,
    /// The rows to which a further entry of the same second has added, each with that entry.
    merged: Vec<(usize, usize)>,
    /// Whether its unit has only now shown it to be a counter.
    pub became_counter: bool,
}

impl<'a> Plan<'a> {
    /// `entries` are in time order. Of two values for one cell and second, the first counts.
    pub fn new(
        layout: &mut Layout,
        entries: &'a [Entry<'a>],
        is_taken: IsTaken<'_>,
    ) -> Result<Self, Fault> {
        let mut plan = Self {
            series: Vec::new(),
            slots: Vec::new(),
            verdicts: vec![Verdict::Skipped; entries.len()],
        };
        let shared =
            (!layout.columns.is_empty()).then(|| plan.start_series(layout, None, entries.len()));
        let mut own_series: Vec<Option<usize>> = Vec::new();

        let mut matcher = Matcher::new(is_taken);

        for (index, Entry { check, .. }) in entries.iter().enumerate() {
            let slots = match matcher.assign(layout, check) {
                Ok(slots) => slots,
                Err(fault) => {
                    plan.verdicts[index] = fault.into_verdict().map_err(Fault::Outage)?;
                    Vec::new()
                }
            };
            if slots.contains(&None) {
                plan.verdicts[index] = Verdict::Rejected(check_result::too_many_sources());
            }
            if slots.iter().all(Option::is_none) {
                plan.slots.push(Vec::new());
                continue;
            }

            own_series.resize(layout.slots.len(), None);
            let time = check.record.time;
            if let Some(shared) = shared {
                plan.series[shared].add_row(time, index);
            }
            for (metric, &slot) in check.metrics.iter().zip(&slots) {
                let Some(slot) = slot else { continue };
                let became_counter =
                    layout.slots[slot].unit.is_empty() && is_counter_unit(metric.unit);
                // A repeat or a late line must not turn a series back to an old unit.
                if (time > layout.shown.time || layout.slots[slot].unit.is_empty())
                    && let Some(old) = layout.follow_unit(slot, metric.unit)
                {
                    warn_once!(
                        "the unit of {} in {}/{} changes from {old} to {}, which cannot be converted",
                        metric.label,
                        check.record.host,
                        check.service,
                        metric.unit
                    );
                }
                let unit = &layout.slots[slot].unit;
                let value = metric.value.as_ref().map_or(UNKNOWN.into(), |value| {
                    units::convert(value.as_str(), metric.unit, unit)
                });
                let (series, column) = if let Some(cell) = shared.zip(layout.slots[slot].column) {
                    cell
                } else {
                    let own = *own_series[slot].get_or_insert_with(|| {
                        plan.start_series(layout, Some(slot), entries.len() - index)
                    });
                    plan.series[own].became_counter |= became_counter;
                    plan.series[own].add_row(time, index);
                    layout.slots[slot].last_sample = layout.slots[slot].last_sample.max(Some(time));
                    (own, 0)
                };

                if !plan.series[series].put(index, column, value) {
                    let detail = format!(
                        "TIMET {time} is late: another line gave {} a value for that second",
                        metric.label
                    );
                    plan.verdicts[index]
                        .raise(&Verdict::Rejected(Rejection::new(Reason::Late, detail)));
                }
            }
            plan.slots.push(slots);
        }
        Ok(plan)
    }

    /// Takes the slots with the sorted numbers `removed` out of the layout, once the series are written.
    pub fn remove_slots(&mut self, layout: &mut Layout, removed: &[usize]) {
        if removed.is_empty() {
            return;
        }
        for slot in self.slots.iter_mut().flatten() {
            *slot = slot.and_then(|slot| {
                removed
                    .binary_search(&slot)
                    .err()
                    .map(|before| slot - before)
            });
        }
        let mut numbers = 0..;
        layout.retain(|_| {
            numbers
                .next()
                .is_some_and(|slot| removed.binary_search(&slot).is_err())
        });
    }

    fn start_series(
        &mut self,
        layout: &Layout,
        slot: Option<usize>,
        entries_to_come: usize,
    ) -> usize {
        let capacity = entries_to_come.min(64);
        let (file, width) = match slot {
            Some(slot) => (layout.slots[slot].file.clone(), 1),
            None => (layout.stem.shared_rrd_file(), layout.columns.len()),
        };
        self.series.push(FileSamples {
            file,
            samples: Samples::new(width, capacity),
            slot,
            entries: Vec::with_capacity(capacity),
            merged: Vec::new(),
            became_counter: false,
        });
        self.series.len() - 1
    }
}

impl<'a> FileSamples<'a> {
    /// Each row with each entry that has values in it.
    pub fn contributions(&self) -> impl Iterator<Item = (usize, usize)> {
        self.entries
            .iter()
            .copied()
            .enumerate()
            .chain(self.merged.iter().copied())
    }

    fn add_row(&mut self, time: Epoch, entry: usize) {
        if self.samples.push(time) {
            self.entries.push(entry);
        }
    }

    /// Sets a cell of the newest row. `false` if another entry has given it a different value.
    fn put(&mut self, entry: usize, column: usize, value: Cow<'a, str>) -> bool {
        let row = self.entries.len() - 1;
        if self.entries[row] != entry {
            let present = &self.samples.row(row)[column];
            if value == UNKNOWN || value == *present {
                return true;
            }
            if present != UNKNOWN {
                return false;
            }
            if self.merged.last() != Some(&(row, entry)) {
                self.merged.push((row, entry));
            }
        }

        self.samples.set_newest(column, value);
        true
    }
}
