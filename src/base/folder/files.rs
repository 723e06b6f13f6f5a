//! Reads, writes, renames and deletes the files in a [`Folder`].

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use rustix::fs::{self, AtFlags, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use super::{Folder, Stamp};
use crate::base::epoch::Epoch;
use crate::base::error::{FileError, if_present};
use crate::base::names;

/// An older draft is taken to have no process that is still writing it.
const ABANDONED_AFTER_SECONDS: i64 = 60;
/// Local time.
const ASIDE_TIME_FORMAT: &str = "%Y%m%d-%H%M%S";

impl Folder {
    /// Opens a file. Never blocks, whatever kind of file has that name.
    pub fn open_file(&self, name: impl AsRef<Path>, flags: OFlags) -> Result<File, FileError> {
        let name = name.as_ref();
        let flags = flags | OFlags::CLOEXEC | OFlags::NONBLOCK | OFlags::NOCTTY;
        let mode = Mode::from_raw_mode(0o666);

        let opened = match fs::openat(&self.handle, name, flags, mode) {
            // Only a file's owner may leave its access time alone.
            Err(Errno::PERM) => fs::openat(&self.handle, name, flags - OFlags::NOATIME, mode),
            opened => opened,
        };

        let is_creating = flags.contains(OFlags::CREATE);
        let action = if is_creating { "create" } else { "open" };
        let file = File::from(self.context(opened, action, name)?);
        if is_creating {
            self.hand_to_owner(&file);
        }
        Ok(file)
    }

    /// Makes a new, empty file in place of whatever had that name.
    pub fn create(&self, name: impl AsRef<Path>) -> Result<File, FileError> {
        let flags = OFlags::RDWR | OFlags::CREATE | OFlags::EXCL;

        match self.open_file(&name, flags) {
            Err(error) if error.source.kind() == io::ErrorKind::AlreadyExists => {
                self.remove(&name)?;
                self.open_file(&name, flags)
            }
            created => created,
        }
    }

    /// A file's content, and its stamp from just before it was read.
    pub fn read(&self, name: impl AsRef<Path>) -> Result<(Vec<u8>, Stamp), FileError> {
        let mut file = self.open_file(&name, OFlags::RDONLY)?;
        let stat = self.context(fs::fstat(&file), "read", &name)?;

        let mut bytes = Vec::new();
        self.context(file.read_to_end(&mut bytes), "read", name)?;
        Ok((bytes, stat.into()))
    }

    /// Writes a new file, and leaves nothing behind if that fails.
    pub fn write(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result<File, FileError> {
        let mut file = self.create(&name)?;

        if let Err(error) = self.context(file.write_all(bytes), "write", &name) {
            // The failed write is the error to report.
            let _ = self.remove(&name);
            return Err(error);
        }
        Ok(file)
    }

    /// Adds to the end of a file, which it makes if need be. A link is not followed.
    pub fn append(&self, name: &str, bytes: &[u8]) -> Result<(), FileError> {
        let flags = OFlags::WRONLY | OFlags::APPEND | OFlags::CREATE | OFlags::NOFOLLOW;
        let mut file = self.open_file(name, flags)?;
        self.context(file.write_all(bytes), "write", name)
    }

    /// Writes a file that never shows half-written under its name.
    pub fn write_whole(&self, name: &str, bytes: &[u8]) -> Result<(), FileError> {
        let draft = names::helper_file(name, "new");
        self.write(&draft, bytes)?;

        let Err(error) = self.rename(&draft, name) else {
            return Ok(());
        };

        // Another process was writing the same file, and has put it in place.
        if error.is_missing() && self.has(name)? {
            return Ok(());
        }
        Err(error)
    }

    /// Deletes what a killed process has left half-written.
    pub fn remove_abandoned_drafts(&self) -> Result<(), FileError> {
        let mut drafts = Vec::new();
        self.list(|name, _| {
            let bytes = name.as_bytes();
            if bytes.starts_with(b".") && bytes.ends_with(b".new") {
                drafts.push(name.to_owned());
            }
        })?;

        for draft in drafts {
            if let Some(stamp) = self.stamp(&draft)?
                && stamp.age() > ABANDONED_AFTER_SECONDS
            {
                self.remove(draft)?;
            }
        }
        Ok(())
    }

    /// `None` if there is no such file. Follows a link.
    pub fn stamp(&self, name: impl AsRef<Path>) -> Result<Option<Stamp>, FileError> {
        match fs::statat(&self.handle, name.as_ref(), AtFlags::empty()) {
            Ok(stat) => Ok(Some(stat.into())),
            Err(Errno::NOENT) => Ok(None),
            Err(errno) => self.context(Err(errno), "look at", name),
        }
    }

    /// Whether the name leads to anything.
    pub fn has(&self, name: impl AsRef<Path>) -> Result<bool, FileError> {
        Ok(self.stamp(name)?.is_some())
    }

    /// For a name that could not be opened: fails if it is a link, such as one to a disk that is
    /// not mounted.
    pub fn require_no_link(&self, name: &str) -> Result<(), FileError> {
        if self.is_link(name) {
            return self.context(Err(Errno::NOENT), "follow the link", name);
        }
        Ok(())
    }

    /// Renames a file within this folder, replacing any that has the new name.
    pub fn rename(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) -> Result<(), FileError> {
        self.move_to(from, self, to)
    }

    /// Renames a file into another `folder`, replacing any that has the new name.
    pub fn move_to(
        &self,
        from: impl AsRef<Path>,
        folder: &Self,
        to: impl AsRef<Path>,
    ) -> Result<(), FileError> {
        let renamed = fs::renameat(&self.handle, from.as_ref(), &folder.handle, to.as_ref());
        self.context(renamed, "rename", from)
    }

    /// Swaps two files. `false` if the file system cannot, or if one of them is missing.
    pub fn exchange(&self, one: &str, other: &str) -> Result<bool, FileError> {
        let folder = &self.handle;

        match fs::renameat_with(folder, one, folder, other, RenameFlags::EXCHANGE) {
            Ok(()) => Ok(true),
            Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP | Errno::NOENT) => Ok(false),
            Err(errno) => self.context(Err(errno), "rename", one),
        }
    }

    /// Deletes a file. One that is gone already is no error.
    pub fn remove(&self, name: impl AsRef<Path>) -> Result<(), FileError> {
        let removed = fs::unlinkat(&self.handle, name.as_ref(), AtFlags::empty());
        if_present(self.context(removed, "delete", name))?;
        Ok(())
    }

    /// Renames a file to `<name>.<why>-<time>`, numbered if that is taken, and returns that name.
    pub fn move_aside(&self, name: &str, why: &str) -> Result<String, FileError> {
        let aside = self.name_aside(name, why)?;
        self.rename(name, &aside)?;
        Ok(aside)
    }

    /// The name that [`Self::move_aside`] would give a file now.
    pub fn name_aside(&self, name: &str, why: &str) -> Result<String, FileError> {
        let now = jiff::ZonedDateTime::now();
        let suffix = format!("{why}-{}", now.strftime(ASIDE_TIME_FORMAT));

        let mut number = 1;
        loop {
            let aside = names::with_suffix(name, &names::numbered(&suffix, number));
            if !self.has(&aside)? {
                return Ok(aside.into());
            }
            number += 1;
        }
    }

    /// Gives a file a second name. `false` if the file system or the file's owner allows none.
    pub fn link(&self, name: &str, second: &str) -> Result<bool, FileError> {
        match fs::linkat(&self.handle, name, &self.handle, second, AtFlags::empty()) {
            Ok(()) => Ok(true),
            Err(Errno::PERM | Errno::OPNOTSUPP | Errno::NOSYS | Errno::MLINK) => Ok(false),
            Err(errno) => self.context(Err(errno), "create", second),
        }
    }

    /// Whether the name is that of a symbolic link.
    pub fn is_link(&self, name: &str) -> bool {
        self.file_type(name.as_ref()).is_symlink()
    }
}

/// Why and when a file of this name was [moved aside](Folder::move_aside). `None` for other names.
pub fn read_name_aside(name: &str) -> Option<(&str, Epoch)> {
    let (_, suffix) = name.rsplit_once('.')?;
    let unnumbered = suffix.split('_').next()?;
    let (why, time) = unnumbered.split_once('-')?;

    let time = DateTime::strptime(ASIDE_TIME_FORMAT, time).ok()?;
    let zoned = time.to_zoned_datetime(TimeZone::system()).ok()?;
    Some((why, Epoch::from_seconds(zoned.timestamp().as_second())))
}
