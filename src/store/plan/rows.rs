//! Decides which of a file's samples are new, which it has got already, and which come too late.
//!
//! An RRD file takes nothing at or before its last update, and keeps only averages, so it cannot
//! say whether it once got such a sample. Calling a late sample a repeat would lose it without a
//! word. Calling a repeat late only leaves a needless reject. So a sample is late unless something
//! shows that the file has it.

use compact_str::CompactString;

use super::remembered::{FileKey, Remembered};
use super::{Entry, Plan, late};
use crate::base::epoch::Epoch;
use crate::line::verdict::Verdict;
use crate::rrd::{LateSamples, SampleUse, Samples, UNKNOWN};

/// Who puts samples into a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WritePath {
    Own,
    Librrd,
    Rrdcached,
}

impl WritePath {
    /// `is_ordinary` says whether our own code can update the file.
    pub fn choose(has_rrdcached: bool, use_librrd: bool, is_ordinary: bool) -> Self {
        // A write past rrdcached would make the samples in its queue late.
        if has_rrdcached {
            Self::Rrdcached
        } else if use_librrd || !is_ordinary {
            Self::Librrd
        } else {
            Self::Own
        }
    }
}

/// What an open file says about the samples that are bound for it.
pub struct FileState<'s> {
    /// As they are spelled for the file, which is how the file and the ledger would have them.
    pub samples: Samples<'s>,
    pub late: LateSamples,
    /// The last update that the file shows. rrdcached may hold later ones.
    pub last_update: Epoch,
    /// What that update gave for each column. Needed only if a sample is late.
    pub last_values: Vec<CompactString>,
    /// What a fill has made of each late sample. Empty if there was none.
    pub filled: Vec<SampleUse>,
    /// Whether the file has just been made.
    pub is_new: bool,
    pub path: WritePath,
}

/// What becomes of a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    New,
    Repeat,
    Late,
    /// A fill has found no row for it.
    Unfilled,
    /// A fill has found no archive that goes back to it.
    TooOld,
}

/// What becomes of the samples for one file.
#[derive(Debug, PartialEq, Eq)]
pub struct RowPlan {
    /// Each entry that has values in the file, with what becomes of them.
    pub(super) fates: Vec<(usize, Fate)>,
    /// The last update, for which the late ones are too old.
    too_late_until: Epoch,
    /// How many values the file gains.
    pub new_values: u64,
    /// The first row that the ledger is to note.
    pub first_noted: usize,
    /// The file has no sample between this time and that row.
    pub noted_after: Epoch,
}

impl Plan<'_> {
    /// Decides about the samples of one of [`Self::files`]. `remembered` may be left out unless
    /// [`FileState::needs_ledger`].
    pub fn rows(
        &self,
        file: usize,
        state: &FileState<'_>,
        remembered: Option<&Remembered>,
    ) -> RowPlan {
        let key = self.file_key(file);
        let late = state.late;

        let mut fates = Vec::with_capacity(state.samples.times().len());
        for contribution in self.files[file].contributions() {
            let row = contribution.row;
            let entry = &self.entries[contribution.entry];

            let filled = state.filled.get(row);
            let fate = if row >= late.count || filled == Some(&SampleUse::Used) {
                Fate::New
            } else if state.shows_repeat(row)
                || remembered.is_some_and(|ledger| state.is_repeat_by(ledger, key, row, entry))
            {
                Fate::Repeat
            } else {
                match filled {
                    None => Fate::Late,
                    Some(SampleUse::TooOld) => Fate::TooOld,
                    Some(_) => Fate::Unfilled,
                }
            };
            fates.push((contribution.entry, fate));

            // A duplicate may be skipped only if the file has the value that it repeats.
            if !matches!(fate, Fate::New | Fate::Repeat) {
                for duplicate in self.files[file].duplicates_in(row) {
                    fates.push((duplicate.entry, fate));
                }
            }
        }

        let new_rows = state.samples.times().len() - late.count;
        let noted_after = state.noted_after();
        let first_noted = if late.are_repeats {
            state.samples.count_until(noted_after)
        } else {
            late.count
        };

        RowPlan {
            fates,
            too_late_until: late.last_update,
            new_values: (new_rows * state.samples.width()) as u64,
            first_noted,
            noted_after,
        }
    }

    /// Gives the entries their verdicts, once the file has been written as planned.
    pub fn settle(&mut self, file: usize, rows: &RowPlan) {
        for &(entry, fate) in &rows.fates {
            let time = self.time_of(entry);
            let path = || self.folder.join(&self.files[file].name);

            let verdict = match fate {
                Fate::New => Verdict::Stored,
                Fate::Repeat => Verdict::Skipped,
                Fate::Late => late(format!(
                    "TIMET {time} is late: the last update of {} was at {}",
                    path().display(),
                    rows.too_late_until
                )),
                Fate::Unfilled => late(format!(
                    "TIMET {time} is late: its rows in {} keep other values, or it makes no whole row",
                    path().display()
                )),
                Fate::TooOld => late(format!(
                    "TIMET {time} is late: no archive of {} goes back that far",
                    path().display()
                )),
            };
            self.verdicts[entry].raise(&verdict);
        }
    }

    /// The ledger's name for one of [`Self::files`].
    pub fn file_key(&self, file: usize) -> FileKey {
        FileKey::new(self.folder, &self.files[file].name)
    }
}

impl FileState<'_> {
    /// Whether a sample is too old for the file, and the file cannot tell that it is a repeat.
    /// Reading the ledger takes long, so it is left alone otherwise.
    pub fn needs_ledger(&self) -> bool {
        (0..self.late.count).any(|row| !self.shows_repeat(row))
    }

    /// Whether the file itself proves that it has a row that is too old for it.
    fn shows_repeat(&self, row: usize) -> bool {
        if self.filled.get(row) == Some(&SampleUse::Present) {
            return true;
        }

        // The header keeps the values of the last update as they were given.
        let is_last_update = self.samples.times()[row] == self.late.last_update;
        if is_last_update && self.has_last_values() == Some(true) {
            return true;
        }

        // Its checkpoint keeps a hash of all that the last sync group gave.
        self.late.are_repeats && self.is_in_last_group(row)
    }

    /// Whether the ledger, or its silence, shows that the file has a row that is too old for it.
    fn is_repeat_by(
        &self,
        ledger: &Remembered,
        key: FileKey,
        row: usize,
        entry: &Entry<'_>,
    ) -> bool {
        if ledger.contains(key, &entry.check, self.samples.row(row)) {
            return true;
        }

        // Only a replay can hold samples that were stored without a note in the ledger: by PNP, or
        // by librrd just before a crash.
        if !entry.is_replay || !self.is_in_last_group(row) {
            return false;
        }
        // The ledger has noted the file's last update, so it would know this row too.
        if ledger.reaches(key, self.late.last_update) {
            return false;
        }
        self.seems_to_have_made_last_update()
    }

    /// Whether one of our rows has the very second of the last update, and the file shows no other
    /// values for it. The rows before it then went in with it. At least one row must be late.
    fn seems_to_have_made_last_update(&self) -> bool {
        let newest_late = self.samples.times()[self.late.count - 1];
        if newest_late != self.late.last_update {
            return false;
        }

        // If rrdcached still holds that update, the file has no values to compare.
        self.has_last_values().unwrap_or(true)
    }

    /// Without a checkpoint, any row may be.
    fn is_in_last_group(&self, row: usize) -> bool {
        let time = self.samples.times()[row];
        self.late.group_start.is_none_or(|start| time > start)
    }

    /// Whether the file has each known value of our row for its last update. `None` if we have no
    /// such row, or if rrdcached holds a later update than the file shows.
    fn has_last_values(&self) -> Option<bool> {
        if self.late.last_update != self.last_update {
            return None;
        }

        let row = self.samples.times().binary_search(&self.last_update).ok()?;
        let mut pairs = self.samples.row(row).iter().zip(&self.last_values);
        Some(pairs.all(|(ours, theirs)| ours == UNKNOWN || is_same_number(ours, theirs)))
    }

    /// The time after which the ledger notes the samples, and forgets what it had for the file.
    fn noted_after(&self) -> Epoch {
        // A crash may have come between the file's last sync group and its note.
        if self.late.are_repeats
            && let Some(group_start) = self.late.group_start
        {
            return group_start;
        }

        // What an earlier file of this name had is gone.
        if self.is_new {
            return Epoch::ZERO;
        }

        // rrdcached may hold samples that the file does not show.
        if self.path == WritePath::Rrdcached
            && let Some(&first_new) = self.samples.times().get(self.late.count)
        {
            return first_new - 1;
        }
        self.late.last_update
    }

    /// Whether each of the two newest samples comes too long after the one before it. Once is an
    /// outage of the core, and twice is its schedule. `was_missed` says so of the last update.
    pub fn misses_heartbeat_twice(&self, heartbeat: u64, was_missed: bool) -> bool {
        // Under rrdcached the file's last update says nothing about the last check.
        if self.path == WritePath::Rrdcached {
            return false;
        }

        let is_gap = |from: Epoch, to: Epoch| from.abs_diff(to) > heartbeat;
        match self.samples.times()[self.late.count..] {
            [] => false,
            [only] => was_missed && is_gap(self.last_update, only),
            [first, second] => is_gap(self.last_update, first) && is_gap(first, second),
            [.., first, second, third] => is_gap(first, second) && is_gap(second, third),
        }
    }
}

/// Another program may have spelled the number otherwise.
fn is_same_number(ours: &str, theirs: &str) -> bool {
    ours == theirs
        || ours
            .parse::<f64>()
            .is_ok_and(|ours| theirs.parse() == Ok(ours))
}
