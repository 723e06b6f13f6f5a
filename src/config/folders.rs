//! Checks at start-up that the folders in the settings can be used.

use std::path::Path;

use rustix::fs::{Access, access};

use super::ConfigError;
use crate::base::error::At;

/// For a folder that is made when it is first needed.
pub fn require_room_for(folder: &Path) -> Result<(), ConfigError> {
    let nearest = folder.ancestors().find(|path| path.exists());
    require_write_access(nearest.unwrap_or(folder))
}

pub(super) fn require_folder(
    path: &Path,
    what: &'static str,
    named_by: &'static str,
) -> Result<(), ConfigError> {
    // With the dot, a plain file and a folder that we may not enter fail too.
    match std::fs::metadata(path.join(".")).at("open the folder", path) {
        Ok(_) => Ok(()),
        Err(error) if error.is_missing() => Err(ConfigError::NoFolder {
            what,
            path: path.into(),
            named_by,
        }),
        Err(error) => Err(error.into()),
    }
}

pub(super) fn require_write_access(path: &Path) -> Result<(), ConfigError> {
    match access(path, Access::WRITE_OK | Access::EXEC_OK).at("write to the folder", path) {
        Ok(()) => Ok(()),
        // A disk that is read-only for now is no mistake in the set-up: the input waits for it.
        Err(error) if error.is_outage() => Ok(()),
        Err(error) => Err(error.into()),
    }
}
