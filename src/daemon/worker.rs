//! The loop that drains the spools, waits out outages, and otherwise sleeps.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::time::{Duration, Instant};

use super::DaemonError;
use super::external::ExternalCommand;
use super::gate::Gate;
use crate::base::clock::Backoff;
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::base::text;
use crate::base::threads::{Stop, Wakeup};
use crate::ingest::pipeline::{BatchError, Pipeline};
use crate::ingest::spool::{Claimer, CloseEvents, Drain, Inbox, Readiness};

/// A batch that takes longer than this is taken to hang.
const LONGEST_BATCH: i64 = 600;
const SHORTEST_RESCAN: Duration = Duration::from_secs(1);
const GROWING_RECHECK: Duration = Duration::from_millis(50);

/// What others may know about the worker.
#[derive(Default)]
pub struct Health {
    pub is_gate_closed: AtomicBool,
    pub is_stalled: AtomicBool,
    has_panicked: AtomicBool,
    /// When the work in hand began, or 0.
    busy_since: AtomicI64,
}

impl Health {
    pub fn is_hung(&self) -> bool {
        let since = self.busy_since.load(Ordering::Relaxed);
        since != 0 && Epoch::from_seconds(since).age() > LONGEST_BATCH
    }

    pub fn note_panic(&self) {
        self.has_panicked.store(true, Ordering::Relaxed);
    }
}

/// A spool folder, and the lock that keeps a second daemon off it.
pub struct Spool {
    path: PathBuf,
    held: Option<Folder>,
    is_exclusive: bool,
    is_own: bool,
    is_external: bool,
}

impl Spool {
    /// The core's spool. If `is_foreign`, its files go to another program.
    pub fn lock(path: &Path, is_external: bool) -> Result<Self, DaemonError> {
        Self {
            path: path.into(),
            held: None,
            is_exclusive: true,
            is_own: false,
            is_external,
        }
        .opened()
    }

    /// A spool that we fill ourselves.
    pub fn own(path: &Path, is_exclusive: bool) -> Result<Self, DaemonError> {
        Self {
            path: path.into(),
            held: None,
            is_exclusive,
            is_own: true,
            is_external: false,
        }
        .opened()
    }

    fn opened(mut self) -> Result<Self, DaemonError> {
        self.open().map(|_| self)
    }

    /// Locks the folder anew if it was removed and made again.
    fn open(&mut self) -> Result<Folder, DaemonError> {
        let held = match self.held.take().filter(Folder::is_in_place) {
            Some(held) => held,
            None => {
                let folder = if self.is_own {
                    Folder::make(&self.path)
                } else {
                    Folder::open(&self.path)
                }?;
                if self.is_exclusive && !folder.lock(Duration::from_millis(100))? {
                    return Err(DaemonError::AlreadyRunning(self.path.clone()));
                }
                folder
            }
        };
        Ok(self.held.insert(held).reopen()?)
    }
}

pub struct Worker<'a> {
    pub pipeline: &'a Pipeline,
    pub spools: Vec<Spool>,
    pub close_events: Arc<CloseEvents>,
    pub health: &'a Health,
    pub wakeup: &'a Wakeup,
    pub stop: &'a Stop,
    pub once: bool,
}

/// The state that an error throws away. Its claims are then taken up like those of a crash.
struct Attempt<'a> {
    drain: Drain<'a>,
    inboxes: Vec<Inbox>,
    external: Option<ExternalCommand<'a>>,
    next_rescan: Instant,
    minute: i64,
}

impl<'a> Worker<'a> {
    pub fn run(mut self) -> Result<(), DaemonError> {
        let (mut backoff, gate) = (
            Backoff::default(),
            Gate::new(self.pipeline.settings.daemon.load_limit(), self.health),
        );
        let mut logged_causes = BTreeSet::new();

        while !self.stop.is_set() {
            let result = self.start_attempt().and_then(|mut attempt| {
                let result = self.work(&mut attempt, &gate, &mut backoff);
                let released = attempt.drain.release();
                result.and_then(|is_finished| Ok(released.map(|()| is_finished)?))
            });
            self.health.busy_since.store(0, Ordering::Relaxed);
            match result {
                Ok(true) => break,
                Ok(false) => {}
                Err(DaemonError::Batch(BatchError::Outage(outage))) if !self.once => {
                    if !backoff.is_failing() {
                        logged_causes.clear();
                    }
                    if logged_causes.insert(outage.cause()) {
                        tracing::error!(
                            "{outage}; the input waits in the spool, and is tried again"
                        );
                    }
                    self.health.is_stalled.store(true, Ordering::Relaxed);
                    self.stop.sleep(backoff.next_pause());
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn start_attempt(&mut self) -> Result<Attempt<'a>, DaemonError> {
        let (mut inboxes, mut external) = (Vec::new(), None);
        for spool in &mut self.spools {
            let inbox = Inbox::new(
                Claimer::new(spool.open()?, &self.pipeline.settings.data)?,
                self.close_events.clone(),
            )?;
            match spool.is_external {
                true => {
                    external = Some(ExternalCommand::new(
                        &self.pipeline.settings.external,
                        &self.pipeline.settings.input,
                        inbox,
                        self.wakeup.clone(),
                    ))
                }
                false => inboxes.push(inbox),
            }
        }
        Ok(Attempt {
            drain: Drain::new(self.pipeline),
            inboxes,
            external,
            next_rescan: Instant::now(),
            minute: 0,
        })
    }

    /// `true` when the daemon is done, `false` when a spool folder has been replaced.
    fn work(
        &self,
        attempt: &mut Attempt<'_>,
        gate: &Gate<'_>,
        backoff: &mut Backoff,
    ) -> Result<bool, DaemonError> {
        let mut idle_since = Instant::now();
        while !self.stop.is_set() {
            if self.health.has_panicked.load(Ordering::Relaxed) {
                return Err(BatchError::Panic.into());
            }
            if !attempt.all_inboxes().all(Inbox::is_in_place) {
                return Ok(false);
            }
            self.health
                .busy_since
                .store(Epoch::now().seconds(), Ordering::Relaxed);
            let is_open = gate.is_open();
            let has_worked = is_open && self.step(attempt, gate)?;
            attempt.drain.release_in_background(self.wakeup)?;
            if is_open && attempt.drain.is_proven() && backoff.reset() {
                self.health.is_stalled.store(false, Ordering::Relaxed);
                tracing::info!("storing again");
            }
            self.health.busy_since.store(0, Ordering::Relaxed);
            if has_worked || (is_open && attempt.drain.has_leftovers()) {
                idle_since = Instant::now();
            } else if self.once && is_open && self.is_finished(attempt, idle_since)? {
                break;
            } else {
                self.wakeup.wait(
                    self.stop,
                    if is_open {
                        attempt.longest_sleep()
                    } else {
                        Gate::RECHECK
                    },
                );
            }
        }
        Ok(true)
    }

    fn step(&self, attempt: &mut Attempt<'_>, gate: &Gate<'_>) -> Result<bool, BatchError> {
        let settings = &self.pipeline.settings;
        if attempt.next_rescan <= Instant::now() {
            attempt.next_rescan =
                Instant::now() + settings.daemon.rescan_interval.max(SHORTEST_RESCAN);
            attempt
                .inboxes
                .iter_mut()
                .try_for_each(Inbox::adopt_orphans)?;
            attempt.drain.adopt_deferred()?;
            let inboxes = attempt.inboxes.iter_mut().chain(
                attempt
                    .external
                    .as_mut()
                    .map(|external| &mut external.inbox),
            );
            inboxes
                .filter(|_| !self.once)
                .for_each(|inbox| inbox.set_aside.clear());
        }
        let set_aside = attempt.set_aside();
        let may_start = || !self.stop.is_set() && gate.is_open();
        let has_run_commands = attempt
            .external
            .as_mut()
            .map_or(Ok(false), |external| external.step(&may_start))?;

        attempt.inboxes.iter_mut().try_for_each(Inbox::scan)?;
        let inboxes = &mut attempt.inboxes;
        let mut feed = || -> Result<_, FileError> {
            inboxes
                .iter_mut()
                .find_map(|inbox| inbox.next_input().transpose())
                .transpose()
        };
        let has_stored = attempt.drain.step(&mut feed)?;
        // A backlog in one spool must not starve the other.
        inboxes.reverse();

        let minute = Epoch::now().minute();
        if !inboxes.is_empty() && std::mem::replace(&mut attempt.minute, minute) != minute {
            self.pipeline.start_minute();
        }
        Ok(has_run_commands || has_stored || attempt.set_aside() > set_aside)
    }

    /// For `--once`, when nothing is left that could be done at once.
    fn is_finished(
        &self,
        attempt: &mut Attempt<'_>,
        idle_since: Instant,
    ) -> Result<bool, DaemonError> {
        attempt.drain.release()?;
        let left = if attempt.drain.has_leftovers() || attempt.runs_commands() {
            return Ok(false);
        } else if let Some(cause) = &attempt.drain.deferred.cause {
            let left = format!(
                "{cause}; the lines that wait for it are kept, and the next run takes them up"
            );
            if !attempt.drain.deferred.has_brief_cause {
                return Err(DaemonError::Unfinished(left));
            }
            left
        } else if attempt
            .all_inboxes()
            .any(|inbox| inbox.held_back != Readiness::Whole)
        {
            "a file in the spool is still being written, and was left there".into()
        } else if attempt.set_aside() > 0 {
            let files = text::count(attempt.set_aside(), "file");
            return Err(DaemonError::Unfinished(format!(
                "it failed on {files}, left in the spool"
            )));
        } else {
            return Ok(true);
        };
        match attempt.drain.deferred.waited().max(idle_since.elapsed())
            < self.pipeline.settings.input.timeout
        {
            true => Ok(false),
            false => Err(DaemonError::Unfinished(left)),
        }
    }
}

impl Attempt<'_> {
    fn all_inboxes(&self) -> impl Iterator<Item = &Inbox> {
        self.inboxes
            .iter()
            .chain(self.external.as_ref().map(|external| &external.inbox))
    }

    fn runs_commands(&self) -> bool {
        self.external.as_ref().is_some_and(ExternalCommand::is_busy)
    }

    fn set_aside(&self) -> usize {
        self.all_inboxes().map(|inbox| inbox.set_aside.len()).sum()
    }

    fn longest_sleep(&self) -> Duration {
        let recheck = self
            .all_inboxes()
            .filter_map(|inbox| match inbox.held_back {
                Readiness::Whole | Readiness::Presumed => {
                    inbox.is_watching().then_some(SHORTEST_RESCAN)
                }
                Readiness::Growing => Some(GROWING_RECHECK),
                Readiness::Unfinished => Some(SHORTEST_RESCAN),
            });
        let due = self
            .drain
            .deferred
            .next_retry()
            .into_iter()
            .chain([self.next_rescan]);
        let next_minute = Duration::from_secs((60 - Epoch::now().seconds() % 60) as u64);
        recheck
            .chain(self.runs_commands().then_some(SHORTEST_RESCAN))
            .chain(due.map(|due| due.saturating_duration_since(Instant::now())))
            .fold(next_minute, Duration::min)
    }
}
