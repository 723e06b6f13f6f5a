//! An open directory, and the file systems that are waiting to be synced.

use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io::{self, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

use rustix::fs::{self, AtFlags, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use super::error::{At, FileError, if_present};
use super::names;
use super::threads::lock;
use crate::base::epoch::Epoch;

static IS_ROOT: LazyLock<bool> = LazyLock::new(|| nix::unistd::geteuid().is_root());

/// Names are looked up relative to the open directory, which is quicker than a whole path, and
/// cannot be redirected halfway.
#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
    handle: File,
    metadata: Metadata,
}

/// Enough of a file's status to notice that it was changed or replaced.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    pub inode: u64,
    pub size: u64,
    pub modified: Duration,
}

impl Stamp {
    /// When it was last written.
    pub fn written(&self) -> Epoch {
        Epoch::from_seconds(self.modified.as_secs() as i64)
    }

    pub fn age(&self) -> i64 {
        self.written().age()
    }
}

impl From<fs::Stat> for Stamp {
    fn from(stat: fs::Stat) -> Self {
        let modified = Duration::new(stat.st_mtime.max(0) as u64, stat.st_mtime_nsec as u32);
        Self {
            inode: stat.st_ino,
            size: stat.st_size as u64,
            modified,
        }
    }
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let handle = fs::open(path, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty());
        Self::new(path.into(), handle.at("open the folder", path)?.into())
    }

    /// Opens a folder, making it and its parents first if need be.
    pub fn make(path: &Path) -> Result<Self, FileError> {
        match (
            if_present(Self::open(path))?,
            path.parent(),
            path.file_name(),
        ) {
            (Some(folder), ..) => Ok(folder),
            (None, Some(parent), Some(name)) => {
                Self::make(parent)?.make_child(name, OFlags::empty())
            }
            _ => Self::open(path),
        }
    }

    fn new(path: PathBuf, handle: File) -> Result<Self, FileError> {
        let metadata = handle.metadata().at("open the folder", &path)?;
        Ok(Self {
            path,
            handle,
            metadata,
        })
    }

    pub fn child(&self, name: impl AsRef<Path>, flags: OFlags) -> Result<Self, FileError> {
        let handle = fs::openat(
            &self.handle,
            name.as_ref(),
            flags | OFlags::DIRECTORY | OFlags::CLOEXEC,
            Mode::empty(),
        );
        let path = self.path.join(name);
        let handle = handle.at("open the folder", &path)?;
        Self::new(path, handle.into())
    }

    /// A second handle, which does not share this one's lock.
    pub fn reopen(&self) -> Result<Self, FileError> {
        Ok(Self {
            path: self.path.clone(),
            ..self.child(".", OFlags::empty())?
        })
    }

    pub fn make_child(&self, name: impl AsRef<Path>, flags: OFlags) -> Result<Self, FileError> {
        let name = name.as_ref();
        if let Some(child) = if_present(self.child(name, flags))? {
            return Ok(child);
        }
        match fs::mkdirat(&self.handle, name, Mode::from_raw_mode(0o777)) {
            Err(Errno::EXIST) => self.child(name, flags),
            made => {
                self.context(made, "create the folder", name)?;
                let child = self.child(name, OFlags::NOFOLLOW)?;
                self.hand_to_owner(&child.handle);
                Self::new(child.path, child.handle)
            }
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn handle(&self) -> &File {
        &self.handle
    }

    /// Whether its path still leads to this very folder.
    pub fn is_in_place(&self) -> bool {
        let identity = |metadata: &Metadata| (metadata.dev(), metadata.ino());
        std::fs::metadata(&self.path).is_ok_and(|now| identity(&now) == identity(&self.metadata))
    }

    /// Takes the folder's advisory lock until it is dropped, or gives up after `patience`.
    pub fn lock(&self, patience: Duration) -> Result<bool, FileError> {
        let attempt = || match fs::flock(&self.handle, fs::FlockOperation::NonBlockingLockExclusive)
        {
            Err(Errno::WOULDBLOCK) => Ok(false),
            locked => locked.map(|()| true).at("lock", &self.path),
        };
        keep_trying(patience, attempt)
    }

    /// Puts the folder's entries on disk.
    pub fn sync(&self) -> Result<(), FileError> {
        self.handle.sync_all().at("sync", &self.path)
    }

    /// Adds the path to an error, and builds it only then.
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

    /// Never blocks, whatever kind of file has that name.
    pub fn open_file(&self, name: impl AsRef<Path>, flags: OFlags) -> Result<File, FileError> {
        let flags = flags | OFlags::CLOEXEC | OFlags::NONBLOCK | OFlags::NOCTTY;
        let open = |flags| {
            fs::openat(
                &self.handle,
                name.as_ref(),
                flags,
                Mode::from_raw_mode(0o666),
            )
        };
        let file = match open(flags) {
            // Only a file's owner may leave its access time alone.
            Err(Errno::PERM) => open(flags - OFlags::NOATIME),
            opened => opened,
        };
        let is_creating = flags.contains(OFlags::CREATE);
        let file = self
            .context(file, if is_creating { "create" } else { "open" }, name)?
            .into();
        if is_creating {
            self.hand_to_owner(&file);
        }
        Ok(file)
    }

    /// Makes a new, empty file in place of whatever had that name.
    pub fn create(&self, name: impl AsRef<Path>) -> Result<File, FileError> {
        let attempt = || self.open_file(&name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL);
        match attempt() {
            Err(error) if error.source.kind() == io::ErrorKind::AlreadyExists => {
                self.remove(&name).and_then(|()| attempt())
            }
            created => created,
        }
    }

    /// What root makes in another user's folder must stay usable for that user's daemon.
    fn hand_to_owner(&self, file: &File) {
        if *IS_ROOT
            && self.metadata.uid() != 0
            && file
                .metadata()
                .is_ok_and(|new| new.is_dir() || new.nlink() == 1)
        {
            let _ = fchown(file, Some(self.metadata.uid()), Some(self.metadata.gid()));
        }
    }

    pub fn read(&self, name: impl AsRef<Path>) -> Result<(Vec<u8>, Stamp), FileError> {
        let mut file = self.open_file(&name, OFlags::RDONLY)?;
        let stamp = self.context(fs::fstat(&file), "read", &name)?.into();
        let mut bytes = Vec::new();
        self.context(file.read_to_end(&mut bytes), "read", name)?;
        Ok((bytes, stamp))
    }

    /// Writes a new file, and leaves nothing behind if that fails.
    pub fn write(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result<File, FileError> {
        let mut file = self.create(&name)?;
        self.context(file.write_all(bytes), "write", &name)
            .inspect_err(|_| drop(self.remove(&name)))?;
        Ok(file)
    }

    /// Writes a file that never shows half-written under its name.
    pub fn write_whole(&self, name: &str, bytes: &[u8]) -> Result<(), FileError> {
        let draft = names::helper_file(name, "new");
        self.write(&draft, bytes)?;
        match self.rename(&draft, name) {
            // Another process was writing the same file, and has put it in place.
            Err(error) if error.is_missing() && self.has(name)? => Ok(()),
            renamed => renamed,
        }
    }

    /// Deletes what a killed process has left half-written.
    pub fn remove_abandoned_drafts(&self) -> Result<(), FileError> {
        let mut drafts = Vec::new();
        self.list(|name, _| {
            let is_draft = name.as_bytes().starts_with(b".") && name.as_bytes().ends_with(b".new");
            drafts.extend(is_draft.then(|| name.to_owned()));
        })?;
        for draft in drafts {
            if self.stamp(&draft)?.is_some_and(|stamp| stamp.age() > 60) {
                self.remove(draft)?;
            }
        }
        Ok(())
    }

    pub fn stamp(&self, name: impl AsRef<Path>) -> Result<Option<Stamp>, FileError> {
        match fs::statat(&self.handle, name.as_ref(), AtFlags::empty()) {
            Err(Errno::NOENT) => Ok(None),
            stat => Ok(Some(self.context(stat, "look at", name)?.into())),
        }
    }

    pub fn has(&self, name: impl AsRef<Path>) -> Result<bool, FileError> {
        Ok(self.stamp(name)?.is_some())
    }

    /// For a name that could not be opened: fails if it is a link, as to a disk that is not mounted.
    pub fn require_no_link(&self, name: &str) -> Result<(), FileError> {
        match fs::statat(&self.handle, name, AtFlags::SYMLINK_NOFOLLOW) {
            Ok(stat) if fs::FileType::from_raw_mode(stat.st_mode).is_symlink() => {
                self.context(Err(Errno::NOENT), "follow the link", name)
            }
            _ => Ok(()),
        }
    }

    pub fn rename(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) -> Result<(), FileError> {
        self.move_to(from, self, to)
    }

    pub fn move_to(
        &self,
        from: impl AsRef<Path>,
        folder: &Self,
        to: impl AsRef<Path>,
    ) -> Result<(), FileError> {
        self.context(
            fs::renameat(&self.handle, from.as_ref(), &folder.handle, to.as_ref()),
            "rename",
            from,
        )
    }

    /// Swaps two files. `false` if the file system cannot.
    pub fn exchange(&self, one: &str, other: &str) -> Result<bool, FileError> {
        match fs::renameat_with(
            &self.handle,
            one,
            &self.handle,
            other,
            RenameFlags::EXCHANGE,
        ) {
            Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP | Errno::NOENT) => Ok(false),
            swapped => self.context(swapped, "rename", one).map(|()| true),
        }
    }

    /// A file that is gone already is no error.
    pub fn remove(&self, name: impl AsRef<Path>) -> Result<(), FileError> {
        let removed = fs::unlinkat(&self.handle, name.as_ref(), AtFlags::empty());
        if_present(self.context(removed, "delete", name)).map(drop)
    }

    /// Renames a file to `<name>.<why>-<time>`, and returns that name.
    pub fn move_aside(&self, name: &str, why: &str) -> Result<String, FileError> {
        let suffix = format!(
            "{why}-{}",
            jiff::ZonedDateTime::now().strftime("%Y%m%d-%H%M%S")
        );
        let mut number = 1;
        loop {
            let aside = names::with_suffix(name, &names::numbered(&suffix, number));
            if !self.has(&aside)? {
                return self.rename(name, &aside).map(|()| aside.into());
            }
            number += 1;
        }
    }

    /// Calls `visit` with each entry's name and type.
    pub fn list(&self, mut visit: impl FnMut(&OsStr, fs::FileType)) -> Result<(), FileError> {
        for entry in fs::Dir::read_from(&self.handle).at("list", &self.path)? {
            let entry = entry.at("list", &self.path)?;
            let name = OsStr::from_bytes(entry.file_name().to_bytes());
            let kind = match entry.file_type() {
                fs::FileType::Unknown => fs::statat(&self.handle, name, AtFlags::SYMLINK_NOFOLLOW)
                    .map_or(fs::FileType::Unknown, |stat| {
                        fs::FileType::from_raw_mode(stat.st_mode)
                    }),
                known => known,
            };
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
            names.extend(
                name.to_str()
                    .filter(|name| kind.is_file() && !name.starts_with('.'))
                    .map(String::from),
            );
        })?;
        names.sort_unstable();
        Ok(names)
    }
}

/// Even the smallest file takes a whole block.
pub fn size_on_disk(bytes: u64) -> u64 {
    bytes.next_multiple_of(4096)
}

/// Repeats an attempt at a lock that cannot be waited for with a time limit.
pub fn keep_trying<E>(
    patience: Duration,
    mut attempt: impl FnMut() -> Result<bool, E>,
) -> Result<bool, E> {
    let mut first_failure = None;
    while !attempt()? {
        let waited = first_failure.get_or_insert_with(Instant::now).elapsed();
        if waited >= patience {
            return Ok(false);
        }
        // Pauses grow, or a crowd of waiting processes would starve the one that holds the lock.
        std::thread::sleep((waited / 4).clamp(Duration::from_millis(1), Duration::from_millis(50)));
    }
    Ok(true)
}

/// A folder on each file system that has been written to since the last sync.
#[derive(Default)]
pub struct Unsynced(Mutex<Vec<Folder>>);

impl Unsynced {
    /// To be called before writing: a sync reports only the errors since its handle was opened.
    pub fn note(&self, folder: &Folder) -> Result<(), FileError> {
        let mut noted = lock(&self.0);
        if !noted
            .iter()
            .any(|noted| noted.metadata.dev() == folder.metadata.dev())
        {
            noted.push(folder.reopen()?);
        }
        Ok(())
    }

    /// Hands over what is to be synced so far.
    pub fn take(&self) -> Self {
        Self(Mutex::new(std::mem::take(&mut lock(&self.0))))
    }

    pub fn sync(&self) -> Result<(), FileError> {
        lock(&self.0)
            .iter()
            .try_for_each(|folder| fs::syncfs(&folder.handle).at("sync", &folder.path))
    }
}
