//! Claims the files of one folder, also when its disk is too full for a rename.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::sync::Arc;

use super::{Claim, ClaimDir};
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::config::DataSettings;
use crate::line::reader;

pub struct Claimer {
    pub folder: Folder,
    /// `None` while there is no room to make its folder.
    claim_dir: Option<Arc<ClaimDir>>,
    /// Beside the data, which may well have room.
    spare_parent: PathBuf,
}

impl Claimer {
    pub fn new(folder: Folder, settings: &DataSettings) -> Result<Self, FileError> {
        let claim_dir = unless_full(ClaimDir::open(&folder))?;
        Ok(Self {
            folder,
            claim_dir,
            spare_parent: settings.internal_dir(),
        })
    }

    pub fn is_in_place(&self) -> bool {
        self.folder.is_in_place()
            && self
                .claim_dir
                .as_ref()
                .is_none_or(|claim_dir| claim_dir.is_in_place())
    }

    pub fn adopt_orphans(&self) -> Result<Vec<Claim>, FileError> {
        self.claim_dir
            .as_ref()
            .map_or(Ok(Vec::new()), ClaimDir::adopt_orphans)
    }

    /// `None` if the file has gone meanwhile.
    pub fn claim(&mut self, name: &OsStr) -> Result<Option<Claim>, FileError> {
        if self.claim_dir.is_none() {
            self.claim_dir = unless_full(ClaimDir::open(&self.folder))?;
        }
        if let Some(claim_dir) = &self.claim_dir
            && let Some(claim) = unless_full(claim_dir.claim(&self.folder, name))?
        {
            return Ok(claim);
        }

        reader::require_lines(&self.folder, name)?;
        let spare = ClaimDir::open(&Folder::make(&self.spare_parent)?)?;
        spare.claim_by_copy(&self.folder, name).map(Some)
    }
}

fn unless_full<T>(result: Result<T, FileError>) -> Result<Option<T>, FileError> {
    match result {
        Err(error) if error.is_disk_full() => Ok(None),
        other => other.map(Some),
    }
}
