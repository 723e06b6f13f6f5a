//! Stores some input now, and returns.

mod rescue;
mod upkeep;

use std::time::{Duration, Instant};
use std::{fs, thread};

use indicatif::ProgressBar;

use self::upkeep::Upkeep;
use super::pipeline::{BatchError, Pipeline, PreviewError};
use super::spool::{Drain, InputList, InputSpec};
use crate::base::error::{At, FileError};
use crate::base::text::count;
use crate::forward::{Patience, Unsent};
use crate::rrd::cached::{CachedClient, CachedError};
use crate::store::Outage;

/// The name under which calls note for each other that rrdcached has not answered.
const RRDCACHED: &str = "rrdcached";

/// Why a call has not stored all of its input, and what has become of the rest.
#[derive(Debug, thiserror::Error)]
pub enum OneShotError {
    #[error("{0}")]
    Stopped(BatchError),
    #[error("{0}; the input is kept, and the next call takes it up")]
    Postponed(BatchError),
    #[error(
        "{cause}; {} that had been read could not be kept, and the rest of the input was not read",
        count(*lines, "line")
    )]
    Lost { cause: BatchError, lines: usize },
    #[error("{0}; the lines that wait for it are kept, and the next call takes them up")]
    Waiting(String),
    #[error("TIMEOUT has passed; the rest of the input is kept, and the next call takes it up")]
    TimedOut,
    #[error("{0}; it is left as it is")]
    Unfit(FileError),
    #[error(transparent)]
    Unsent(#[from] Unsent),
    #[error(transparent)]
    Preview(#[from] PreviewError),
}

impl From<FileError> for OneShotError {
    fn from(error: FileError) -> Self {
        Self::Stopped(error.into())
    }
}

/// One call, and how it differs from others.
pub struct OneShot<'p> {
    pub pipeline: &'p Pipeline,
    /// Whether to wait for the disk even when there is no input to delete.
    pub is_durable: bool,
    /// How long to wait for a locked file.
    pub patience: Duration,
    /// Whether it stands in for process_perfdata.pl: TIMEOUT then ends the work, and the files
    /// that PNP has left half done are taken up.
    pub is_for_core: bool,
    pub progress: ProgressBar,
}

/// What all of a call's inputs are, which decides what an error means for them.
#[derive(Clone, Copy, PartialEq, Eq)]
enum InputKind {
    /// They cannot be read again, so their lines have to be saved.
    Streams,
    /// Their claims are left to the next call.
    ConsumedFiles,
    Other,
}

impl InputKind {
    fn of(inputs: &[InputSpec]) -> Self {
        let is_consumed = |input: &InputSpec| matches!(input, InputSpec::Consumed(_));
        let is_stream = |input: &InputSpec| matches!(input, InputSpec::Stream(_));

        if inputs.iter().all(is_consumed) {
            Self::ConsumedFiles
        } else if inputs.iter().all(is_stream) {
            Self::Streams
        } else {
            Self::Other
        }
    }
}

impl<'p> OneShot<'p> {
    /// Stores the inputs, deletes those that are to go, and forwards what the receivers take.
    pub fn run(&self, inputs: Vec<InputSpec>) -> Result<(), OneShotError> {
        let kind = InputKind::of(&inputs);
        let deadline = self.storing_deadline(kind);
        let mut feed = InputList::new(inputs, &self.pipeline.settings.data, self.is_for_core);

        let stored = self.store_through_outages(&mut feed, kind);
        self.progress.finish_and_clear();
        let mut drain = stored?;
        let is_timed_out = has_unread_input(&drain, &feed);
        self.pipeline.store_statistics();

        // The sync comes before any file is deleted.
        if self.is_durable || drain.needs_sync() {
            drain.release()?;
        }
        for path in &feed.to_delete {
            fs::remove_file(path).at("delete", path)?;
        }

        // If TIMEOUT did not apply to storing, it starts here.
        let deadline = deadline.or_else(|| self.deadline());
        self.pipeline.outputs.flush(deadline, self.blocks_core())?;

        report_unfit(&mut feed.unfit)?;
        if is_timed_out {
            return Err(OneShotError::TimedOut);
        }
        // Lines that an earlier call has left are no failure of this one.
        if let Some(holdup) = self.pipeline.log.holdup(&drain.own_held_up()) {
            return Err(OneShotError::Waiting(holdup.cause.into()));
        }
        Ok(())
    }

    /// Whether a core may be waiting for this call to end. `ingest` is not durable when it gets a
    /// single check result, which is how a core's synchronous command calls it.
    fn blocks_core(&self) -> bool {
        self.is_for_core || !self.is_durable
    }

    /// When TIMEOUT ends work that starts now, if it applies to this call.
    fn deadline(&self) -> Option<Instant> {
        let timeout = self.pipeline.settings.input.timeout;
        if !self.is_for_core || timeout.is_zero() {
            return None;
        }
        Some(Instant::now() + timeout)
    }

    /// Only files can be left to the next call, so other input is stored however long it takes.
    fn storing_deadline(&self, kind: InputKind) -> Option<Instant> {
        match kind {
            InputKind::ConsumedFiles => self.deadline(),
            InputKind::Streams | InputKind::Other => None,
        }
    }

    /// Returns the drain that has got through, which is still to be released.
    fn store_through_outages(
        &self,
        feed: &mut InputList<'_>,
        kind: InputKind,
    ) -> Result<Drain<'p>, OneShotError> {
        thread::scope(|scope| {
            let mut upkeep = Upkeep::new(self.pipeline, scope);

            loop {
                let mut drain = self.new_drain();
                let Err(error) = self.store(&mut drain, feed, &mut upkeep, kind) else {
                    return Ok(drain);
                };

                match kind {
                    InputKind::Streams => {
                        rescue::save_until_retry(error, drain, feed, &mut upkeep)?;
                    }
                    InputKind::ConsumedFiles => return Err(OneShotError::Postponed(error)),
                    InputKind::Other => return Err(OneShotError::Stopped(error)),
                }
            }
        })
    }

    fn new_drain(&self) -> Drain<'p> {
        if self.is_for_core {
            Drain::one_of_many(self.pipeline)
        } else {
            Drain::new(self.pipeline)
        }
    }

    /// One attempt, which lasts until the input ends or TIMEOUT has passed.
    fn store(
        &self,
        drain: &mut Drain<'_>,
        feed: &mut InputList<'_>,
        upkeep: &mut Upkeep<'_, '_>,
        kind: InputKind,
    ) -> Result<(), BatchError> {
        // While rrdcached is down, each call would take up all that the earlier ones have left.
        if kind == InputKind::Streams {
            self.require_rrdcached()?;
        }
        drain.adopt_rescued()?;

        let log_deadline = self.deadline();
        let mut deadline = self.storing_deadline(kind);
        while drain.step(&mut || feed.next_input())? || drain.has_leftovers() {
            // Rescued lines come first, and must not use up the time of every call.
            if !feed.unopened.is_empty() {
                deadline = self.storing_deadline(kind);
            }

            self.progress.set_position(drain.bytes_read());
            upkeep.after_step(drain)?;

            let is_overdue = deadline.is_some_and(|deadline| Instant::now() >= deadline);
            if is_overdue && has_unread_input(drain, feed) {
                return Ok(());
            }

            // What is left is the write log of earlier runs, which must not hold up the core.
            let is_input_read = feed.unopened.is_empty() && !has_unread_input(drain, feed);
            if is_input_read && log_deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                break;
            }
        }

        self.wait_for_locks(drain)
    }

    fn require_rrdcached(&self) -> Result<(), Outage> {
        let settings = &self.pipeline.settings;
        let address = match &settings.data.rrdcached {
            Some(address) if self.blocks_core() => address,
            _ => return self.pipeline.store.require_rrdcached(),
        };

        // An rrdcached that hangs must not hold up the core at every call.
        let patience = Patience::read(&settings.data, RRDCACHED, settings.forward.timeout);
        if patience.is_resting() {
            return Err(CachedError::Silent(address.clone()).into());
        }

        let connected = CachedClient::connect_within(address, patience.timeout);
        let answer = connected.and_then(|mut client| client.ping());
        if matches!(answer, Err(CachedError::Silent(_))) {
            patience.note_timeout(&settings.data, RRDCACHED);
        }
        Ok(answer?)
    }

    /// Tries this call's deferred lines again for a while, if their cause may pass by itself.
    fn wait_for_locks(&self, drain: &Drain<'_>) -> Result<(), BatchError> {
        // The deferred lines are known as such only once their round is closed.
        self.pipeline.log.close_round()?;

        let hosts = drain.own_held_up();
        self.pipeline.write_hosts_patiently(&hosts, self.patience)?;
        Ok(())
    }
}

/// Whether some input is claimed or begun, and not read to its end.
fn has_unread_input(drain: &Drain<'_>, feed: &InputList<'_>) -> bool {
    drain.has_leftovers() || !feed.claims.is_empty()
}

/// Fails with the last of the errors, and logs the others.
pub(super) fn report_unfit(errors: &mut Vec<FileError>) -> Result<(), OneShotError> {
    let Some(last) = errors.pop() else {
        return Ok(());
    };

    for error in errors {
        tracing::error!(%error, "{error}");
    }
    Err(OneShotError::Unfit(last))
}
