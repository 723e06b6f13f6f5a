//! Which label owns which file or column of a service. Values follow labels, not positions.

use compact_str::CompactString;
use foldhash::{HashMap, HashSet};
use perfspool::perfdata::Metric;

use super::Fault;
use super::columns::Columns;
use crate::base::epoch::Epoch;
use crate::base::folder::Stamp;
use crate::base::names;
use crate::base::names::Stem;
use crate::line::check_result::CheckResult;
use crate::line::multi;
use crate::pnp::units;
use crate::pnp::xml::{Document, Field};

/// What is remembered of a service's XML file between batches.
#[derive(Debug, Default)]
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
    /// The labels of the last check with their slots, which most checks repeat.
    pub recent: Vec<(CompactString, Option<usize>)>,
}

/// The check that the XML shows.
#[derive(Debug, Default)]
pub struct Shown {
    pub time: Epoch,
    pub has_failed: bool,
    pub own_block: Option<CompactString>,
}

impl Shown {
    pub fn of(document: &Document<'_>) -> Self {
        Self {
            time: document.time(),
            has_failed: document.failure.is_some(),
            own_block: multi::own_block_in(document),
        }
    }
}

/// One data source.
#[derive(Debug, Clone)]
pub struct Slot {
    pub name: CompactString,
    pub label: CompactString,
    pub unit: CompactString,
    pub file: CompactString,
    /// The data source's name inside the file.
    pub ds: CompactString,
    /// Its position in the service's SINGLE file. `None` if it has a file of its own.
    pub column: Option<usize>,
    pub last_sample: Option<Epoch>,
}

/// Tells whether a file name belongs to another service.
pub type IsTaken<'f> = &'f dyn Fn(&str) -> Result<bool, Fault>;

impl Layout {
    pub fn new(stem: Stem) -> Self {
        Self {
            stem,
            ..Self::default()
        }
    }

    /// PNP lists a repeated label twice: with one file for both, or one NAME for two columns.
    pub fn from_document(stem: Stem, document: &Document<'_>) -> Self {
        let mut layout = Self {
            shown: Shown::of(document),
            ..Self::new(stem)
        };
        let shared_file = layout.stem.shared_rrd_file();
        let (mut places, mut names) = (HashSet::default(), UniqueNames::default());
        for source in &document.sources {
            let Some(file) = source.file_name() else {
                continue;
            };
            let is_column = file == shared_file;
            if places.insert((file, if is_column { &*source[Field::Ds] } else { "" })) {
                layout.slots.push(Slot {
                    name: names.unused(&source[Field::Name]),
                    label: source.label().into(),
                    unit: source.unit().into(),
                    file: file.into(),
                    ds: source[Field::Ds].as_ref().into(),
                    column: is_column.then_some(0),
                    last_sample: None,
                });
            }
        }
        layout
    }

    pub fn column_count(&self) -> usize {
        self.slots
            .iter()
            .filter(|slot| slot.column.is_some())
            .count()
    }

    /// The slot of each column of the SINGLE file.
    pub fn column_slots(&self) -> Vec<Option<usize>> {
        let mut slots = vec![None; self.columns.len()];
        for (index, slot) in self.slots.iter().enumerate() {
            if let Some(column) = slot.column {
                slots[column] = Some(index);
            }
        }
        slots
    }

    /// The names that the XML gives to the columns of the SINGLE file.
    pub fn listed_columns(&self) -> impl Iterator<Item = &str> {
        self.slots
            .iter()
            .filter(|slot| slot.column.is_some())
            .map(|slot| slot.ds.as_str())
    }

    /// Finds each listed column in the SINGLE file. If the XML proves nothing about that file,
    /// the columns are dropped and `false` is returned.
    pub fn locate_columns(&mut self, file: &Columns) -> bool {
        let listed: Vec<&str> = self.listed_columns().collect();
        let was_stored = !self.shown.has_failed && self.shown.time <= file.last_update;
        let Some(positions) = file.locate(&listed, was_stored) else {
            self.columns.clear();
            self.retain(|slot| slot.column.is_none());
            return false;
        };

        let mut is_there = positions.iter().map(Option::is_some);
        self.retain(|slot| slot.column.is_none() || is_there.next() == Some(true));

        let slots = self.slots.iter_mut().filter(|slot| slot.column.is_some());
        for (slot, &column) in slots.zip(positions.iter().flatten()) {
            self.is_changed |= slot.ds != file.names[column];
            slot.ds.clone_from(&file.names[column]);
            slot.column = Some(column);
        }
        self.columns.clone_from(&file.names);
        true
    }

    /// Gives the metrics of `check` the columns of the SINGLE file, by position.
    pub fn take_columns(&mut self, check: &CheckResult<'_>, ds_names: Vec<CompactString>) {
        self.columns = ds_names;

        let mut names = UniqueNames::default();
        for column in 0..self.columns.len() {
            self.add_column(
                &check.metrics[column],
                names.unused(&check.name(column)),
                column,
            );
        }
    }

    pub fn add_column(&mut self, metric: &Metric<'_>, name: CompactString, column: usize) -> usize {
        self.add(
            metric,
            name,
            self.stem.shared_rrd_file(),
            self.columns[column].clone(),
            Some(column),
        )
    }

    pub fn add_file(
        &mut self,
        metric: &Metric<'_>,
        name: CompactString,
        file: CompactString,
    ) -> usize {
        self.add(metric, name, file, "1".into(), None)
    }

    pub fn retain(&mut self, is_kept: impl FnMut(&Slot) -> bool) {
        let count = self.slots.len();
        self.slots.retain(is_kept);
        if self.slots.len() < count {
            self.is_changed = true;
            self.recent.clear();
        }
    }

    pub fn files(&self) -> HashSet<CompactString> {
        self.slots.iter().map(|slot| slot.file.clone()).collect()
    }

    /// The names that the own file of the data source `name` may have, the best first.
    pub fn possible_files(&self, name: &str) -> impl Iterator<Item = CompactString> {
        (1..).map(move |number| self.stem.own_rrd_file(&names::numbered(name, number)))
    }

    /// A file for the data source `name`, which is then among the `used` ones.
    pub fn unused_file(
        &self,
        name: &str,
        used: &mut HashSet<CompactString>,
        is_taken: IsTaken<'_>,
    ) -> Result<CompactString, Fault> {
        let mut number = 1;
        loop {
            let file = self.stem.own_rrd_file(&names::numbered(name, number));
            if used.insert(file.clone()) && !is_taken(&file)? {
                return Ok(file);
            }
            number += 1;
        }
    }

    fn add(
        &mut self,
        metric: &Metric<'_>,
        name: CompactString,
        file: CompactString,
        ds: CompactString,
        column: Option<usize>,
    ) -> usize {
        let label = names::source_label(&metric.label);
        self.slots.push(Slot {
            name,
            label,
            unit: metric.unit.into(),
            file,
            ds,
            column,
            last_sample: None,
        });
        self.is_changed = true;
        self.slots.len() - 1
    }

    /// A series keeps its unit, unless the new one is of another kind altogether. Returns the
    /// unit that it has given up.
    pub fn follow_unit(&mut self, slot: usize, unit: &str) -> Option<CompactString> {
        let kept = &mut self.slots[slot].unit;
        if kept == unit || unit.is_empty() || units::is_convertible(unit, kept) {
            return None;
        }

        self.is_changed = true;
        Some(std::mem::replace(kept, unit.into())).filter(|old| !old.is_empty())
    }
}

/// Hands out NAMEs that are unique within a service, each with the next number to try.
#[derive(Default)]
pub struct UniqueNames(HashMap<CompactString, usize>);

impl UniqueNames {
    pub fn with<'n>(used: impl Iterator<Item = &'n CompactString>) -> Self {
        Self(used.map(|name| (name.clone(), 2)).collect())
    }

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
