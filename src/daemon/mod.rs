//! The daemon's life: start-up, signals, reloads and the end. The work is a [`Session`]'s.

mod external;
mod gate;
mod metrics;
mod session;
mod watcher;
mod worker;

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};

use self::session::Session;
use crate::base::error::FileError;
use crate::base::threads::lock;
use crate::config::{ConfigError, ConfigFiles, GearmanSettings, Loaded, LogType, Settings};
use crate::ingest::pipeline::{BatchError, Totals};
use crate::line::verdict::Tally;
use crate::process::logging::{self, Audience};
use crate::process::pid_file::{PidFile, PidFileError};
use crate::process::privileges::{self, Account, PrivilegeError};
use crate::process::{detach, systemd};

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
        "there is nothing to watch; name a spool with --spool or perfdata_spool_dir, or a server with --gearman"
    )]
    NoInput,
    #[error("another perfspool daemon is already running on {}, and holds its lock", .0.display())]
    AlreadyRunning(PathBuf),
    #[error("cannot listen on {0} for metrics_listen: {1}")]
    Listen(std::net::SocketAddr, io::Error),
    #[error("{0}")]
    Unfinished(String),
    #[error(transparent)]
    Unsent(#[from] crate::forward::Unsent),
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

pub struct Daemon {
    pub config_files: ConfigFiles,
    pub input_mode: InputMode,
    /// Whether to exit when all that waits is stored.
    pub once: bool,
}

impl Daemon {
    pub fn run(&self) -> Result<Tally, DaemonError> {
        let Loaded {
            settings,
            warnings,
            files,
        } = self.load()?;
        let account = Account::wanted(&settings.account)?;
        let pid_file = self.open_log_and_pid_file(&settings, account.as_ref())?;
        warnings
            .iter()
            .for_each(|warning| tracing::warn!("{warning}"));
        account.inspect(|account| account.warn_about_writable(&files));

        let totals = Arc::default();
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        runtime.block_on(self.supervise(Arc::new(settings), pid_file, &totals))?;
        Ok(lock(&totals).tally)
    }

    fn load(&self) -> Result<Loaded, DaemonError> {
        let mut loaded = self.config_files.load()?;
        let settings = &mut loaded.settings;
        let is_gearman_named = settings.names_gearman();
        let servers = &mut settings.gearman.servers;
        match self.input_mode {
            InputMode::Spool => servers.clear(),
            InputMode::Configured {
                asks_for_gearman: false,
            } if !is_gearman_named => servers.clear(),
            _ if servers.is_empty() => servers.push(GearmanSettings::STOCK_SERVER.into()),
            _ => {}
        }
        if self.input_mode == InputMode::Gearman {
            (
                settings.input.spool_dir,
                settings.external.command,
                settings.input.workers,
            ) = (None, None, settings.gearman.prefork);
        }
        if settings.input.spool_dir.is_none() && settings.gearman.servers.is_empty() {
            return Err(DaemonError::NoInput);
        }
        if detach::is_detached() && settings.log.target == LogType::Stderr {
            settings.log.target = LogType::Syslog;
        }
        Ok(loaded)
    }

    /// Root opens only what nobody else could have redirected. The rest waits for the drop.
    fn open_log_and_pid_file(
        &self,
        settings: &Settings,
        account: Option<&Account>,
    ) -> Result<Option<PidFile>, DaemonError> {
        let is_for_root =
            |path: &&PathBuf| account.is_some() && privileges::is_controlled_by_root(path);
        let mut pid_file = settings
            .daemon
            .pid_file
            .as_ref()
            .filter(is_for_root)
            .map(|path| PidFile::open(path))
            .transpose()?;
        let root_log = settings
            .log
            .file
            .as_ref()
            .filter(is_for_root)
            .filter(|_| settings.log.target == LogType::File);
        if let Some((path, account)) = root_log.zip(account) {
            let is_new = !path.exists();
            logging::configure(&settings.log, Audience::Service)?;
            is_new.then(|| account.take_over(path)).transpose()?;
        }
        account.map(Account::switch_to).transpose()?;
        if root_log.is_none() {
            logging::configure(&settings.log, Audience::Service)?;
        }
        if pid_file.is_none() {
            pid_file = settings
                .daemon
                .pid_file
                .as_deref()
                .map(PidFile::open)
                .transpose()?;
        }
        Ok(pid_file)
    }

    async fn supervise(
        &self,
        settings: Arc<Settings>,
        mut pid_file: Option<PidFile>,
        totals: &Arc<Mutex<Totals>>,
    ) -> Result<(), DaemonError> {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut hangup = signal(SignalKind::hangup())?;
        // A file size limit then shows as an error that is waited out, like a full disk.
        let _too_large = signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?;
        let mut session = Session::prepare(settings, totals)?.start(self.once)?;
        pid_file.as_mut().map(PidFile::write).transpose()?;
        tracing::info!("perfspool {} started", env!("CARGO_PKG_VERSION"));
        detach::report_ready()?;
        systemd::notify(NotifyState::Ready);

        let watchdog = sd_notify::watchdog_enabled();
        let mut tick = tokio::time::interval(
            watchdog
                .map_or(Duration::MAX, |limit| limit / 3)
                .clamp(Duration::from_millis(10), Duration::from_secs(1)),
        );
        tick.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut next: Option<Next> = None;
        loop {
            tokio::select! {
                _ = terminate.recv() => next = Some(Self::stop(&mut session)),
                _ = interrupt.recv() => next = Some(Self::stop(&mut session)),
                _ = hangup.recv(), if !matches!(next, Some(Next::Exit)) => {
                    next = self.reload(&mut session, totals).or(next);
                }
                _ = tick.tick() => {
                    session.keep_watching();
                    if watchdog.is_some() && session.is_healthy() {
                        systemd::notify(NotifyState::Watchdog);
                    }
                }
                result = session.ended() => {
                    result?;
                    let Some(Next::Restart(prepared)) = next.take() else { break };
                    let old_settings = session.close().await;
                    session = match prepared.start(self.once) {
                        Ok(session) => {
                            tracing::info!("reloaded the configuration");
                            session
                        }
                        Err(error) => {
                            keep_old_configuration(&old_settings, &error);
                            Session::prepare(old_settings, totals)?.start(self.once)?
                        }
                    };
                }
            }
        }
        tracing::info!("stopped; {}", lock(totals).tally);
        Ok(())
    }

    fn stop(session: &mut Session) -> Next {
        systemd::notify(NotifyState::Stopping);
        session.stop();
        Next::Exit
    }

    /// The session in hand is stopped only once the new settings have passed their checks.
    fn reload(&self, session: &mut Session, totals: &Arc<Mutex<Totals>>) -> Option<Next> {
        let prepare = || {
            let Loaded {
                settings, warnings, ..
            } = self.load()?;
            let prepared = Session::prepare(Arc::new(settings), totals)?;
            if let Err(error) = logging::configure(&prepared.settings().log, Audience::Service) {
                tracing::warn!("{error}; the log stays where it is");
            }
            warnings
                .iter()
                .for_each(|warning| tracing::warn!("{warning}"));
            Ok(prepared)
        };
        let prepared = prepare()
            .inspect_err(|error| keep_old_configuration(session.settings(), error))
            .ok()?;
        session.stop();
        Some(Next::Restart(prepared))
    }
}

/// What follows when the session that was told to stop has finished its batch.
enum Next {
    Exit,
    Restart(session::Prepared),
}

fn keep_old_configuration(settings: &Settings, error: &DaemonError) {
    // The signal may have come from logrotate, so the log is reopened all the same.
    let _ = logging::configure(&settings.log, Audience::Service);
    tracing::error!("{error}; the old configuration stays in use");
}
