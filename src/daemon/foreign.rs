//! Hands each spool file to another program, as NPCD does.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::config::Settings;
use crate::error::FileError;
use crate::spool::Inbox;
use crate::warnings::Throttle;
use crate::{pool, text};

pub struct Foreign<'a> {
    settings: &'a Settings,
    pub inbox: Inbox,
    /// The files that wait for the next rescan, because the program failed on them.
    failed: BTreeSet<OsString>,
    log: Throttle,
}

impl<'a> Foreign<'a> {
    pub fn new(settings: &'a Settings, inbox: Inbox) -> Self {
        Self { settings, inbox, failed: BTreeSet::new(), log: Throttle::default() }
    }

    pub fn retry_failed(&mut self) {
        self.failed.clear();
    }

    pub fn failure(&self) -> Option<String> {
        (!self.failed.is_empty())
            .then(|| format!("perfdata_file_run_cmd failed on {}", text::count(self.failed.len(), "file")))
    }

    /// A file is deleted once the program has succeeded, if the program has not done so itself.
    pub fn run_batch(&mut self, may_start: &(dyn Fn() -> bool + Sync)) -> Result<bool, FileError> {
        self.inbox.scan()?;
        let mut names = Vec::new();
        while let Some(name) = self.inbox.next_whole_file()? {
            names.extend(Some(name).filter(|name| !self.failed.contains(name)));
        }
        let (settings, folder, log) = (self.settings, &self.inbox.folder, &self.log);
        let run = |name: &OsString| {
            let stamp = folder.stamp(name).ok().flatten();
            let result =
                run_command(settings, &folder.path().join(name)).and_then(|()| match folder.stamp(name) {
                    // The core may have used the name again.
                    Ok(now) if now != stamp => Ok(()),
                    _ => folder.remove(name).map_err(|error| error.to_string()),
                });
            result
                .inspect_err(|complaint| log.warn(format_args!("{complaint}; the file stays in the spool")))
                .is_ok()
        };
        let results = pool::map(&names, settings.workers, |name| !may_start() || run(name));
        let has_worked = !names.is_empty();
        self.failed.extend(
            names.into_iter().zip(results).filter(|(_, result)| *result != Ok(true)).map(|(name, _)| name),
        );
        Ok(has_worked)
    }
}

fn run_command(settings: &Settings, file: &Path) -> Result<(), String> {
    let program = settings.foreign_command().unwrap_or(Path::new(""));
    let identification = settings.identify_npcd.then_some(OsStr::new("-n"));
    let mut command = Command::new(program);
    command
        .args(identification)
        .args(&settings.run_arguments)
        .arg(file)
        .stdin(Stdio::null())
        .stdout(Stdio::null());
    match command.env_remove(super::detach::MARK).status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(format!("{} ended with {status} on {}", program.display(), file.display())),
        Err(error) => Err(format!("cannot run perfdata_file_run_cmd {}: {error}", program.display())),
    }
}
