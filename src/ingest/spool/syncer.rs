//! A sync that runs beside the next batch.

use std::sync::Arc;
use std::thread;

use crossbeam_channel::Receiver;

use crate::base::error::FileError;
use crate::base::folder::Unsynced;
use crate::base::threads::Wakeup;

/// A sync on a thread of its own. Nothing counts as synced until `finish` has said so.
pub struct BackgroundSync {
    unsynced: Arc<Unsynced>,
    result: Receiver<Result<(), FileError>>,
}

impl BackgroundSync {
    pub fn start(unsynced: Unsynced, when_done: Wakeup) -> Self {
        let (sender, result) = crossbeam_channel::bounded(1);
        let unsynced = Arc::new(unsynced);

        let for_thread = unsynced.clone();
        let sync = move || {
            // If the drain has been dropped, nobody wants the result.
            let _ = sender.send(for_thread.sync());
            when_done.wake();
        };
        // If no thread can be had, `finish` does the work.
        let _ = thread::Builder::new().name("sync".into()).spawn(sync);

        Self { unsynced, result }
    }

    /// Whether the thread has given its result.
    pub fn is_done(&self) -> bool {
        !self.result.is_empty()
    }

    /// Waits for the result.
    pub fn finish(self) -> Result<(), FileError> {
        match self.result.recv() {
            Ok(result) => result,
            Err(_) => self.unsynced.sync(),
        }
    }
}
