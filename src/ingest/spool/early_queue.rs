//! Takes up the lines that have waited for their time, in step with the other input.

use std::collections::VecDeque;
use std::ops::RangeBounds;
use std::sync::Arc;

use super::{Claim, ClaimDir};
use crate::base::epoch::Epoch;
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::warnings::warn_once;
use crate::config::DataSettings;
use crate::ingest::pipeline::early;
use crate::line::reader::Chunk;
use crate::line::record::Record;

pub struct EarlyQueue<'s> {
    settings: &'s DataSettings,
    claim_dir: Option<Arc<ClaimDir>>,
    /// The start of the minute in which the folder was last looked at.
    minute: Epoch,
    /// The files for earlier minutes, in order. They must not overtake a backlog.
    overdue: VecDeque<Claim>,
}

impl<'s> EarlyQueue<'s> {
    pub fn new(settings: &'s DataSettings) -> Self {
        Self {
            settings,
            claim_dir: None,
            minute: Epoch::ZERO,
            overdue: VecDeque::new(),
        }
    }

    /// Claims what has become overdue, once a minute.
    pub fn advance(&mut self, now: Epoch) -> Result<(), FileError> {
        let minute = now.round_down(60);
        if std::mem::replace(&mut self.minute, minute) != minute {
            let claims = self.claim(..minute)?;
            self.overdue.extend(claims);
        }
        Ok(())
    }

    /// The overdue files that `chunk` would overtake.
    pub fn take_before(&mut self, chunk: &Chunk) -> Vec<Claim> {
        if self.overdue.is_empty() {
            return Vec::new();
        }

        let end = end_of(chunk);
        let is_before =
            |claim: &&Claim| early::start_of(&claim.original_name().to_string_lossy()) <= Some(end);
        let count = self.overdue.iter().take_while(is_before).count();
        self.overdue.drain(..count).collect()
    }

    /// For when no other input is left.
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
            && batch
                .last()
                .is_some_and(|chunk| end_of(chunk) < self.minute)
        {
            return Ok(Vec::new());
        }
        self.claim(self.minute..=now + early::TOLERANCE)
    }

    /// Claims the files whose minute starts within `starts`, after those that a crash has left.
    fn claim(&mut self, starts: impl RangeBounds<Epoch>) -> Result<Vec<Claim>, FileError> {
        match self.try_claim(starts) {
            Err(error) if !error.is_outage() => {
                warn_once!("{error}");
                Ok(Vec::new())
            }
            claims => claims,
        }
    }

    fn try_claim(&mut self, starts: impl RangeBounds<Epoch>) -> Result<Vec<Claim>, FileError> {
        let Some(folder) = if_present(Folder::open(&self.settings.early_dir()))? else {
            return Ok(Vec::new());
        };
        let claim_dir = match self
            .claim_dir
            .take()
            .filter(|claim_dir| claim_dir.is_in_place())
        {
            Some(claim_dir) => claim_dir,
            None => ClaimDir::open(&folder)?,
        };
        let claim_dir = self.claim_dir.insert(claim_dir);

        let mut claims = claim_dir.adopt_orphans()?;
        for file in folder.files()? {
            if early::start_of(&file).is_some_and(|start| starts.contains(&start)) {
                claims.extend(claim_dir.claim(&folder, file.as_ref())?);
            }
        }

        claims.sort_by(|one, other| one.original_name().cmp(other.original_name()));
        for claim in &mut claims {
            claim.was_early = true;
        }
        Ok(claims)
    }
}

/// The time of the last check in a chunk, which is about its newest.
fn end_of(chunk: &Chunk) -> Epoch {
    let lines: Vec<_> = chunk.lines().collect();
    lines
        .iter()
        .rev()
        .find_map(|line| Record::parse(line.text()).ok()?)
        .map_or(Epoch::ZERO, |record| record.time)
}
