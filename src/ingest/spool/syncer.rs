//! A sync that runs beside the next batch.

use std::sync::Arc;

use crossbeam_channel::Receiver;

use crate::base::error::FileError;
use crate::base::folder::Unsynced;
use crate::base::threads::Wakeup;

pub struct BackgroundSync {
    unsynced: Arc<Unsynced>,
    result: Receiver<Result<(), FileError>>,
}

impl BackgroundSync {
    pub fn start(unsynced: Unsynced, when_done: Wakeup) -> Self {
        let (sender, result) = crossbeam_channel::bounded(1);
        let unsynced = Arc::new(unsynced);
        let for_thread = unsynced.clone();
        // If no thread can be had, `finish` does the work.
        let _ = std::thread::Builder::new()
            .name("sync".into())
            .spawn(move || {
                let _ = sender.send(for_thread.sync());
                when_done.wake();
            });
        Self { unsynced, result }
    }

    pub fn is_done(&self) -> bool {
        !self.result.is_empty()
    }

    pub fn finish(self) -> Result<(), FileError> {
        self.result.recv().unwrap_or_else(|_| self.unsynced.sync())
    }
}
