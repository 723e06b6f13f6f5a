//! Matches the columns that an XML file lists with those that its SINGLE file has.
//!
//! They differ after `rrdtool tune`. They also differ where PNP went on writing the XML while the
//! file refused checks with more or fewer labels, and then the XML's numbers mean nothing.

use compact_str::CompactString;
use foldhash::HashMap;

use crate::base::epoch::Epoch;
use crate::rrd::RrdFile;

/// What a SINGLE file says about itself.
pub struct Columns {
    /// The names of the data sources that take values.
    pub names: Vec<CompactString>,
    /// Whether the last update gave each a known value.
    pub(super) has_value: Vec<bool>,
    pub last_update: Epoch,
}

impl Columns {
    /// Those of a file that exists.
    pub fn of(rrd: &RrdFile) -> Self {
        Self {
            names: rrd.definition.column_names(),
            has_value: rrd
                .last_values()
                .map(|value| !value.starts_with('U'))
                .collect(),
            last_update: rrd.last_update(),
        }
    }

    /// Those of a file that is yet to be made.
    pub fn planned(mut names: Vec<CompactString>) -> Self {
        names.sort_by_key(|name| number(name));
        Self {
            has_value: vec![false; names.len()],
            names,
            last_update: Epoch::ZERO,
        }
    }

    /// The position of each `listed` name, with `None` for a deleted column. `None` as a whole if
    /// the list proves nothing. `was_stored` says that the file took the check that the XML shows.
    pub(super) fn locate(&self, listed: &[&str], was_stored: bool) -> Option<Vec<Option<usize>>> {
        let names = self.names.iter().map(CompactString::as_str);
        let mut unlisted: HashMap<&str, usize> = names.zip(0..).collect();
        let mut positions: Vec<Option<usize>> =
            listed.iter().map(|name| unlisted.remove(name)).collect();

        // The file's columns that the list lacks, and the list's that the file lacks.
        let mut spare: Vec<usize> = unlisted.into_values().collect();
        spare.sort_unstable();
        let is_lost = |index: &usize| positions[*index].is_none();
        let mut lost: Vec<usize> = (0..listed.len()).filter(is_lost).collect();
        lost.sort_by_key(|&index| number(listed[index]));

        // As many on both sides: they were renamed, which keeps their order.
        if lost.len() == spare.len() {
            for (index, column) in lost.into_iter().zip(spare) {
                positions[index] = Some(column);
            }
            return Some(positions);
        }

        let is_explained = match lost.first() {
            // Columns were added, unless they have values from checks that PNP's XML has forgotten.
            None => was_stored || spare.iter().all(|&column| !self.has_value[column]),
            // Columns were deleted, unless the list merely goes on past the file's end, which is
            // what a new label looks like in PNP.
            Some(&first) => spare.is_empty() && number(listed[first]) <= self.names.len(),
        };
        if is_explained { Some(positions) } else { None }
    }
}

/// PNP names the columns 1, 2, 3.
fn number(name: &str) -> usize {
    name.parse().unwrap_or(usize::MAX)
}
