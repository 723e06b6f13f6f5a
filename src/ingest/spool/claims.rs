//! Claimed files, in the `.perfspool` folder beside where they were found.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use rustix::fs::OFlags;

use super::{Input, name_time, scan};
use crate::base::error::{At, FileError, if_present};
use crate::base::folder::{Folder, Unsynced};
use crate::base::threads::lock;
use crate::base::{failpoint, locks};
use crate::line::reader;
use crate::line::reader::{Origin, Reader};

pub const FOLDER: &str = ".perfspool";
/// The crashes after which an input gets its last chance.
const MOST_CRASHES: u32 = 2;
const LONGEST_ORIGINAL: usize = 190;

/// Several processes may share the folder. Each holds a lock on one byte of it, at the offset
/// that its claims carry in their names, so a claim without a lock has lost its owner.
pub struct ClaimDir {
    folder: Folder,
    owner: u64,
    next_number: AtomicU64,
    /// Earlier owners whose locks we hold, as their claims could not be renamed.
    inherited: Mutex<Vec<u64>>,
}

/// `<owner>-<number>-<strikes>-<lines done>-<original name>`
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ClaimName {
    owner: u64,
    number: u64,
    crashes: u32,
    lines_done: u64,
    pub original: OsString,
}

#[derive(Clone)]
pub struct Claim {
    claim_dir: Arc<ClaimDir>,
    name: ClaimName,
    is_replay: bool,
    pub was_early: bool,
    size_when_opened: u64,
}

impl ClaimName {
    pub fn parse(name: &OsStr) -> Option<Self> {
        let mut parts = name.as_bytes().splitn(5, |&byte| byte == b'-');
        let mut number =
            |radix| u64::from_str_radix(str::from_utf8(parts.next()?).ok()?, radix).ok();
        let (owner, number, crashes, lines_done) =
            (number(16)?, number(10)?, number(10)? as u32, number(10)?);
        Some(Self {
            owner,
            number,
            crashes,
            lines_done,
            original: OsStr::from_bytes(parts.next()?).into(),
        })
    }

    fn file_name(&self) -> OsString {
        let mut name = OsString::from(format!(
            "{:x}-{}-{}-{}-",
            self.owner, self.number, self.crashes, self.lines_done
        ));
        name.push(&self.original);
        name
    }
}

fn owner_byte(owner: u64) -> i64 {
    (owner >> 1) as i64
}

fn lock_as(owner: u64, folder: &Folder) -> Result<(), FileError> {
    locks::share_byte(folder.handle(), owner_byte(owner)).at("lock", folder.path())
}

impl ClaimDir {
    pub fn open(parent: &Folder) -> Result<Arc<Self>, FileError> {
        Self::new(parent.make_child(FOLDER, OFlags::NOFOLLOW)?)
    }

    /// The claims under `parent` that have lost their owner, without making any folder.
    pub fn orphans_in(parent: &Path) -> Result<Vec<Claim>, FileError> {
        let folder = if_present(
            Folder::open(parent).and_then(|parent| parent.child(FOLDER, OFlags::NOFOLLOW)),
        )?;
        folder.map_or(Ok(Vec::new()), |folder| Self::new(folder)?.adopt_orphans())
    }

    fn new(folder: Folder) -> Result<Arc<Self>, FileError> {
        let owner = fastrand::u64(1..1 << 60);
        lock_as(owner, &folder)?;
        Ok(Arc::new(Self {
            folder,
            owner,
            next_number: 0.into(),
            inherited: Mutex::default(),
        }))
    }

    pub fn is_in_place(&self) -> bool {
        self.folder.is_in_place()
    }

    fn is_alive(&self, owner: u64) -> bool {
        if owner == self.owner || lock(&self.inherited).contains(&owner) {
            return true;
        }

        locks::is_byte_locked(self.folder.handle(), owner_byte(owner))
    }

    fn inherit(&self, owner: u64) -> Result<(), FileError> {
        lock_as(owner, &self.folder)?;
        lock(&self.inherited).push(owner);
        Ok(())
    }

    fn new_claim(self: &Arc<Self>, original: &OsStr, is_replay: bool) -> Claim {
        let number = self.next_number.fetch_add(1, Ordering::Relaxed);
        let original = OsStr::from_bytes(
            &original.as_bytes()[original.len().saturating_sub(LONGEST_ORIGINAL)..],
        )
        .into();
        let name = ClaimName {
            owner: self.owner,
            number,
            crashes: 0,
            lines_done: 0,
            original,
        };
        Claim {
            claim_dir: self.clone(),
            name,
            is_replay,
            was_early: false,
            size_when_opened: 0,
        }
    }

    /// `None` if the file has gone meanwhile. What does not hold lines is not moved.
    pub fn claim(
        self: &Arc<Self>,
        from: &Folder,
        name: &OsStr,
    ) -> Result<Option<Claim>, FileError> {
        if if_present(reader::require_lines(from, name))?.is_none() {
            return Ok(None);
        }

        let claim = self.new_claim(name, scan::worker_pid(name).is_some());
        let moved = if_present(from.move_to(name, &self.folder, claim.name.file_name()))?;
        failpoint::reach("claimed");
        Ok(moved.map(|()| claim))
    }

    /// For a file on another disk. It is deleted there once the copy is synced.
    pub fn claim_by_copy(
        self: &Arc<Self>,
        from: &Folder,
        name: &OsStr,
    ) -> Result<Claim, FileError> {
        let claim = self.new_claim(name, false);
        let mut draft = OsString::from(".");
        draft.push(claim.name.file_name());

        let mut original = from.open_file(name, OFlags::RDONLY | OFlags::NOFOLLOW)?;
        let mut copy = self.folder.create(&draft)?;
        let copied = std::io::copy(&mut original, &mut copy).and_then(|_| copy.sync_data());
        self.folder
            .context(copied, "write", &draft)
            .inspect_err(|_| drop(self.folder.remove(&draft)))?;

        self.folder.rename(&draft, claim.name.file_name())?;
        rustix::fs::syncfs(self.folder.handle()).at("sync", self.folder.path())?;
        from.remove(name)?;
        Ok(claim)
    }

    /// Keeps lines that have no file of their own.
    pub fn defer(
        self: &Arc<Self>,
        name: &str,
        lines: &[u8],
        unsynced: &Unsynced,
    ) -> Result<Claim, FileError> {
        let claim = self.new_claim(name.as_ref(), true);
        unsynced.note(&self.folder)?;
        self.folder
            .write_whole(&claim.name.file_name().to_string_lossy(), lines)?;
        Ok(claim)
    }

    /// Takes over the claims that have lost their owner, oldest first.
    pub fn adopt_orphans(self: &Arc<Self>) -> Result<Vec<Claim>, FileError> {
        let (mut orphans, mut drafts) = (Vec::new(), Vec::new());
        self.folder.list(|file, kind| {
            let draft = file.as_bytes().strip_prefix(b".").map(OsStr::from_bytes);
            match ClaimName::parse(draft.unwrap_or(file))
                .filter(|name| kind.is_file() && !self.is_alive(name.owner))
            {
                Some(_) if draft.is_some() => drafts.push(file.to_owned()),
                name => orphans.extend(name),
            }
        })?;
        drafts
            .iter()
            .try_for_each(|draft| self.folder.remove(draft))?;
        orphans.sort_by_cached_key(|name| (name_time::read(&name.original), name.number));
        let mut claims = Vec::new();
        for old in orphans {
            let mut claim = self.new_claim(&old.original, true);
            (claim.name.crashes, claim.name.lines_done) = (old.crashes, old.lines_done);
            match if_present(self.folder.rename(old.file_name(), claim.name.file_name())) {
                Err(error) if error.is_disk_full() => {
                    self.inherit(old.owner)?;
                    claims.push(Claim { name: old, ..claim });
                }
                renamed => claims.extend(renamed?.map(|()| claim)),
            }
        }
        Ok(claims)
    }
}

impl Claim {
    pub fn original_name(&self) -> &OsStr {
        &self.name.original
    }

    pub fn original_path(&self) -> PathBuf {
        self.claim_dir
            .folder
            .path()
            .with_file_name(&self.name.original)
    }

    /// `None` if it is gone, or was swapped for something that is no plain file.
    pub fn open(mut self) -> Result<Option<Input>, FileError> {
        let (folder, name) = (&self.claim_dir.folder, self.name.file_name());
        // Format version 1 claimed whatever it found.
        let examined = if self.is_replay {
            reader::require_lines(folder, &name)
        } else {
            Ok(())
        };
        let file = match examined
            .and_then(|()| folder.open_file(&name, OFlags::RDONLY | OFlags::NOFOLLOW))
        {
            Err(error) if error.is_outage() => return Err(error),
            Err(error) => {
                tracing::warn!("{error}");
                return Ok(None);
            }
            Ok(file) => file,
        };
        let metadata = folder.context(file.metadata(), "read", &name)?;
        self.size_when_opened = metadata.len();
        let origin = Origin {
            path: self.original_path(),
            is_replay: self.is_replay,
            was_early: self.was_early,
            has_crashed_before: self.name.crashes >= MOST_CRASHES,
        };
        Ok(metadata.is_file().then(|| Input {
            reader: Reader::new(origin, file),
            claim: Some(self),
        }))
    }

    /// How many of its lines are stored and synced already.
    pub fn lines_done(&self) -> u64 {
        self.name.lines_done
    }

    pub fn mark_done(&mut self, lines_done: u64) -> Result<(), FileError> {
        match self.rename(ClaimName {
            lines_done,
            ..self.name.clone()
        }) {
            // It only saves work after a crash.
            Err(error) if error.is_disk_full() => Ok(()),
            renamed => renamed,
        }
    }

    pub fn note_crash(&mut self) -> Result<(), FileError> {
        self.rename(ClaimName {
            crashes: self.name.crashes.saturating_add(1),
            ..self.name.clone()
        })
    }

    fn rename(&mut self, name: ClaimName) -> Result<(), FileError> {
        if_present(
            self.claim_dir
                .folder
                .rename(self.name.file_name(), name.file_name()),
        )?;
        self.name = name;
        Ok(())
    }

    /// Deletes the file. If somebody was still writing to it, it comes back to be read again.
    pub fn release(&self) -> Result<Option<Self>, FileError> {
        let (folder, name) = (&self.claim_dir.folder, self.name.file_name());
        if folder
            .stamp(&name)?
            .is_some_and(|stamp| stamp.size > self.size_when_opened)
        {
            return Ok(Some(Self {
                is_replay: true,
                ..self.clone()
            }));
        }
        folder.remove(name)?;
        failpoint::reach("released");
        Ok(None)
    }
}

#[test]
fn a_claim_name_reads_back() {
    let name = ClaimName::parse("1f-7-2-4096-service-perfdata.1760000000".as_ref()).unwrap();
    assert_eq!(
        (name.owner, name.number, name.crashes, name.lines_done),
        (31, 7, 2, 4096)
    );
    assert_eq!(name.file_name(), "1f-7-2-4096-service-perfdata.1760000000");
    assert_eq!(ClaimName::parse("notes.txt".as_ref()), None);
}
