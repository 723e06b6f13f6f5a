//! Feeds input to the pipeline in bounded batches, and releases it once its effects are on disk.

use super::batcher::{Batcher, Feed, Unsaved};
use super::sync_group::Releaser;
use super::{ClaimDir, DeferredQueue, deferred_queue};
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::threads::Wakeup;
use crate::base::warnings::warn_once;
use crate::ingest::pipeline::{BatchError, Deferred, Pipeline};
use crate::store::Outage;

/// Takes input through the pipeline, one batch a [`step`](Self::step).
///
/// After an error it must take no further step. Dropping it leaves its claims to the next drain.
pub struct Drain<'p> {
    pipeline: &'p Pipeline,
    batcher: Batcher<'p>,
    releaser: Releaser<'p>,
    pub deferred: DeferredQueue<'p>,
}

impl<'p> Drain<'p> {
    pub fn new(pipeline: &'p Pipeline) -> Self {
        Self {
            pipeline,
            batcher: Batcher::new(&pipeline.settings.data),
            releaser: Releaser::new(pipeline),
            deferred: DeferredQueue::new(pipeline),
        }
    }

    /// For a call whose input may be one file of a backlog, the others of which go to later calls.
    pub fn one_of_many(pipeline: &'p Pipeline) -> Self {
        let mut drain = Self::new(pipeline);
        drain.batcher.is_one_of_many = true;
        drain
    }

    /// Picks up the lines that an ended process could not store.
    pub fn adopt_deferred(&mut self) -> Result<(), FileError> {
        match ClaimDir::orphans_in(&self.pipeline.settings.data.internal_dir()) {
            Ok(orphans) => self.batcher.read_soon(orphans),
            Err(error) if error.is_outage() => return Err(error),
            Err(error) => warn_once!(%error, "{error}"),
        }
        Ok(())
    }

    /// Stores one batch. `false` if there was nothing to do.
    pub fn step(&mut self, feed: Feed<'_>) -> Result<bool, BatchError> {
        if self.releaser.is_group_full() {
            self.release()?;
        }

        self.batcher.fill(feed, self.releaser.group_weight())?;
        if self.batcher.is_batch_empty() && !self.deferred.is_retry_due() {
            return Ok(false);
        }

        let now = Epoch::now();
        self.add_early_and_deferred(now)?;
        let deferred = self.process_batch(now)?;
        self.keep_deferred(deferred)?;

        // Only now is each line written somewhere. An error above leaves the claims out of the
        // sync group, so that no release can delete them.
        let claims = self.batcher.finish_batch();
        self.releaser.add_claims(claims);

        // The batch has ended in the middle of a file. A replay will skip the lines that are
        // marked as done, so they must be on disk first.
        if self.batcher.has_claim_in_hand() {
            self.release()?;
            self.batcher.mark_progress()?;
        }
        Ok(true)
    }

    /// Adds the early and deferred lines that the batch could overtake, and so make late.
    fn add_early_and_deferred(&mut self, now: Epoch) -> Result<(), FileError> {
        let mut claims = self.batcher.claim_nearly_due(now)?;
        if let Some(head) = self.deferred.take_head() {
            claims.push(head);
        }

        for claim in claims {
            self.batcher.add_whole(claim)?;
        }
        Ok(())
    }

    fn process_batch(&mut self, now: Epoch) -> Result<Deferred, BatchError> {
        let group = self.releaser.begin_batch(self.batcher.batch_weight());
        let chunks = self.batcher.chunks();
        let result = self
            .pipeline
            .process(chunks, group, &self.deferred.held, now);

        match &result {
            Err(BatchError::Panic) => self.batcher.note_crash()?,
            // What failed may have been a sync. The next would succeed, with the pages dropped.
            Err(BatchError::Outage(Outage::Disk(_))) => self.releaser.give_up_group(),
            Err(BatchError::Outage(_)) | Ok(_) => {}
        }
        result
    }

    fn keep_deferred(&mut self, deferred: Deferred) -> Result<(), FileError> {
        let next_unread = self
            .batcher
            .unread_claims()
            .find_map(|claim| deferred_queue::tail_number(claim.original_name()));

        let freed = self.deferred.keep(deferred, next_unread)?;
        self.batcher.read_first(freed);
        Ok(())
    }

    /// Waits until all that was stored is on disk, and deletes the input that it came from.
    pub fn release(&mut self) -> Result<(), FileError> {
        let grown = self.releaser.release()?;
        self.batcher.read_later(grown);
        Ok(())
    }

    /// Moves the release along without waiting for the disk. `wakeup` is woken when it is time to
    /// call this again.
    pub fn release_in_background(&mut self, wakeup: &Wakeup) -> Result<(), FileError> {
        let grown = self.releaser.release_in_background(wakeup)?;
        self.batcher.read_later(grown);
        Ok(())
    }

    /// After an error: hands over the input that cannot be read again.
    pub fn abandon(self) -> Unsaved {
        self.batcher.into_unsaved()
    }

    /// Whether an earlier outage can be reported as over.
    ///
    /// A write can succeed and its sync still fail. So a drain that has stored something is proven
    /// only once it has released a sync group. One that has stored nothing has nothing to prove.
    pub fn is_proven(&self) -> bool {
        self.releaser.has_released() || !self.releaser.has_open_group()
    }

    /// Whether the input in hand is open, and has nothing more for now.
    pub fn is_paused(&self) -> bool {
        self.batcher.is_paused()
    }

    /// Whether it has deferred lines to keep, or files to delete.
    pub fn needs_sync(&self) -> bool {
        self.deferred.next_retry().is_some() || self.releaser.has_claims()
    }

    /// Whether a further step is needed even without new input.
    pub fn has_leftovers(&self) -> bool {
        self.batcher.has_leftovers()
    }

    /// How much input it has taken, unpacked and decoded.
    pub fn bytes_read(&self) -> u64 {
        self.batcher.bytes_read
    }
}
