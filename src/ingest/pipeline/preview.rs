//! Finds out what a fill would make of a batch, without storing any of it.

use super::host::HostWork;
use super::outcomes::LineState;
use super::results::LineResults;
use super::{BatchError, Pipeline, Threading, group};
use crate::base::epoch::Epoch;
use crate::line::reader::Chunk;
use crate::store::EditError;

/// Why a dry run has stopped.
#[derive(Debug, thiserror::Error)]
pub enum PreviewError {
    #[error(transparent)]
    Batch(#[from] BatchError),
    #[error(transparent)]
    Edit(#[from] EditError),
}

impl Pipeline {
    /// Notes the changes in [`Self::filling`].
    pub fn preview_fill(&self, chunks: &[Chunk]) -> Result<(), PreviewError> {
        let Some(filling) = &self.filling else {
            return Ok(());
        };

        let threading = Threading::of(chunks, self.settings.input.workers);
        let all_chunks: Vec<&Chunk> = chunks.iter().collect();
        let parsed = group::parse_all(&all_chunks, threading, &mut LineResults::default())?;

        let work = HostWork {
            pipeline: self,
            writer: None,
            now: Epoch::now(),
        };
        for host in group::by_host(parsed.iter().flatten().collect()) {
            let mut states = vec![LineState::UNREAD; host.lines.len()];
            let mut entries = work.read_entries(&host.lines, &mut states);
            self.store
                .preview_fill(&host.folder, &mut entries, filling)?;
        }
        Ok(())
    }
}
