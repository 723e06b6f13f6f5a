//! Decides what one batch does to one service. Nothing here does I/O, reads the clock or logs.
//!
//! A [`Plan`] is made in four steps. Each takes, as plain values, what the step before has shown
//! to be needed from the disk:
//!
//! | Step | Takes | Decides |
//! |---|---|---|
//! | [`Plan::new`] | the [`Layout`], [`FileOwners`] | which sample goes to which file and column |
//! | [`Plan::rows`] | a [`FileState`], [`Remembered`] | what is new, a repeat, or late |
//! | [`Plan::drop_expired`] | some files' last updates | which absent labels leave the XML |
//! | [`Plan::xml_update`] | the time | whether the XML is written, and what it shows |
//!
//! They cannot be one step. What is late holds only while a file is locked, a service can have
//! more files than a process may keep open, and the XML has to tell of a write that failed.

mod columns;
mod expiry;
mod file_samples;
mod layout;
mod matcher;
mod new_rrd;
mod order;
mod remembered;
mod rows;
mod single;
#[cfg(test)]
mod tests;
mod xml_content;
mod xml_update;

use std::path::Path;

use compact_str::CompactString;
use perfspool::perfdata::Metric;

pub use self::columns::Columns;
pub use self::file_samples::FileSamples;
pub use self::layout::{Layout, Shown, Slot};
use self::matcher::Matcher;
pub use self::matcher::{FileOwners, Owner};
pub use self::new_rrd::{NewRrd, OldRrd};
pub use self::order::{by_family, by_service};
pub use self::remembered::{FileKey, Remembered, Word, encode_runs};
pub use self::rows::{FileState, RowPlan, WritePath};
pub use self::single::{Adoption, SingleFile};
pub use self::xml_update::XmlUpdate;
use crate::base::epoch::Epoch;
use crate::line::check_result::{self, CheckResult, MOST_SECONDS_AHEAD};
use crate::line::verdict::{Reason, Rejection, Verdict};
use crate::pnp::{UNKNOWN, units};

/// A check result on its way into the store.
pub struct Entry<'a> {
    pub check: CheckResult<'a>,
    /// The caller's number for the line that it came from.
    pub line: usize,
    /// Whether an earlier attempt may have stored it in part.
    pub is_replay: bool,
    /// What has become of it. The store sets this.
    pub verdict: Verdict,
}

/// What some entries of one service do to its files.
pub struct Plan<'a> {
    /// The host's folder, for the paths in messages and in the XML.
    folder: &'a Path,
    entries: &'a [Entry<'a>],
    /// The service's layout, with the new labels.
    pub layout: Layout,
    /// What goes into each file.
    pub files: Vec<FileSamples<'a>>,
    /// The new files of which [`FileOwners`] said nothing. The plan holds only if all are free.
    pub assumed_free: Vec<CompactString>,
    /// The series that take a unit into which their history cannot be converted.
    pub unit_changes: Vec<UnitChange<'a>>,
    /// Per entry, the worst that has happened to any of its samples so far.
    pub verdicts: Vec<Verdict>,
    /// Per entry, the slot of each of its metrics. Empty for an entry that has none.
    slots: Vec<Vec<Option<usize>>>,
    has_new_labels: bool,
}

/// A series changes to a unit of another kind.
#[derive(Debug, PartialEq, Eq)]
pub struct UnitChange<'a> {
    pub label: &'a str,
    pub old: CompactString,
    pub new: &'a str,
}

/// Where in [`Plan::files`] each of a service's files is.
struct FilePositions {
    shared: Option<usize>,
    /// By slot.
    own: Vec<Option<usize>>,
}

impl<'a> Plan<'a> {
    /// Sorts the values of `entries` into the service's files. There is at least one entry, and
    /// they are in time order.
    pub fn new(
        folder: &'a Path,
        layout: &Layout,
        entries: &'a [Entry<'a>],
        owners: &FileOwners,
        now: Epoch,
    ) -> Self {
        let mut plan = Self {
            folder,
            entries,
            layout: layout.clone(),
            files: Vec::new(),
            assumed_free: Vec::new(),
            unit_changes: Vec::new(),
            verdicts: vec![Verdict::Skipped; entries.len()],
            slots: Vec::with_capacity(entries.len()),
            has_new_labels: false,
        };

        // An XML that was written while the clock was wrong must not hold later checks back.
        if layout.shown.time > now + MOST_SECONDS_AHEAD {
            plan.layout.shown.time = Epoch::ZERO;
        }

        let mut matcher = Matcher::new(owners);
        let mut positions = FilePositions {
            shared: None,
            own: Vec::new(),
        };
        for entry in 0..entries.len() {
            let slots = plan.find_slots(entry, &mut matcher);
            plan.place_entry(entry, &slots, &mut positions);
            plan.slots.push(slots);
        }

        plan.assumed_free = matcher.assumed_free;
        plan.has_new_labels = plan.layout.slots.len() > layout.slots.len();
        plan
    }

    /// Notes that a file could not be written, which befalls each entry with a value in it.
    pub fn fail_file(&mut self, file: usize, verdict: &Verdict) {
        for contribution in self.files[file].contributions() {
            self.verdicts[contribution.entry].raise(verdict);
        }
    }

    /// Whether the service keeps gaining labels while its old ones stay away.
    pub fn is_churning(&self) -> bool {
        let present = self.newest_check().metrics.len();
        let absent = self.layout.slots.len().saturating_sub(present);
        self.has_new_labels && check_result::is_churning(present, absent)
    }

    /// The check result of the entry that is the first to write to a file.
    pub fn first_check_of(&self, file: usize) -> &'a CheckResult<'a> {
        &self.entries[self.files[file].first_entry()].check
    }

    fn newest_check(&self) -> &'a CheckResult<'a> {
        &self.entries[self.entries.len() - 1].check
    }

    fn time_of(&self, entry: usize) -> Epoch {
        self.entries[entry].check.record.time
    }

    /// The slot of each metric of an entry, or an empty list if no metric has one.
    fn find_slots(&mut self, entry: usize, matcher: &mut Matcher<'_>) -> Vec<Option<usize>> {
        let slots = match matcher.assign(&mut self.layout, &self.entries[entry].check) {
            Ok(slots) => slots,
            Err(verdict) => {
                self.verdicts[entry] = verdict;
                return Vec::new();
            }
        };

        // The labels that fit are stored all the same, and the line is kept for the others.
        if slots.contains(&None) {
            self.verdicts[entry] = Verdict::Rejected(check_result::too_many_sources());
        }
        if slots.iter().all(Option::is_none) {
            return Vec::new();
        }
        slots
    }

    fn place_entry(
        &mut self,
        entry: usize,
        slots: &[Option<usize>],
        positions: &mut FilePositions,
    ) {
        if slots.is_empty() {
            return;
        }

        // The SINGLE file gets a row even if none of its labels came: they are unknown then.
        if !self.layout.columns.is_empty() {
            let time = self.time_of(entry);
            let shared = *positions
                .shared
                .get_or_insert_with(|| self.start_file(None, entry));
            self.files[shared].add_row(time, entry);
        }

        positions.own.resize(self.layout.slots.len(), None);
        for (metric, slot) in self.entries[entry].check.metrics.iter().zip(slots) {
            if let Some(slot) = *slot {
                self.place_value(entry, metric, slot, positions);
            }
        }
    }

    fn place_value(
        &mut self,
        entry: usize,
        metric: &'a Metric<'a>,
        slot: usize,
        positions: &mut FilePositions,
    ) {
        let time = self.time_of(entry);
        let had_no_unit = self.layout.slots[slot].unit.is_empty();

        // A repeat or a late line must not turn a series back to an old unit.
        if time > self.layout.shown.time || had_no_unit {
            self.follow_unit(slot, metric);
        }
        let value = match &metric.value {
            Some(value) => {
                units::convert(value.as_str(), metric.unit, &self.layout.slots[slot].unit)
            }
            None => UNKNOWN.into(),
        };

        let is_put = if let Some(shared) = positions.shared
            && let Some(column) = self.layout.slots[slot].column
        {
            self.files[shared].put(entry, column, value)
        } else {
            let own =
                *positions.own[slot].get_or_insert_with(|| self.start_file(Some(slot), entry));
            self.layout.slots[slot].note_sample(time);

            let file = &mut self.files[own];
            file.became_counter |= had_no_unit && units::is_counter_unit(metric.unit);
            file.add_row(time, entry);
            file.put(entry, 0, value)
        };

        if !is_put {
            let label = &metric.label;
            let detail =
                format!("TIMET {time} is late: another line gave {label} a value for that second");
            self.verdicts[entry].raise(&late(detail));
        }
    }

    fn follow_unit(&mut self, slot: usize, metric: &'a Metric<'a>) {
        if let Some(old) = self.layout.follow_unit(slot, metric.unit) {
            self.unit_changes.push(UnitChange {
                label: &metric.label,
                old,
                new: metric.unit,
            });
        }
    }

    /// Adds a slot's own file, or without a slot the SINGLE file, and returns its position.
    fn start_file(&mut self, slot: Option<usize>, first_entry: usize) -> usize {
        let entries_to_come = self.entries.len() - first_entry;
        self.files
            .push(FileSamples::new(&self.layout, slot, entries_to_come));
        self.files.len() - 1
    }
}

fn late(detail: String) -> Verdict {
    Verdict::Rejected(Rejection::new(Reason::Late, detail))
}
