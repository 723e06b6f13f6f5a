//! Takes up the lines that have waited for their time.

use std::ops::RangeBounds;
use std::sync::Arc;

use super::{Claim, Journal};
use crate::config::Settings;
use crate::error::{FileError, if_present};
use crate::folder::Folder;
use crate::pipeline::early;

#[derive(Default)]
pub struct Future(Option<Arc<Journal>>);

impl Future {
    /// Claims the files whose minute starts within `starts`, after those that a crash has left.
    pub fn claim(
        &mut self,
        settings: &Settings,
        starts: impl RangeBounds<i64>,
    ) -> Result<Vec<Claim>, FileError> {
        match self.try_claim(settings, starts) {
            Err(error) if !error.is_outage() => {
                crate::warnings::warn_once(&error.to_string());
                Ok(Vec::new())
            }
            claims => claims,
        }
    }

    fn try_claim(
        &mut self,
        settings: &Settings,
        starts: impl RangeBounds<i64>,
    ) -> Result<Vec<Claim>, FileError> {
        let Some(folder) = if_present(Folder::open(&settings.future_dir()))? else { return Ok(Vec::new()) };
        let journal = match self.0.take().filter(|journal| journal.is_in_place()) {
            Some(journal) => journal,
            None => Journal::open(&folder)?,
        };
        let journal = self.0.insert(journal);

        let mut claims = journal.adopt_orphans()?;
        for file in folder.files()? {
            if early::start_of(&file).is_some_and(|start| starts.contains(&start)) {
                claims.extend(journal.claim(&folder, file.as_ref())?);
            }
        }

        for claim in &mut claims {
            claim.was_early = true;
        }
        Ok(claims)
    }
}
