//! One claimed file, from its opening to its release.

use std::ffi::OsStr;
use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use rustix::fs::OFlags;

use super::claim_name::ClaimName;
use super::{ClaimDir, Input};
use crate::base::error::{FileError, if_present};
use crate::base::failpoint;
use crate::base::folder::Folder;
use crate::line::reader::{self, Origin, Passage, Reader};

/// After this many crashes, a further panic is contained, and the lines at fault are rejected.
const MOST_CRASHES: u32 = 2;

/// A file in a claim folder that this process is to store. Dropping it leaves the file.
#[derive(Clone)]
pub struct Claim {
    /// Keeps the owner's lock alive, so that nobody adopts the file.
    claim_dir: Arc<ClaimDir>,
    name: ClaimName,
    /// Whether an earlier attempt may have stored some of its lines.
    is_replay: bool,
    /// Whether its lines were dated ahead of the clock, and have waited.
    pub was_early: bool,
    size_when_opened: u64,
}

impl Claim {
    /// For a file that nobody has read yet.
    pub fn new(claim_dir: Arc<ClaimDir>, name: ClaimName) -> Self {
        Self {
            claim_dir,
            name,
            is_replay: false,
            was_early: false,
            size_when_opened: 0,
        }
    }

    /// Notes that some of its lines may be stored already, and so are repeats rather than late.
    pub fn into_replay(mut self) -> Self {
        self.is_replay = true;
        self
    }

    /// What the file was called before it was claimed.
    pub fn original_name(&self) -> &OsStr {
        &self.name.original
    }

    /// That name, beside the claim folder.
    fn original_path(&self) -> PathBuf {
        self.folder().path().with_file_name(&self.name.original)
    }

    fn folder(&self) -> &Folder {
        self.claim_dir.folder()
    }

    /// `None` if it is gone or unreadable, or was swapped for something that is no plain file.
    pub fn open(mut self) -> Result<Option<Input>, FileError> {
        let name = self.name.file_name();
        let file = match self.open_file(&name) {
            Ok(file) => file,
            Err(error) if error.is_outage() => return Err(error),
            Err(error) => {
                tracing::warn!(%error, "{error}");
                return Ok(None);
            }
        };

        let metadata = self.folder().context(file.metadata(), "read", &name)?;
        if !metadata.is_file() {
            return Ok(None);
        }
        self.size_when_opened = metadata.len();

        let origin = Origin {
            path: self.original_path(),
            is_replay: self.is_replay,
            was_early: self.was_early,
            passage: Passage::New,
            has_crashed_before: self.name.crashes >= MOST_CRASHES,
        };
        Ok(Some(Input {
            reader: Reader::new(origin, file),
            claim: Some(self),
        }))
    }

    fn open_file(&self, name: &OsStr) -> Result<File, FileError> {
        // Format version 1 claimed whatever it found. A binary file must not be read as lines and
        // then deleted.
        if self.is_replay {
            reader::require_lines(self.folder(), name)?;
        }
        self.folder()
            .open_file(name, OFlags::RDONLY | OFlags::NOFOLLOW)
    }

    /// How many of its lines are stored and synced already.
    pub fn lines_done(&self) -> u64 {
        self.name.lines_done
    }

    /// Has a replay skip its first lines, whose effects must be synced.
    pub fn mark_done(&mut self, lines_done: u64) -> Result<(), FileError> {
        let mut name = self.name.clone();
        name.lines_done = lines_done;

        match self.rename(name) {
            // It only saves work after a crash.
            Err(error) if error.is_disk_full() => Ok(()),
            renamed => renamed,
        }
    }

    /// Counts a panic in the file's name, where the next process finds it.
    pub fn note_crash(&mut self) -> Result<(), FileError> {
        let mut name = self.name.clone();
        name.crashes = name.crashes.saturating_add(1);

        self.rename(name)
    }

    fn rename(&mut self, name: ClaimName) -> Result<(), FileError> {
        let renamed = self
            .folder()
            .rename(self.name.file_name(), name.file_name());
        if_present(renamed)?;

        self.name = name;
        Ok(())
    }

    /// Deletes the file, whose effects must be synced.
    ///
    /// If somebody was still writing to it, that would lose the addition. Then it stays, and is
    /// returned to be read again.
    pub fn release(&self) -> Result<Option<Self>, FileError> {
        let name = self.name.file_name();

        let stamp = self.folder().stamp(&name)?;
        let has_grown = stamp.is_some_and(|stamp| stamp.size > self.size_when_opened);
        if has_grown {
            return Ok(Some(self.clone().into_replay()));
        }

        self.folder().remove(name)?;
        failpoint::reach("released");
        Ok(None)
    }
}
