//! Takes up the lines that have waited for their time, in step with the other input.
//!
//! Read too soon, they make the older lines of a backlog late. Read too late, they are late
//! themselves. `pipeline::early` writes their files, each of which holds lines of one minute.

use std::collections::VecDeque;
use std::ops::RangeBounds;

use super::claim_dir::LazyClaimDir;
use super::{Claim, ClaimDir};
use crate::base::epoch::Epoch;
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::warnings::warn_once;
use crate::config::DataSettings;
use crate::ingest::pipeline::early;
use crate::line::reader::Chunk;
use crate::line::record::Record;

/// Claims the files of early lines, and says when each is to be read.
pub struct EarlyQueue<'s> {
    settings: &'s DataSettings,
    claim_dir: LazyClaimDir,
    /// The start of the minute in which overdue files were last looked for.
    minute: Epoch,
    /// The files for earlier minutes, in order. They must not overtake a backlog.
    overdue: VecDeque<Claim>,
}

impl<'s> EarlyQueue<'s> {
    pub fn new(settings: &'s DataSettings) -> Self {
        Self {
            settings,
            claim_dir: LazyClaimDir::default(),
            minute: Epoch::ZERO,
            overdue: VecDeque::new(),
        }
    }

    /// Claims what has become overdue, once a minute.
    pub fn advance(&mut self, now: Epoch) -> Result<(), FileError> {
        let minute = now.round_down(60);
        if minute == self.minute {
            return Ok(());
        }
        self.minute = minute;

        let claims = self.claim(..minute)?;
        self.overdue.extend(claims);
        Ok(())
    }

    /// The overdue files that `chunk` would overtake.
    pub fn take_before(&mut self, chunk: &Chunk) -> Vec<Claim> {
        if self.overdue.is_empty() {
            return Vec::new();
        }

        let end = end_of(chunk);
        let is_before = |claim: &&Claim| {
            let start = early::start_of(&claim.original_name().to_string_lossy());
            start.is_none_or(|start| start <= end)
        };

        let count = self.overdue.iter().take_while(is_before).count();
        self.overdue.drain(..count).collect()
    }

    /// All overdue files, for when no other input is left.
    pub fn take_overdue(&mut self) -> Vec<Claim> {
        self.overdue.drain(..).collect()
    }

    /// The files that a batch could overtake. One from the middle of a backlog cannot.
    pub fn claim_nearly_due(
        &mut self,
        batch: &[Chunk],
        is_caught_up: bool,
        now: Epoch,
    ) -> Result<Vec<Claim>, FileError> {
        if !is_caught_up
            && let Some(last) = batch.last()
            && end_of(last) < self.minute
        {
            return Ok(Vec::new());
        }

        self.claim(self.minute..=now + early::TOLERANCE)
    }

    /// Claims the files whose minute starts within `starts`, and those that a crash has left.
    ///
    /// A fault of this folder alone does not stop the other input.
    fn claim(&mut self, starts: impl RangeBounds<Epoch>) -> Result<Vec<Claim>, FileError> {
        match self.try_claim(starts) {
            Err(error) if !error.is_outage() => {
                warn_once!(%error, "{error}");
                Ok(Vec::new())
            }
            claims => claims,
        }
    }

    fn try_claim(&mut self, starts: impl RangeBounds<Epoch>) -> Result<Vec<Claim>, FileError> {
        let Some(folder) = if_present(Folder::open(&self.settings.early_dir()))? else {
            return Ok(Vec::new());
        };
        let claim_dir = self.claim_dir.get_or_open(|| ClaimDir::open(&folder))?;

        let mut claims = claim_dir.adopt_orphans()?;
        for file in folder.files()? {
            let is_wanted = early::start_of(&file).is_some_and(|start| starts.contains(&start));
            if is_wanted && let Some(claim) = claim_dir.claim(&folder, file.as_ref())? {
                claims.push(claim);
            }
        }

        claims.sort_by(|one, other| one.original_name().cmp(other.original_name()));
        for claim in &mut claims {
            claim.was_early = true;
        }
        Ok(claims)
    }
}

/// The time of the last check result in a chunk, which is about its newest.
fn end_of(chunk: &Chunk) -> Epoch {
    let lines: Vec<_> = chunk.lines().collect();
    for line in lines.iter().rev() {
        if let Ok(Some(record)) = Record::parse(line.text()) {
            return record.time;
        }
    }
    Epoch::ZERO
}
