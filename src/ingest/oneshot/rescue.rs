//! After an error, saves the input that cannot be read again.

use std::collections::VecDeque;
use std::thread;
use std::time::Instant;

use super::OneShotError;
use super::upkeep::Upkeep;
use crate::base::clock;
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::ingest::pipeline::{BatchError, Pipeline};
use crate::ingest::spool::{ClaimDir, Drain, InputList, InputSpec, LazyClaimDir, Unsaved};
use crate::line::live::{self, TICK};
use crate::line::reader::Chunk;

/// Goes on reading the streams into claims, so that their writer is not held up.
///
/// Returns when it is time for another attempt, or with the error when the streams have ended.
pub fn save_until_retry(
    cause: BatchError,
    drain: Drain<'_>,
    feed: &mut InputList<'_>,
    upkeep: &mut Upkeep<'_, '_>,
) -> Result<(), OneShotError> {
    let Unsaved { mut chunks, stream } = drain.abandon();

    // A stream that has paused has shown that its writer stays.
    let mut is_live = false;
    if let Some(stream) = stream {
        is_live = stream.is_paused;
        feed.unopened.push_front(InputSpec::Stream(stream));
    }

    // Its files become orphans when this returns, and the next attempt or call adopts them.
    let mut claim_dir = LazyClaimDir::default();
    let started = Instant::now();
    loop {
        while save(&mut chunks, &mut claim_dir, upkeep.pipeline).is_err() {
            if !is_live || live::is_terminated() {
                let lines = chunks.iter().map(|chunk| chunk.line_count).sum();
                return Err(OneShotError::Lost { cause, lines });
            }

            // With nowhere to put more, the writer has to wait as well.
            upkeep.note_outage(&cause);
            thread::sleep(TICK);
        }

        let Some(InputSpec::Stream(stream)) = feed.unopened.front_mut() else {
            return Err(OneShotError::Postponed(cause));
        };
        if stream.has_failed {
            return Err(OneShotError::Stopped(cause));
        }

        let may_pass = matches!(cause, BatchError::Outage(_));
        if started.elapsed() >= TICK && may_pass {
            upkeep.note_outage(&cause);
            return Ok(());
        }

        let Some(chunk) = stream.next().transpose()? else {
            feed.unopened.pop_front();
            continue;
        };
        is_live |= stream.is_paused;
        if chunk.line_count > 0 {
            chunks.push_back(chunk);
        }
    }
}

/// Moves the chunks to claims, and syncs those. After an error, `chunks` has what is left.
fn save(
    chunks: &mut VecDeque<Chunk>,
    claim_dir: &mut LazyClaimDir,
    pipeline: &Pipeline,
) -> Result<(), FileError> {
    while let Some(chunk) = chunks.front() {
        // If the data folder is unmounted, the lines would end up under the mount point.
        pipeline.store.data_folder.require()?;

        let mut lines = Vec::new();
        for line in chunk.lines() {
            lines.extend(line.bytes());
        }

        let internal_dir = pipeline.settings.data.internal_dir();
        let open = || ClaimDir::open(&Folder::make(&internal_dir)?);
        let name = format!("waiting.{}", clock::microseconds());
        claim_dir
            .get_or_open(open)?
            .rescue(&name, &lines, &pipeline.unsynced)?;

        // The last chunk stays until the sync has succeeded, so that a retry syncs again.
        if chunks.len() == 1 {
            pipeline.unsynced.take().sync()?;
        }
        chunks.pop_front();
    }
    Ok(())
}
