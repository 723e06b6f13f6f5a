//! The claim folder: `.perfspool`, beside where its files were found.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use rustix::fs::OFlags;

use super::claim_name::ClaimName;
use super::{Claim, name_time, scan};
use crate::base::error::{At, FileError, if_present};
use crate::base::folder::{Folder, Unsynced};
use crate::base::threads::lock;
use crate::base::{failpoint, locks};
use crate::line::reader;

/// The name of a claim folder.
pub const CLAIM_FOLDER: &str = ".perfspool";

/// A claim folder, opened by one owner.
///
/// Several processes may share the folder. Each draws a number, puts it into the names of its
/// claims, and locks the byte of the folder that goes with that number. The lock ends with its
/// holder however that ends, so a claim without a lock is an orphan.
pub struct ClaimDir {
    folder: Folder,
    owner: u64,
    next_number: AtomicU64,
    /// Earlier owners whose locks we hold, as their claims could not be renamed.
    inherited: Mutex<Vec<u64>>,
}

/// What ended owners have left in a claim folder.
#[derive(Default)]
struct LeftBehind {
    orphans: Vec<ClaimName>,
    drafts: Vec<OsString>,
}

impl ClaimDir {
    /// Opens the claim folder in `parent` as a new owner, and makes it first if need be.
    pub fn open(parent: &Folder) -> Result<Arc<Self>, FileError> {
        Self::new(parent.make_child(CLAIM_FOLDER, OFlags::NOFOLLOW)?)
    }

    /// Adopts the orphans under `parent`, without making any folder.
    pub fn orphans_in(parent: &Path) -> Result<Vec<Claim>, FileError> {
        let opened =
            Folder::open(parent).and_then(|parent| parent.child(CLAIM_FOLDER, OFlags::NOFOLLOW));
        let Some(folder) = if_present(opened)? else {
            return Ok(Vec::new());
        };

        Self::new(folder)?.adopt_orphans()
    }

    fn new(folder: Folder) -> Result<Arc<Self>, FileError> {
        // The lock comes before any claim, or another process could adopt that at once.
        let owner = fastrand::u64(1..1 << 60);
        lock_as(owner, &folder)?;

        Ok(Arc::new(Self {
            folder,
            owner,
            next_number: AtomicU64::new(0),
            inherited: Mutex::default(),
        }))
    }

    pub fn folder(&self) -> &Folder {
        &self.folder
    }

    /// Whether its path still leads to this very folder.
    pub fn is_in_place(&self) -> bool {
        self.folder.is_in_place()
    }

    fn next_name(&self, original: &OsStr) -> ClaimName {
        let number = self.next_number.fetch_add(1, Ordering::Relaxed);
        ClaimName::new(self.owner, number, original)
    }

    /// Moves a file here. `None` if it has gone meanwhile.
    pub fn claim(
        self: &Arc<Self>,
        from: &Folder,
        original: &OsStr,
    ) -> Result<Option<Claim>, FileError> {
        // A claim is deleted in the end, so a file that does not hold lines must not become one.
        if if_present(reader::require_lines(from, original))?.is_none() {
            return Ok(None);
        }

        let name = self.next_name(original);
        let moved = if_present(from.move_to(original, &self.folder, name.file_name()))?;
        failpoint::reach("claimed");
        if moved.is_none() {
            return Ok(None);
        }

        let claim = Claim::new(self.clone(), name);
        let was_begun_by_pnp = scan::worker_pid(original).is_some();
        if was_begun_by_pnp {
            return Ok(Some(claim.into_replay()));
        }
        Ok(Some(claim))
    }

    /// Claims a file that is on another disk.
    pub fn claim_by_copy(
        self: &Arc<Self>,
        from: &Folder,
        original: &OsStr,
    ) -> Result<Claim, FileError> {
        let name = self.next_name(original);
        let mut draft = OsString::from(".");
        draft.push(name.file_name());

        // Half a copy must not pass for a claim, so it gets its name only once it is whole.
        let mut file = from.open_file(original, OFlags::RDONLY | OFlags::NOFOLLOW)?;
        let mut copy = self.folder.create(&draft)?;
        let copied = io::copy(&mut file, &mut copy).and_then(|_| copy.sync_data());
        if let Err(error) = self.folder.context(copied, "write", &draft) {
            // The failed write is the error to report.
            let _ = self.folder.remove(&draft);
            return Err(error);
        }
        self.folder.rename(&draft, name.file_name())?;

        // The name must be on disk before the original goes, or a power cut could take both.
        rustix::fs::syncfs(self.folder.handle()).at("sync", self.folder.path())?;
        from.remove(original)?;
        Ok(Claim::new(self.clone(), name))
    }

    /// Writes a claim for lines that have no file of their own. Syncing `unsynced` makes it safe.
    pub fn rescue(
        &self,
        original: &str,
        lines: &[u8],
        unsynced: &Unsynced,
    ) -> Result<(), FileError> {
        let name = self.next_name(original.as_ref());

        unsynced.note(&self.folder)?;
        self.folder
            .write_whole(&name.file_name().to_string_lossy(), lines)
    }

    /// Takes over the claims that have lost their owner, oldest first.
    pub fn adopt_orphans(self: &Arc<Self>) -> Result<Vec<Claim>, FileError> {
        let LeftBehind {
            mut orphans,
            drafts,
        } = self.left_behind()?;

        // A draft may be half-written. The file that it was made from was not deleted.
        for draft in drafts {
            self.folder.remove(draft)?;
        }

        orphans.sort_by_cached_key(|name| (name_time::read(&name.original), name.number));
        let mut claims = Vec::new();
        for orphan in orphans {
            if let Some(name) = self.adopt(orphan)? {
                claims.push(Claim::new(self.clone(), name).into_replay());
            }
        }
        Ok(claims)
    }

    fn left_behind(&self) -> Result<LeftBehind, FileError> {
        let mut left = LeftBehind::default();

        self.folder.list(|file, kind| {
            let undotted = file.as_bytes().strip_prefix(b".").map(OsStr::from_bytes);
            let Some(name) = ClaimName::parse(undotted.unwrap_or(file)) else {
                return;
            };
            if !kind.is_file() || self.is_alive(name.owner) {
                return;
            }

            let is_draft = undotted.is_some();
            if is_draft {
                left.drafts.push(file.to_owned());
            } else {
                left.orphans.push(name);
            }
        })?;
        Ok(left)
    }

    /// Makes an orphan ours, and returns its name then. `None` if another process was quicker.
    fn adopt(&self, orphan: ClaimName) -> Result<Option<ClaimName>, FileError> {
        let mut name = self.next_name(&orphan.original);
        name.crashes = orphan.crashes;
        name.lines_done = orphan.lines_done;

        match self.folder.rename(orphan.file_name(), name.file_name()) {
            Ok(()) => Ok(Some(name)),
            Err(error) if error.is_missing() => Ok(None),
            // A full spool gets room only by being worked off, so the file keeps its name, and we
            // take the lock that goes with it.
            Err(error) if error.is_disk_full() => {
                lock_as(orphan.owner, &self.folder)?;
                lock(&self.inherited).push(orphan.owner);
                Ok(Some(orphan))
            }
            Err(error) => Err(error),
        }
    }

    fn is_alive(&self, owner: u64) -> bool {
        // The test for a lock does not show our own.
        if owner == self.owner || lock(&self.inherited).contains(&owner) {
            return true;
        }

        locks::is_byte_locked(self.folder.handle(), owner_byte(owner))
    }
}

/// The offset of an owner's lock. It is halved, as an offset cannot be negative.
fn owner_byte(owner: u64) -> i64 {
    (owner >> 1) as i64
}

fn lock_as(owner: u64, folder: &Folder) -> Result<(), FileError> {
    locks::share_byte(folder.handle(), owner_byte(owner)).at("lock", folder.path())
}

/// A claim folder that is opened at its first use, and then kept open.
#[derive(Default)]
pub struct LazyClaimDir(Option<Arc<ClaimDir>>);

impl LazyClaimDir {
    /// Also calls `open` if the folder was moved or removed: no replay would find a claim there.
    pub fn get_or_open(
        &mut self,
        open: impl FnOnce() -> Result<Arc<ClaimDir>, FileError>,
    ) -> Result<&Arc<ClaimDir>, FileError> {
        let usable = self.0.take().filter(|claim_dir| claim_dir.is_in_place());
        let claim_dir = match usable {
            Some(claim_dir) => claim_dir,
            None => open()?,
        };
        Ok(self.0.insert(claim_dir))
    }
}
