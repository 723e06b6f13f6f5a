//! The daemon's life: start-up, signals, reloads and the end.
//!
//! [`Daemon::run`] loads the settings and gives up root (`startup`). The main thread then only
//! answers signals (`supervisor`). The work is done by a `Session`, which is all that runs under
//! one set of settings: a `Worker` thread that drains the spools, a `Watcher` that wakes it, the
//! Gearman connections, the outputs' senders, the metrics page and the flush socket.

mod external;
mod flush_socket;
mod gate;
mod metrics;
mod readers;
mod session;
mod startup;
mod supervisor;
mod watcher;
mod worker;

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use self::flush_socket::SocketError;
use self::supervisor::Supervisor;
use crate::base::error::FileError;
use crate::base::threads::lock;
use crate::config::{ConfigError, ConfigFiles, GearmanSettings, Loaded, LogType, Settings};
use crate::forward::Unsent;
use crate::ingest::pipeline::BatchError;
use crate::line::verdict::Tally;
use crate::process::detach;
use crate::process::npcd::{self, NpcdAtWork};
use crate::process::pid_file::PidFileError;
use crate::process::privileges::{Account, PrivilegeError};

/// Why a daemon cannot start, reload or go on.
#[derive(Debug, thiserror::Error)]
pub enum DaemonError {
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    Batch(#[from] BatchError),
    #[error(transparent)]
    Privileges(#[from] PrivilegeError),
    #[error(transparent)]
    PidFile(#[from] PidFileError),
    #[error(
        "there is nothing to watch; name a spool with --spool or perfdata_spool_dir, \
         or a server with --gearman"
    )]
    NoInput,
    #[error("another perfspool daemon is already running on {}, and holds its lock", .0.display())]
    AlreadyRunning(PathBuf),
    #[error("{0}; stop it first, or let `perfspool migrate` swap the two")]
    Npcd(#[from] NpcdAtWork),
    #[error("cannot listen on {0} for metrics_listen: {1}")]
    Listen(SocketAddr, io::Error),
    #[error(transparent)]
    Socket(#[from] SocketError),
    /// `--once` has had to leave input behind.
    #[error("{0}")]
    Unfinished(String),
    #[error(transparent)]
    Unsent(#[from] Unsent),
    #[error(transparent)]
    System(#[from] io::Error),
}

impl From<FileError> for DaemonError {
    fn from(error: FileError) -> Self {
        Self::Batch(error.into())
    }
}

/// Where a daemon gets its input.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InputMode {
    Spool,
    Gearman,
    /// The spool if one is set, and Gearman if it was asked for or a server is named.
    Configured {
        asks_for_gearman: bool,
    },
}

impl InputMode {
    /// Leaves only the inputs of this mode in the settings.
    fn apply_to(self, settings: &mut Settings) {
        let uses_gearman = match self {
            Self::Spool => false,
            Self::Gearman => true,
            Self::Configured { asks_for_gearman } => asks_for_gearman || settings.names_gearman(),
        };

        let servers = &mut settings.gearman.servers;
        if !uses_gearman {
            servers.clear();
        } else if servers.is_empty() {
            servers.push(GearmanSettings::STOCK_SERVER.into());
        }

        if self == Self::Gearman {
            settings.input.spool_dir = None;
            settings.external.command = None;
            settings.input.workers = settings.gearman.prefork;
        }
    }
}

/// What the command line asks of a daemon. It stays the same across reloads.
pub struct Daemon {
    pub config_files: ConfigFiles,
    pub input_mode: InputMode,
    /// Whether to exit when all that waits is stored.
    pub once: bool,
}

impl Daemon {
    /// Runs until a signal or `once` ends it, and returns what became of the lines.
    pub fn run(&self) -> Result<Tally, DaemonError> {
        let Loaded {
            settings,
            warnings,
            files,
            ..
        } = self.load()?;
        require_no_npcd(&settings)?;

        let account = Account::wanted(&settings.account)?;
        let pid_file = startup::open_files_and_drop_root(&settings, account.as_ref())?;

        // These had to wait for the log.
        for warning in &warnings {
            tracing::warn!("{warning}");
        }
        if let Some(account) = &account {
            account.warn_about_writable(&files);
        }

        let totals = Arc::default();
        let supervisor = Supervisor {
            daemon: self,
            totals: &totals,
        };
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        runtime.block_on(supervisor.run(Arc::new(settings), pid_file))?;

        Ok(lock(&totals).tally)
    }

    /// Reads the config files, at the start and at each reload.
    fn load(&self) -> Result<Loaded, DaemonError> {
        let mut loaded = self.config_files.load()?;
        let settings = &mut loaded.settings;

        self.input_mode.apply_to(settings);
        if settings.input.spool_dir.is_none() && settings.gearman.servers.is_empty() {
            return Err(DaemonError::NoInput);
        }

        // Lines may wait for their turn only under a daemon that stays, and that stores them.
        let stores_lines = settings.store.is_on
            && (settings.external.program().is_none() || !settings.gearman.servers.is_empty());
        if self.once || !stores_lines {
            settings.data.write_delay = Duration::ZERO;
        }

        // Nobody reads the stderr of a daemon in the background.
        if detach::is_detached() && settings.log.target == LogType::Stderr {
            settings.log.target = LogType::Syslog;
        }
        Ok(loaded)
    }
}

fn require_no_npcd(settings: &Settings) -> Result<(), NpcdAtWork> {
    match &settings.input.spool_dir {
        Some(spool) => npcd::require_none(spool, settings.daemon.pid_file.as_deref()),
        None => Ok(()),
    }
}
