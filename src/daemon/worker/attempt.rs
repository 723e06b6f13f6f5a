//! The worker's state from one error to the next, and the step that moves its input along.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::spool::{Spool, SpoolKind};
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::text;
use crate::base::threads::Wakeup;
use crate::daemon::DaemonError;
use crate::daemon::external::ExternalCommand;
use crate::ingest::pipeline::{BatchError, Pipeline};
use crate::ingest::spool::{Claimer, CloseEvents, Drain, Inbox, Input, Readiness};

/// The least time between timed scans, whatever the settings say.
const SHORTEST_RESCAN: Duration = Duration::from_secs(1);
/// How soon to look again at what may change without a wakeup.
const RECHECK: Duration = Duration::from_secs(1);
/// The same for a file that is being written, and holds up the newer ones.
const GROWING_RECHECK: Duration = Duration::from_millis(50);

/// The state that an error throws away. Its claims are then taken up like those of a crash.
pub struct Attempt<'a> {
    pipeline: &'a Pipeline,
    pub drain: Drain<'a>,
    /// The spools whose files are stored.
    inboxes: Vec<Inbox>,
    /// Has the spool whose files are not.
    external: Option<ExternalCommand<'a>>,
    next_rescan: Instant,
    /// The last minute whose chores were done.
    minute: i64,
}

/// Input that `--once` would leave behind if it ended at this point.
pub struct UnstoredInput {
    /// Tells the user what is left, and why.
    pub message: String,
    pub is_worth_waiting_for: bool,
    /// For how long lines have been deferred.
    pub waited: Duration,
}

impl<'a> Attempt<'a> {
    pub fn start(
        pipeline: &'a Pipeline,
        spools: &mut [Spool],
        close_events: &Arc<CloseEvents>,
        wakeup: &Wakeup,
    ) -> Result<Self, DaemonError> {
        let settings = &pipeline.settings;
        let mut inboxes = Vec::new();
        let mut external = None;

        for spool in spools {
            let claimer = Claimer::new(spool.open()?, &settings.data)?;
            let inbox = Inbox::new(claimer, close_events.clone())?;

            if spool.kind == SpoolKind::External {
                external = Some(ExternalCommand::new(
                    &settings.external,
                    &settings.input,
                    inbox,
                    wakeup.clone(),
                ));
            } else {
                inboxes.push(inbox);
            }
        }

        Ok(Self {
            pipeline,
            drain: Drain::new(pipeline),
            inboxes,
            external,
            next_rescan: Instant::now(),
            minute: 0,
        })
    }

    /// Whether no spool folder has been removed or replaced.
    pub fn are_spools_in_place(&self) -> bool {
        self.all_inboxes().all(Inbox::is_in_place)
    }

    pub fn is_rescan_due(&self) -> bool {
        self.next_rescan <= Instant::now()
    }

    /// Picks up what other processes have left behind, and sets the time of the next rescan.
    pub fn rescan(&mut self) -> Result<(), FileError> {
        let interval = self.pipeline.settings.daemon.rescan_interval;
        self.next_rescan = Instant::now() + interval.max(SHORTEST_RESCAN);

        for inbox in &mut self.inboxes {
            inbox.adopt_orphans()?;
        }
        self.drain.adopt_rescued()
    }

    /// Gives the files that could not be taken another try.
    pub fn clear_set_aside(&mut self) {
        for inbox in &mut self.inboxes {
            inbox.set_aside.clear();
        }
        if let Some(external) = &mut self.external {
            external.inbox.set_aside.clear();
        }
    }

    /// Tends the external commands, and stores one batch. `false` if there was nothing to do.
    pub fn step(&mut self, may_start_command: &dyn Fn() -> bool) -> Result<bool, BatchError> {
        let set_aside_before = self.files_set_aside();

        let has_run_commands = match &mut self.external {
            Some(external) => external.step(may_start_command)?,
            None => false,
        };
        let has_stored = self.store_batch()?;

        let minute = Epoch::now().minute();
        if !self.inboxes.is_empty() && minute != self.minute {
            self.minute = minute;
            self.pipeline.start_minute();
        }

        // Files that were set aside make room in the next scan for those behind them.
        let has_set_aside = self.files_set_aside() > set_aside_before;
        Ok(has_run_commands || has_stored || has_set_aside)
    }

    fn store_batch(&mut self) -> Result<bool, BatchError> {
        for inbox in &mut self.inboxes {
            inbox.scan()?;
        }
        let has_stored = self.drain.step(&mut || next_input(&mut self.inboxes))?;

        // A backlog in one spool must not starve the other.
        self.inboxes.reverse();
        Ok(has_stored)
    }

    /// Whether an external command is running.
    pub fn runs_commands(&self) -> bool {
        self.external.as_ref().is_some_and(ExternalCommand::is_busy)
    }

    /// What is left after a step that found nothing to do.
    pub fn unstored_input(&self) -> Option<UnstoredInput> {
        let mut reasons = Vec::new();
        let mut is_worth_waiting_for = false;

        let log = &self.pipeline.log;
        let mut waited = Duration::ZERO;
        if let Some(holdup) = log.holdup(&log.held_up(|_| true)) {
            reasons.push(format!(
                "{}; the lines that wait for it are kept, and the next run takes them up",
                holdup.cause
            ));
            is_worth_waiting_for = holdup.is_brief;
            waited = holdup.since.elapsed();
        }

        // An unfinished file can hold up all newer ones, so it is waited for whatever else is left.
        let has_passed_over = |inbox: &Inbox| inbox.passed_over != Readiness::Whole;
        if self.all_inboxes().any(has_passed_over) {
            reasons.push("a file in the spool is still being written, and was left there".into());
            is_worth_waiting_for = true;
        }

        let set_aside = self.files_set_aside();
        if set_aside > 0 {
            let files = text::count(set_aside, "file");
            reasons.push(format!("it failed on {files}, left in the spool"));
        }

        if reasons.is_empty() {
            return None;
        }
        Some(UnstoredInput {
            message: reasons.join("; "),
            is_worth_waiting_for,
            waited,
        })
    }

    /// How long it is until a step is needed even if no wakeup comes.
    pub fn longest_sleep(&self) -> Duration {
        let mut sleep = time_to_next_minute().min(time_to(self.next_rescan));

        if let Some(next_step) = self.drain.time_to_next_step() {
            sleep = sleep.min(next_step);
        }
        if self.runs_commands() {
            sleep = sleep.min(RECHECK);
        }
        for inbox in self.all_inboxes() {
            if let Some(recheck) = time_to_recheck(inbox) {
                sleep = sleep.min(recheck);
            }
        }
        sleep
    }

    fn all_inboxes(&self) -> impl Iterator<Item = &Inbox> {
        let external = self.external.as_ref().map(|external| &external.inbox);
        self.inboxes.iter().chain(external)
    }

    fn files_set_aside(&self) -> usize {
        self.all_inboxes().map(|inbox| inbox.set_aside.len()).sum()
    }
}

/// Claims a file from the first inbox that has one.
fn next_input(inboxes: &mut [Inbox]) -> Result<Option<Input>, FileError> {
    for inbox in inboxes {
        if let Some(input) = inbox.next_input()? {
            return Ok(Some(input));
        }
    }
    Ok(None)
}

/// `None` if the inbox needs no scan until a file arrives.
fn time_to_recheck(inbox: &Inbox) -> Option<Duration> {
    match inbox.passed_over {
        Readiness::Growing => Some(GROWING_RECHECK),
        Readiness::Unfinished => Some(RECHECK),
        Readiness::Whole | Readiness::Presumed => {
            if inbox.is_watching() {
                Some(RECHECK)
            } else {
                None
            }
        }
    }
}

fn time_to(due: Instant) -> Duration {
    due.saturating_duration_since(Instant::now())
}

fn time_to_next_minute() -> Duration {
    let into_minute = Epoch::now().seconds() % 60;
    Duration::from_secs((60 - into_minute) as u64)
}
