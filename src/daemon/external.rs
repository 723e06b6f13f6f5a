//! Hands each spool file to another program, as NPCD does.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::fs::OFlags;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions};

use crate::base::error::FileError;
use crate::base::folder::keep_trying;
use crate::base::threads::Wakeup;
use crate::base::warnings::{Throttle, warn_throttled};
use crate::config::{ExternalSettings, InputSettings};
use crate::ingest::spool::Inbox;

/// How long a command gets to finish when the daemon stops, and to obey SIGTERM.
const GRACE: Duration = Duration::from_secs(2);
/// How long a file rests whose command had to be ended, so that such files cannot take all workers.
const REST: Duration = Duration::from_secs(3600);

pub struct ExternalCommand<'a> {
    settings: &'a ExternalSettings,
    input: &'a InputSettings,
    pub inbox: Inbox,
    /// Rung when a command ends.
    wakeup: Wakeup,
    running: Vec<RunningCommand>,
    resting: HashMap<OsString, Instant>,
    log: Throttle,
}

struct RunningCommand {
    name: OsString,
    /// Holding it open keeps a new file from getting its inode number.
    file: File,
    child: Child,
    started: Instant,
    is_reported: bool,
    terminated: Option<Instant>,
}

impl<'a> ExternalCommand<'a> {
    pub fn new(
        settings: &'a ExternalSettings,
        input: &'a InputSettings,
        inbox: Inbox,
        wakeup: Wakeup,
    ) -> Self {
        Self {
            settings,
            input,
            inbox,
            wakeup,
            running: Vec::new(),
            resting: HashMap::new(),
            log: Throttle::default(),
        }
    }

    pub fn is_busy(&self) -> bool {
        !self.running.is_empty()
    }

    /// Gives each free worker a file, and waits for none. `false` if nothing has changed.
    pub fn step(&mut self, may_start: &dyn Fn() -> bool) -> Result<bool, FileError> {
        let mut has_worked = self.reap();
        self.enforce_time_limit();
        self.resting.retain(|_, since| since.elapsed() < REST);
        self.inbox.set_aside.extend(self.resting.keys().cloned());

        let mut has_scanned = false;
        while self.running.len() < self.input.workers && may_start() {
            match self.inbox.next_whole_file()? {
                Some(name)
                    if self.inbox.set_aside.contains(&name)
                        || self.running.iter().any(|job| job.name == name) => {}
                Some(name) => {
                    self.start(name);
                    has_worked = true;
                }
                None if has_scanned => break,
                None => {
                    self.inbox.scan()?;
                    has_scanned = true;
                }
            }
        }
        Ok(has_worked)
    }

    fn program(&self) -> &'a Path {
        self.settings.program().unwrap_or(Path::new(""))
    }

    fn start(&mut self, name: OsString) {
        let Ok(file) = self.inbox.folder().open_file(&name, OFlags::PATH) else {
            return;
        };

        match self.spawn(&self.inbox.folder().path().join(&name)) {
            Ok(child) => {
                self.running.push(RunningCommand {
                    name,
                    file,
                    child,
                    started: Instant::now(),
                    is_reported: false,
                    terminated: None,
                });
            }
            Err(error) => {
                self.give_up(
                    name,
                    &format!(
                        "cannot run perfdata_file_run_cmd {}: {error}",
                        self.program().display()
                    ),
                );
            }
        }
    }

    /// In a process group of its own, so that a signal reaches a script's children too.
    fn spawn(&self, file: &Path) -> io::Result<Child> {
        let mut command = Command::new(self.program());
        command
            .args(self.settings.identify_npcd.then_some(OsStr::new("-n")))
            .args(&self.settings.arguments)
            .arg(file);
        command
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .env_remove(crate::process::detach::MARK)
            .process_group(0);
        let child = command.spawn()?;

        let pid = Pid::from_child(&child);
        let wakeup = self.wakeup.clone();
        // It leaves the child to `reap`. Without the thread, the next timed step finds it.
        let _ = std::thread::Builder::new()
            .name("command".into())
            .spawn(move || {
                let _ = rustix::process::waitid(
                    WaitId::Pid(pid),
                    WaitIdOptions::EXITED | WaitIdOptions::NOWAIT,
                );
                wakeup.wake();
            });
        Ok(child)
    }

    /// Whether a command has ended.
    fn reap(&mut self) -> bool {
        let ended: Vec<RunningCommand> = self
            .running
            .extract_if(.., |job| !matches!(job.child.try_wait(), Ok(None)))
            .collect();
        let has_ended = !ended.is_empty();

        for mut job in ended {
            if let Err(complaint) = self.finish(&mut job) {
                if job.terminated.is_some() {
                    self.resting.insert(job.name.clone(), Instant::now());
                }
                self.give_up(job.name, &complaint);
            }
        }
        has_ended
    }

    /// A file is deleted once the program has succeeded, if the program has not done so itself.
    fn finish(&self, job: &mut RunningCommand) -> Result<(), String> {
        let folder = self.inbox.folder();
        let status = job.child.wait().map_err(|error| error.to_string())?;
        if !status.success() || job.terminated.is_some() {
            let path = folder.path().join(&job.name);
            return Err(format!(
                "{} ended with {status} on {}",
                self.program().display(),
                path.display()
            ));
        }

        // The core may have used the name again.
        let named = folder
            .stamp(&job.name)
            .ok()
            .flatten()
            .map(|stamp| stamp.inode);
        if named == job.file.metadata().ok().map(|status| status.ino()) {
            folder
                .remove(&job.name)
                .map_err(|error| error.to_string())?;
        }
        Ok(())
    }

    fn give_up(&mut self, name: OsString, complaint: &str) {
        warn_throttled!(self.log, "{complaint}; the file stays in the spool");
        self.inbox.set_aside.insert(name);
    }

    fn enforce_time_limit(&mut self) {
        let program = self.program().display();
        let timeout = self.input.timeout;

        for job in &mut self.running {
            let name = job.name.display();
            let elapsed = job.started.elapsed();
            if !timeout.is_zero()
                && elapsed >= timeout
                && !std::mem::replace(&mut job.is_reported, true)
            {
                warn_throttled!(
                    self.log,
                    "{program} takes longer than TIMEOUT over {name}; other files go on"
                );
            }

            if self
                .settings
                .time_limit(self.input)
                .is_some_and(|limit| elapsed >= limit)
            {
                if job.terminated.is_none() {
                    warn_throttled!(
                        self.log,
                        "{program} has reached perfdata_file_run_cmd_timeout over {name}, and is ended"
                    );
                }
                job.end();
            }
        }
    }
}

impl RunningCommand {
    /// SIGTERM at first, and SIGKILL when called again after the grace.
    fn end(&mut self) {
        let signal = match self.terminated {
            None => Signal::TERM,
            Some(since) if since.elapsed() >= GRACE => Signal::KILL,
            Some(_) => return,
        };
        self.terminated.get_or_insert_with(Instant::now);
        // It fails only if the group has just ended.
        let _ = rustix::process::kill_process_group(Pid::from_child(&self.child), signal);
    }
}

impl Drop for ExternalCommand<'_> {
    fn drop(&mut self) {
        let started = Instant::now();
        let _ = keep_trying(3 * GRACE, || {
            self.reap();
            if started.elapsed() >= GRACE {
                self.running.iter_mut().for_each(RunningCommand::end);
            }
            Ok::<_, ()>(!self.is_busy())
        });
    }
}
