//! Remembers about a million recently stored checks, to tell a repeat from a late sample.
//! Forgetting one loses nothing: its repeat is then kept as a reject.

use std::io::Write;
use std::path::PathBuf;
use std::sync::{Mutex, OnceLock};

use foldhash::HashSet;
use rustix::fs::OFlags;

use super::Outage;
use crate::check::Check;
use crate::error::FileError;
use crate::folder::Folder;
use crate::names::StableHash;
use crate::threads::lock;
use crate::warnings::warn_once;

const CURRENT: &str = ".stored";
const PREVIOUS: &str = ".stored.old";
const FILE_SIZE: u64 = 4 << 20;

pub struct Ledger {
    folder: PathBuf,
    /// Read only when a batch has a sample that is not new.
    known: OnceLock<HashSet<[u8; 8]>>,
    new: Mutex<Vec<u8>>,
}

impl Ledger {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, known: OnceLock::new(), new: Mutex::default() }
    }

    pub fn contains(&self, check: &Check<'_>) -> bool {
        let read = || {
            let files =
                [PREVIOUS, CURRENT].map(|name| std::fs::read(self.folder.join(name)).unwrap_or_default());
            files.iter().flat_map(|bytes| bytes.as_chunks().0).copied().collect()
        };
        self.known.get_or_init(read).contains(&key(check))
    }

    pub fn note<'a>(&self, checks: impl Iterator<Item = &'a Check<'a>>) {
        let keys: Vec<u8> = checks.flat_map(key).collect();
        lock(&self.new).extend(keys);
    }

    pub fn save(&self) -> Result<(), Outage> {
        match self.append(&lock(&self.new)) {
            Err(error) if error.is_outage() => return Err(error.into()),
            Err(error) => warn_once(&format!("{error}; until then, repeated lines may be rejected as late")),
            Ok(()) => {}
        }
        Ok(())
    }

    fn append(&self, keys: &[u8]) -> Result<(), FileError> {
        if keys.is_empty() {
            return Ok(());
        }
        let folder = Folder::make(&self.folder)?;
        let size = folder.stamp(CURRENT)?.map_or(0, |stamp| stamp.size);
        // After a write that was cut short, further keys would be out of step.
        if size >= FILE_SIZE || !size.is_multiple_of(8) {
            crate::error::if_present(folder.rename(CURRENT, PREVIOUS))?;
        }
        let mut file =
            folder.open_file(CURRENT, OFlags::WRONLY | OFlags::APPEND | OFlags::CREATE | OFlags::NOFOLLOW)?;
        folder.check(file.write_all(keys), "write", CURRENT)
    }
}

fn key(check: &Check<'_>) -> [u8; 8] {
    let names =
        StableHash::new().with(check.record.host.as_bytes()).with(b"\t").with(check.service.as_bytes());
    names.with(&check.record.time.to_le_bytes()).value().to_le_bytes()
}
