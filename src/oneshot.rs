//! Stores some input now, and returns.

use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use crate::error::{At, FileError};
use crate::forward::Unsent;
use crate::pipeline::{BatchError, Pipeline};
use crate::spool::{Drain, Source, Sources};

#[derive(Debug, thiserror::Error)]
pub enum OneShotError {
    #[error("{0}")]
    Stopped(BatchError),
    #[error("{0}; the input is kept, and the next call takes it up")]
    Postponed(BatchError),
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

impl OneShot<'_> {
    pub fn run(&self, sources: Vec<Source>) -> Result<(), OneShotError> {
        let timeout = self.pipeline.settings.timeout;
        let deadline = Instant::now() + timeout;
        let is_stream = sources.iter().all(|source| matches!(source, Source::Stream(_)));
        let is_consumed = sources.iter().all(|source| matches!(source, Source::Consumed(_)));
        let must_stop =
            || self.is_for_core && is_consumed && !timeout.is_zero() && Instant::now() >= deadline;
        let mut feed = Sources::new(sources, &self.pipeline.settings, self.is_for_core);
        let mut drain = Drain::new(self.pipeline);
        let mut is_timed_out = false;
        let mut work =
            || {
                // While rrdcached is down, each call would take up all that the earlier ones have left.
                if is_stream {
                    self.pipeline.store.require_rrdcached()?;
                }
                drain.adopt_parked()?;
                while drain.step(&mut || feed.next_input())? || drain.has_leftovers() {
                    self.progress.set_position(drain.bytes_read);
                    if must_stop() && (drain.has_leftovers() || !feed.claims.is_empty()) {
                        is_timed_out = true;
                        break;
                    }
                }
                let given_up = Instant::now() + self.patience;
                while let Some(due) = drain.waiting.next_retry().filter(|due| {
                    drain.waiting.has_new_lines && drain.waiting.has_brief_cause && *due < given_up
                }) {
                    std::thread::sleep(due.saturating_duration_since(Instant::now()));
                    while drain.step(&mut || Ok(None))? && drain.has_leftovers() {}
                }
                Ok::<(), BatchError>(())
            };
        let result = work();
        self.progress.finish_and_clear();
        if let Err(error) = result {
            let unopened = feed.unopened.into_iter().filter_map(|source| match source {
                Source::Stream(reader) => Some(reader),
                _ => None,
            });
            let is_kept = is_consumed || (is_stream && drain.park_streams(unopened).is_ok());
            return Err(if is_kept { OneShotError::Postponed(error) } else { OneShotError::Stopped(error) });
        }
        self.pipeline.store_statistics();
        if self.is_durable || drain.has_claims() {
            drain.release()?;
        }
        feed.to_delete.iter().try_for_each(|path| std::fs::remove_file(path).at("delete", path))?;
        self.pipeline.outputs.flush(Some(deadline).filter(|_| self.is_for_core && !timeout.is_zero()))?;
        if let Some(last) = feed.unfit.pop() {
            feed.unfit.iter().for_each(|error| tracing::error!("{error}"));
            return Err(OneShotError::Unfit(last));
        }
        match drain.waiting.cause.take().filter(|_| drain.waiting.has_new_lines) {
            _ if is_timed_out => Err(OneShotError::TimedOut),
            Some(cause) => Err(OneShotError::Waiting(cause)),
            None => Ok(()),
        }
    }
}
