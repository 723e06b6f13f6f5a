//! Updates an ordinary file in two stages: one decides what changes, and the other writes it.

use std::io;
use std::os::unix::fs::FileExt;

use super::checkpoint::{self, Checkpoint};
use super::compute::Computation;
use super::header::Header;
use super::state::State;
use super::{RrdFile, Samples};
use crate::base::epoch::Epoch;
use crate::base::failpoint;
use crate::base::names::StableHash;

/// The leading samples that came too late for a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LateSamples {
    pub count: usize,
    /// The file's last update, which none of them is later than.
    pub last_update: Epoch,
    /// The last update before the sync group that wrote the file, where that is known.
    pub group_start: Option<Epoch>,
    /// Whether the samples since `group_start` are exactly those that the file has.
    pub are_repeats: bool,
}

impl LateSamples {
    /// The samples that are late for a file of which only the `last_update` is known.
    pub fn until(last_update: Epoch, samples: &Samples<'_>) -> Self {
        Self {
            count: samples.count_until(last_update),
            last_update,
            group_start: None,
            are_repeats: false,
        }
    }
}

/// An update that is computed, and not yet written.
pub struct PendingUpdate {
    /// The samples that it leaves out.
    pub late: LateSamples,
    /// `None` if the file stays as it is.
    changes: Option<Changes>,
}

/// What an update writes.
struct Changes {
    /// Whether all rows are made unknown first.
    clears_rows: bool,
    /// Per archive, the bytes of its new rows.
    rows: Vec<Vec<u8>>,
    state: State,
    header: Header,
}

impl Changes {
    /// Applies the samples from `first` on, and puts the new state and checkpoint into the header.
    fn compute(
        mut header: Header,
        mut checkpoint: Checkpoint,
        mut computation: Computation<'_>,
        samples: &Samples<'_>,
        first: usize,
    ) -> Self {
        for (index, &time) in samples.times().iter().enumerate().skip(first) {
            let values = samples.row(index);
            computation.apply(time, values);
            checkpoint.digest = checkpoint::digest(checkpoint.digest, time, values);
        }
        header.set_state(&computation.state);
        checkpoint.write(&mut header);

        Self {
            clears_rows: false,
            rows: computation.rows,
            state: computation.state,
            header,
        }
    }
}

impl RrdFile {
    /// Computes what the samples that are later than the last update do to the file, without I/O.
    /// `group` names their sync group, which would be replayed as a whole after a crash.
    pub fn prepare(&self, samples: &Samples<'_>, group: u64) -> PendingUpdate {
        let mut late = LateSamples::until(self.state.last_update, samples);
        let saved = Checkpoint::read(&self.header);
        let replayed = match saved {
            Some(saved) if late.count > 0 => self.replay(saved, samples, late.count),
            _ => None,
        };
        late.group_start = saved.map(|saved| saved.time);
        late.are_repeats = replayed.is_some();

        // Repeats are written again, since a power cut can keep the header and lose the rows.
        if late.count == samples.times().len() && !late.are_repeats {
            return PendingUpdate {
                late,
                changes: None,
            };
        }

        // The saved state is kept for as long as the rows written since may not be on disk.
        let mut header = self.header.clone();
        let checkpoint = match saved {
            Some(saved) if late.are_repeats || saved.group == group => {
                Checkpoint { group, ..saved }
            }
            _ => Checkpoint::take(&mut header, &self.state, group),
        };

        let computation = match replayed {
            Some(replayed) => replayed,
            None => Computation::new(&self.definition, self.state.clone()),
        };

        // A page of a new file that never reached the disk reads as zeros, which pass for data.
        let clears_rows = late.are_repeats && checkpoint.is_new_file;
        let mut changes = Changes::compute(header, checkpoint, computation, samples, late.count);
        changes.clears_rows = clears_rows;

        PendingUpdate {
            late,
            changes: Some(changes),
        }
    }

    /// Like [`Self::prepare`], but takes the file back to before its last sync group first.
    ///
    /// It is for a replay among whose samples some have come only since. The checkpoint's hash no
    /// longer fits them, and rows that a power cut has taken would stay lost. `covered` names the
    /// groups of which the caller knows that it has every sample. `None` if the last is no such
    /// group.
    pub fn prepare_afresh(
        &self,
        samples: &Samples<'_>,
        group: u64,
        covered: &[u64],
    ) -> Option<PendingUpdate> {
        let saved = Checkpoint::read(&self.header)?;
        let state = saved.whole_saved_state(&self.header);
        if !covered.contains(&saved.group) || !state.fits(&self.definition) {
            return None;
        }

        // Another program may have updated the file since.
        let last_row = samples.times().binary_search(&self.last_update()).ok()?;
        if !self.last_values().eq(samples.row(last_row)) {
            return None;
        }

        let mut late = LateSamples::until(saved.time, samples);
        late.group_start = Some(saved.time);

        let checkpoint = Checkpoint {
            group,
            digest: StableHash::new().value(),
            ..saved
        };
        let computation = Computation::new(&self.definition, state);
        let header = self.header.clone();

        let mut changes = Changes::compute(header, checkpoint, computation, samples, late.count);
        changes.clears_rows = saved.is_new_file;
        Some(PendingUpdate {
            late,
            changes: Some(changes),
        })
    }

    /// Computes the last sync group again, if the late samples hold exactly what it applied.
    fn replay(
        &self,
        saved: Checkpoint,
        samples: &Samples<'_>,
        late_count: usize,
    ) -> Option<Computation<'_>> {
        let times = samples.times();
        let since_checkpoint = samples.count_until(saved.time)..late_count;

        let mut digest = StableHash::new().value();
        for index in since_checkpoint.clone() {
            digest = checkpoint::digest(digest, times[index], samples.row(index));
        }
        let state = saved.saved_state(&self.header);
        if digest != saved.digest || !state.fits(&self.definition) {
            return None;
        }

        let mut computation = Computation::new(&self.definition, state);
        for index in since_checkpoint {
            computation.apply(times[index], samples.row(index));
        }

        // Another program may have updated or tuned the file since.
        let mut header = self.header.clone();
        header.set_state(&computation.state);
        if header.bytes != self.header.bytes {
            return None;
        }
        Some(computation)
    }

    /// Writes an update that [`Self::prepare`] has computed for this file.
    pub fn commit(&mut self, update: PendingUpdate) -> io::Result<()> {
        let Some(changes) = update.changes else {
            return Ok(());
        };

        if changes.clears_rows {
            self.clear_rows()?;
        }
        for (archive, rows) in changes.rows.iter().enumerate() {
            if !rows.is_empty() {
                self.write_rows(archive, rows, changes.state.current_rows[archive])?;
            }
        }
        failpoint::reach("rows-written");

        // The header goes last: until then a kill leaves the file at its old update.
        let range = changes.header.state_range();
        let offset = range.start as u64;
        self.file
            .write_all_at(&changes.header.bytes[range], offset)?;

        self.state = changes.state;
        self.header = changes.header;
        Ok(())
    }

    /// Writes rows into an archive's ring, so that the last of them lands on `current_row`.
    fn write_rows(&self, archive: usize, rows: &[u8], current_row: u64) -> io::Result<()> {
        let start = self.archive_offset(archive);
        let size = self.definition.archive_size(archive);

        let overwritten = rows.len().saturating_sub(size as usize);
        let rows = &rows[overwritten..];

        // What has no room between the archive's start and the current row goes at its end.
        let current_row_end = (current_row + 1) * self.definition.row_size();
        let wrapped = rows.len().saturating_sub(current_row_end as usize);
        let (older, newer) = rows.split_at(wrapped);

        let older_offset = start + size - older.len() as u64;
        let newer_offset = start + current_row_end - newer.len() as u64;
        self.file.write_all_at(older, older_offset)?;
        self.file.write_all_at(newer, newer_offset)
    }
}
