//! Feeds input to the pipeline in bounded batches, and releases it once its effects are on disk.
//!
//! Batches go on while the disk syncs. The input since the last release is a sync group; it is released
//! as a whole, after a sync that no batch has followed. A sync group is never larger than one batch can
//! be, so a replay sees all of it at once.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::claims::Claim;
use super::deferred_queue::{self, DeferredQueue};
use super::early_queue::EarlyQueue;
use super::syncer::BackgroundSync;
use super::{ClaimDir, scan};
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::threads::Wakeup;
use crate::base::warnings::warn_once;
use crate::base::{failpoint, pool};
use crate::ingest::pipeline::{BatchError, Deferred, Pipeline};
use crate::line::reader::{Chunk, Reader};
use crate::store::{Outage, SyncGroup};

/// The weight at which a sync group takes no further file, and at which it cuts the file in hand.
const GROUP_WEIGHT: usize = 64 << 20;
const CUTTING_WEIGHT: usize = GROUP_WEIGHT + GROUP_WEIGHT / 4;
const LONGEST_GROUP: Duration = Duration::from_secs(10);

pub struct Input {
    pub reader: Reader,
    /// `None` for input that stays where it is, or has no file.
    pub claim: Option<Claim>,
}

pub type Feed<'f> = &'f mut dyn FnMut() -> Result<Option<Input>, FileError>;

struct OpenGroup {
    group: SyncGroup,
    opened: Instant,
    weight: usize,
    claims: Vec<Claim>,
    /// Whether a batch has run since the last sync began.
    is_dirty: bool,
}

enum Pending {
    Unopened(Claim),
    Begun(Box<Input>),
}

impl Pending {
    fn claim(&self) -> Option<&Claim> {
        match self {
            Self::Unopened(claim) => Some(claim),
            Self::Begun(input) => input.claim.as_ref(),
        }
    }

    fn open(self) -> Result<Option<Input>, FileError> {
        match self {
            Self::Unopened(claim) => claim.open(),
            Self::Begun(input) => Ok(Some(*input)),
        }
    }
}

/// After an error a drain is of no further use. Dropping it leaves its claims to the next one.
pub struct Drain<'p> {
    pipeline: &'p Pipeline,
    /// What comes before any new input.
    pending: VecDeque<Pending>,
    reading: Option<Input>,
    batch: Vec<Chunk>,
    batch_claims: Vec<Claim>,
    group: Option<OpenGroup>,
    sync: Option<BackgroundSync>,
    pub deferred: DeferredQueue<'p>,
    early: EarlyQueue<'p>,
    pub bytes_read: u64,
    /// Whether its input may be one file of a backlog, whose others go to later calls.
    pub is_one_of_many: bool,
    has_released: bool,
}

impl<'p> Drain<'p> {
    pub fn new(pipeline: &'p Pipeline) -> Self {
        Self {
            pipeline,
            pending: VecDeque::new(),
            reading: None,
            batch: Vec::new(),
            batch_claims: Vec::new(),
            group: None,
            sync: None,
            deferred: DeferredQueue::new(pipeline),
            early: EarlyQueue::new(&pipeline.settings.data),
            bytes_read: 0,
            is_one_of_many: false,
            has_released: false,
        }
    }

    /// Picks up the lines that an ended process could not store.
    pub fn adopt_deferred(&mut self) -> Result<(), FileError> {
        match ClaimDir::orphans_in(&self.pipeline.settings.data.internal_dir()) {
            Err(error) if !error.is_outage() => {
                warn_once!("{error}")
            }
            orphans => self.add_pending(orphans?),
        }
        Ok(())
    }

    /// Stores one batch. `false` if there was nothing to do.
    pub fn step(&mut self, feed: Feed<'_>) -> Result<bool, BatchError> {
        let is_full = |group: &OpenGroup| {
            group.weight >= GROUP_WEIGHT / 2
                || group.claims.len() >= scan::MOST_FILES
                || group.opened.elapsed() >= LONGEST_GROUP
        };
        if self.group.as_ref().is_some_and(is_full) {
            self.release()?;
        }
        self.early.advance(Epoch::now())?;

        let weight = self.fill_batch(feed)?;
        let is_retry_due = self
            .deferred
            .next_retry()
            .is_some_and(|due| due <= Instant::now());
        if self.batch.is_empty() && self.batch_claims.is_empty() && !is_retry_due {
            return Ok(false);
        }
        // Whatever this batch could overtake joins it.
        let now = Epoch::now();
        let is_caught_up = self.is_paused()
            || (weight < GROUP_WEIGHT / 2 && self.batch_claims.len() < scan::MOST_FILES);
        let nearly_due = self
            .early
            .claim_nearly_due(&self.batch, is_caught_up, now)?;
        for claim in nearly_due.into_iter().chain(self.deferred.take_head()) {
            self.add_whole(claim)?;
        }

        let group = self.group.get_or_insert_with(|| OpenGroup {
            group: SyncGroup::open(),
            opened: Instant::now(),
            weight: 0,
            claims: Vec::new(),
            is_dirty: true,
        });
        group.is_dirty = true;
        group.weight += weight;
        match self
            .pipeline
            .process(&self.batch, group.group, &self.deferred.held, now)
        {
            Ok(deferred) => self.defer(deferred)?,
            Err(BatchError::Panic) => {
                let in_hand = self
                    .reading
                    .iter_mut()
                    .filter_map(|input| input.claim.as_mut());
                self.batch_claims
                    .iter_mut()
                    .chain(in_hand)
                    .try_for_each(Claim::note_crash)?;
                return Err(BatchError::Panic);
            }
            Err(error @ BatchError::Outage(Outage::Disk(_))) => {
                // It may have been a sync. The next one would succeed, with the pages dropped.
                self.group = None;
                return Err(error);
            }
            Err(outage) => return Err(outage),
        }
        self.batch.clear();
        self.group
            .iter_mut()
            .for_each(|group| group.claims.append(&mut self.batch_claims));
        if self
            .reading
            .as_ref()
            .is_some_and(|input| input.claim.is_some())
        {
            self.release()?;
            if let Some(Input {
                reader,
                claim: Some(claim),
            }) = &mut self.reading
            {
                claim.mark_done(reader.lines_read)?;
            }
        }
        Ok(true)
    }

    fn fill_batch(&mut self, feed: Feed<'_>) -> Result<usize, FileError> {
        let (weight_so_far, mut weight) = (self.group.as_ref().map_or(0, |group| group.weight), 0);
        while weight_so_far + weight < CUTTING_WEIGHT {
            let Some(input) = &mut self.reading else {
                if weight_so_far + weight >= GROUP_WEIGHT
                    || self.batch_claims.len() >= scan::MOST_FILES
                {
                    break;
                }
                if !self.open_next(feed)? {
                    break;
                }
                continue;
            };
            let Some(chunk) = input.reader.next().transpose()? else {
                self.batch_claims
                    .extend(self.reading.take().and_then(|input| input.claim));
                continue;
            };
            let earlier = if chunk.origin.was_early {
                Vec::new()
            } else if input.reader.is_paused {
                self.early.take_overdue()
            } else {
                self.early.take_before(&chunk)
            };
            if !earlier.is_empty() {
                input.reader.put_back = Some(chunk);
                self.read_first(earlier);
                continue;
            }

            self.bytes_read += chunk.size() as u64;
            let is_done = input
                .claim
                .as_ref()
                .is_some_and(|claim| claim.lines_done() >= input.reader.lines_read);
            if chunk.line_count > 0 && !is_done {
                weight += chunk.weight;
                self.batch.push(chunk);
            }
            if input.reader.is_paused {
                break;
            }
        }
        Ok(weight)
    }

    /// Moves on to the next input. `false` if there is none.
    fn open_next(&mut self, feed: Feed<'_>) -> Result<bool, FileError> {
        if let Some(pending) = self.pending.pop_front() {
            self.reading = pending.open()?;
            return Ok(true);
        }

        self.reading = feed()?;
        if self.reading.is_some() {
            return Ok(true);
        }

        // Overdue lines would overtake the files that later calls bring.
        if self.is_one_of_many && self.bytes_read > 0 {
            return Ok(false);
        }
        let overdue = self.early.take_overdue();
        self.read_first(overdue);
        Ok(!self.pending.is_empty())
    }

    fn add_whole(&mut self, claim: Claim) -> Result<(), FileError> {
        let Some(input) = claim.open()? else {
            return Ok(());
        };
        let chunks: Vec<Chunk> = input.reader.collect::<Result<_, _>>()?;
        self.batch.splice(..0, chunks);
        self.batch_claims.extend(input.claim);
        Ok(())
    }

    fn defer(&mut self, deferred: Deferred) -> Result<(), FileError> {
        let in_hand = self.reading.iter().filter_map(|input| input.claim.as_ref());
        let mut unread = in_hand.chain(self.pending.iter().filter_map(Pending::claim));
        let next_unread = unread.find_map(|claim| deferred_queue::number(claim.original_name()));

        let freed = self.deferred.keep(deferred, next_unread)?;
        self.read_first(freed);
        Ok(())
    }

    fn add_pending(&mut self, claims: Vec<Claim>) {
        // Behind a pipe that stays open they would wait for ever.
        if self.is_paused() {
            self.read_first(claims);
        } else {
            self.pending
                .extend(claims.into_iter().map(Pending::Unopened));
        }
    }

    /// Puts claims before all other input, the file in hand included.
    fn read_first(&mut self, claims: Vec<Claim>) {
        if !claims.is_empty()
            && let Some(input) = self.reading.take()
        {
            self.pending.push_front(Pending::Begun(Box::new(input)));
        }
        for claim in claims.into_iter().rev() {
            self.pending.push_front(Pending::Unopened(claim));
        }
    }

    /// After an error: gives up what cannot be read again, which is the batch's part of the
    /// streams, and the stream in hand.
    pub fn abandon(self) -> (VecDeque<Chunk>, Option<Reader>) {
        let read = self
            .batch
            .into_iter()
            .filter(|chunk| !chunk.origin.is_replay && !chunk.origin.was_early);
        let begun = self
            .pending
            .into_iter()
            .filter_map(|pending| match pending {
                Pending::Begun(input) => Some(*input),
                Pending::Unopened(_) => None,
            });

        let stream = self
            .reading
            .into_iter()
            .chain(begun)
            .find(|input| input.claim.is_none());
        (read.collect(), stream.map(|input| input.reader))
    }

    /// Whether the input in hand is open, and has nothing more for now.
    pub fn is_paused(&self) -> bool {
        self.reading
            .as_ref()
            .is_some_and(|input| input.reader.is_paused)
    }

    /// Moves the release along without waiting for the disk. The bell rings when it is time to
    /// call this again.
    pub fn release_in_background(&mut self, wakeup: &Wakeup) -> Result<(), FileError> {
        if self.sync.as_ref().is_some_and(|sync| !sync.is_done()) {
            return Ok(());
        }
        self.await_sync()?;
        match &mut self.group {
            Some(group) if group.is_dirty => {
                group.is_dirty = false;
                self.sync = Some(BackgroundSync::start(
                    self.pipeline.unsynced.take(),
                    wakeup.clone(),
                ));
                Ok(())
            }
            _ => self.release(),
        }
    }

    fn await_sync(&mut self) -> Result<(), FileError> {
        // A failed sync may have dropped the pages, so only a replay makes the sync group safe.
        self.sync
            .take()
            .map_or(Ok(()), BackgroundSync::finish)
            .inspect_err(|_| self.group = None)
    }

    /// Whether nothing has failed so far, and nothing that is under way may yet show an outage.
    pub fn is_proven(&self) -> bool {
        self.has_released || self.group.is_none()
    }

    pub fn has_claims(&self) -> bool {
        self.deferred.next_retry().is_some()
            || self
                .group
                .as_ref()
                .is_some_and(|group| !group.claims.is_empty())
    }

    /// Waits until all that was stored is on disk, and deletes the input that it came from.
    pub fn release(&mut self) -> Result<(), FileError> {
        self.await_sync()?;
        let Some(group) = self.group.take() else {
            return Ok(());
        };
        if group.is_dirty {
            self.pipeline.unsynced.take().sync()?;
        }
        self.has_released = true;
        failpoint::reach("synced");
        // Deleting a file can mean waiting for the disk. A claim that a panic leaves is replayed.
        for released in pool::map(
            &group.claims,
            self.pipeline.settings.input.workers,
            Claim::release,
        )
        .into_iter()
        .flatten()
        {
            self.pending.extend(released?.map(Pending::Unopened));
        }
        Ok(())
    }

    /// Whether a further step is needed even without new input.
    pub fn has_leftovers(&self) -> bool {
        self.reading.is_some() || !self.pending.is_empty()
    }
}
