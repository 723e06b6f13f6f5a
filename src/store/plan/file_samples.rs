//! The samples that are bound for one RRD file, and the entry that each came from.

use std::borrow::Cow;

use compact_str::CompactString;

use super::Layout;
use crate::base::epoch::Epoch;
use crate::rrd::{Samples, UNKNOWN};

/// A label may come only once in a long backlog, so room for more rows than this is made on demand.
const MOST_RESERVED_ROWS: usize = 64;

/// What goes into one file: at least one row, and one for each second.
pub struct FileSamples<'a> {
    pub name: CompactString,
    /// The slot whose own file it is. `None` for the SINGLE file.
    pub slot: Option<usize>,
    pub samples: Samples<'a>,
    /// Whether its unit has only now shown it to be a counter.
    pub became_counter: bool,
    /// The entry that began each row.
    row_entries: Vec<usize>,
    /// What further entries of the same second have added to a row.
    additions: Vec<Contribution>,
    /// Further entries that gave a row a value which it had already, in the order of the rows.
    duplicates: Vec<Contribution>,
}

/// An entry has values in a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Contribution {
    pub row: usize,
    pub entry: usize,
}

impl<'a> FileSamples<'a> {
    pub(super) fn new(layout: &Layout, slot: Option<usize>, entries_to_come: usize) -> Self {
        let capacity = entries_to_come.min(MOST_RESERVED_ROWS);
        let (name, width) = match slot {
            Some(slot) => (layout.slots[slot].file.clone(), 1),
            None => (layout.stem.shared_rrd_file(), layout.columns.len()),
        };

        Self {
            name,
            slot,
            samples: Samples::new(width, capacity),
            became_counter: false,
            row_entries: Vec::with_capacity(capacity),
            additions: Vec::new(),
            duplicates: Vec::new(),
        }
    }

    /// The time of the first row.
    pub fn start(&self) -> Epoch {
        self.samples.times()[0]
    }

    pub(super) fn first_entry(&self) -> usize {
        self.row_entries[0]
    }

    pub(super) fn row_entries(&self) -> &[usize] {
        &self.row_entries
    }

    /// Each row with each entry that has values in it.
    pub(super) fn contributions(&self) -> impl Iterator<Item = Contribution> {
        let rows = self.row_entries.iter().enumerate();
        let beginnings = rows.map(|(row, &entry)| Contribution { row, entry });
        beginnings.chain(self.additions.iter().copied())
    }

    /// The entries that gave this row a value which an earlier entry had given it.
    pub(super) fn duplicates_in(&self, row: usize) -> &[Contribution] {
        let start = self.duplicates.partition_point(|other| other.row < row);
        let end = self.duplicates.partition_point(|other| other.row <= row);
        &self.duplicates[start..end]
    }

    /// Begins a row of unknowns, unless the newest row is for this second.
    pub(super) fn add_row(&mut self, time: Epoch, entry: usize) {
        if self.samples.push(time) {
            self.row_entries.push(entry);
        }
    }

    /// Sets a cell of the newest row. `false` if another entry has given it a different value:
    /// of two values for one cell and second, the first counts.
    pub(super) fn put(&mut self, entry: usize, column: usize, value: Cow<'a, str>) -> bool {
        let row = self.row_entries.len() - 1;

        if self.row_entries[row] != entry {
            let present = &self.samples.row(row)[column];
            let contribution = Contribution { row, entry };
            if value == UNKNOWN {
                return true;
            }
            if value == *present {
                if self.duplicates.last() != Some(&contribution) {
                    self.duplicates.push(contribution);
                }
                return true;
            }
            if present != UNKNOWN {
                return false;
            }

            if self.additions.last() != Some(&contribution) {
                self.additions.push(contribution);
            }
        }

        self.samples.set_newest(column, value);
        true
    }
}
