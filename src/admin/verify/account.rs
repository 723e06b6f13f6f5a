//! Becomes the daemon's user, and checks what that user can do to the config files.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::Report;
use crate::config::{AccountSettings, Loaded, Settings};
use crate::process::privileges::{self, Account, PrivilegeError};

/// The account that the daemon will have: the one that is set, or else the owner of the data
/// folder.
pub fn daemon_account(settings: &Settings) -> AccountSettings {
    let mut account = settings.account.clone();
    if account.user.is_none() {
        account.user = owner_unless_root(&settings.data.dir);
    }
    account
}

fn owner_unless_root(path: &Path) -> Option<String> {
    match path.metadata().ok()?.uid() {
        0 => None,
        uid => privileges::user_name(uid),
    }
}

/// Permissions are tried as the daemon's user from here on. Returns whether it has switched,
/// which only root can.
pub fn switch(settings: &Settings, report: &mut Report) -> bool {
    match try_to_switch(settings) {
        Ok(has_switched) => has_switched,
        Err(error) => {
            report.fault(
                error,
                "set `user` and `group` to the account that the core runs as",
            );
            false
        }
    }
}

fn try_to_switch(settings: &Settings) -> Result<bool, PrivilegeError> {
    let Some(account) = Account::wanted(&daemon_account(settings))? else {
        return Ok(false);
    };
    account.switch_to()?;
    Ok(true)
}

/// For a daemon that root starts. Whoever can change its settings can have root run anything.
pub fn changeable_settings(loaded: &Loaded, report: &mut Report) {
    let open = privileges::open_to_user(&loaded.files);
    if open.is_empty() {
        return;
    }

    let paths: Vec<String> = open.iter().map(|path| path.display().to_string()).collect();
    report.warning(
        format!(
            "the daemon's user can change {}, which matters if root starts the daemon",
            paths.join(", ")
        ),
        format!(
            "have it started as that user, as `perfspool migrate` does; or chown root {}",
            shlex::try_join(paths.iter().map(String::as_str)).unwrap_or_default()
        ),
    );
}
