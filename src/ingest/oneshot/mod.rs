//! Stores some input now, and returns.

mod rescue;
mod upkeep;

use std::thread;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use self::upkeep::Upkeep;
use super::pipeline::{BatchError, Pipeline};
use super::spool::{Drain, InputList, InputSpec};
use crate::base::error::{At, FileError};
use crate::base::text::count;
use crate::forward::{Patience, Unsent};
use crate::rrd::cached::{CachedClient, CachedError};
use crate::store::Outage;

#[derive(Debug, thiserror::Error)]
pub enum OneShotError {
    #[error("{0}")]
    Stopped(BatchError),
    #[error("{0}; the input is kept, and the next call takes it up")]
    Postponed(BatchError),
    #[error("{cause}; {} that had been read could not be kept, and the rest of the input was not read", count(*lines, "line"))]
    Lost { cause: BatchError, lines: usize },
    #[error("{0}; the lines that wait for it are kept, and the next call takes them up")]
    Waiting(String),
    #[error("TIMEOUT has passed; the rest of the input is kept, and the next call takes it up")]
    TimedOut,
    #[error("{0}; it is left as it is")]
    Unfit(FileError),
    #[error(transparent)]
    Unsent(#[from] Unsent),
}

impl From<FileError> for OneShotError {
    fn from(error: FileError) -> Self {
        Self::Stopped(error.into())
    }
}

pub struct OneShot<'p> {
    pub pipeline: &'p Pipeline,
    /// Whether to wait for the disk even when there is no input to delete.
    pub is_durable: bool,
    /// How long to wait for a locked file.
    pub patience: Duration,
    /// Whether it stands in for process_perfdata.pl: TIMEOUT then ends the work, and the files that
    /// PNP has left half done are taken up.
    pub is_for_core: bool,
    pub progress: ProgressBar,
}

/// What all of a call's sources are, which decides what an error means for them.
#[derive(Clone, Copy, PartialEq, Eq)]
enum InputKind {
    Streams,
    ConsumedFiles,
    Other,
}

impl InputKind {
    fn of(inputs: &[InputSpec]) -> Self {
        if inputs
            .iter()
            .all(|source| matches!(source, InputSpec::Consumed(_)))
        {
            Self::ConsumedFiles
        } else if inputs
            .iter()
            .all(|source| matches!(source, InputSpec::Stream(_)))
        {
            Self::Streams
        } else {
            Self::Other
        }
    }
}

impl<'p> OneShot<'p> {
    pub fn run(&self, inputs: Vec<InputSpec>) -> Result<(), OneShotError> {
        let kind = InputKind::of(&inputs);
        let deadline = self.deadline().filter(|_| kind == InputKind::ConsumedFiles);
        let mut feed = InputList::new(inputs, &self.pipeline.settings.data, self.is_for_core);

        let stored = self.store_through_outages(&mut feed, kind);
        self.progress.finish_and_clear();
        let mut drain = stored?;
        let is_timed_out = drain.has_leftovers() || !feed.claims.is_empty();

        self.pipeline.store_statistics();
        if self.is_durable || drain.has_claims() {
            drain.release()?;
        }
        feed.to_delete
            .iter()
            .try_for_each(|path| std::fs::remove_file(path).at("delete", path))?;
        self.pipeline
            .outputs
            .flush(deadline.or_else(|| self.deadline()), self.blocks_core())?;

        if let Some(last) = feed.unfit.pop() {
            feed.unfit
                .iter()
                .for_each(|error| tracing::error!("{error}"));
            return Err(OneShotError::Unfit(last));
        }
        match drain
            .deferred
            .cause
            .take()
            .filter(|_| drain.deferred.has_new_lines)
        {
            _ if is_timed_out => Err(OneShotError::TimedOut),
            Some(cause) => Err(OneShotError::Waiting(cause)),
            None => Ok(()),
        }
    }

    fn blocks_core(&self) -> bool {
        self.is_for_core || !self.is_durable
    }

    fn require_rrdcached(&self) -> Result<(), Outage> {
        const NAME: &str = "rrdcached";

        let settings = &self.pipeline.settings;
        let Some(address) = settings
            .data
            .rrdcached
            .as_ref()
            .filter(|_| self.blocks_core())
        else {
            return self.pipeline.store.require_rrdcached();
        };
        let patience = Patience::read(&settings.data, NAME, settings.forward.timeout);
        if patience.is_resting() {
            return Err(CachedError::Silent(address.clone()).into());
        }

        let answer = CachedClient::connect_within(address, patience.timeout)
            .and_then(|mut client| client.ping());
        if matches!(answer, Err(CachedError::Silent(_))) {
            patience.note_timeout(&settings.data, NAME);
        }
        Ok(answer?)
    }

    fn deadline(&self) -> Option<Instant> {
        let timeout = self.pipeline.settings.input.timeout;
        (self.is_for_core && !timeout.is_zero()).then(|| Instant::now() + timeout)
    }

    fn store_through_outages(
        &self,
        feed: &mut InputList<'_>,
        kind: InputKind,
    ) -> Result<Drain<'p>, OneShotError> {
        thread::scope(|scope| {
            let mut upkeep = Upkeep::new(self.pipeline, scope);
            loop {
                let mut drain = Drain::new(self.pipeline);
                drain.is_one_of_many = self.is_for_core;
                let Err(error) = self.store(&mut drain, feed, &mut upkeep, kind) else {
                    return Ok(drain);
                };

                match kind {
                    InputKind::Streams => {
                        rescue::defer_until_retry(error, drain, feed, &mut upkeep)?
                    }
                    InputKind::ConsumedFiles => return Err(OneShotError::Postponed(error)),
                    InputKind::Other => return Err(OneShotError::Stopped(error)),
                }
            }
        })
    }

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
        drain.adopt_deferred()?;

        // Only files can be left to the next call.
        let mut deadline = self.deadline().filter(|_| kind == InputKind::ConsumedFiles);
        while drain.step(&mut || feed.next_input())? || drain.has_leftovers() {
            // Lines that wait come first, and must not use up the time of every call.
            if deadline.is_some() && !feed.unopened.is_empty() {
                deadline = self.deadline();
            }
            self.progress.set_position(drain.bytes_read);
            upkeep.after_step(drain)?;
            if deadline.is_some_and(|deadline| Instant::now() >= deadline)
                && (drain.has_leftovers() || !feed.claims.is_empty())
            {
                return Ok(());
            }
        }
        self.wait_for_locks(drain)
    }

    fn wait_for_locks(&self, drain: &mut Drain<'_>) -> Result<(), BatchError> {
        let given_up = Instant::now() + self.patience;

        while drain.deferred.has_new_lines
            && drain.deferred.has_brief_cause
            && let Some(due) = drain.deferred.next_retry().filter(|due| *due < given_up)
        {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            while drain.step(&mut || Ok(None))? && drain.has_leftovers() {}
        }
        Ok(())
    }
}
