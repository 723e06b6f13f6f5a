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
    pub names: Vec<CompactString>,
    has_value: Vec<bool>,
    pub last_update: Epoch,
}

impl Columns {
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
    pub fn locate(&self, listed: &[&str], was_stored: bool) -> Option<Vec<Option<usize>>> {
        let mut unlisted: HashMap<&str, usize> = self
            .names
            .iter()
            .map(CompactString::as_str)
            .zip(0..)
            .collect();
        let mut positions: Vec<Option<usize>> =
            listed.iter().map(|name| unlisted.remove(name)).collect();

        let mut spare: Vec<usize> = unlisted.into_values().collect();
        spare.sort_unstable();
        let mut lost: Vec<usize> = (0..listed.len())
            .filter(|&index| positions[index].is_none())
            .collect();
        lost.sort_by_key(|&index| number(listed[index]));

        let are_renamed = lost.len() == spare.len();
        if are_renamed {
            for (index, column) in lost.into_iter().zip(spare) {
                positions[index] = Some(column);
            }
            return Some(positions);
        }

        let are_added =
            lost.is_empty() && (was_stored || spare.iter().all(|&column| !self.has_value[column]));
        // A list that merely goes on past the file's end is what a new label looks like in PNP.
        let are_deleted = spare.is_empty() && number(listed[lost[0]]) <= self.names.len();
        (are_added || are_deleted).then_some(positions)
    }
}

/// PNP names the columns 1, 2, 3.
fn number(name: &str) -> usize {
    name.parse().unwrap_or(usize::MAX)
}
