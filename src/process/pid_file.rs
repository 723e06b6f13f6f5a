//! The pid file.

use std::fs::{self, File, TryLockError};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::{io, process};

use nix::libc;

use crate::base::error::{At, FileError};

/// Why the pid file could not be taken.
#[derive(Debug, thiserror::Error)]
pub enum PidFileError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("another perfspool daemon is already running on {}, and holds its lock", .0.display())]
    Held(PathBuf),
}

/// The daemon's pid file, which is locked until this is dropped.
pub struct PidFile {
    path: PathBuf,
    file: File,
    is_written: bool,
}

impl PidFile {
    /// Locks the file and leaves its content, so that a daemon that is then refused leaves the
    /// running one's pid alone.
    pub fn open(path: &Path) -> Result<Self, PidFileError> {
        let file = open_unless_link(path).at("open the pid file", path)?;
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(PidFileError::Held(path.into()));
        }

        Ok(Self {
            path: path.into(),
            file,
            is_written: false,
        })
    }

    /// Replaces the content with the id of this process.
    pub fn write(&mut self) -> Result<(), FileError> {
        self.is_written = true;

        let pid = format!("{}\n", process::id());
        self.file
            .write_all_at(pid.as_bytes(), 0)
            .at("write", &self.path)?;
        self.file.set_len(pid.len() as u64).at("write", &self.path)
    }

    fn is_empty(&self) -> bool {
        self.file
            .metadata()
            .is_ok_and(|metadata| metadata.len() == 0)
    }
}

impl Drop for PidFile {
    fn drop(&mut self) {
        let has_other_pid = !self.is_written && !self.is_empty();
        if has_other_pid {
            return;
        }

        // After the privilege drop the file may not be ours to delete. It is then left empty.
        let _ = self.file.set_len(0);
        let _ = fs::remove_file(&self.path);
    }
}

/// Through a link of either kind, root would overwrite some other file.
fn open_unless_link(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options
        .write(true)
        .create(true)
        .mode(0o644)
        .custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK);
    let file = options.open(path)?;

    if file.metadata()?.nlink() != 1 {
        return Err(io::Error::other("it is a hard link to another file"));
    }
    Ok(file)
}
