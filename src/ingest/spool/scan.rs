//! Lists the files that wait in a spool, oldest first.

use std::collections::{BinaryHeap, HashSet};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process};

use super::CLAIM_FOLDER;
use super::name_time::{self, NameTime};
use crate::base::backlog::Backlog;
use crate::base::epoch::Epoch;
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::warnings::warn_once;
use crate::config::DataSettings;
use crate::pending::{self, PendingKind};

/// The most files in one batch, which also bounds the memory that a scan takes.
pub const MOST_FILES: usize = 4096;

/// The seconds after which the process id in a file's name is taken for some other program's.
/// PNP gives up on a file much sooner.
const LONGEST_PNP_WORK: i64 = 600;

/// A file in a spool. The older of two is the lesser.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct DatedFile {
    time: NameTime,
    name: OsString,
}

/// The process of PNP's that renamed a file to `<name>-PID-<n>` to work on it.
pub fn worker_pid(name: &OsStr) -> Option<Pid> {
    let (_, digits) = name.to_str()?.rsplit_once("-PID-")?;
    let number: i64 = digits.parse().ok()?;

    match i32::try_from(number) {
        Ok(pid) if pid > 0 => Pid::from_raw(pid),
        // No process has this id either, so the file counts as abandoned.
        _ => Pid::from_raw(i32::MAX),
    }
}

/// Whether a process of PNP's has the file, and may still be storing it.
pub fn is_being_worked_on(folder: &Folder, name: &OsStr) -> bool {
    let Some(pid) = worker_pid(name) else {
        return false;
    };
    if test_kill_process(pid) == Err(Errno::SRCH) {
        return false;
    }

    let Ok(metadata) = folder.path().join(name).symlink_metadata() else {
        return false;
    };
    Epoch::from_seconds(metadata.ctime()).age() < LONGEST_PNP_WORK
}

/// Calls `visit` with the name of each file that is ours to take.
fn each_waiting(folder: &Folder, mut visit: impl FnMut(&OsStr)) -> Result<(), FileError> {
    folder.list(|name, kind| {
        let is_hidden = name.as_bytes().starts_with(b".");
        if is_hidden || kind.is_dir() || is_being_worked_on(folder, name) {
            return;
        }

        if kind.is_file() {
            visit(name);
        } else {
            let path = folder.path().join(name);
            let path = path.display();
            warn_once!(%path, "{path} is not a plain file, and is left alone");
        }
    })
}

/// The time in a file's name, or else that of its last write.
fn time_of(folder: &Folder, name: &OsStr) -> Option<NameTime> {
    if let Some(time) = name_time::read(name) {
        return Some(time);
    }

    let Ok(Some(stamp)) = folder.stamp(name) else {
        return None;
    };
    Some((stamp.written(), stamp.modified.subsec_nanos().into()))
}

/// One pass over the folder, which keeps its [`MOST_FILES`] oldest files.
fn oldest_once(
    folder: &Folder,
    set_aside: &HashSet<OsString>,
) -> Result<Vec<DatedFile>, FileError> {
    // The newest of them is on top.
    let mut oldest: BinaryHeap<DatedFile> = BinaryHeap::new();

    each_waiting(folder, |name| {
        if set_aside.contains(name) {
            return;
        }
        let Some(time) = time_of(folder, name) else {
            return;
        };

        let is_before = |newest: &DatedFile| (time, name) < (newest.time, &newest.name);
        if oldest.len() < MOST_FILES || oldest.peek().is_some_and(is_before) {
            let name = name.into();
            oldest.push(DatedFile { time, name });
        }
        if oldest.len() > MOST_FILES {
            oldest.pop();
        }
    })?;
    Ok(oldest.into_sorted_vec())
}

/// The names of the oldest files, in order and at most [`MOST_FILES`].
pub fn oldest(folder: &Folder, set_aside: &HashSet<OsString>) -> Result<Vec<OsString>, FileError> {
    // While files pour in, one pass can see a file and miss the one that came before it. The
    // second pass has everything that arrived before the newest file of the first.
    let Some(newest) = oldest_once(folder, set_aside)?.pop() else {
        return Ok(Vec::new());
    };
    let second_pass = oldest_once(folder, set_aside)?;

    let without_gaps = second_pass.into_iter().take_while(|file| *file <= newest);
    Ok(without_gaps.map(|file| file.name).collect())
}

/// What waits, claimed or not, in the spool, in Gearman's spool, and as lines that could not be
/// stored.
pub fn backlog(spool_dir: Option<&Path>, data: &DataSettings) -> Result<Backlog, FileError> {
    let mut spools = Vec::new();
    if let Some(spool_dir) = spool_dir {
        spools.push(spool_dir.to_path_buf());
    }
    spools.push(data.gearman_dir());

    let mut backlog = pending::backlog(&data.pending_dir(), &[PendingKind::Deferred])?;
    for spool in &spools {
        add_files(spool, &mut backlog)?;
    }
    for spool in &spools {
        add_files(&spool.join(CLAIM_FOLDER), &mut backlog)?;
    }
    add_files(&data.internal_dir().join(CLAIM_FOLDER), &mut backlog)?;
    Ok(backlog)
}

fn add_files(path: &Path, backlog: &mut Backlog) -> Result<(), FileError> {
    let Some(folder) = if_present(Folder::open(path))? else {
        return Ok(());
    };

    each_waiting(&folder, |name| {
        if let Ok(Some(stamp)) = folder.stamp(name) {
            backlog.add(stamp.size, stamp.written());
        }
    })
}
