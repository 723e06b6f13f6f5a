//! Fills a batch from the inputs, in an order in which no line overtakes an older one.

use std::collections::VecDeque;

use super::early_queue::EarlyQueue;
use super::sync_group::{self, CUTTING_WEIGHT, GROUP_WEIGHT};
use super::{Claim, scan};
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::config::DataSettings;
use crate::line::reader::{Chunk, Reader};

/// A file or a stream that is open for reading.
pub struct Input {
    pub reader: Reader,
    /// `None` for input that stays where it is, or has no file.
    pub claim: Option<Claim>,
}

/// Gives the next new input, or `None` if there is none for now.
pub type Feed<'f> = &'f mut dyn FnMut() -> Result<Option<Input>, FileError>;

/// The input that an error has stopped, and that no claim would bring back.
pub struct Unsaved {
    /// The failed batch's part of the streams.
    pub chunks: VecDeque<Chunk>,
    /// The stream that was being read.
    pub stream: Option<Reader>,
}

/// Input that comes before any from the feed.
enum Pending {
    Unopened(Claim),
    /// It was in hand, and has made way for older lines.
    Begun(Box<Input>),
}

impl Pending {
    fn open(self) -> Result<Option<Input>, FileError> {
        match self {
            Self::Unopened(claim) => claim.open(),
            Self::Begun(input) => Ok(Some(*input)),
        }
    }

    fn into_begun(self) -> Option<Input> {
        match self {
            Self::Unopened(_) => None,
            Self::Begun(input) => Some(*input),
        }
    }
}

/// The lines that the pipeline processes at once.
#[derive(Default)]
struct Batch {
    chunks: Vec<Chunk>,
    /// The files that end within it.
    claims: Vec<Claim>,
    /// Of the chunks that were read in turn, and so without those of `add_whole`.
    weight: usize,
}

/// Holds the batch, and the input that is lined up for it.
pub struct Batcher<'s> {
    pending: VecDeque<Pending>,
    /// The input that is being read.
    in_hand: Option<Input>,
    batch: Batch,
    early: EarlyQueue<'s>,
    pub bytes_read: u64,
    /// Whether its input may be one file of a backlog, the others of which go to later calls.
    pub is_one_of_many: bool,
}

impl<'s> Batcher<'s> {
    pub fn new(settings: &'s DataSettings) -> Self {
        Self {
            pending: VecDeque::new(),
            in_hand: None,
            batch: Batch::default(),
            early: EarlyQueue::new(settings),
            bytes_read: 0,
            is_one_of_many: false,
        }
    }

    /// Reads until the input pauses or ends, or a sync group that has `group_weight` so far can
    /// take no more.
    pub fn fill(&mut self, feed: Feed<'_>, group_weight: usize) -> Result<(), FileError> {
        self.early.advance(Epoch::now())?;

        while group_weight + self.batch.weight < CUTTING_WEIGHT {
            let goes_on = if self.in_hand.is_some() {
                self.read_chunk()?
            } else if self.has_room_for_a_file(group_weight) {
                self.open_next(feed)?
            } else {
                false
            };
            if !goes_on {
                break;
            }
        }
        Ok(())
    }

    fn has_room_for_a_file(&self, group_weight: usize) -> bool {
        group_weight + self.batch.weight < GROUP_WEIGHT
            && self.batch.claims.len() < scan::MOST_FILES
    }

    /// Reads a chunk of the input in hand. `false` if that input has nothing more for now.
    fn read_chunk(&mut self) -> Result<bool, FileError> {
        let Some(input) = &mut self.in_hand else {
            return Ok(true);
        };
        let Some(chunk) = input.reader.next().transpose()? else {
            self.close_input();
            return Ok(true);
        };

        // The chunk would make older early lines late, so it makes way for them.
        let earlier = if chunk.origin.was_early {
            Vec::new()
        } else if input.reader.is_paused {
            // A pipe that has caught up has no older lines to come, and may never end.
            self.early.take_overdue()
        } else {
            self.early.take_before(&chunk)
        };
        if !earlier.is_empty() {
            input.reader.put_back = Some(chunk);
            self.read_first(earlier);
            return Ok(true);
        }

        self.bytes_read += chunk.size() as u64;

        // An earlier run has synced the lines that it marked as done.
        let claim = input.claim.as_ref();
        let is_done = claim.is_some_and(|claim| claim.lines_done() >= input.reader.lines_read);
        if chunk.line_count > 0 && !is_done {
            self.batch.weight += chunk.weight;
            self.batch.chunks.push(chunk);
        }
        Ok(!input.reader.is_paused)
    }

    /// For when the input in hand has ended.
    fn close_input(&mut self) {
        if let Some(input) = self.in_hand.take()
            && let Some(claim) = input.claim
        {
            self.batch.claims.push(claim);
        }
    }

    /// Moves on to the next input. `false` if there is none.
    fn open_next(&mut self, feed: Feed<'_>) -> Result<bool, FileError> {
        if let Some(pending) = self.pending.pop_front() {
            self.in_hand = pending.open()?;
            return Ok(true);
        }

        self.in_hand = feed()?;
        if self.in_hand.is_some() {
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

    /// Claims the files of early lines that the batch could overtake.
    pub fn claim_nearly_due(&mut self, now: Epoch) -> Result<Vec<Claim>, FileError> {
        let is_large = sync_group::fills_a_group(self.batch.weight, self.batch.claims.len());
        let is_caught_up = self.is_paused() || !is_large;

        self.early
            .claim_nearly_due(&self.batch.chunks, is_caught_up, now)
    }

    /// Puts all of a file at the front of the batch, however full that is.
    pub fn add_whole(&mut self, claim: Claim) -> Result<(), FileError> {
        let Some(input) = claim.open()? else {
            return Ok(());
        };

        let chunks: Vec<Chunk> = input.reader.collect::<Result<_, _>>()?;
        self.batch.chunks.splice(..0, chunks);
        if let Some(claim) = input.claim {
            self.batch.claims.push(claim);
        }
        Ok(())
    }

    pub fn chunks(&self) -> &[Chunk] {
        &self.batch.chunks
    }

    pub fn batch_weight(&self) -> usize {
        self.batch.weight
    }

    /// A batch of empty files is not empty: they have to be released.
    pub fn is_batch_empty(&self) -> bool {
        self.batch.chunks.is_empty() && self.batch.claims.is_empty()
    }

    /// Empties the batch once it is processed, and returns the files that ended within it.
    pub fn finish_batch(&mut self) -> Vec<Claim> {
        std::mem::take(&mut self.batch).claims
    }

    /// Counts a panic against each file that has a part in the batch, as any may have caused it.
    pub fn note_crash(&mut self) -> Result<(), FileError> {
        for claim in &mut self.batch.claims {
            claim.note_crash()?;
        }

        if let Some(input) = &mut self.in_hand
            && let Some(claim) = &mut input.claim
        {
            claim.note_crash()?;
        }
        Ok(())
    }

    /// Has a replay skip what was read of the file in hand. Its effects must be synced.
    pub fn mark_progress(&mut self) -> Result<(), FileError> {
        if let Some(input) = &mut self.in_hand
            && let Some(claim) = &mut input.claim
        {
            claim.mark_done(input.reader.lines_read)?;
        }
        Ok(())
    }

    /// Puts claims before all other input, the one in hand included.
    pub fn read_first(&mut self, claims: Vec<Claim>) {
        if claims.is_empty() {
            return;
        }

        if let Some(input) = self.in_hand.take() {
            self.pending.push_front(Pending::Begun(Box::new(input)));
        }
        for claim in claims.into_iter().rev() {
            self.pending.push_front(Pending::Unopened(claim));
        }
    }

    /// Puts claims behind the input that is lined up, and before any new input.
    pub fn read_later(&mut self, claims: Vec<Claim>) {
        for claim in claims {
            self.pending.push_back(Pending::Unopened(claim));
        }
    }

    /// Like `read_later`, but not behind a pipe that stays open, where they would wait for ever.
    pub fn read_soon(&mut self, claims: Vec<Claim>) {
        if self.is_paused() {
            self.read_first(claims);
        } else {
            self.read_later(claims);
        }
    }

    pub fn has_claim_in_hand(&self) -> bool {
        self.claim_in_hand().is_some()
    }

    fn claim_in_hand(&self) -> Option<&Claim> {
        self.in_hand.as_ref()?.claim.as_ref()
    }

    /// Whether the input in hand is open, and has nothing more for now.
    pub fn is_paused(&self) -> bool {
        let in_hand = self.in_hand.as_ref();
        in_hand.is_some_and(|input| input.reader.is_paused)
    }

    /// Whether any input is in hand or lined up.
    pub fn has_leftovers(&self) -> bool {
        self.in_hand.is_some() || !self.pending.is_empty()
    }

    /// For a run whose new input is all streams.
    pub fn into_unsaved(self) -> Unsaved {
        // Rescued and early lines still have their files.
        let mut chunks = self.batch.chunks;
        chunks.retain(|chunk| !chunk.origin.is_replay && !chunk.origin.was_early);

        let begun = self.pending.into_iter().filter_map(Pending::into_begun);
        let mut open_inputs = self.in_hand.into_iter().chain(begun);
        let stream = open_inputs.find(|input| input.claim.is_none());

        Unsaved {
            chunks: chunks.into(),
            stream: stream.map(|input| input.reader),
        }
    }
}
