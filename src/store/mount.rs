//! Notices when the data folder's path has come to lead to an empty mount point.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::error::{At, FileError};
use crate::folder::Folder;
use crate::threads::lock;

/// It keeps no handle, which would stand in the way of unmounting.
pub struct DataFolder {
    path: PathBuf,
    /// The device and inode that were last in use.
    known: Mutex<Option<(u64, u64)>>,
}

impl DataFolder {
    pub fn new(path: &Path) -> Self {
        let known = path.metadata().ok().map(|found| (found.dev(), found.ino()));
        Self { path: path.into(), known: Mutex::new(known) }
    }

    /// Another folder will do if it has hosts, as after a restore or a move to a larger disk.
    pub fn require(&self) -> Result<(), FileError> {
        let found = self.path.metadata().at("open the folder", &self.path)?;
        let found = Some((found.dev(), found.ino()));
        let mut known = lock(&self.known);

        if known.is_some() && *known != found && !self.has_hosts()? {
            let advice =
                "it is now another, empty folder; mount its disk again, or restart perfspool to start afresh";
            return Err(std::io::Error::other(advice)).at("use", &self.path);
        }
        *known = found;
        Ok(())
    }

    fn has_hosts(&self) -> Result<bool, FileError> {
        let mut has_hosts = false;
        Folder::open(&self.path)?.list(|name, kind| {
            has_hosts |= !kind.is_file() && !name.as_bytes().starts_with(b".") && name != "lost+found";
        })?;
        Ok(has_hosts)
    }
}
