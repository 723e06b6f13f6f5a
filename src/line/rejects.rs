//! The folder for input that cannot be stored. Its files hold the lines byte for byte, so that
//! `ingest` can read them again.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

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
const LEAST_NOTED: u64 = 4 << 20;
/// Processes can overwrite each other's additions to the note, so it is not trusted for long.
const NOTE_LIFETIME: u64 = 3600;

#[derive(Clone, Copy)]
struct Size {
    bytes: u64,
    counted: Epoch,
}

impl Size {
    fn noted_in(folder: &Folder) -> Option<Self> {
        let (note, _) = folder.read(SIZE_NOTE).ok()?;
        let (bytes, counted) = str::from_utf8(&note).ok()?.trim().split_once(' ')?;
        let size = Self {
            bytes: bytes.parse().ok()?,
            counted: counted.parse().ok()?,
        };
        (Epoch::now().abs_diff(size.counted) < NOTE_LIFETIME).then_some(size)
    }

    /// Without the note the next process counts again, so a failure costs nothing else.
    fn note_in(self, folder: &Folder) {
        let _ = if self.bytes < LEAST_NOTED {
            folder.remove(SIZE_NOTE)
        } else {
            folder.write_whole(
                SIZE_NOTE,
                format!("{} {}\n", self.bytes, self.counted).as_bytes(),
            )
        };
    }
}

pub struct Rejects {
    path: PathBuf,
    max_size: u64,
    /// The folder's size, as far as this process knows it.
    size: Mutex<Option<Size>>,
    pub log: Throttle,
}

impl Rejects {
    pub fn new(settings: &DataSettings) -> Self {
        Self {
            path: settings.reject_dir(),
            max_size: settings.reject_max_size,
            size: Mutex::default(),
            log: Throttle::default(),
        }
    }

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
        let origin = origin.file_name().unwrap_or_default().to_string_lossy();
        let origin = names::visible_file_name(origin_of(&origin).unwrap_or(&origin));
        let name = names::with_suffix(
            &origin,
            &format!(
                "{:016x}.{}",
                StableHash::new().with(lines).value(),
                reason.extension()
            ),
        );
        folder.write_whole(&name, lines)?;

        let mut size = lock(&self.size);
        let known = size.or_else(|| Size::noted_in(folder));
        let grown = known.map(|size| Size {
            bytes: size.bytes.saturating_add(size_on_disk(lines.len() as u64)),
            ..size
        });
        let new_size = match grown.filter(|size| size.bytes <= self.max_size) {
            Some(grown) => grown,
            None => Size {
                bytes: self.trim(folder, &name)?,
                counted: Epoch::now(),
            },
        };

        size.insert(new_size).note_in(folder);
        Ok(())
    }

    /// For lines that belong to no batch, and so to no batch's sync.
    pub fn keep_synced(
        &self,
        origin: &Path,
        reason: Reason,
        lines: &[u8],
    ) -> Result<(), FileError> {
        let (folder, unsynced) = (self.open()?, Unsynced::default());
        unsynced.note(&folder)?;
        self.keep(&folder, origin, reason, lines)?;
        unsynced.sync()
    }

    /// Deletes the oldest files if the folder is over its cap, and returns its size.
    fn trim(&self, folder: &Folder, newest: &str) -> Result<u64, FileError> {
        let files = list(folder)?;
        let on_disk = |file: &RejectFile| size_on_disk(file.stamp.size);
        let mut size: u64 = files.iter().map(on_disk).sum();
        // Going well below the cap keeps this from happening with every file.
        let goal = if size > self.max_size {
            self.max_size / 10 * 9
        } else {
            size
        };
        let mut dropped = 0;
        for file in files.iter().filter(|file| file.name != newest) {
            if size > goal {
                folder.remove(&file.name)?;
                size -= on_disk(file);
                dropped += 1;
            }
        }
        if dropped > 0 {
            tracing::warn!(
                "{} has reached reject_max_size: dropped its oldest {}",
                self.path.display(),
                count(dropped, "file")
            );
        }
        Ok(size)
    }
}

pub struct RejectFile {
    pub name: String,
    pub stamp: Stamp,
}

/// The reject files in a folder, oldest first. Other files there are none of ours.
pub fn list(folder: &Folder) -> Result<Vec<RejectFile>, FileError> {
    let mut files = Vec::new();
    for name in folder.files()? {
        if origin_of(&name).is_some() {
            files.extend(folder.stamp(&name)?.map(|stamp| RejectFile { name, stamp }));
        }
    }
    files.sort_by_key(|file| file.stamp.modified);
    Ok(files)
}

/// The first part of a reject file's name.
pub fn origin_of(name: &str) -> Option<&str> {
    let (rest, extension) = name.rsplit_once('.')?;
    let (origin, _) = rest.rsplit_once('.').filter(|(_, hash)| hash.len() == 16)?;
    Reason::EXTENSIONS.contains(&extension).then_some(origin)
}
