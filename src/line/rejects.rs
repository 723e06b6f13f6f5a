//! The folder for input that cannot be stored. Its files hold the lines byte for byte, so that
//! `ingest` can read them again.

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use compact_str::CompactString;

use super::verdict::Reason;
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::folder::{Folder, Stamp, Unsynced, size_on_disk};
use crate::base::names::{self, StableHash};
use crate::base::text::count;
use crate::base::threads::lock;
use crate::base::warnings::Throttle;
use crate::config::DataSettings;

/// Holds a large folder's size and when it was counted, so that not every process has to list it.
const SIZE_NOTE: &str = ".size";
/// A folder of fewer bytes than this gets no note.
const LEAST_NOTED: u64 = 4 << 20;
/// Processes can overwrite each other's additions to the note, so it is not trusted for long.
const NOTE_LIFETIME: u64 = 3600;

/// The hexadecimal digits of the hash in a reject file's name.
const HASH_LENGTH: usize = 16;
/// The extension of reject files that only format version 1 wrote.
const VERSION_1_EXTENSION: &str = "stuck";

/// The room that the reject files take on disk.
#[derive(Clone, Copy)]
struct Size {
    bytes: u64,
    /// When the folder was last listed. What was kept since has been added to `bytes`.
    counted: Epoch,
}

impl Size {
    /// `None` if the note is missing, unreadable or too old.
    fn noted_in(folder: &Folder) -> Option<Self> {
        let (note, _) = folder.read(SIZE_NOTE).ok()?;
        let note = str::from_utf8(&note).ok()?;
        let (bytes, counted) = note.trim().split_once(' ')?;
        let size = Self {
            bytes: bytes.parse().ok()?,
            counted: counted.parse().ok()?,
        };

        if Epoch::now().abs_diff(size.counted) >= NOTE_LIFETIME {
            return None;
        }
        Some(size)
    }

    fn note_in(self, folder: &Folder) -> Result<(), FileError> {
        if self.bytes < LEAST_NOTED {
            return folder.remove(SIZE_NOTE);
        }

        let note = format!("{} {}\n", self.bytes, self.counted);
        folder.write_whole(SIZE_NOTE, note.as_bytes())
    }

    /// The size with one more file, of `length` bytes.
    fn with_file(self, length: usize) -> Self {
        Self {
            bytes: self.bytes.saturating_add(size_on_disk(length as u64)),
            ..self
        }
    }
}

/// Writes rejected lines into reject_dir, and keeps that within reject_max_size.
pub struct Rejects {
    path: PathBuf,
    max_size: u64,
    /// Whether this process lets the folder grow beyond that.
    is_cap_lifted: AtomicBool,
    /// The folder's size, as far as this process knows it.
    size: Mutex<Option<Size>>,
    /// Limits how many rejections are logged.
    pub log: Throttle,
}

impl Rejects {
    pub fn new(settings: &DataSettings) -> Self {
        Self {
            path: settings.reject_dir(),
            max_size: settings.reject_max_size,
            is_cap_lifted: AtomicBool::new(false),
            size: Mutex::default(),
            log: Throttle::default(),
        }
    }

    /// For a call whose input may be the rejects themselves, and stays until the call's end. The cap
    /// would delete lines that are in the folder only once by then, or have not been read yet.
    pub fn lift_cap(&self) {
        self.is_cap_lifted.store(true, Ordering::Relaxed);
    }

    /// Opens the folder, and makes it if it is missing.
    pub fn open(&self) -> Result<Folder, FileError> {
        Folder::make(&self.path)
    }

    /// Writes `<origin>.<hash>.<reason>` into the opened `folder`. The same lines get the same
    /// name, so a replay adds nothing.
    pub fn keep(
        &self,
        folder: &Folder,
        origin: &Path,
        reason: Reason,
        lines: &[u8],
    ) -> Result<(), FileError> {
        let name = file_name(origin, reason, lines);
        folder.write_whole(&name, lines)?;
        if self.is_cap_lifted.load(Ordering::Relaxed) {
            return Ok(());
        }

        let mut known_size = lock(&self.size);
        let old_size = known_size.or_else(|| Size::noted_in(folder));
        let new_size = match old_size.map(|size| size.with_file(lines.len())) {
            Some(grown) if grown.bytes <= self.max_size => grown,
            _ => Size {
                bytes: self.trim(folder, &name)?,
                counted: Epoch::now(),
            },
        };
        *known_size = Some(new_size);

        // Without the note the next process counts again, so a failure costs nothing else.
        let _ = new_size.note_in(folder);
        Ok(())
    }

    /// Like [`Self::keep`], for lines that belong to no batch, and so to no batch's sync.
    pub fn keep_synced(
        &self,
        origin: &Path,
        reason: Reason,
        lines: &[u8],
    ) -> Result<(), FileError> {
        let folder = self.open()?;
        let unsynced = Unsynced::default();
        unsynced.note(&folder)?;

        self.keep(&folder, origin, reason, lines)?;
        unsynced.sync()
    }

    /// Deletes the oldest files if the folder is over its cap, and returns its size. The file
    /// named `newest` stays in any case.
    fn trim(&self, folder: &Folder, newest: &str) -> Result<u64, FileError> {
        let files = list(folder)?;
        let mut size: u64 = files.iter().map(RejectFile::size_on_disk).sum();
        if size <= self.max_size {
            return Ok(size);
        }

        // Going well below the cap keeps this from happening with every file.
        let goal = self.max_size / 10 * 9;
        let mut dropped = 0;
        for file in files.iter().filter(|file| file.name != newest) {
            if size <= goal {
                break;
            }
            folder.remove(&file.name)?;
            size -= file.size_on_disk();
            dropped += 1;
        }

        if dropped > 0 {
            tracing::warn!(
                path = %self.path.display(),
                count = dropped,
                "{} has reached reject_max_size: dropped its oldest {}",
                self.path.display(),
                count(dropped, "file")
            );
        }
        Ok(size)
    }
}

/// A file of rejected lines.
pub struct RejectFile {
    pub name: String,
    pub stamp: Stamp,
}

impl RejectFile {
    fn size_on_disk(&self) -> u64 {
        size_on_disk(self.stamp.size)
    }
}

/// The reject files in a folder, oldest first. Other files there are none of ours.
pub fn list(folder: &Folder) -> Result<Vec<RejectFile>, FileError> {
    let mut files = Vec::new();
    for name in folder.files()? {
        if origin_of(&name).is_some()
            && let Some(stamp) = folder.stamp(&name)?
        {
            files.push(RejectFile { name, stamp });
        }
    }

    files.sort_by_key(|file| file.stamp.modified);
    Ok(files)
}

/// `<origin>.<hash>.<reason>`.
fn file_name(origin: &Path, reason: Reason, lines: &[u8]) -> CompactString {
    let origin = origin.file_name().unwrap_or_default().to_string_lossy();
    // Lines from a reject file keep their first origin when they are rejected again.
    let origin = origin_of(&origin).unwrap_or(&origin);

    let hash = StableHash::new().with(lines).value();
    let suffix = format!("{hash:0HASH_LENGTH$x}.{}", reason.extension());
    names::with_suffix(&names::visible_file_name(origin), &suffix)
}

/// The first part of a reject file's name. `None` for any other name.
pub fn origin_of(name: &str) -> Option<&str> {
    let (rest, extension) = name.rsplit_once('.')?;
    let (origin, hash) = rest.rsplit_once('.')?;

    let is_reason = Reason::from_extension(extension).is_some() || extension == VERSION_1_EXTENSION;
    if hash.len() != HASH_LENGTH || !is_reason {
        return None;
    }
    Some(origin)
}
