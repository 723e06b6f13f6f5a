//! Whatever starts this machine's services.

use std::fs;
use std::path::{Path, PathBuf};

use super::{MigrateError, files};
use crate::base::epoch::Epoch;
use crate::base::text;
use crate::process::programs;
use crate::process::systemd::{self, systemctl};

const SCRIPT_FOLDER: &str = "/etc/init.d";
/// Debian and Red Hat keep a script's settings in these.
const SCRIPT_SETTINGS_FOLDERS: [&str; 2] = ["/etc/default", "/etc/sysconfig"];
/// Those in which a machine does its work.
const RUN_LEVELS: [u8; 4] = [2, 3, 4, 5];
const LAST_RUN_LEVEL: u8 = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InitSystem {
    Systemd,
    Scripts,
}

impl InitSystem {
    pub fn of_this_machine() -> Option<Self> {
        if systemd::is_running() {
            Some(Self::Systemd)
        } else if Path::new(SCRIPT_FOLDER).is_dir() {
            Some(Self::Scripts)
        } else {
            None
        }
    }

    pub fn script_path(service: &str) -> PathBuf {
        Path::new(SCRIPT_FOLDER).join(service)
    }

    /// The text of all the files that define a service. `None` if there is no such service.
    pub fn definition(self, service: &str) -> Option<String> {
        let mut texts = Vec::new();
        if self == Self::Systemd {
            texts.extend(systemctl(&["cat", &unit_name(service)]).ok());
        }
        // systemd runs a script too, where it has no unit.
        texts.extend(text::read(&Self::script_path(service)).ok());
        if texts.iter().all(String::is_empty) {
            return None;
        }

        for folder in SCRIPT_SETTINGS_FOLDERS {
            texts.extend(text::read(&Path::new(folder).join(service)).ok());
        }
        Some(texts.join("\n"))
    }

    pub fn starts_at_boot(self, service: &str) -> bool {
        match self {
            Self::Systemd => systemctl(&["is-enabled", &unit_name(service)]).is_ok(),
            Self::Scripts => RUN_LEVELS
                .iter()
                .any(|level| has_start_link(*level, service)),
        }
    }

    pub fn enable(self, service: &str) -> Result<(), MigrateError> {
        match self {
            Self::Systemd => self.order("enable", service),
            Self::Scripts => change_links(
                &[&[service, "defaults"], &[service, "enable"]],
                &[&["--add", service], &[service, "on"]],
            ),
        }
    }

    pub fn disable(self, service: &str) -> Result<(), MigrateError> {
        if !self.starts_at_boot(service) {
            return Ok(());
        }

        match self {
            Self::Systemd => self.order("disable", service),
            Self::Scripts => change_links(&[&[service, "disable"]], &[&[service, "off"]]),
        }
    }

    /// systemctl says only that a unit has failed, so the error has the unit's own last words.
    pub fn start(self, service: &str) -> Result<(), MigrateError> {
        let started = Epoch::now();
        let result = self.order("start", service);

        if result.is_err()
            && self == Self::Systemd
            && let Some(log) = journal_since(started, service)
        {
            let name = unit_name(service);
            return Err(MigrateError::UnitFailed { name, log });
        }
        result
    }

    /// A script knows only `start` and `stop`.
    pub fn order(self, verb: &str, service: &str) -> Result<(), MigrateError> {
        match self {
            Self::Systemd => systemctl(&[verb, &unit_name(service)])?,
            Self::Scripts => programs::run(&[Self::script_path(service), verb.into()])?,
        };
        Ok(())
    }

    /// Clears away what refers to a service whose files have been removed.
    pub fn forget(self, service: &str) -> Result<(), MigrateError> {
        if self == Self::Scripts && !Self::script_path(service).exists() {
            for level in 0..=LAST_RUN_LEVEL {
                for link in links_of(level, service) {
                    files::remove(&link)?;
                }
            }
        }
        self.reload()
    }

    /// Has it see files that have changed.
    pub fn reload(self) -> Result<(), MigrateError> {
        if self == Self::Systemd {
            systemctl(&["daemon-reload"])?;
        }
        Ok(())
    }
}

pub fn unit_name(service: &str) -> String {
    format!("{service}.service")
}

/// A unit's last few lines, as one. `None` if there are none.
fn journal_since(time: Epoch, service: &str) -> Option<String> {
    let since = format!("--since=@{time}");
    let unit = format!("--unit={service}");
    let command = [
        "journalctl",
        "--quiet",
        "--output=cat",
        "--lines=6",
        &since,
        &unit,
    ];

    let log = programs::run(&command).ok()?;
    if log.trim().is_empty() {
        return None;
    }

    let lines: Vec<&str> = log.lines().collect();
    Some(lines.join(" / "))
}

fn has_start_link(level: u8, service: &str) -> bool {
    let is_for_start = |link: &PathBuf| {
        link.file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"S"))
    };
    links_of(level, service).iter().any(is_for_start)
}

/// Such as /etc/rc3.d/S99npcd.
fn links_of(level: u8, service: &str) -> Vec<PathBuf> {
    const BEFORE_NAME: usize = "S99".len();

    let mut links = Vec::new();
    for entry in fs::read_dir(format!("/etc/rc{level}.d"))
        .into_iter()
        .flatten()
        .flatten()
    {
        if entry.file_name().to_string_lossy().get(BEFORE_NAME..) == Some(service) {
            links.push(entry.path());
        }
    }
    links
}

/// Takes the calls of Debian's tool, and those of Red Hat's.
fn change_links(update_rc_d: &[&[&str]], chkconfig: &[&[&str]]) -> Result<(), MigrateError> {
    for (tool, calls) in [("update-rc.d", update_rc_d), ("chkconfig", chkconfig)] {
        // They are not on the PATH of someone who has become root by `su`.
        let paths = ["/usr/sbin", "/sbin"].map(|folder| format!("{folder}/{tool}"));
        let Some(program) = paths.iter().find(|path| Path::new(path).exists()) else {
            continue;
        };

        for arguments in calls {
            programs::run(&[&[program.as_str()], *arguments].concat())?;
        }
        return Ok(());
    }
    Err(MigrateError::NoBootTool)
}
