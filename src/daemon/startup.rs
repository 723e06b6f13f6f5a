//! Opens the log and the pid file, each on the right side of the drop of root's privileges.
//!
//! Root opens a file only if nobody else can write to any folder on the way to it: whoever can
//! could put a link there, and so have root write to any file. The other files wait for the drop.

use std::path::Path;

use super::DaemonError;
use crate::config::{LogSettings, LogType, Settings};
use crate::process::logging::{self, Audience};
use crate::process::pid_file::PidFile;
use crate::process::privileges::{self, Account};

/// Switches to `account`, if there is one. Afterwards the log is open, and so is the pid file if
/// the settings name one.
pub fn open_files_and_drop_root(
    settings: &Settings,
    account: Option<&Account>,
) -> Result<Option<PidFile>, DaemonError> {
    let pid_path = settings.daemon.pid_file.as_deref();
    let mut pid_file = None;
    let mut is_log_open = false;

    // As root.
    if let Some(account) = account {
        if let Some(path) = pid_path
            && privileges::is_controlled_by_root(path)
        {
            pid_file = Some(PidFile::open(path)?);
        }

        if let Some(path) = &settings.log.file
            && privileges::is_controlled_by_root(path)
            && settings.log.target == LogType::File
        {
            open_log_as_root(&settings.log, path, account)?;
            is_log_open = true;
        }

        account.switch_to()?;
    }

    // As the user that the daemon runs as.
    if !is_log_open {
        logging::configure(&settings.log, Audience::Service)?;
    }
    if pid_file.is_none()
        && let Some(path) = pid_path
    {
        pid_file = Some(PidFile::open(path)?);
    }
    Ok(pid_file)
}

/// A log that root makes is handed to the user, who has to open it again at each reload.
fn open_log_as_root(
    settings: &LogSettings,
    path: &Path,
    account: &Account,
) -> Result<(), DaemonError> {
    let is_new = !path.exists();
    logging::configure(settings, Audience::Service)?;
    if is_new {
        account.take_over(path)?;
    }
    Ok(())
}
