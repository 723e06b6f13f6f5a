//! Keeps track of the file systems that need a sync.

use std::mem;
use std::os::unix::fs::MetadataExt;
use std::sync::Mutex;

use super::Folder;
use crate::base::error::{At, FileError};
use crate::base::threads::lock;

/// A folder on each file system that has been written to since the last sync.
#[derive(Default)]
pub struct Unsynced(Mutex<Vec<Folder>>);

impl Unsynced {
    /// Adds the folder's file system. To be called before writing: a sync reports only the errors
    /// since its handle was opened.
    pub fn note(&self, folder: &Folder) -> Result<(), FileError> {
        let device = folder.metadata.dev();
        let mut folders = lock(&self.0);

        let is_noted = folders.iter().any(|noted| noted.metadata.dev() == device);
        if !is_noted {
            folders.push(folder.reopen()?);
        }
        Ok(())
    }

    /// Hands over what is to be synced so far.
    pub fn take(&self) -> Self {
        let folders = mem::take(&mut *lock(&self.0));
        Self(Mutex::new(folders))
    }

    /// Puts all that was written to these file systems on disk. They stay noted.
    pub fn sync(&self) -> Result<(), FileError> {
        let folders = lock(&self.0);
        for folder in folders.iter() {
            rustix::fs::syncfs(&folder.handle).at("sync", &folder.path)?;
        }
        Ok(())
    }
}
