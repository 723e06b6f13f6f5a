//! An open directory, the files in it, and the file systems that are waiting to be synced.

mod files;
mod stamp;
mod unsynced;

use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::thread;
use std::time::{Duration, Instant};

use nix::unistd;
use rustix::fs::{self, AtFlags, FileType, FlockOperation, Mode, OFlags};
use rustix::io::Errno;

use crate::base::error::{At, FileError, if_present};

pub use files::read_name_aside;
pub use stamp::Stamp;
pub use unsynced::Unsynced;

static IS_ROOT: LazyLock<bool> = LazyLock::new(|| unistd::geteuid().is_root());

/// An open directory.
///
/// Names are looked up relative to it, which is quicker than a whole path, and cannot be
/// redirected halfway.
#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
    handle: File,
    /// As it was when the folder was opened.
    metadata: Metadata,
}

impl Folder {
    /// Opens a folder that exists.
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let flags = OFlags::DIRECTORY | OFlags::CLOEXEC;
        let handle = fs::open(path, flags, Mode::empty()).at("open the folder", path)?;
        Self::new(path.into(), handle.into())
    }

    /// Opens a folder, making it and its parents first if need be.
    pub fn make(path: &Path) -> Result<Self, FileError> {
        if let Some(folder) = if_present(Self::open(path))? {
            return Ok(folder);
        }

        if let Some(parent) = path.parent()
            && let Some(name) = path.file_name()
        {
            return Self::make(parent)?.make_child(name, OFlags::empty());
        }

        // There is no name to make, so this gives the error.
        Self::open(path)
    }

    fn new(path: PathBuf, handle: File) -> Result<Self, FileError> {
        let metadata = handle.metadata().at("open the folder", &path)?;
        Ok(Self {
            path,
            handle,
            metadata,
        })
    }

    /// Opens a folder in this one, with further `flags` such as `NOFOLLOW`.
    pub fn child(&self, name: impl AsRef<Path>, flags: OFlags) -> Result<Self, FileError> {
        let name = name.as_ref();
        let path = self.path.join(name);
        let flags = flags | OFlags::DIRECTORY | OFlags::CLOEXEC;

        let opened = fs::openat(&self.handle, name, flags, Mode::empty());
        let handle = opened.at("open the folder", &path)?;
        Self::new(path, handle.into())
    }

    /// Like [`Self::child`], and makes the folder first if need be.
    pub fn make_child(&self, name: impl AsRef<Path>, flags: OFlags) -> Result<Self, FileError> {
        let name = name.as_ref();
        if let Some(child) = if_present(self.child(name, flags))? {
            return Ok(child);
        }

        let made = fs::mkdirat(&self.handle, name, Mode::from_raw_mode(0o777));
        if made == Err(Errno::EXIST) {
            return self.child(name, flags);
        }
        self.context(made, "create the folder", name)?;

        // A link put in its place since must not have its target handed over.
        let child = self.child(name, OFlags::NOFOLLOW)?;
        self.hand_to_owner(&child.handle);

        // Reads the metadata again, which may have a new owner.
        Self::new(child.path, child.handle)
    }

    /// A second handle, which does not share this one's lock.
    pub fn reopen(&self) -> Result<Self, FileError> {
        let mut again = self.child(".", OFlags::empty())?;
        again.path = self.path.clone();
        Ok(again)
    }

    /// The path by which it was opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The open directory itself.
    pub fn handle(&self) -> &File {
        &self.handle
    }

    /// Whether its path still leads to this very folder.
    pub fn is_in_place(&self) -> bool {
        let Ok(at_path) = std::fs::metadata(&self.path) else {
            return false;
        };
        at_path.dev() == self.metadata.dev() && at_path.ino() == self.metadata.ino()
    }

    /// Whether `name` in this folder still leads to `child`.
    pub fn has_child(&self, name: &str, child: &Self) -> bool {
        let Ok(found) = fs::statat(&self.handle, name, AtFlags::empty()) else {
            return false;
        };
        found.st_dev == child.metadata.dev() && found.st_ino == child.metadata.ino()
    }

    /// Takes the folder's advisory lock until it is dropped. `false` if `patience` runs out.
    pub fn lock(&self, patience: Duration) -> Result<bool, FileError> {
        keep_trying(patience, || self.try_lock())
    }

    fn try_lock(&self) -> Result<bool, FileError> {
        match fs::flock(&self.handle, FlockOperation::NonBlockingLockExclusive) {
            Ok(()) => Ok(true),
            Err(Errno::WOULDBLOCK) => Ok(false),
            Err(errno) => Err(errno).at("lock", &self.path),
        }
    }

    /// The bytes that its file system has free, without those kept for root.
    pub fn free_space(&self) -> Result<u64, FileError> {
        let disk = fs::fstatvfs(&self.handle).at("look at", &self.path)?;
        Ok(disk.f_bavail.saturating_mul(disk.f_frsize))
    }

    /// The number of its file system.
    pub fn device(&self) -> u64 {
        self.metadata.dev()
    }

    /// Puts the folder's entries on disk.
    pub fn sync(&self) -> Result<(), FileError> {
        self.handle.sync_all().at("sync", &self.path)
    }

    /// Adds the action and the path of `name` to an error. The path is built only then.
    pub fn context<T>(
        &self,
        result: Result<T, impl Into<io::Error>>,
        action: &'static str,
        name: impl AsRef<Path>,
    ) -> Result<T, FileError> {
        result.map_err(|error| FileError {
            action,
            path: self.path.join(name),
            source: error.into(),
        })
    }

    /// Calls `visit` with each entry's name and type.
    pub fn list(&self, mut visit: impl FnMut(&OsStr, FileType)) -> Result<(), FileError> {
        for entry in fs::Dir::read_from(&self.handle).at("list", &self.path)? {
            let entry = entry.at("list", &self.path)?;
            let name = OsStr::from_bytes(entry.file_name().to_bytes());

            // Not every file system gives the type with the name.
            let mut kind = entry.file_type();
            if kind == FileType::Unknown {
                kind = self.file_type(name);
            }

            if name != "." && name != ".." {
                visit(name, kind);
            }
        }
        Ok(())
    }

    /// The sorted names of the plain files that are not dot files.
    pub fn files(&self) -> Result<Vec<String>, FileError> {
        let mut names = Vec::new();
        self.list(|name, kind| {
            if let Some(name) = name.to_str()
                && kind.is_file()
                && !name.starts_with('.')
            {
                names.push(name.to_owned());
            }
        })?;

        names.sort_unstable();
        Ok(names)
    }

    /// The names that end in `extension`, sorted and without it. Links count, and dot files do not.
    pub fn names_with_extension(&self, extension: &str) -> Result<Vec<String>, FileError> {
        let mut names = Vec::new();
        self.list(|file_name, _| {
            if let Some(file_name) = file_name.to_str()
                && !file_name.starts_with('.')
                && let Some(name) = file_name.strip_suffix(extension)
            {
                names.push(name.to_owned());
            }
        })?;

        names.sort();
        Ok(names)
    }

    /// The type of an entry itself, not of a link's target. `Unknown` if it cannot be found out.
    fn file_type(&self, name: &OsStr) -> FileType {
        match fs::statat(&self.handle, name, AtFlags::SYMLINK_NOFOLLOW) {
            Ok(stat) => FileType::from_raw_mode(stat.st_mode),
            Err(_) => FileType::Unknown,
        }
    }

    /// What root makes in another user's folder must stay usable for that user's daemon.
    fn hand_to_owner(&self, file: &File) {
        if !*IS_ROOT || self.metadata.uid() == 0 {
            return;
        }
        let Ok(metadata) = file.metadata() else {
            return;
        };

        // A hard link could be to a file elsewhere that the user must not get.
        if metadata.is_dir() || metadata.nlink() == 1 {
            let _ = fchown(file, Some(self.metadata.uid()), Some(self.metadata.gid()));
        }
    }
}

/// The room that a file of this size takes: even the smallest takes a whole block.
pub fn size_on_disk(bytes: u64) -> u64 {
    const BLOCK_SIZE: u64 = 4096;
    bytes.next_multiple_of(BLOCK_SIZE)
}

/// False also for a folder that cannot be listed.
pub fn has_files(path: &Path) -> bool {
    let files = Folder::open(path).and_then(|folder| folder.files());
    files.is_ok_and(|files| !files.is_empty())
}

/// Whether two paths lead to the same place. Those that do not exist must be spelled alike.
pub fn is_same_path(one: &Path, other: &Path) -> bool {
    match (one.canonicalize(), other.canonicalize()) {
        (Ok(one), Ok(other)) => one == other,
        _ => one == other,
    }
}

/// Tries for a lock until it is had, or `patience` runs out, and tells whether it is had. The
/// kernel cannot wait for one with a time limit.
pub fn keep_trying<E>(
    patience: Duration,
    mut try_lock: impl FnMut() -> Result<bool, E>,
) -> Result<bool, E> {
    const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
    const LONGEST_PAUSE: Duration = Duration::from_millis(50);

    let mut first_failure = None;
    while !try_lock()? {
        let waited = first_failure.get_or_insert_with(Instant::now).elapsed();
        if waited >= patience {
            return Ok(false);
        }

        // Pauses grow, or a crowd of waiting processes would starve the one that holds the lock.
        thread::sleep((waited / 4).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
    }
    Ok(true)
}
