//! Hands each spool file to another program, as NPCD does.

use std::collections::HashMap;
use std::convert::Infallible;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{io, thread};

use rustix::fs::OFlags;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions};

use crate::base::error::FileError;
use crate::base::folder::keep_trying;
use crate::base::threads::Wakeup;
use crate::base::warnings::{Throttle, warn_throttled};
use crate::config::{ExternalSettings, InputSettings};
use crate::ingest::spool::Inbox;
use crate::process::detach;

/// How long a command gets to finish when the daemon stops, and to obey SIGTERM.
const GRACE: Duration = Duration::from_secs(2);
/// How long a file rests whose command had to be ended, so that such files cannot take all workers.
const REST: Duration = Duration::from_secs(3600);

/// Runs `perfdata_file_run_cmd` on the files of one spool, several at a time.
pub struct ExternalCommand<'a> {
    settings: &'a ExternalSettings,
    input: &'a InputSettings,
    pub inbox: Inbox,
    /// Wakes the worker when a command ends.
    wakeup: Wakeup,
    running: Vec<RunningCommand>,
    /// The files whose command had to be ended, and when that was.
    resting: HashMap<OsString, Instant>,
    log: Throttle,
}

/// The command at work on one file.
struct RunningCommand {
    /// The file's name in the spool.
    name: OsString,
    /// Holding it open keeps a new file from getting its inode number.
    file: File,
    child: Child,
    started: Instant,
    is_reported_as_slow: bool,
    /// When it was sent SIGTERM.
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

    /// Whether a command is running.
    pub fn is_busy(&self) -> bool {
        !self.running.is_empty()
    }

    /// Gives each free worker a file, and waits for none. `false` if nothing has changed.
    pub fn step(&mut self, may_start: &dyn Fn() -> bool) -> Result<bool, FileError> {
        let has_ended = self.reap();
        self.enforce_time_limit();

        // A timed scan forgets the files that were set aside, but these have to stay out.
        self.resting.retain(|_, since| since.elapsed() < REST);
        self.inbox.set_aside.extend(self.resting.keys().cloned());

        let has_started = self.start_commands(may_start)?;
        Ok(has_ended || has_started)
    }

    /// Whether it found a file to start a command on.
    fn start_commands(&mut self, may_start: &dyn Fn() -> bool) -> Result<bool, FileError> {
        let mut has_started = false;
        let mut has_scanned = false;

        while self.running.len() < self.input.workers && may_start() {
            let Some(name) = self.inbox.next_whole_file()? else {
                if has_scanned {
                    break;
                }
                self.inbox.scan()?;
                has_scanned = true;
                continue;
            };

            // A file stays in the spool while its command runs, so a scan finds it again.
            if !self.inbox.set_aside.contains(&name) && !self.is_running_on(&name) {
                self.start(name);
                has_started = true;
            }
        }
        Ok(has_started)
    }

    fn is_running_on(&self, name: &OsStr) -> bool {
        self.running.iter().any(|command| command.name == name)
    }

    fn program(&self) -> &'a Path {
        self.settings.program().unwrap_or(Path::new(""))
    }

    fn path_of(&self, name: &OsStr) -> PathBuf {
        self.inbox.folder().path().join(name)
    }

    fn start(&mut self, name: OsString) {
        let Ok(file) = self.inbox.folder().open_file(&name, OFlags::PATH) else {
            return;
        };

        let child = match self.spawn(&self.path_of(&name)) {
            Ok(child) => child,
            Err(error) => {
                let program = self.program().display();
                let complaint = format!("cannot run perfdata_file_run_cmd {program}: {error}");
                self.give_up(name, &complaint);
                return;
            }
        };

        wake_on_exit(&child, self.wakeup.clone());
        self.running.push(RunningCommand {
            name,
            file,
            child,
            started: Instant::now(),
            is_reported_as_slow: false,
            terminated: None,
        });
    }

    /// In a process group of its own, so that a signal reaches a script's children too.
    fn spawn(&self, file: &Path) -> io::Result<Child> {
        let mut command = Command::new(self.program());
        if self.settings.identify_npcd {
            command.arg("-n");
        }

        command
            .args(&self.settings.arguments)
            .arg(file)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .env_remove(detach::MARK)
            .process_group(0)
            .spawn()
    }

    /// Deals with the commands that have ended, and tells whether there were any.
    fn reap(&mut self) -> bool {
        let ended: Vec<RunningCommand> = self
            .running
            .extract_if(.., RunningCommand::has_ended)
            .collect();
        let has_ended = !ended.is_empty();

        for mut command in ended {
            if let Err(complaint) = self.finish(&mut command) {
                if command.terminated.is_some() {
                    self.resting.insert(command.name.clone(), Instant::now());
                }
                self.give_up(command.name, &complaint);
            }
        }
        has_ended
    }

    /// A file is deleted once the program has succeeded, if the program has not done so itself.
    fn finish(&self, command: &mut RunningCommand) -> Result<(), String> {
        let status = command.child.wait().map_err(|error| error.to_string())?;
        if !status.success() || command.terminated.is_some() {
            return Err(format!(
                "{} ended with {status} on {}",
                self.program().display(),
                self.path_of(&command.name).display()
            ));
        }

        // The core may have used the name again, for a file that the program has not seen.
        let folder = self.inbox.folder();
        let stamp = folder.stamp(&command.name).unwrap_or(None);
        let inode_at_name = stamp.map(|stamp| stamp.inode);
        let inode_handed_over = command.file.metadata().ok().map(|metadata| metadata.ino());

        if inode_at_name == inode_handed_over {
            folder
                .remove(&command.name)
                .map_err(|error| error.to_string())?;
        }
        Ok(())
    }

    /// Leaves a file alone until the next timed scan.
    fn give_up(&mut self, name: OsString, complaint: &str) {
        warn_throttled!(
            self.log,
            path = %self.path_of(&name).display(),
            error = complaint,
            "{complaint}; the file stays in the spool"
        );
        self.inbox.set_aside.insert(name);
    }

    /// Logs the commands that have reached `TIMEOUT`, and ends those that have reached their limit.
    fn enforce_time_limit(&mut self) {
        let program = self.program().display();
        let spool = self.inbox.folder().path();
        let timeout = self.input.timeout;

        for command in &mut self.running {
            let name = command.name.display();
            let elapsed = command.started.elapsed();

            let is_slow = !timeout.is_zero() && elapsed >= timeout;
            if is_slow && !command.is_reported_as_slow {
                command.is_reported_as_slow = true;
                warn_throttled!(
                    self.log,
                    path = %spool.join(&command.name).display(),
                    "{program} takes longer than TIMEOUT over {name}; other files go on"
                );
            }

            if let Some(limit) = self.settings.time_limit(self.input)
                && elapsed >= limit
            {
                if command.terminated.is_none() {
                    warn_throttled!(
                        self.log,
                        path = %spool.join(&command.name).display(),
                        "{program} has reached perfdata_file_run_cmd_timeout over {name}, \
                         and is ended"
                    );
                }
                command.end();
            }
        }
    }
}

impl Drop for ExternalCommand<'_> {
    /// Waits for the commands: one grace for them to finish, one after SIGTERM, one after SIGKILL.
    fn drop(&mut self) {
        let started = Instant::now();

        let _ = keep_trying::<Infallible>(3 * GRACE, || {
            self.reap();
            if started.elapsed() >= GRACE {
                for command in &mut self.running {
                    command.end();
                }
            }
            Ok(!self.is_busy())
        });
    }
}

impl RunningCommand {
    /// A child that cannot be asked counts as ended.
    fn has_ended(&mut self) -> bool {
        !matches!(self.child.try_wait(), Ok(None))
    }

    /// SIGTERM at first, and SIGKILL when called again after the grace.
    fn end(&mut self) {
        match self.terminated {
            None => {
                self.terminated = Some(Instant::now());
                self.signal_group(Signal::TERM);
            }
            Some(since) if since.elapsed() >= GRACE => self.signal_group(Signal::KILL),
            Some(_) => {}
        }
    }

    fn signal_group(&self, signal: Signal) {
        // It fails only if the group has just ended.
        let _ = rustix::process::kill_process_group(Pid::from_child(&self.child), signal);
    }
}

/// Starts a thread that waits for the child to exit, and leaves its status for `reap` to collect.
fn wake_on_exit(child: &Child, wakeup: Wakeup) {
    let pid = Pid::from_child(child);
    let wait = move || {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        let _ = rustix::process::waitid(WaitId::Pid(pid), options);
        wakeup.wake();
    };

    // If the thread cannot be started, the next timed step finds the child.
    let _ = thread::Builder::new().name("command".into()).spawn(wait);
}
