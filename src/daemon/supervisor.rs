//! The main thread's loop: it answers signals, feeds systemd's watchdog, and replaces the session
//! at a reload.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::{Interval, MissedTickBehavior};

use super::flush_socket::FlushSocket;
use super::session::{Bequest, Prepared, Session};
use super::{Daemon, DaemonError, require_no_npcd};
use crate::base::threads::lock;
use crate::base::warnings::warn_once;
use crate::config::{Loaded, Settings};
use crate::ingest::pipeline::Totals;
use crate::pending::{self, PendingKind};
use crate::process::logging::{self, Audience};
use crate::process::pid_file::PidFile;
use crate::process::{detach, systemd};

const SHORTEST_TICK: Duration = Duration::from_millis(10);
/// A spool folder that was replaced is noticed within this time.
const LONGEST_TICK: Duration = Duration::from_secs(1);
/// How often the watchdog is fed within its time limit.
const TICKS_PER_WATCHDOG_LIMIT: u32 = 3;

/// An NPCD that starts after us is noticed within this time.
const NPCD_INTERVAL: Duration = Duration::from_secs(10);

/// Runs one session after another.
pub struct Supervisor<'a> {
    pub daemon: &'a Daemon,
    /// All sessions add to them, so that a reload does not reset the counters.
    pub totals: &'a Arc<Mutex<Totals>>,
}

/// What follows when the session that was told to stop has finished its batch.
enum Next {
    Exit,
    Restart(Prepared),
}

/// The signals that the daemon catches.
struct CaughtSignals {
    terminate: Signal,
    interrupt: Signal,
    hangup: Signal,
    /// With SIGXFSZ caught, a file size limit shows as an error that is waited out, like a full
    /// disk.
    _file_too_large: Signal,
}

impl Supervisor<'_> {
    /// Returns when a session has ended and no other is to follow it.
    pub async fn run(
        &self,
        settings: Arc<Settings>,
        mut pid_file: Option<PidFile>,
    ) -> Result<(), DaemonError> {
        let mut signals = CaughtSignals::catch()?;
        let mut session = self.start_session(settings, None)?;
        announce_start(pid_file.as_mut())?;

        let watchdog_limit = sd_notify::watchdog_enabled();
        let mut ticks = ticks(watchdog_limit);
        let mut npcd_looks = tokio::time::interval(NPCD_INTERVAL);
        npcd_looks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        npcd_looks.reset();
        let mut next: Option<Next> = None;

        loop {
            let is_exiting = matches!(next, Some(Next::Exit));

            tokio::select! {
                _ = signals.terminate.recv() => next = Some(begin_exit(&mut session)),
                _ = signals.interrupt.recv() => next = Some(begin_exit(&mut session)),
                _ = signals.hangup.recv(), if !is_exiting => {
                    if let Some(prepared) = self.begin_reload(&mut session) {
                        next = Some(Next::Restart(prepared));
                    }
                }
                _ = ticks.tick() => {
                    session.keep_watching();
                    if watchdog_limit.is_some() && session.is_healthy() {
                        systemd::notify(NotifyState::Watchdog);
                    }
                }
                _ = npcd_looks.tick() => {
                    if let Err(error) = require_no_npcd(session.settings()) {
                        warn_once!(%error, "{error}; stop it, or samples will come out of order");
                    }
                }
                result = session.ended() => {
                    result?;
                    match next.take() {
                        Some(Next::Restart(prepared)) => {
                            session = self.finish_reload(session, prepared).await?;
                        }
                        // With `--once` a session ends without being told to.
                        Some(Next::Exit) | None => break,
                    }
                }
            }
        }

        tracing::info!("stopped; {}", lock(self.totals).tally);
        Ok(())
    }

    fn start_session(
        &self,
        settings: Arc<Settings>,
        earlier_socket: Option<&Arc<FlushSocket>>,
    ) -> Result<Session, DaemonError> {
        if !settings.store.is_on {
            warn_of_lines_left(&settings);
        }

        let prepared = Session::prepare(settings, self.totals)?;
        prepared.start(self.daemon.once, earlier_socket)
    }

    /// The session in hand is stopped only once the new settings have passed their checks.
    /// `None` if they have not.
    fn begin_reload(&self, session: &mut Session) -> Option<Prepared> {
        match self.prepare_new_settings() {
            Ok(prepared) => {
                session.stop();
                Some(prepared)
            }
            Err(error) => {
                keep_old_configuration(session.settings(), &error);
                None
            }
        }
    }

    /// Reads the config files again, checks the settings, and moves the log to where they say.
    fn prepare_new_settings(&self) -> Result<Prepared, DaemonError> {
        let Loaded {
            settings, warnings, ..
        } = self.daemon.load()?;
        let prepared = Session::prepare(Arc::new(settings), self.totals)?;

        if let Err(error) = logging::configure(&prepared.settings().log, Audience::Service) {
            tracing::warn!(%error, "{error}; the log stays where it is");
        }
        for warning in &warnings {
            tracing::warn!("{warning}");
        }
        Ok(prepared)
    }

    /// Starts the session that follows one that has ended.
    ///
    /// The spool's lock and the metrics address could not be tried while the old session held
    /// them. So the new settings may still fail, and then the old ones are used again.
    async fn finish_reload(
        &self,
        ended: Session,
        prepared: Prepared,
    ) -> Result<Session, DaemonError> {
        let Bequest {
            settings: old_settings,
            socket,
        } = ended.close().await;

        match prepared.start(self.daemon.once, socket.as_ref()) {
            Ok(session) => {
                let new_settings = session.settings();
                if new_settings.data.dir != old_settings.data.dir || !new_settings.store.is_on {
                    warn_of_lines_left(&old_settings);
                }
                tracing::info!("reloaded the configuration");
                Ok(session)
            }
            Err(error) => {
                keep_old_configuration(&old_settings, &error);
                self.start_session(old_settings, socket.as_ref())
            }
        }
    }
}

impl CaughtSignals {
    fn catch() -> io::Result<Self> {
        let file_too_large = SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw());

        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            hangup: signal(SignalKind::hangup())?,
            _file_too_large: signal(file_too_large)?,
        })
    }
}

/// Tells all who may be waiting for it that the daemon is up.
fn announce_start(pid_file: Option<&mut PidFile>) -> Result<(), DaemonError> {
    if let Some(pid_file) = pid_file {
        pid_file.write()?;
    }
    tracing::info!("perfspool {} started", env!("CARGO_PKG_VERSION"));
    detach::report_ready()?;
    systemd::notify(NotifyState::Ready);
    Ok(())
}

/// The timer for the watchdog and for the watcher's upkeep.
fn ticks(watchdog_limit: Option<Duration>) -> Interval {
    let period = match watchdog_limit {
        Some(limit) => (limit / TICKS_PER_WATCHDOG_LIMIT).clamp(SHORTEST_TICK, LONGEST_TICK),
        None => LONGEST_TICK,
    };

    let mut ticks = tokio::time::interval(period);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    ticks
}

fn begin_exit(session: &mut Session) -> Next {
    systemd::notify(NotifyState::Stopping);
    session.stop();
    Next::Exit
}

/// For a data folder that this daemon does not store to.
fn warn_of_lines_left(settings: &Settings) {
    let left = pending::backlog(&settings.data.pending_dir(), &PendingKind::LINES);

    if left.is_ok_and(|left| left.files > 0) {
        let path = settings.data.dir.display();
        tracing::warn!(
            %path,
            "lines stay in the write log of {path}; `perfspool flush --data {path} \
             --set store_rrd=1` stores them"
        );
    }
}

fn keep_old_configuration(settings: &Settings, error: &DaemonError) {
    // The signal may have come from logrotate, so the log is reopened all the same.
    let _ = logging::configure(&settings.log, Audience::Service);
    tracing::error!(%error, "{error}; the old configuration stays in use");
}
