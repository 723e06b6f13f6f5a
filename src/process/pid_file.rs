//! The pid file.

use std::fs::File;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use nix::libc;

use crate::base::error::{At, FileError};

#[derive(Debug, thiserror::Error)]
pub enum PidFileError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("another perfspool daemon is already running on {}, and holds its lock", .0.display())]
    Held(PathBuf),
}

/// Opening changes nothing, so a daemon that is then refused leaves the running one's pid alone.
pub struct PidFile {
    path: PathBuf,
    file: File,
    is_written: bool,
}

impl PidFile {
    pub fn open(path: &Path) -> Result<Self, PidFileError> {
        let mut options = File::options();
        options
            .write(true)
            .create(true)
            .mode(0o644)
            .custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK);
        let file = options
            .open(path)
            .and_then(|file| match file.metadata()?.nlink() {
                1 => Ok(file),
                _ => Err(std::io::Error::other("it is a hard link to another file")),
            });
        let file = file.at("open the pid file", path)?;

        if matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock)) {
            return Err(PidFileError::Held(path.into()));
        }
        Ok(Self {
            path: path.into(),
            file,
            is_written: false,
        })
    }

    pub fn write(&mut self) -> Result<(), FileError> {
        self.is_written = true;
        let pid = format!("{}\n", std::process::id());
        self.file
            .write_all_at(pid.as_bytes(), 0)
            .and_then(|()| self.file.set_len(pid.len() as u64))
            .at("write", &self.path)
    }
}

impl Drop for PidFile {
    /// After the privilege drop the file may not be ours to delete. It is then left empty.
    fn drop(&mut self) {
        if self.is_written
            || self
                .file
                .metadata()
                .is_ok_and(|metadata| metadata.len() == 0)
        {
            let _ = self.file.set_len(0);
            let _ = std::fs::remove_file(&self.path);
        }
    }
}
