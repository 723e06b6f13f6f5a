//! Lines that cannot be stored for now wait here, on disk and in order.
//!
//! The head is one small file. It joins every batch, so nothing overtakes it. When it outgrows
//! its size it keeps only each service's oldest line, and the rest goes to the tail. The tail is
//! read again once one of those services is through.

use std::ffi::OsStr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashSet;

use super::{Claim, ClaimDir};
use crate::base::clock::{self, Backoff};
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::ingest::pipeline::{Deferred, Held, Pipeline, ServiceKey};
use crate::line::reader::Chunk;

const LARGEST_HEAD: usize = 1 << 20;

/// The head has this name alone, and so sorts before the others, which go on with a rising number.
const NAME: &str = "waiting";

pub struct DeferredQueue<'p> {
    pipeline: &'p Pipeline,
    claim_dir: Option<Arc<ClaimDir>>,
    /// With the time for its next try.
    head: Option<(Claim, Instant)>,
    tail: Vec<Claim>,
    /// The services with lines in the tail.
    pub held: Held,
    backoff: Backoff,
    since: Option<Instant>,
    pub cause: Option<String>,
    /// Whether a run that ends does well to stay a little.
    pub has_brief_cause: bool,
    /// Whether some of the lines were not left by an earlier run.
    pub has_new_lines: bool,
}

impl<'p> DeferredQueue<'p> {
    pub fn new(pipeline: &'p Pipeline) -> Self {
        Self {
            pipeline,
            claim_dir: None,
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
        self.head.as_ref().map(|(_, due)| *due)
    }

    pub fn waited(&self) -> Duration {
        self.since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// For the next batch, which releases it.
    pub fn take_head(&mut self) -> Option<Claim> {
        let (claim, _) = self.head.take()?;
        self.held.retried = claim.original_path();
        Some(claim)
    }

    /// Keeps what a batch has deferred, and returns the claims that must be read before any other
    /// input. `next_unread` is the first of the waiting files that are still to be read.
    pub fn keep(
        &mut self,
        mut deferred: Deferred,
        next_unread: Option<u64>,
    ) -> Result<Vec<Claim>, FileError> {
        deferred.lines.sort_by_key(|line| line.time);
        let tried = deferred.lines.iter().filter(|line| line.was_tried);
        let is_overflowing = tried.map(|line| line.bytes.len()).sum::<usize>() > LARGEST_HEAD;

        let mut head = Vec::new();
        let mut tail = Vec::new();
        let mut in_head: HashSet<ServiceKey> = HashSet::default();
        for line in &deferred.lines {
            let is_oldest = line.was_tried && in_head.insert(line.service);
            if is_oldest || !(is_overflowing || self.held.services.contains(&line.service)) {
                head.extend(&line.bytes);
            } else {
                tail.extend(&line.bytes);
                self.held.services.insert(line.service);
            }
        }

        if !tail.is_empty() {
            // After a crash it must be read before the files whose lines are newer.
            let number =
                next_unread.map_or_else(clock::microseconds, |next| next.saturating_sub(1));
            let claim = self.write(&format!("{NAME}.{number}"), &tail)?;
            self.tail.push(claim);
        }
        self.replace_head(&head, deferred)?;

        if self.held.services.is_subset(&in_head) {
            return Ok(Vec::new());
        }
        self.held.services.clear();
        Ok(std::mem::take(&mut self.tail))
    }

    fn replace_head(&mut self, lines: &[u8], deferred: Deferred) -> Result<(), FileError> {
        self.has_new_lines = !lines.is_empty() && (self.has_new_lines || deferred.has_new_lines);
        self.cause = deferred.cause;
        self.has_brief_cause = deferred.has_brief_cause;
        if lines.is_empty() {
            self.backoff.reset();
            self.since = None;
            return Ok(());
        }

        self.since.get_or_insert_with(Instant::now);
        self.head = Some((
            self.write(NAME, lines)?,
            Instant::now() + self.backoff.next_pause(),
        ));
        Ok(())
    }

    /// Keeps input that cannot be read again, for whoever takes up this room's files next.
    pub fn defer(&mut self, chunk: &Chunk) -> Result<(), FileError> {
        let lines: Vec<u8> = chunk
            .lines()
            .flat_map(|line| line.bytes())
            .copied()
            .collect();
        self.write(&format!("{NAME}.{}", clock::microseconds()), &lines)
            .map(drop)
    }

    fn write(&mut self, name: &str, lines: &[u8]) -> Result<Claim, FileError> {
        self.pipeline.store.data_folder.require()?;

        let claim_dir = match self
            .claim_dir
            .take()
            .filter(|claim_dir| claim_dir.is_in_place())
        {
            Some(claim_dir) => claim_dir,
            None => ClaimDir::open(&Folder::make(&self.pipeline.settings.data.internal_dir())?)?,
        };
        self.claim_dir
            .insert(claim_dir)
            .defer(name, lines, &self.pipeline.unsynced)
    }
}

/// The number in the name of a waiting file.
pub fn number(name: &OsStr) -> Option<u64> {
    name.to_str()?
        .strip_prefix(NAME)?
        .strip_prefix('.')?
        .parse()
        .ok()
}
