//! Feeds input to the pipeline in bounded batches, and releases it once its effects are on disk.

use std::time::Duration;

use super::ClaimDir;
use super::batcher::{Batcher, Feed, Unsaved};
use super::keeper::Keeper;
use super::sync_group::{GROUP_WEIGHT, Releaser};
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::names::HostFolder;
use crate::base::threads::Wakeup;
use crate::base::warnings::warn_once;
use crate::ingest::pipeline::{BatchError, Pipeline, Unwritten};
use crate::store::Outage;

/// Takes input through the pipeline, one batch a [`step`](Self::step).
///
/// After an error it must take no further step. Dropping it leaves its claims to the next drain.
pub struct Drain<'p> {
    pipeline: &'p Pipeline,
    batcher: Batcher<'p>,
    releaser: Releaser<'p>,
    keeper: Keeper<'p>,
}

impl<'p> Drain<'p> {
    pub fn new(pipeline: &'p Pipeline) -> Self {
        Self {
            pipeline,
            batcher: Batcher::new(&pipeline.settings.data),
            releaser: Releaser::new(pipeline),
            keeper: Keeper::new(pipeline),
        }
    }

    /// For a call whose input may be one file of a backlog, the others of which go to later calls.
    pub fn one_of_many(pipeline: &'p Pipeline) -> Self {
        let mut drain = Self::new(pipeline);
        drain.batcher.is_one_of_many = true;
        drain.keeper.is_for_core = true;
        drain
    }

    /// Picks up the input that an ended process has saved in the data folder.
    pub fn adopt_rescued(&mut self) -> Result<(), FileError> {
        match ClaimDir::orphans_in(&self.pipeline.settings.data.internal_dir()) {
            Ok(orphans) => self.batcher.read_soon(orphans),
            Err(error) if error.is_outage() => return Err(error),
            Err(error) => warn_once!(%error, "{error}"),
        }
        Ok(())
    }

    /// Takes in one batch, and writes some of what is due in the write log. `false` if there was
    /// nothing to do.
    pub fn step(&mut self, feed: Feed<'_>) -> Result<bool, BatchError> {
        // The batch comes first, so that its lines are sorted in among those that wait.
        let has_taken = self.take_batch(feed)?;
        let has_written = self.keeper.write_due()?;
        Ok(has_taken || has_written)
    }

    fn take_batch(&mut self, feed: Feed<'_>) -> Result<bool, BatchError> {
        let room = self.keeper.room()?;
        if room == 0 {
            return Ok(false);
        }

        if self.releaser.is_group_full() {
            self.release_input()?;
        }

        // A batch weighs more than its bytes, so it ends within a file of the log's cap.
        let beyond_room = (GROUP_WEIGHT as u64).saturating_sub(room) as usize;
        self.batcher
            .fill(feed, self.releaser.group_weight().max(beyond_room))?;
        if self.batcher.is_batch_empty() {
            return Ok(false);
        }

        let now = Epoch::now();
        self.add_early(now)?;
        let Unwritten { lines, urgent } = self.process_batch(now)?;
        if !lines.is_empty() {
            // A write from the log takes the files that it finds to be on disk.
            self.releaser.sync()?;
            self.keeper.add(lines)?;
        }

        // Only now is each line written somewhere. An error above leaves the claims out of the
        // sync group, so that no release can delete them.
        let claims = self.batcher.finish_batch();
        self.releaser.add_claims(claims);

        // The batch has ended in the middle of a file. A replay will skip the lines that are
        // marked as done, so they must be on disk first.
        if self.batcher.has_claim_in_hand() {
            self.release_input()?;
            self.batcher.mark_progress()?;
        }

        // This comes last, so that an error here does not have the batch added again and again.
        self.pipeline.write_hosts(&urgent)?;
        Ok(true)
    }

    /// Adds the early lines that the batch could overtake, and so make late.
    fn add_early(&mut self, now: Epoch) -> Result<(), FileError> {
        for claim in self.batcher.claim_nearly_due(now)? {
            self.batcher.add_whole(claim)?;
        }
        Ok(())
    }

    fn process_batch(&mut self, now: Epoch) -> Result<Unwritten, BatchError> {
        let group = self.releaser.begin_batch(self.batcher.batch_weight());
        let result = self.pipeline.process(self.batcher.chunks(), &group, now);

        match &result {
            Err(BatchError::Panic) => self.batcher.note_crash()?,
            // What failed may have been a sync. The next would succeed, with the pages dropped.
            Err(BatchError::Outage(Outage::Disk(_))) => self.releaser.give_up_group(),
            Err(BatchError::Outage(_)) | Ok(_) => {}
        }
        result
    }

    /// Waits until all that was stored is on disk, and deletes the input and the part of the write
    /// log that it came from.
    pub fn release(&mut self) -> Result<(), FileError> {
        let released = self.release_input();
        let closed = self.pipeline.log.close_round();
        released.and(closed)
    }

    fn release_input(&mut self) -> Result<(), FileError> {
        let grown = self.releaser.release()?;
        self.batcher.read_later(grown);
        Ok(())
    }

    /// Moves the release of the input along without waiting for the disk. `wakeup` is woken when it
    /// is time to call this again.
    pub fn release_in_background(&mut self, wakeup: &Wakeup) -> Result<(), FileError> {
        let grown = self.releaser.release_in_background(wakeup)?;
        self.batcher.read_later(grown);
        self.pipeline.log.close_round_if_due()
    }

    /// After an error: hands over the input that cannot be read again.
    pub fn abandon(self) -> Unsaved {
        self.batcher.into_unsaved()
    }

    /// Whether an earlier outage can be reported as over.
    ///
    /// A write can succeed and its sync still fail. So a drain that has stored something is proven
    /// only once it has released a sync group, and closed its round. One that has stored nothing
    /// has nothing to prove.
    pub fn is_proven(&self) -> bool {
        let is_input_proven = self.releaser.has_released() || !self.releaser.has_open_group();
        is_input_proven && !self.pipeline.log.has_open_round()
    }

    /// Whether the input in hand is open, and has nothing more for now.
    pub fn is_paused(&self) -> bool {
        self.batcher.is_paused()
    }

    /// Whether it has files to delete, or has written from the log.
    pub fn needs_sync(&self) -> bool {
        self.releaser.has_claims() || self.pipeline.log.has_open_round()
    }

    /// Whether the write log takes no batch for the moment.
    pub fn is_input_paused(&self) -> bool {
        !self.pipeline.log.input_pause().is_zero()
    }

    /// The hosts with deferred lines that came from this drain's input.
    pub fn own_held_up(&self) -> Vec<HostFolder> {
        self.keeper.own_held_up()
    }

    /// How long it is until the write log needs a step. `None` if it needs none.
    pub fn time_to_next_step(&self) -> Option<Duration> {
        self.keeper.time_to_next_step()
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
