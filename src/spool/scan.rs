//! Lists the files that wait in a spool, oldest first.

use std::collections::BinaryHeap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use nix::errno::Errno;
use nix::unistd::Pid;
use rustix::fs::OFlags;

use super::journal;
use crate::error::{FileError, if_present};
use crate::folder::Folder;
use crate::logging::warn_once;

/// The most files in one batch, which also bounds the memory that a scan takes.
pub const MOST_FILES: usize = 4096;

/// The epoch that cores put at either end of a spool file's name.
pub fn epoch_in_name(name: &OsStr) -> Option<i64> {
    let name = name.to_string_lossy();
    let name = name.rsplit_once("-PID-").map_or(&*name, |(name, _)| name);
    // Longer runs of digits go on with fractions of a second.
    let digits =
        name.rsplit(|c: char| !c.is_ascii_digit()).find(|run| matches!(run.len(), 9 | 10 | 13 | 16 | 19))?;
    digits[..digits.len().min(10)].parse().ok()
}

/// The process of PNP's that renamed a file to `<name>-PID-<n>` to work on it.
pub fn worker_pid(name: &OsStr) -> Option<Pid> {
    let pid = name.to_str()?.rsplit_once("-PID-")?.1.parse::<i64>().ok()?;
    Some(Pid::from_raw(i32::try_from(pid).ok().filter(|pid| *pid > 0).unwrap_or(i32::MAX)))
}

pub fn is_being_worked_on(name: &OsStr) -> bool {
    worker_pid(name).is_some_and(|pid| nix::sys::signal::kill(pid, None) != Err(Errno::ESRCH))
}

fn each_waiting(folder: &Folder, mut visit: impl FnMut(&OsStr)) -> Result<(), FileError> {
    folder.list(|name, kind| match kind {
        _ if name.as_bytes().starts_with(b".") || kind.is_dir() || is_being_worked_on(name) => {}
        _ if kind.is_file() => visit(name),
        _ => warn_once(&format!(
            "{} is not a plain file, and is left alone",
            folder.path().join(name).display()
        )),
    })
}

fn modified(folder: &Folder, name: &OsStr) -> Option<(i64, u32)> {
    folder.stamp(name).ok()?.map(|stamp| (stamp.modified.as_secs() as i64, stamp.modified.subsec_nanos()))
}

type Aged = ((i64, u32), OsString);

fn oldest_once(folder: &Folder) -> Result<Vec<Aged>, FileError> {
    let mut oldest: BinaryHeap<Aged> = BinaryHeap::new();
    each_waiting(folder, |name| {
        let Some(age) = epoch_in_name(name).map(|epoch| (epoch, 0)).or_else(|| modified(folder, name)) else {
            return;
        };
        if oldest.len() < MOST_FILES
            || oldest.peek().is_some_and(|newest| (age, name) < (newest.0, &newest.1))
        {
            oldest.push((age, name.into()));
        }
        if oldest.len() > MOST_FILES {
            oldest.pop();
        }
    })?;
    Ok(oldest.into_sorted_vec())
}

pub fn oldest(folder: &Folder) -> Result<Vec<OsString>, FileError> {
    // While files pour in, one pass can see a file and miss the one that came before it. The
    // second pass has everything that arrived before the newest file of the first.
    let Some(newest) = oldest_once(folder)?.pop() else { return Ok(Vec::new()) };
    Ok(oldest_once(folder)?.into_iter().take_while(|file| *file <= newest).map(|(_, name)| name).collect())
}

/// How much waits in some spools, claimed or not.
#[derive(Debug, Default, Clone, Copy)]
pub struct Backlog {
    pub files: u64,
    pub bytes: u64,
    /// When the oldest file was last written.
    pub oldest: Option<i64>,
}

impl Backlog {
    /// A spool that does not exist adds nothing.
    pub fn add(&mut self, spool: &Path) -> Result<(), FileError> {
        let Some(spool) = if_present(Folder::open(spool))? else { return Ok(()) };
        each_waiting(&spool, |name| self.add_file(&spool, name))?;
        self.add_claims(spool.path())
    }

    pub fn add_claims(&mut self, parent: &Path) -> Result<(), FileError> {
        let claims = if_present(
            Folder::open(parent).and_then(|parent| parent.child(journal::FOLDER, OFlags::NOFOLLOW)),
        )?;
        claims.iter().try_for_each(|claims| each_waiting(claims, |name| self.add_file(claims, name)))
    }

    fn add_file(&mut self, folder: &Folder, name: &OsStr) {
        if let Ok(Some(stamp)) = folder.stamp(name) {
            let modified = stamp.modified.as_secs() as i64;
            self.files += 1;
            self.bytes += stamp.size;
            self.oldest = Some(self.oldest.map_or(modified, |oldest| oldest.min(modified)));
        }
    }

    /// The spool, Gearman's spool, and the lines that wait for a locked file.
    pub fn of(settings: &crate::config::Settings) -> Result<Self, FileError> {
        let mut backlog = Self::default();
        settings
            .spool_dir
            .iter()
            .chain([&settings.gearman_dir()])
            .try_for_each(|spool| backlog.add(spool))?;
        backlog.add_claims(&settings.internal_dir()).map(|()| backlog)
    }

    pub fn age(&self) -> i64 {
        self.oldest.map_or(0, |oldest| (crate::clock::now() - oldest).max(0))
    }
}

#[test]
fn finds_the_epoch_in_the_names_that_cores_use() {
    for name in [
        "service-perfdata.1760000000",
        "1760000000.perfdata.service",
        "perfdata.1760000000-PID-123456789",
        "p.1760000000123",
    ] {
        assert_eq!(epoch_in_name(name.as_ref()), Some(1_760_000_000), "{name}");
    }
    assert_eq!(epoch_in_name("perfdata.2".as_ref()), None);
}
