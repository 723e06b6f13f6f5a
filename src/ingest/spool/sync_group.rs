//! The sync group, which is the input since the last release, and its release.
//!
//! Batches go on while the disk syncs. A group is released as a whole, after a sync that no batch
//! has followed. It is never larger than one batch can be, so a replay sees all of it at once.

use std::time::{Duration, Instant};

use super::syncer::BackgroundSync;
use super::{Claim, scan};
use crate::base::error::FileError;
use crate::base::threads::Wakeup;
use crate::base::{failpoint, pool};
use crate::ingest::pipeline::Pipeline;
use crate::store::SyncGroup;

/// The weight, as `Chunk::weight` counts it, at which a sync group takes no further file.
pub const GROUP_WEIGHT: usize = 64 << 20;
/// The weight at which it stops in the middle of the file in hand. That costs a sync of its own,
/// so a file gets some room to end in.
pub const CUTTING_WEIGHT: usize = GROUP_WEIGHT + GROUP_WEIGHT / 4;
/// The weight from which it takes no further batch, which leaves each batch room to be large.
const FULL_WEIGHT: usize = GROUP_WEIGHT / 2;
/// The age from which it takes no further batch.
const LONGEST_GROUP: Duration = Duration::from_secs(10);

/// Whether this much input is enough for a sync group.
pub fn fills_a_group(weight: usize, claim_count: usize) -> bool {
    weight >= FULL_WEIGHT || claim_count >= scan::MOST_FILES
}

/// A sync group that has not been released yet.
struct OpenGroup {
    id: SyncGroup,
    opened: Instant,
    weight: usize,
    /// The files that are processed to their end.
    claims: Vec<Claim>,
    /// Whether a batch has run since the last sync began, which that sync may not cover.
    is_dirty: bool,
}

/// Holds the open sync group, syncs what it has caused, and then deletes its files.
pub struct Releaser<'p> {
    pipeline: &'p Pipeline,
    group: Option<OpenGroup>,
    sync: Option<BackgroundSync>,
    has_released: bool,
}

impl<'p> Releaser<'p> {
    pub fn new(pipeline: &'p Pipeline) -> Self {
        Self {
            pipeline,
            group: None,
            sync: None,
            has_released: false,
        }
    }

    pub fn has_open_group(&self) -> bool {
        self.group.is_some()
    }

    /// Whether any sync group has been synced successfully.
    pub fn has_released(&self) -> bool {
        self.has_released
    }

    /// Whether a release would delete any file.
    pub fn has_claims(&self) -> bool {
        let group = self.group.as_ref();
        group.is_some_and(|group| !group.claims.is_empty())
    }

    pub fn group_weight(&self) -> usize {
        self.group.as_ref().map_or(0, |group| group.weight)
    }

    /// Whether the group must be released before the next batch.
    pub fn is_group_full(&self) -> bool {
        let Some(group) = &self.group else {
            return false;
        };
        fills_a_group(group.weight, group.claims.len()) || group.opened.elapsed() >= LONGEST_GROUP
    }

    /// Counts a batch into the group, which it opens if need be.
    ///
    /// It must come before the batch is processed: one that fails may have written something too.
    pub fn begin_batch(&mut self, weight: usize) -> SyncGroup {
        let group = self.group.get_or_insert_with(|| OpenGroup {
            id: SyncGroup::open(),
            opened: Instant::now(),
            weight: 0,
            claims: Vec::new(),
            is_dirty: true,
        });

        group.is_dirty = true;
        group.weight += weight;
        group.id.clone()
    }

    /// Has the next release delete these files. All of their lines must be written somewhere.
    pub fn add_claims(&mut self, claims: Vec<Claim>) {
        if let Some(group) = &mut self.group {
            group.claims.extend(claims);
        }
    }

    /// Forgets the group without deleting its files, which leaves them to a replay.
    pub fn give_up_group(&mut self) {
        self.group = None;
    }

    /// Waits until all that the group has caused is on disk, and deletes its files.
    ///
    /// Returns those that have grown meanwhile, and so must be read again.
    pub fn release(&mut self) -> Result<Vec<Claim>, FileError> {
        self.await_sync()?;

        // The group is taken out first, so that a failed sync gives it up.
        let Some(group) = self.group.take() else {
            return Ok(Vec::new());
        };
        if group.is_dirty {
            self.pipeline.unsynced.take().sync()?;
        }
        self.has_released = true;
        failpoint::reach("synced");

        self.delete(&group.claims)
    }

    /// Waits until all that the group has caused so far is on disk. It stays open.
    pub fn sync(&mut self) -> Result<(), FileError> {
        self.await_sync()?;

        let synced = self.pipeline.unsynced.take().sync();
        match (&synced, &mut self.group) {
            (Err(_), _) => self.give_up_group(),
            (Ok(()), Some(group)) => group.is_dirty = false,
            (Ok(()), None) => {}
        }
        synced
    }

    /// Starts a sync, or releases the group if the last sync has covered all of it.
    ///
    /// Returns the same as [`release`](Self::release).
    pub fn release_in_background(&mut self, wakeup: &Wakeup) -> Result<Vec<Claim>, FileError> {
        let is_syncing = self.sync.as_ref().is_some_and(|sync| !sync.is_done());
        if is_syncing {
            return Ok(Vec::new());
        }
        self.await_sync()?;

        if let Some(group) = &mut self.group
            && group.is_dirty
        {
            group.is_dirty = false;
            let unsynced = self.pipeline.unsynced.take();
            self.sync = Some(BackgroundSync::start(unsynced, wakeup.clone()));
            return Ok(Vec::new());
        }
        self.release()
    }

    fn await_sync(&mut self) -> Result<(), FileError> {
        let Some(sync) = self.sync.take() else {
            return Ok(());
        };

        let result = sync.finish();
        if result.is_err() {
            // A failed sync may have dropped the pages, and the next would report no error. Only a
            // replay makes the group safe.
            self.give_up_group();
        }
        result
    }

    /// Deletes the files, and returns those that have grown instead.
    fn delete(&self, claims: &[Claim]) -> Result<Vec<Claim>, FileError> {
        // Deleting a file can mean waiting for the disk, which takes no processor.
        const FEWEST_DELETERS: usize = 8;
        let workers = self.pipeline.settings.input.workers.max(FEWEST_DELETERS);
        let results = pool::map(claims, workers, Claim::release);

        let mut grown = Vec::new();
        for result in results {
            // A claim that a panic leaves is replayed.
            let Ok(released) = result else {
                continue;
            };
            if let Some(claim) = released? {
                grown.push(claim);
            }
        }
        Ok(grown)
    }
}
