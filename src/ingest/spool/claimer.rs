//! Claims the files of one folder, also when its disk is too full for a rename.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::sync::Arc;

use super::{Claim, ClaimDir};
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::config::DataSettings;
use crate::line::reader;

/// Turns the files of one folder into claims.
pub struct Claimer {
    /// Where the files are found.
    pub folder: Folder,
    /// `None` while there is no room to make it.
    claim_dir: Option<Arc<ClaimDir>>,
    /// Where claims go that `folder` has no room for: beside the data, which may well have some.
    spare_parent: PathBuf,
}

impl Claimer {
    pub fn new(folder: Folder, settings: &DataSettings) -> Result<Self, FileError> {
        let claim_dir = open_unless_full(&folder)?;

        Ok(Self {
            folder,
            claim_dir,
            spare_parent: settings.internal_dir(),
        })
    }

    /// Whether neither the folder nor its claim folder has been removed or replaced.
    pub fn is_in_place(&self) -> bool {
        let claim_dir = self.claim_dir.as_deref();
        self.folder.is_in_place() && claim_dir.is_none_or(ClaimDir::is_in_place)
    }

    /// Takes over the claims that have lost their owner, oldest first.
    pub fn adopt_orphans(&self) -> Result<Vec<Claim>, FileError> {
        match &self.claim_dir {
            Some(claim_dir) => claim_dir.adopt_orphans(),
            None => Ok(Vec::new()),
        }
    }

    /// `None` if the file has gone meanwhile.
    pub fn claim(&mut self, name: &OsStr) -> Result<Option<Claim>, FileError> {
        if self.claim_dir.is_none() {
            self.claim_dir = open_unless_full(&self.folder)?;
        }
        let Some(claim_dir) = &self.claim_dir else {
            return self.claim_by_copy(name).map(Some);
        };

        match claim_dir.claim(&self.folder, name) {
            Err(error) if error.is_disk_full() => self.claim_by_copy(name).map(Some),
            claimed => claimed,
        }
    }

    /// Without this, a full spool could not be worked off, and would stay full.
    fn claim_by_copy(&self, name: &OsStr) -> Result<Claim, FileError> {
        reader::require_lines(&self.folder, name)?;

        let spare = ClaimDir::open(&Folder::make(&self.spare_parent)?)?;
        spare.claim_by_copy(&self.folder, name)
    }
}

fn open_unless_full(parent: &Folder) -> Result<Option<Arc<ClaimDir>>, FileError> {
    match ClaimDir::open(parent) {
        Ok(claim_dir) => Ok(Some(claim_dir)),
        Err(error) if error.is_disk_full() => Ok(None),
        Err(error) => Err(error),
    }
}
