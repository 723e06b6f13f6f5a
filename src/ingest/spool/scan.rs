//! Lists the files that wait in a spool, oldest first.

use std::collections::{BinaryHeap, HashSet};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;

use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process};

use super::claims;
use super::name_time::{self, NameTime};
use crate::base::backlog::Backlog;
use crate::base::epoch::Epoch;
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::warnings::warn_once;
use crate::config::DataSettings;

/// The most files in one batch, which also bounds the memory that a scan takes.
pub const MOST_FILES: usize = 4096;

/// The process of PNP's that renamed a file to `<name>-PID-<n>` to work on it.
pub fn worker_pid(name: &OsStr) -> Option<Pid> {
    let pid = name.to_str()?.rsplit_once("-PID-")?.1.parse::<i64>().ok()?;
    Pid::from_raw(
        i32::try_from(pid)
            .ok()
            .filter(|pid| *pid > 0)
            .unwrap_or(i32::MAX),
    )
}

/// PNP gives up on a file within seconds, so later its process id is some other program's.
pub fn is_being_worked_on(folder: &Folder, name: &OsStr) -> bool {
    const LONGEST_WORK: i64 = 600;
    let is_recent =
        |file: std::fs::Metadata| Epoch::from_seconds(file.ctime()).age() < LONGEST_WORK;
    worker_pid(name).is_some_and(|pid| test_kill_process(pid) != Err(Errno::SRCH))
        && folder
            .path()
            .join(name)
            .symlink_metadata()
            .is_ok_and(is_recent)
}

fn each_waiting(folder: &Folder, mut visit: impl FnMut(&OsStr)) -> Result<(), FileError> {
    folder.list(|name, kind| match kind {
        _ if name.as_bytes().starts_with(b".")
            || kind.is_dir()
            || is_being_worked_on(folder, name) => {}
        _ if kind.is_file() => visit(name),
        _ => warn_once!(
            "{} is not a plain file, and is left alone",
            folder.path().join(name).display()
        ),
    })
}

fn modified(folder: &Folder, name: &OsStr) -> Option<NameTime> {
    folder
        .stamp(name)
        .ok()?
        .map(|stamp| (stamp.written(), stamp.modified.subsec_nanos().into()))
}

type Aged = (NameTime, OsString);

fn oldest_once(folder: &Folder, set_aside: &HashSet<OsString>) -> Result<Vec<Aged>, FileError> {
    let mut oldest: BinaryHeap<Aged> = BinaryHeap::new();
    each_waiting(folder, |name| {
        if set_aside.contains(name) {
            return;
        }
        let Some(age) = name_time::read(name).or_else(|| modified(folder, name)) else {
            return;
        };
        if oldest.len() < MOST_FILES
            || oldest
                .peek()
                .is_some_and(|newest| (age, name) < (newest.0, &newest.1))
        {
            oldest.push((age, name.into()));
        }
        if oldest.len() > MOST_FILES {
            oldest.pop();
        }
    })?;
    Ok(oldest.into_sorted_vec())
}

pub fn oldest(folder: &Folder, set_aside: &HashSet<OsString>) -> Result<Vec<OsString>, FileError> {
    // While files pour in, one pass can see a file and miss the one that came before it. The
    // second pass has everything that arrived before the newest file of the first.
    let Some(newest) = oldest_once(folder, set_aside)?.pop() else {
        return Ok(Vec::new());
    };
    Ok(oldest_once(folder, set_aside)?
        .into_iter()
        .take_while(|file| *file <= newest)
        .map(|(_, name)| name)
        .collect())
}

/// What waits, claimed or not, in the spool, in Gearman's spool, and for a locked file.
pub fn backlog(
    spool_dir: Option<&std::path::Path>,
    data: &DataSettings,
) -> Result<Backlog, FileError> {
    let spools: Vec<_> = spool_dir
        .into_iter()
        .map(Into::into)
        .chain([data.gearman_dir()])
        .collect();
    let internal = data.internal_dir();
    let claim_dirs: Vec<_> = spools
        .iter()
        .chain([&internal])
        .map(|parent| parent.join(claims::FOLDER))
        .collect();
    let mut backlog = Backlog::default();
    for path in spools.iter().chain(&claim_dirs) {
        let Some(folder) = if_present(Folder::open(path))? else {
            continue;
        };
        each_waiting(&folder, |name| {
            if let Ok(Some(stamp)) = folder.stamp(name) {
                backlog.add(stamp.size, stamp.written());
            }
        })?;
    }
    Ok(backlog)
}
