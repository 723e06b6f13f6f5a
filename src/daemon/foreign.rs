//! Hands each spool file to another program, as NPCD does.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::{Command, Stdio};

use rustix::fs::OFlags;

use crate::config::Settings;
use crate::error::FileError;
use crate::pool;
use crate::spool::Inbox;
use crate::warnings::Throttle;

pub struct Foreign<'a> {
    settings: &'a Settings,
    pub inbox: Inbox,
    log: Throttle,
}

impl<'a> Foreign<'a> {
    pub fn new(settings: &'a Settings, inbox: Inbox) -> Self {
        Self { settings, inbox, log: Throttle::default() }
    }

    /// A file is deleted once the program has succeeded, if the program has not done so itself.
    pub fn run_batch(&mut self, may_start: &(dyn Fn() -> bool + Sync)) -> Result<bool, FileError> {
        self.inbox.scan()?;
        let names: Vec<OsString> =
            std::iter::from_fn(|| self.inbox.next_whole_file().transpose()).collect::<Result<_, _>>()?;
        let (settings, folder, log) = (self.settings, self.inbox.folder(), &self.log);
        let run = |name: &OsString| {
            let inode = || folder.stamp(name).ok().flatten().map(|stamp| stamp.inode);
            // Holding it open keeps a new file from getting its inode number.
            let (_held, before) = (folder.open_file(name, OFlags::PATH), inode());
            let result = run_command(settings, &folder.path().join(name)).and_then(|()| match inode() {
                // The core may have used the name again.
                now if now != before => Ok(()),
                _ => folder.remove(name).map_err(|error| error.to_string()),
            });
            result
                .inspect_err(|complaint| log.warn(format_args!("{complaint}; the file stays in the spool")))
                .is_ok()
        };
        let results = pool::map(&names, settings.workers, |name| !may_start() || run(name));
        let has_worked = !names.is_empty();
        self.inbox.set_aside.extend(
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
