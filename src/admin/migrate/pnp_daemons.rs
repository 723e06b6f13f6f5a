//! PNP's daemons: finding those that are in use, stopping them for good, and bringing them back.

use std::convert::Infallible;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::MigrateError;
use super::init_system::InitSystem;
use crate::base::error::At;
use crate::base::folder::{is_same_path, keep_trying};
use crate::config::{PNP_SCRIPT, Settings};
use crate::process::npcd;
use crate::process::running::{self, RunningProcess};

/// For a process to end. PNP's script gives up on a file after 15 s by default.
const PATIENCE: Duration = Duration::from_secs(60);
/// A busy site's NPCD may never be idle.
const PATIENCE_FOR_IDLENESS: Duration = Duration::from_secs(15);
/// For a daemon that was started to show up among the processes.
const TIME_TO_APPEAR: Duration = Duration::from_secs(15);
/// NPCD reads its settings after it has shown up, and ends if it does not like them.
const TIME_TO_FAIL: Duration = Duration::from_millis(500);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum PnpDaemonKind {
    #[serde(rename = "npcd")]
    Npcd,
    #[serde(rename = "pnp_gearman_worker")]
    GearmanWorker,
}

impl PnpDaemonKind {
    pub const ALL: [Self; 2] = [Self::Npcd, Self::GearmanWorker];

    pub fn title(self) -> &'static str {
        match self {
            Self::Npcd => "NPCD",
            Self::GearmanWorker => "PNP's Gearman worker",
        }
    }

    /// The name of its unit or init script.
    pub fn service(self) -> &'static str {
        match self {
            Self::Npcd => npcd::NAME,
            Self::GearmanWorker => "pnp_gearman_worker",
        }
    }

    /// Its processes on the site that has these settings and this folder of PNP's.
    pub fn processes(self, settings: &Settings, folder: &Path) -> Vec<RunningProcess> {
        match (self, &settings.input.spool_dir) {
            (Self::Npcd, Some(spool)) => npcd::on_spool(spool, settings.daemon.pid_file.as_deref()),
            (Self::Npcd, None) => Vec::new(),
            (Self::GearmanWorker, _) => {
                let mut workers = running::others();
                workers.retain(|process| is_gearman_worker(process, settings, folder));
                workers
            }
        }
    }
}

fn is_gearman_worker(process: &RunningProcess, settings: &Settings, folder: &Path) -> bool {
    let Some(position) = process.position_of(PNP_SCRIPT) else {
        return false;
    };
    let is_worker = process
        .arguments
        .iter()
        .any(|word| word.starts_with("--gearman"));
    if !is_worker || !npcd::may_write(process, &settings.data.dir) {
        return false;
    }

    // Without -c, the script has its own site's folder built in.
    match (
        process.flag(Some('c'), "config"),
        &settings.external.command,
    ) {
        (Some(file), _) => is_same_path(&process.resolve(file).with_file_name(""), folder),
        (None, Some(script)) => {
            is_same_path(&process.resolve(&process.arguments[position]), script)
        }
        (None, None) => false,
    }
}

/// One of PNP's daemons, and how the site has run it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PnpDaemon {
    pub kind: PnpDaemonKind,
    pub has_service: bool,
    pub started_at_boot: bool,
    /// Empty if it was not running.
    pub command: Vec<String>,
}

impl PnpDaemon {
    /// As it is on this machine now.
    pub fn find(
        kind: PnpDaemonKind,
        init: Option<InitSystem>,
        settings: &Settings,
        folder: &Path,
    ) -> Self {
        let definition = init.and_then(|init| init.definition(kind.service()));
        let processes = kind.processes(settings, folder);

        // Debian's package enables both scripts, and has a switch for each that is off at first.
        let is_switch = |line: &str| {
            line.replace(['"', '\'', ' '], "")
                .eq_ignore_ascii_case("RUN=no")
        };
        let has_service = definition.is_some_and(|text| !text.lines().any(is_switch));

        Self {
            kind,
            has_service,
            started_at_boot: has_service
                && init.is_some_and(|init| init.starts_at_boot(kind.service())),
            command: processes
                .first()
                .map(|process| command_of(process, folder))
                .unwrap_or_default(),
        }
    }

    pub fn is_in_use(&self) -> bool {
        self.started_at_boot || !self.command.is_empty()
    }

    /// The init system, if that still has its service. PNP may have been removed since the move.
    pub fn service_in(&self, init: Option<InitSystem>) -> Option<InitSystem> {
        init.filter(|init| self.has_service && init.definition(self.kind.service()).is_some())
    }

    /// The servers that a Gearman worker was told to use.
    pub fn gearman_servers(&self) -> Option<&str> {
        running::flag_value(&self.command, None, "gearman")
    }

    /// Returns once nothing of PNP's works on a file any more.
    pub fn stop(
        &self,
        init: Option<InitSystem>,
        settings: &Settings,
        folder: &Path,
    ) -> Result<(), MigrateError> {
        let processes = || self.kind.processes(settings, folder);

        // systemd would end NPCD's children in the middle of their files.
        if self.kind == PnpDaemonKind::Npcd {
            wait(PATIENCE_FOR_IDLENESS, || {
                at_work_on_spool(&processes(), settings).is_empty()
            });
        }
        let doomed = processes();
        let children = at_work_on_spool(&doomed, settings);

        if let Some(init) = self.service_in(init) {
            init.disable(self.kind.service())?;
            // An init script ends whatever has the number in its pid file, however old that is.
            if init == InitSystem::Systemd || !doomed.is_empty() {
                init.order("stop", self.kind.service())?;
            }
        }
        end(&doomed)?;

        wait_for_end(&children)?;
        wait_for_end(&at_work_on_spool(&[], settings))?;
        // A child has its parent's name for a moment.
        if !wait(TIME_TO_FAIL, || processes().is_empty()) {
            return Err(MigrateError::Restarted(self.kind.title()));
        }
        Ok(())
    }

    /// Starts it the way that it was started before, unless it is running.
    pub fn start(
        &self,
        init: Option<InitSystem>,
        settings: &Settings,
        folder: &Path,
    ) -> Result<(), MigrateError> {
        let is_running = || !self.kind.processes(settings, folder).is_empty();
        let service = self.service_in(init);

        if let Some(init) = service
            && self.started_at_boot
        {
            init.enable(self.kind.service())?;
        }
        if is_running() {
            return Ok(());
        }

        match (service, &self.command[..]) {
            (Some(init), _) => init.start(self.kind.service())?,
            (None, [program, arguments @ ..]) => spawn(program, arguments)?,
            (None, []) => return Err(MigrateError::PnpGone(folder.into())),
        }

        let is_up = wait(TIME_TO_APPEAR, is_running) && !wait(TIME_TO_FAIL, || !is_running());
        if !is_up {
            let command = match service {
                Some(_) => format!("service {} start", self.kind.service()),
                None => self.command.join(" "),
            };
            let name = self.kind.title();
            return Err(MigrateError::NotStarted { name, command });
        }
        Ok(())
    }
}

/// What starts it again, from any working folder. `folder` has PNP's settings.
fn command_of(process: &RunningProcess, folder: &Path) -> Vec<String> {
    // Before a script stands the interpreter that its first line names.
    let is_program = |word: &String| {
        let file_name = Path::new(word).file_name().unwrap_or_default();
        file_name.to_string_lossy().starts_with(&process.name)
    };
    let start = process.arguments.iter().position(is_program).unwrap_or(0);

    let mut command = Vec::new();
    for (position, word) in process.arguments.iter().enumerate().skip(start) {
        let path = Path::new(word);
        let is_settings = word.ends_with(".cfg") && !word.starts_with('-');

        let absolute = if path.is_absolute() {
            None
        } else if position == 0 {
            // It may have been found on the PATH.
            process.program()
        } else if position == start {
            Some(process.resolve(word))
        } else if is_settings {
            // NPCD has left the folder in which it was started.
            path.file_name().map(|name| folder.join(name))
        } else {
            None
        };
        command.push(absolute.map_or(word.clone(), |path| path.to_string_lossy().into()));
    }
    command
}

fn spawn(program: &str, arguments: &[String]) -> Result<(), MigrateError> {
    // It may stay in the foreground, so it is not waited for, and must outlive our terminal.
    Command::new(program)
        .args(arguments)
        .process_group(0)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .at("run", program)?;
    Ok(())
}

/// Those with a spool file in hand: the children of `npcds`, and scripts that have outlived theirs.
fn at_work_on_spool(npcds: &[RunningProcess], settings: &Settings) -> Vec<RunningProcess> {
    let Some(spool) = &settings.input.spool_dir else {
        return Vec::new();
    };
    let start_of_file = format!("{}/", spool.display());

    let mut workers = running::others();
    workers.retain(|process| {
        let has_file = process
            .arguments
            .iter()
            .any(|word| word.contains(&start_of_file));
        let is_child = npcds.iter().any(|npcd| npcd.id == process.parent);
        has_file
            && (is_child || process.position_of(PNP_SCRIPT).is_some())
            && npcd::may_write(process, spool)
    });
    workers
}

/// Sends each SIGTERM, and waits until all have ended.
pub fn end(processes: &[RunningProcess]) -> Result<(), MigrateError> {
    for process in processes {
        if process.terminate().is_err() {
            let whose = format!(
                "{} (process {}), which is another user's",
                process.name, process.id
            );
            return Err(MigrateError::NeedsRoot(whose));
        }
    }
    wait_for_end(processes)
}

fn wait_for_end(processes: &[RunningProcess]) -> Result<(), MigrateError> {
    let still_running = || processes.iter().find(|process| process.is_running());
    wait(PATIENCE, || still_running().is_none());

    match still_running() {
        Some(process) => Err(MigrateError::StillRunning {
            name: process.name.clone(),
            id: process.id,
        }),
        None => Ok(()),
    }
}

/// Whether the condition has come true in time.
fn wait(patience: Duration, condition: impl Fn() -> bool) -> bool {
    let Ok(has_come_true) = keep_trying(patience, || Ok::<_, Infallible>(condition()));
    has_come_true
}
