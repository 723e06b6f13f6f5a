//! The loop that drains the spools, waits out outages, and otherwise sleeps.
//!
//! A [`Worker`] holds its [`Spool`]s for as long as its session lasts. All else belongs to an
//! [`Attempt`]. After an outage, or when a spool folder has been replaced, the worker drops the
//! attempt and starts a new one, which replays the input that was not released.

mod attempt;
mod health;
mod spool;

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use self::attempt::Attempt;
pub use self::health::Health;
pub use self::spool::{Spool, SpoolKind};
use super::DaemonError;
use super::gate::Gate;
use crate::base::clock::Backoff;
use crate::base::threads::{Stop, Wakeup};
use crate::ingest::pipeline::{BatchError, Pipeline};
use crate::ingest::spool::CloseEvents;

/// Takes the files of a session's spools to the pipeline, or to an external command.
pub struct Worker<'a> {
    pub pipeline: &'a Pipeline,
    pub spools: Vec<Spool>,
    pub close_events: Arc<CloseEvents>,
    pub health: &'a Health,
    /// Ends the sleep between steps.
    pub wakeup: &'a Wakeup,
    pub stop: &'a Stop,
    /// Whether to end when all that waits is stored.
    pub once: bool,
}

/// Why an attempt has ended without an error.
enum AttemptEnd {
    /// The worker was told to stop, or `--once` has stored everything.
    Done,
    /// A spool folder was removed or replaced. The next attempt opens the new one.
    SpoolReplaced,
}

impl Worker<'_> {
    /// Works until it is done. An outage is waited out, except with `--once`.
    pub fn run(mut self) -> Result<(), DaemonError> {
        let gate = Gate::new(self.pipeline.settings.daemon.load_limit(), self.health);
        let mut backoff = Backoff::default();
        let mut logged_causes = BTreeSet::new();

        while !self.stop.is_set() {
            let result = self.run_attempt(&gate, &mut backoff);
            self.health.note_idle();

            let outage = match result {
                Ok(AttemptEnd::Done) => break,
                Ok(AttemptEnd::SpoolReplaced) => continue,
                Err(DaemonError::Batch(BatchError::Outage(outage))) if !self.once => outage,
                Err(error) => return Err(error),
            };

            // Each cause is logged once, until storing has worked again.
            if !backoff.is_failing() {
                logged_causes.clear();
            }
            if logged_causes.insert(outage.cause()) {
                tracing::error!(
                    error = %outage,
                    "{outage}; the input waits in the spool, and is tried again"
                );
            }

            self.health.is_stalled.store(true, Ordering::Relaxed);

            // If the outage is that of these writes too, it has just been reported.
            let _ = self.write_due_hosts(&gate);
            self.stop.sleep(backoff.next_pause());
        }
        Ok(())
    }

    /// Hosts have their turns also while the input waits, as for a spool that is missing. On a full
    /// disk that frees the room that the write log takes.
    fn write_due_hosts(&self, gate: &Gate<'_>) -> Result<(), BatchError> {
        let log = &self.pipeline.log;
        if !self.pipeline.settings.store.is_on {
            return Ok(());
        }
        log.refresh()?;

        let mut hosts = VecDeque::from(log.due_hosts());
        while !hosts.is_empty() && !self.stop.is_set() && gate.is_open() {
            self.pipeline.write_some(&mut hosts)?;
            log.close_round_if_due()?;
        }
        Ok(log.close_round()?)
    }

    fn run_attempt(
        &mut self,
        gate: &Gate<'_>,
        backoff: &mut Backoff,
    ) -> Result<AttemptEnd, DaemonError> {
        let mut attempt = Attempt::start(
            self.pipeline,
            &mut self.spools,
            &self.close_events,
            self.wakeup,
        )?;

        // What was stored is released even after an error, and that error is the one to report.
        let worked = self.work(&mut attempt, gate, backoff);
        let released = attempt.drain.release();

        let end = worked?;
        released?;
        Ok(end)
    }

    /// Takes steps while there is input, and sleeps while there is none.
    fn work(
        &self,
        attempt: &mut Attempt<'_>,
        gate: &Gate<'_>,
        backoff: &mut Backoff,
    ) -> Result<AttemptEnd, DaemonError> {
        let mut idle_since = Instant::now();

        while !self.stop.is_set() {
            if self.health.has_panicked() {
                return Err(BatchError::Panic.into());
            }
            if !attempt.are_spools_in_place() {
                return Ok(AttemptEnd::SpoolReplaced);
            }

            self.health.note_busy();
            if !gate.is_open() {
                attempt.drain.release_in_background(self.wakeup)?;
                self.health.note_idle();
                self.wakeup.wait(self.stop, Gate::RECHECK);
                continue;
            }

            let has_worked = self.step(attempt, gate)?;
            attempt.drain.release_in_background(self.wakeup)?;
            if attempt.drain.is_proven() {
                self.note_success(backoff);
            }
            self.health.note_idle();

            let can_go_on = attempt.drain.has_leftovers() && !attempt.drain.is_input_paused();
            if has_worked || can_go_on {
                idle_since = Instant::now();
            } else if self.once && self.is_all_stored(attempt, idle_since)? {
                break;
            } else {
                self.wakeup.wait(self.stop, attempt.longest_sleep());
            }
        }
        Ok(AttemptEnd::Done)
    }

    /// `false` if there was nothing to do.
    fn step(&self, attempt: &mut Attempt<'_>, gate: &Gate<'_>) -> Result<bool, BatchError> {
        if attempt.is_rescan_due() {
            attempt.rescan()?;
            // `--once` tries each file once, and reports those that have failed.
            if !self.once {
                attempt.clear_set_aside();
            }
        }

        let may_start_command = || !self.stop.is_set() && gate.is_open();
        attempt.step(&may_start_command)
    }

    /// Ends the outage, if there was one.
    fn note_success(&self, backoff: &mut Backoff) {
        let was_failing = backoff.reset();
        if was_failing {
            self.health.is_stalled.store(false, Ordering::Relaxed);
            tracing::info!("storing again");
        }
    }

    /// Whether `--once` may end, after a step that found nothing to do.
    ///
    /// `false` means that it should wait for the rest of the input. If waiting cannot help, or has
    /// not helped within `TIMEOUT`, the error says what is left.
    fn is_all_stored(
        &self,
        attempt: &mut Attempt<'_>,
        idle_since: Instant,
    ) -> Result<bool, DaemonError> {
        attempt.drain.release()?;
        if attempt.drain.has_leftovers() || attempt.runs_commands() {
            return Ok(false);
        }

        let Some(unstored) = attempt.unstored_input() else {
            return Ok(true);
        };

        let waited = unstored.waited.max(idle_since.elapsed());
        if unstored.is_worth_waiting_for && waited < self.pipeline.settings.input.timeout {
            return Ok(false);
        }
        Err(DaemonError::Unfinished(unstored.message))
    }
}
