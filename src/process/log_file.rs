//! A log file that rotates itself, and follows when another program rotates it.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use nix::{libc, unistd};

use crate::base::error::{At, FileError};

/// A log file, which is opened when it is first needed.
pub struct LogFile {
    path: PathBuf,
    /// In bytes. 0 for no limit.
    max_size: u64,
    file: Option<File>,
}

impl LogFile {
    pub fn new(path: PathBuf, max_size: u64) -> Self {
        Self {
            path,
            max_size,
            file: None,
        }
    }

    /// Opens the file, unless it is open already.
    pub fn open(&mut self) -> Result<&mut File, FileError> {
        let file = match self.file.take() {
            Some(file) => file,
            None => open_for_appending(&self.path)?,
        };
        Ok(self.file.insert(file))
    }

    /// Adds a line, to a new file if the old one would grow too large.
    pub fn append(&mut self, line: &str) -> Result<(), FileError> {
        self.follow_rename()?;

        let metadata = self.open()?.metadata().at("read", &self.path)?;
        let size = metadata.len();
        if self.max_size > 0 && size > 0 && size + line.len() as u64 > self.max_size {
            self.rotate(metadata.ino());
        }

        let file = self.open()?;
        file.write_all(line.as_bytes()).at("write", &self.path)
    }

    /// Opens the path again if it no longer leads to the open file.
    fn follow_rename(&mut self) -> Result<(), FileError> {
        let inode = self.open()?.metadata().at("read", &self.path)?.ino();
        if fs::metadata(&self.path).is_ok_and(|named| named.ino() == inode) {
            return Ok(());
        }

        // After the privilege drop the new file may be closed to us. The old one then stays in use.
        if let Ok(new) = open_for_appending(&self.path) {
            self.file = Some(new);
        }
        Ok(())
    }

    /// Renames the open file, whose `inode` this is, to `<path>.old`, and closes it.
    fn rotate(&mut self, inode: u64) {
        // Another process that logs to the same file may have been quicker.
        let is_rotated = fs::metadata(&self.path).is_ok_and(|named| named.ino() != inode);
        if !is_rotated {
            let old_path = self.path.with_added_extension("old");
            if fs::rename(&self.path, old_path).is_err() {
                // Where the folder is not ours to change, the file just goes on growing.
                return;
            }
        }

        self.file = None;
    }
}

fn open_for_appending(path: &Path) -> Result<File, FileError> {
    let mut options = File::options();
    options.append(true).create(true).mode(0o640);

    // Only root could be led somewhere it should not write. Names such as /dev/stderr are links.
    if unistd::geteuid().is_root() && !path.starts_with("/dev") {
        options.custom_flags(libc::O_NOFOLLOW);
    }
    options.open(path).at("open the log file", path)
}
