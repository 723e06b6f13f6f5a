//! Notes in a host's folder that a job of several rewrites has begun, so that a later run can tell
//! its results from files that were there before.

use compact_str::CompactString;

use super::{Edit, EditMode, KeptCopy};
use crate::base::error::FileError;
use crate::base::names;

impl Edit<'_> {
    /// Whether an earlier run has begun the job of this name, and not ended it.
    pub fn has_begun(&self, job: &str) -> Result<bool, FileError> {
        self.folder.has(note_name(job))
    }

    /// Notes that the job has begun. If it had before, the files that it has kept since are the
    /// earlier ones, and are not kept again.
    pub fn begin(&self, job: &str) -> Result<(), FileError> {
        if self.mode == EditMode::DryRun {
            return Ok(());
        }

        let Some(note) = self.folder.stamp(note_name(job))? else {
            self.has_changed.set(true);
            self.folder.create(note_name(job))?;
            return self.folder.sync();
        };

        // The names are sorted, so the first copy of a file is its oldest.
        let mut kept_before = self.kept_before.borrow_mut();
        for name in self.folder.files()? {
            if KeptCopy::time_of(&name).is_some_and(|made| made >= note.written())
                && let Some((original, _)) = name.rsplit_once('.')
            {
                kept_before
                    .entry(original.into())
                    .or_insert(name.as_str().into());
            }
        }
        Ok(())
    }

    pub fn end(&self, job: &str) -> Result<(), FileError> {
        match self.mode {
            EditMode::Real => self.folder.remove(note_name(job)),
            EditMode::DryRun => Ok(()),
        }
    }
}

fn note_name(job: &str) -> CompactString {
    names::helper_file(job, "begun")
}
