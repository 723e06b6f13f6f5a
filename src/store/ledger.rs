//! Keeps about a million recently stored samples on disk, to tell a repeat from a late sample.
//!
//! Forgetting one loses nothing: its repeat is then kept as a reject. [`Remembered`] has what the
//! files hold.

use std::path::PathBuf;
use std::sync::{Mutex, OnceLock};

use super::Outage;
use super::plan::{self, FileKey, Remembered, RowPlan, Word};
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::threads::lock;
use crate::base::warnings::warn_once;
use crate::rrd::Samples;

const CURRENT: &str = ".samples";
const PREVIOUS: &str = ".samples.old";
const VERSION_1_FILES: [&str; 2] = [".stored.old", ".stored"];
/// At this size the current file becomes the previous one.
const FILE_SIZE: u64 = 16 << 20;

/// One batch's use of the ledger. Its workers share it.
pub struct Ledger {
    folder: PathBuf,
    remembered: OnceLock<Remembered>,
    unsaved: Mutex<Vec<Word>>,
}

impl Ledger {
    pub fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            remembered: OnceLock::new(),
            unsaved: Mutex::default(),
        }
    }

    /// What earlier batches have noted. The first call reads the files.
    pub fn remembered(&self) -> &Remembered {
        self.remembered.get_or_init(|| {
            let runs = self.read([PREVIOUS, CURRENT]);
            let version_1_checks = self.read(VERSION_1_FILES);
            Remembered::new(&runs, &version_1_checks)
        })
    }

    /// Notes what a file has got, for [`Self::save`].
    pub fn note(&self, file: FileKey, samples: &Samples<'_>, rows: &RowPlan) {
        let mut unsaved = lock(&self.unsaved);
        plan::encode_runs(
            &mut unsaved,
            file,
            rows.noted_after,
            samples,
            rows.first_noted,
        );
    }

    /// Appends the batch's notes. The sync group's sync puts them on disk.
    pub fn save(&self) -> Result<(), Outage> {
        let Err(error) = self.append(lock(&self.unsaved).as_flattened()) else {
            return Ok(());
        };

        // RRD files need no room for an update, and only updating them frees that of the write log.
        if error.is_outage() && !error.is_disk_full() {
            return Err(error.into());
        }

        warn_once!(
            path = %error.path.display(),
            %error,
            "{error}; until then, repeated lines may be rejected as late"
        );
        Ok(())
    }

    /// A file that cannot be read counts as empty.
    fn read(&self, files: [&str; 2]) -> Vec<Word> {
        let mut words = Vec::new();
        for file in files {
            let bytes = std::fs::read(self.folder.join(file)).unwrap_or_default();
            let (whole_words, _torn_end) = bytes.as_chunks();
            words.extend_from_slice(whole_words);
        }
        words
    }

    fn append(&self, runs: &[u8]) -> Result<(), FileError> {
        if runs.is_empty() {
            return Ok(());
        }

        let folder = Folder::make(&self.folder)?;
        let size = folder.stamp(CURRENT)?.map_or(0, |stamp| stamp.size);
        // After a write that was cut short, further words would be out of step.
        let is_torn = !size.is_multiple_of(size_of::<Word>() as u64);
        if size >= FILE_SIZE || is_torn {
            if_present(folder.rename(CURRENT, PREVIOUS))?;
            for file in VERSION_1_FILES {
                folder.remove(file)?;
            }
        }

        folder.append(CURRENT, runs)
    }
}
