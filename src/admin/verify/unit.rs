//! Checks that the daemon's systemd unit lets it write where the settings say.

use std::path::{Path, PathBuf};

use super::{Level, Report};
use crate::config::Loaded;
use crate::process::{privileges, systemd};

const SHOWN_PROPERTIES: &str =
    "--property=ExecStart,UnitFileState,ActiveState,User,ProtectSystem,ReadWritePaths";
/// The unit's `LogsDirectory`.
const LOG_FOLDER: &str = "/var/log/perfspool";

pub fn examine(loaded: &Loaded, report: &mut Report) {
    if !systemd::is_running() {
        return;
    }
    let Ok(shown) = systemd::systemctl(&["show", "perfspool.service", SHOWN_PROPERTIES]) else {
        return;
    };
    let property = |name: &str| {
        let mut values = shown
            .lines()
            .filter_map(|line| line.strip_prefix(name)?.strip_prefix('='));
        values.next().unwrap_or("")
    };

    let is_for_this_site = loaded
        .main_file
        .as_ref()
        .is_some_and(|file| property("ExecStart").contains(&format!(" {} ", file.display())));
    if !is_for_this_site {
        return;
    }

    // A site may well run the daemon in another way.
    let is_in_use = property("UnitFileState") == "enabled" || property("ActiveState") != "inactive";
    let level = if is_in_use {
        Level::Fault
    } else {
        Level::Warning
    };

    let user = property("User");
    let mut open = open_folders(property("ReadWritePaths"));
    open.push(LOG_FOLDER.into());

    for folder in loaded.settings.written_folders() {
        let shown = folder.display();

        if property("ProtectSystem") == "strict" && !is_within(&folder, &open) {
            report.add(
                level,
                format!("perfspool.service may not write to {shown}"),
                format!("add ReadWritePaths={shown} with `systemctl edit perfspool`"),
            );
        } else if privileges::can_write(user, &folder) == Some(false) {
            report.add(
                level,
                format!("perfspool.service runs as {user}, who cannot write to {shown}"),
                "set User= with `systemctl edit perfspool`, or run `perfspool migrate`",
            );
            return;
        }
    }
}

fn open_folders(property: &str) -> Vec<PathBuf> {
    let mut folders = Vec::new();
    for word in shlex::split(property).unwrap_or_default() {
        folders.push(word.trim_start_matches(['-', '+']).into());
    }
    folders
}

/// systemd opens a folder where it really is, so a link does not lead out of it.
fn is_within(folder: &Path, open: &[PathBuf]) -> bool {
    let real = |path: &Path| path.canonicalize().unwrap_or(path.into());
    open.iter().any(|open| real(folder).starts_with(real(open)))
}
