//! Finds PNP's own daemon. It takes no lock, so only the process table shows it.

use std::path::{Path, PathBuf};

use rustix::process::{Pid, getppid};

use super::privileges;
use super::running::{self, RunningProcess};
use crate::base::folder::is_same_path;
use crate::base::text;
use crate::config;

pub const NAME: &str = "npcd";

/// Two daemons on one spool store its files out of order, and so lose samples.
#[derive(Debug, thiserror::Error)]
#[error("PNP4Nagios's NPCD is at work on {}, as process {id}", spool.display())]
pub struct NpcdAtWork {
    spool: PathBuf,
    id: u32,
}

/// Fails if an NPCD takes files from this spool.
pub fn require_none(spool: &Path, pid_file: Option<&Path>) -> Result<(), NpcdAtWork> {
    match on_spool(spool, pid_file).first() {
        Some(npcd) => Err(NpcdAtWork {
            spool: spool.into(),
            id: npcd.id,
        }),
        None => Ok(()),
    }
}

/// The NPCD processes that take files from this spool. `pid_file` is that of its npcd.cfg.
pub fn on_spool(spool: &Path, pid_file: Option<&Path>) -> Vec<RunningProcess> {
    let mut found = running::named(NAME);

    // A site's own script of that name may be what has started us.
    let parent = Pid::as_raw(getppid()) as u32;
    found.retain(|process| process.id != parent);

    // Anyone can give a process that name.
    found.retain(|process| may_write(process, spool));
    found.retain(|process| is_in_pid_file(process, pid_file) || is_set_to(process, spool));
    found
}

/// Whether the process's user could store or take files in this folder.
pub fn may_write(process: &RunningProcess, folder: &Path) -> bool {
    if process.user == rustix::process::geteuid().as_raw() {
        return true;
    }

    let user = privileges::user_name(process.user);
    user.is_some_and(|user| privileges::can_write(&user, folder) == Some(true))
}

fn is_in_pid_file(process: &RunningProcess, pid_file: Option<&Path>) -> bool {
    let text = pid_file.and_then(|path| text::read(path).ok());
    text.is_some_and(|text| text.trim().parse() == Ok(process.id))
}

/// NPCD moves into its spool, after which a relative path to its settings leads nowhere.
fn is_set_to(process: &RunningProcess, spool: &Path) -> bool {
    let Some(file) = process.flag(Some('f'), "config") else {
        return false;
    };

    let named = config::spool_named_in(&process.resolve(file));
    let folder = named.or_else(|| process.working_folder());
    folder.is_some_and(|folder| is_same_path(&folder, spool))
}
