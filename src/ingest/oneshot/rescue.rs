//! After an error, saves the input that cannot be read again.

use std::collections::VecDeque;
use std::time::Instant;

use super::OneShotError;
use super::upkeep::Upkeep;
use crate::base::error::FileError;
use crate::ingest::pipeline::{BatchError, Pipeline};
use crate::ingest::spool::{DeferredQueue, Drain, InputList, InputSpec};
use crate::line::live::{self, TICK};
use crate::line::reader::Chunk;

/// Goes on reading the streams into the waiting room, so that their writer is not held up.
/// Returns when it is time for another try, or with the error when the streams have ended.
pub fn defer_until_retry(
    cause: BatchError,
    drain: Drain<'_>,
    feed: &mut InputList<'_>,
    upkeep: &mut Upkeep<'_, '_>,
) -> Result<(), OneShotError> {
    let (mut unsaved, in_hand) = drain.abandon();
    let mut is_live = in_hand.as_ref().is_some_and(|stream| stream.is_paused);
    if let Some(stream) = in_hand {
        feed.unopened.push_front(InputSpec::Stream(stream));
    }

    let mut queue = DeferredQueue::new(upkeep.pipeline);
    let started = Instant::now();
    loop {
        while defer(&mut unsaved, &mut queue, upkeep.pipeline).is_err() {
            if !is_live || live::is_terminated() {
                return Err(OneShotError::Lost {
                    cause,
                    lines: unsaved.iter().map(|chunk| chunk.line_count).sum(),
                });
            }
            // With nowhere to put more, the writer has to wait as well.
            upkeep.note_outage(&cause);
            std::thread::sleep(TICK);
        }

        let Some(InputSpec::Stream(stream)) = feed.unopened.front_mut() else {
            return Err(OneShotError::Postponed(cause));
        };
        if stream.has_failed {
            return Err(OneShotError::Stopped(cause));
        }
        if started.elapsed() >= TICK && matches!(cause, BatchError::Outage(_)) {
            upkeep.note_outage(&cause);
            return Ok(());
        }

        match stream.next().transpose()? {
            Some(chunk) => {
                is_live |= stream.is_paused;
                unsaved.extend(Some(chunk).filter(|chunk| chunk.line_count > 0));
            }
            None => drop(feed.unopened.pop_front()),
        }
    }
}

/// Takes out the chunks that it has parked.
fn defer(
    chunks: &mut VecDeque<Chunk>,
    queue: &mut DeferredQueue<'_>,
    pipeline: &Pipeline,
) -> Result<(), FileError> {
    while let Some(chunk) = chunks.front() {
        queue.defer(chunk)?;
        // The last chunk stays until the sync has succeeded, so that a retry syncs again.
        if chunks.len() == 1 {
            pipeline.unsynced.take().sync()?;
        }
        chunks.pop_front();
    }
    Ok(())
}
