//! The folders that a worker takes its input from.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::base::folder::Folder;
use crate::daemon::DaemonError;

/// How long another process gets to let go of a spool's lock.
const LOCK_PATIENCE: Duration = Duration::from_millis(100);

/// Who fills a spool, and where its files go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SpoolKind {
    /// The core's spool, whose files are stored.
    Core,
    /// The core's spool, whose files go to an external command.
    External,
    /// The daemon's own spool, which holds the jobs from Gearman.
    Gearman,
    /// The same without RRD files. Several daemons may then work it off, so it is not locked.
    SharedGearman,
}

/// A spool folder, and the lock that keeps a second daemon off it.
pub struct Spool {
    path: PathBuf,
    pub kind: SpoolKind,
    /// The handle that holds the lock.
    held: Option<Folder>,
}

impl Spool {
    /// Fails if another daemon has the folder.
    pub fn new(path: &Path, kind: SpoolKind) -> Result<Self, DaemonError> {
        let mut spool = Self {
            path: path.into(),
            kind,
            held: None,
        };
        spool.open()?;
        Ok(spool)
    }

    /// A new handle on the folder. Locks it anew if it was removed and made again.
    pub(super) fn open(&mut self) -> Result<Folder, DaemonError> {
        let still_in_place = self.held.take().filter(Folder::is_in_place);
        let held = match still_in_place {
            Some(held) => held,
            None => self.open_and_lock()?,
        };

        let held = self.held.insert(held);
        Ok(held.reopen()?)
    }

    fn open_and_lock(&self) -> Result<Folder, DaemonError> {
        let folder = match self.kind {
            SpoolKind::Core | SpoolKind::External => Folder::open(&self.path)?,
            SpoolKind::Gearman | SpoolKind::SharedGearman => Folder::make(&self.path)?,
        };

        if self.kind != SpoolKind::SharedGearman && !folder.lock(LOCK_PATIENCE)? {
            return Err(DaemonError::AlreadyRunning(self.path.clone()));
        }
        Ok(folder)
    }
}
