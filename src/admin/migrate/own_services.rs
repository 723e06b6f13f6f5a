//! Our two services: setting them up, starting them, and taking them away again.

use std::path::{Path, PathBuf};

use super::init_system::{InitSystem, unit_name};
use super::service_files::{self, ServiceSetup};
use super::{MigrateError, MovePlan, files, pnp_daemons};
use crate::base::folder::is_same_path;
use crate::base::text;
use crate::config::{OWN_PATH, Settings};
use crate::process::programs;
use crate::process::running::{self, RunningProcess};
use crate::process::systemd::systemctl;

const UNIT_FOLDER: &str = "/etc/systemd/system";
/// It sorts before the `override.conf` of `systemctl edit`, so that one wins.
const DROP_IN: &str = "migrate.conf";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OwnService {
    Daemon,
    Web,
}

impl OwnService {
    /// That of its unit or init script.
    pub fn name(self) -> &'static str {
        match self {
            Self::Daemon => "perfspool",
            Self::Web => "perfspool-web",
        }
    }

    pub fn subcommand(self) -> &'static str {
        match self {
            Self::Daemon => "daemon",
            Self::Web => "serve",
        }
    }

    pub fn pid_key(self) -> &'static str {
        match self {
            Self::Daemon => "pid_file",
            Self::Web => "web_pid_file",
        }
    }

    pub fn packaged_unit(self) -> &'static str {
        match self {
            Self::Daemon => include_str!("../../../contrib/systemd/perfspool.service"),
            Self::Web => include_str!("../../../contrib/systemd/perfspool-web.service"),
        }
    }

    /// Its processes for this site, however they were started.
    pub fn processes(self, config: &Path, settings: &Settings) -> Vec<RunningProcess> {
        let own_name = RunningProcess::with_id(std::process::id()).map(|own| own.name);

        let mut processes = running::others();
        processes.retain(|process| {
            let is_perfspool =
                process.name == "perfspool" || Some(&process.name) == own_name.as_ref();
            is_perfspool && self.is_run_by(process, config, settings)
        });
        processes
    }

    fn is_run_by(self, process: &RunningProcess, config: &Path, settings: &Settings) -> bool {
        let has_word = |word: &str| process.arguments.iter().any(|argument| argument == word);

        let has_spool = settings
            .input
            .spool_dir
            .as_ref()
            .is_some_and(|spool| process.has_open(spool));
        if self == Self::Daemon && has_spool {
            return has_word("daemon") || has_word("npcd");
        }

        // With folders of its own, it serves another site.
        let has_own_folders = has_word("--data") || has_word("--spool");
        has_word(self.subcommand()) && !has_own_folders && is_same_path(&config_of(process), config)
    }

    /// Writes its drop-in or init script.
    pub fn install(self, init: InitSystem, setup: &ServiceSetup) -> Result<(), MigrateError> {
        if init == InitSystem::Scripts {
            let path = InitSystem::script_path(self.name());
            // A script that the admin has written stays in charge.
            if !path.exists() || has_our_text(&path) {
                files::write(&path, &setup.init_script(self), files::RUNNABLE)?;
            }
            return Ok(());
        }

        // One from before the package was installed would hide the package's.
        if has_our_text(&self.unit_path()) {
            init.disable(self.name())?;
            files::remove(&self.unit_path())?;
            init.reload()?;
        }

        // The old one would be part of the unit's text.
        files::remove(&drop_in_path(self.name()))?;
        let unit = match systemctl(&["cat", &unit_name(self.name())]) {
            Ok(unit) if unit.contains("ExecStart=") => unit,
            Ok(_) | Err(_) => {
                let unit = setup.whole_unit(self);
                files::write(&self.unit_path(), &unit, files::READABLE)?;
                unit
            }
        };

        files::write(
            &drop_in_path(self.name()),
            &setup.drop_in(self, &unit),
            files::READABLE,
        )?;
        init.reload()
    }

    /// Returns when it is up. One that runs already has old settings, and is stopped first.
    pub fn restart(self, plan: &MovePlan, setup: &ServiceSetup) -> Result<(), MigrateError> {
        self.stop(plan)?;

        let Some(init) = plan.init else {
            programs::run(&self.detached_command(setup))?;
            return Ok(());
        };

        init.enable(self.name())?;
        init.start(self.name())
    }

    /// For a site that no init system looks after.
    pub fn detached_command(self, setup: &ServiceSetup) -> Vec<String> {
        let mut command = setup.command(self);
        command.push("--detach".into());

        // The pid file in the settings is NPCD's.
        if self == Self::Daemon {
            command.extend(["--set".into(), "pid_file=".into()]);
        }
        command
    }

    /// Stops it for good, and removes what [`Self::install`] has written.
    pub fn remove(self, plan: &MovePlan) -> Result<(), MigrateError> {
        self.stop(plan)?;
        let Some(init) = plan.init else {
            return Ok(());
        };

        init.disable(self.name())?;
        remove_drop_in(self.name())?;
        for path in [self.unit_path(), InitSystem::script_path(self.name())] {
            if has_our_text(&path) {
                files::remove(&path)?;
            }
        }
        init.forget(self.name())
    }

    fn stop(self, plan: &MovePlan) -> Result<(), MigrateError> {
        if let Some(init) = plan.init
            && init.definition(self.name()).is_some()
        {
            init.order("stop", self.name())?;
        }
        pnp_daemons::end(&self.processes(&plan.config, &plan.loaded.settings))
    }

    fn unit_path(self) -> PathBuf {
        Path::new(UNIT_FOLDER).join(unit_name(self.name()))
    }
}

/// The main file of one of our processes.
pub fn config_of(process: &RunningProcess) -> PathBuf {
    process.resolve(process.flag(Some('c'), "config").unwrap_or(OWN_PATH))
}

pub fn drop_in_path(service: &str) -> PathBuf {
    Path::new(UNIT_FOLDER).join(format!("{}.d/{DROP_IN}", unit_name(service)))
}

pub fn remove_drop_in(service: &str) -> Result<(), MigrateError> {
    let path = drop_in_path(service);
    files::remove(&path)?;

    // It stays if the admin has files in it.
    let _ = std::fs::remove_dir(path.with_file_name(""));
    Ok(())
}

fn has_our_text(path: &Path) -> bool {
    text::read(path).is_ok_and(|text| service_files::is_ours(&text))
}
