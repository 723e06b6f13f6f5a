//! Which label owns which file or column of a service. Values follow labels, not positions.

use compact_str::CompactString;
use foldhash::{HashMap, HashSet};
use perfspool::perfdata::Metric;

use super::Columns;
use crate::base::epoch::Epoch;
use crate::base::folder::Stamp;
use crate::base::names::{self, Stem};
use crate::line::check_result::CheckResult;
use crate::line::multi;
use crate::pnp::units;
use crate::pnp::xml::{Document, Field};

/// What the store needs of a service's XML file. It is kept in memory between batches.
#[derive(Debug, Clone, Default)]
pub struct Layout {
    pub stem: Stem,
    pub slots: Vec<Slot>,
    /// The data sources of the SINGLE file, if it is in use. Some may be spare, and have no slot.
    pub columns: Vec<CompactString>,
    pub shown: Shown,
    /// The XML file as last seen. `None` when there is none to trust.
    pub stamp: Option<Stamp>,
    /// Whether slots or units differ from what the XML says.
    pub is_changed: bool,
    /// The labels of the last check result with their slots, which most check results repeat.
    pub(super) recent: Vec<(CompactString, Option<usize>)>,
}

/// The check result that the XML shows.
#[derive(Debug, Clone, Default)]
pub struct Shown {
    pub time: Epoch,
    pub has_failed: bool,
    /// Whether that was for a late sample.
    pub was_late: bool,
    /// The check_multi block that stays with the service.
    pub own_block: Option<CompactString>,
}

impl Shown {
    pub fn of(document: &Document<'_>) -> Self {
        Self {
            time: document.time(),
            has_failed: document.failure.is_some(),
            was_late: document.has_late_failure(),
            own_block: multi::own_block_in(document),
        }
    }
}

/// One label of a service, and where its values go.
#[derive(Debug, Clone)]
pub struct Slot {
    /// The XML's NAME, which is unique within the service.
    pub name: CompactString,
    /// The XML's LABEL, which need not be.
    pub label: CompactString,
    /// The unit into which its values are converted.
    pub unit: CompactString,
    pub file: CompactString,
    /// The data source's name inside the file.
    pub ds: CompactString,
    /// Its position in the service's SINGLE file. `None` if it has a file of its own.
    pub column: Option<usize>,
    /// For a file of its own: the newest sample that this process knows of.
    pub last_sample: Option<Epoch>,
}

impl Slot {
    pub(super) fn note_sample(&mut self, time: Epoch) {
        self.last_sample = self.last_sample.max(Some(time));
    }
}

impl Layout {
    /// For a service that has no XML file.
    pub fn new(stem: Stem) -> Self {
        Self {
            stem,
            ..Self::default()
        }
    }

    /// The positions of the columns mean nothing until [`Self::locate_columns`] has found them.
    pub fn from_document(stem: Stem, document: &Document<'_>) -> Self {
        let shared_file = stem.shared_rrd_file();
        let mut layout = Self::new(stem);
        layout.shown = Shown::of(document);

        // PNP lists a repeated label twice: with one file for both, or one NAME for two columns.
        let mut places = HashSet::default();
        let mut names = UniqueNames::default();

        for source in &document.sources {
            let Some(file) = source.file_name() else {
                continue;
            };
            let is_column = file == shared_file;
            let ds: &str = &source[Field::Ds];
            let place = (file, if is_column { ds } else { "" });
            if !places.insert(place) {
                continue;
            }

            layout.slots.push(Slot {
                name: names.unused(&source[Field::Name]),
                label: source.label().into(),
                unit: source.unit().into(),
                file: file.into(),
                ds: ds.into(),
                column: if is_column { Some(0) } else { None },
                last_sample: None,
            });
        }
        layout
    }

    /// How many slots are columns of the SINGLE file.
    pub fn column_count(&self) -> usize {
        self.listed_columns().count()
    }

    /// The files that the slots use.
    pub fn files(&self) -> HashSet<CompactString> {
        self.slots.iter().map(|slot| slot.file.clone()).collect()
    }

    /// The names that the own file of the data source `name` may have, the best first.
    pub fn possible_files(&self, name: &str) -> impl Iterator<Item = CompactString> {
        (1..).map(move |number| self.stem.own_rrd_file(&names::numbered(name, number)))
    }

    /// Finds each listed column in the SINGLE file. If the XML proves nothing about that file,
    /// the columns are dropped and `false` is returned.
    pub fn locate_columns(&mut self, file: &Columns) -> bool {
        let is_column = |slot: &usize| self.slots[*slot].column.is_some();
        let column_slots: Vec<usize> = (0..self.slots.len()).filter(is_column).collect();
        let listed: Vec<&str> = self.listed_columns().collect();
        let was_stored = !self.shown.has_failed && self.shown.time <= file.last_update;

        let Some(positions) = file.locate(&listed, was_stored) else {
            self.columns.clear();
            self.remove_slots(&column_slots);
            return false;
        };

        let mut deleted = Vec::new();
        for (number, position) in column_slots.into_iter().zip(positions) {
            let Some(column) = position else {
                deleted.push(number);
                continue;
            };

            let slot = &mut self.slots[number];
            slot.column = Some(column);
            if slot.ds != file.names[column] {
                slot.ds.clone_from(&file.names[column]);
                self.is_changed = true;
            }
        }

        self.remove_slots(&deleted);
        self.columns.clone_from(&file.names);
        true
    }

    /// Takes in that the XML file has been written from this layout.
    pub fn note_written(&mut self, shown: Shown, stamp: Stamp) {
        self.shown = shown;
        self.stamp = Some(stamp);
        self.is_changed = false;
    }

    /// The slot of each column of the SINGLE file.
    pub(super) fn column_slots(&self) -> Vec<Option<usize>> {
        let mut slots = vec![None; self.columns.len()];
        for (number, slot) in self.slots.iter().enumerate() {
            if let Some(column) = slot.column {
                slots[column] = Some(number);
            }
        }
        slots
    }

    /// The names that the XML gives to the columns of the SINGLE file.
    pub(super) fn listed_columns(&self) -> impl Iterator<Item = &str> {
        let columns = self.slots.iter().filter(|slot| slot.column.is_some());
        columns.map(|slot| slot.ds.as_str())
    }

    /// Gives the metrics of `check` the columns of the SINGLE file, by position.
    pub(super) fn take_columns(&mut self, check: &CheckResult<'_>, ds_names: Vec<CompactString>) {
        self.columns = ds_names;

        let mut names = UniqueNames::default();
        for column in 0..self.columns.len() {
            let name = names.unused(&check.name(column));
            self.add_column(&check.metrics[column], name, column);
        }
    }

    /// Adds a slot that is a column of the SINGLE file, and returns its number.
    pub(super) fn add_column(
        &mut self,
        metric: &Metric<'_>,
        name: CompactString,
        column: usize,
    ) -> usize {
        let number = self.add_file(metric, name, self.stem.shared_rrd_file());
        self.slots[number].ds = self.columns[column].clone();
        self.slots[number].column = Some(column);
        number
    }

    /// Adds a slot that has a file of its own, and returns its number.
    pub(super) fn add_file(
        &mut self,
        metric: &Metric<'_>,
        name: CompactString,
        file: CompactString,
    ) -> usize {
        self.slots.push(Slot {
            name,
            label: names::source_label(&metric.label),
            unit: metric.unit.into(),
            file,
            ds: "1".into(),
            column: None,
            last_sample: None,
        });
        self.is_changed = true;
        self.slots.len() - 1
    }

    /// Removes the slots with these sorted numbers. The later ones move up.
    pub(super) fn remove_slots(&mut self, numbers: &[usize]) {
        if numbers.is_empty() {
            return;
        }

        for (number, slot) in std::mem::take(&mut self.slots).into_iter().enumerate() {
            if numbers.binary_search(&number).is_err() {
                self.slots.push(slot);
            }
        }
        self.is_changed = true;
        self.recent.clear();
    }

    /// A series keeps its unit, unless the new one is of another kind altogether. Returns the
    /// unit that it has given up.
    pub(super) fn follow_unit(&mut self, slot: usize, unit: &str) -> Option<CompactString> {
        let kept = &mut self.slots[slot].unit;
        if kept == unit || unit.is_empty() || units::is_convertible(unit, kept) {
            return None;
        }

        let old = std::mem::replace(kept, unit.into());
        self.is_changed = true;
        if old.is_empty() { None } else { Some(old) }
    }
}

/// Hands out NAMEs that are unique within a service.
///
/// Each NAME in use has the next number to try for a namesake, so that thousands of equal labels
/// do not each count from the start.
#[derive(Default)]
pub(super) struct UniqueNames(HashMap<CompactString, usize>);

impl UniqueNames {
    pub fn with<'n>(used: impl Iterator<Item = &'n CompactString>) -> Self {
        Self(used.map(|name| (name.clone(), 2)).collect())
    }

    /// `wanted`, or else `wanted_2` and so on. It is in use from then on.
    pub fn unused(&mut self, wanted: &str) -> CompactString {
        let mut name = CompactString::from(wanted);
        while self.0.contains_key(&name) {
            let number = self.0.entry(wanted.into()).or_insert(2);
            name = names::numbered(wanted, *number);
            *number += 1;
        }

        self.0.insert(name.clone(), 2);
        name
    }
}
