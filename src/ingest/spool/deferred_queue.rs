//! Lines that cannot be stored for now wait here, on disk and in order.
//!
//! The *head* is one small file. It joins every batch, so nothing overtakes it. When it outgrows
//! its size it keeps only each service's oldest line, and the rest goes to the files of the *tail*.
//! A service with lines in the tail is *held*: its new lines go there without being tried. The tail
//! is read again once the oldest line of one of those services is through.

use std::ffi::OsStr;
use std::time::{Duration, Instant};

use foldhash::HashSet;

use super::claim_dir::LazyClaimDir;
use super::{Claim, ClaimDir};
use crate::base::clock::{self, Backoff};
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::ingest::pipeline::{Deferred, DeferredLine, Held, Pipeline, ServiceKey};
use crate::line::reader::Chunk;

/// In bytes. It bounds the work that the head adds to every batch.
const LARGEST_HEAD: usize = 1 << 20;

/// The name of the head. The tail's files add a rising number to it, and so sort after the head.
/// Files that an earlier version has left are known by it, so it must not change.
const NAME: &str = "waiting";

/// The deferred lines of one drain. Its files are claims, so the next drain adopts them.
pub struct DeferredQueue<'p> {
    pipeline: &'p Pipeline,
    claim_dir: LazyClaimDir,
    head: Option<QueueHead>,
    tail: Vec<Claim>,
    /// The services with lines in the tail.
    pub held: Held,
    backoff: Backoff,
    /// Since when there has been a head.
    since: Option<Instant>,
    /// Why the first line of the last batch was deferred.
    pub cause: Option<String>,
    /// Whether a cause may pass by itself, so that a run that ends does well to stay a little.
    pub has_brief_cause: bool,
    /// Whether some of the lines were not left by an earlier run.
    pub has_new_lines: bool,
}

struct QueueHead {
    claim: Claim,
    next_retry: Instant,
}

/// Where a batch's deferred lines go.
#[derive(Default)]
struct HeadAndTail {
    head: Vec<u8>,
    tail: Vec<u8>,
    /// The services that were tried in this batch, and could not be stored.
    failed: HashSet<ServiceKey>,
}

impl<'p> DeferredQueue<'p> {
    pub fn new(pipeline: &'p Pipeline) -> Self {
        Self {
            pipeline,
            claim_dir: LazyClaimDir::default(),
            head: None,
            tail: Vec::new(),
            held: Held::default(),
            backoff: Backoff::default(),
            since: None,
            cause: None,
            has_brief_cause: false,
            has_new_lines: false,
        }
    }

    /// When the head is tried again, if no other input comes first.
    pub fn next_retry(&self) -> Option<Instant> {
        self.head.as_ref().map(|head| head.next_retry)
    }

    pub fn is_retry_due(&self) -> bool {
        self.next_retry().is_some_and(|due| due <= Instant::now())
    }

    /// For how long there have been deferred lines without a break.
    pub fn waited(&self) -> Duration {
        self.since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// Hands the head to the next batch, with whose files it is released.
    pub fn take_head(&mut self) -> Option<Claim> {
        let head = self.head.take()?;
        self.held.head_path = head.claim.original_path();
        Some(head.claim)
    }

    /// Keeps what a batch has deferred, and returns the claims that must be read before any other
    /// input. `next_unread` is the [`tail_number`] of the first such file that is still to be read.
    pub fn keep(
        &mut self,
        mut deferred: Deferred,
        next_unread: Option<u64>,
    ) -> Result<Vec<Claim>, FileError> {
        deferred.lines.sort_by_key(|line| line.time);
        let divided = self.divide(&deferred.lines);

        if !divided.tail.is_empty() {
            self.add_to_tail(&divided.tail, next_unread)?;
        }
        self.replace_head(&divided.head, deferred)?;

        // Reading the tail is of no use while each of its services still fails.
        if self.held.services.is_subset(&divided.failed) {
            return Ok(Vec::new());
        }

        // A held service can be stored again, and new input must not overtake its older lines.
        self.held.services.clear();
        Ok(std::mem::take(&mut self.tail))
    }

    /// Divides lines that are in time order, and holds the services that get lines in the tail.
    fn divide(&mut self, lines: &[DeferredLine]) -> HeadAndTail {
        let tried = lines.iter().filter(|line| line.was_tried);
        let tried_size: usize = tried.map(|line| line.bytes.len()).sum();
        let is_overflowing = tried_size > LARGEST_HEAD;

        let mut divided = HeadAndTail::default();
        for line in lines {
            // A service's oldest line stays in the head, where each batch tries it again.
            let is_oldest = line.was_tried && !divided.failed.contains(&line.service);
            if is_oldest {
                divided.failed.insert(line.service);
            }

            // In the head, a held service's line would overtake those in the tail.
            let may_join_head = !is_overflowing && !self.held.services.contains(&line.service);

            if is_oldest || may_join_head {
                divided.head.extend(&line.bytes);
            } else {
                divided.tail.extend(&line.bytes);
                self.held.services.insert(line.service);
            }
        }
        divided
    }

    fn add_to_tail(&mut self, lines: &[u8], next_unread: Option<u64>) -> Result<(), FileError> {
        let number = match next_unread {
            // After a crash it must be read before the unread files, whose lines are newer.
            Some(next) => next.saturating_sub(1),
            None => clock::microseconds(),
        };

        let claim = self.write(&tail_name(number), lines)?;
        self.tail.push(claim);
        Ok(())
    }

    fn replace_head(&mut self, lines: &[u8], deferred: Deferred) -> Result<(), FileError> {
        self.cause = deferred.cause;
        self.has_brief_cause = deferred.has_brief_cause;

        if lines.is_empty() {
            self.has_new_lines = false;
            self.backoff.reset();
            self.since = None;
            return Ok(());
        }

        self.has_new_lines |= deferred.has_new_lines;
        self.since.get_or_insert_with(Instant::now);

        let claim = self.write(NAME, lines)?;
        let next_retry = Instant::now() + self.backoff.next_pause();
        self.head = Some(QueueHead { claim, next_retry });
        Ok(())
    }

    /// Keeps input that cannot be read again, for whoever adopts this queue's files.
    pub fn defer(&mut self, chunk: &Chunk) -> Result<(), FileError> {
        let mut lines = Vec::new();
        for line in chunk.lines() {
            lines.extend(line.bytes());
        }

        self.write(&tail_name(clock::microseconds()), &lines)?;
        Ok(())
    }

    fn write(&mut self, name: &str, lines: &[u8]) -> Result<Claim, FileError> {
        // If the data folder is unmounted, the lines would end up under the mount point.
        self.pipeline.store.data_folder.require()?;

        let data = &self.pipeline.settings.data;
        let open = || ClaimDir::open(&Folder::make(&data.internal_dir())?);
        let claim_dir = self.claim_dir.get_or_open(open)?;
        claim_dir.defer(name, lines, &self.pipeline.unsynced)
    }
}

fn tail_name(number: u64) -> String {
    format!("{NAME}.{number}")
}

/// The number in the name of a file of the tail. `None` for any other name.
pub fn tail_number(name: &OsStr) -> Option<u64> {
    let suffix = name.to_str()?.strip_prefix(NAME)?;
    suffix.strip_prefix('.')?.parse().ok()
}
