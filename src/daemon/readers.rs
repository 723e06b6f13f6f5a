//! Keeps a session's flush socket open, also through an outage of its disk.

use std::sync::Arc;

use super::flush_socket::{FlushSocket, SocketError};
use crate::base::threads::Wakeup;
use crate::base::warnings::warn_once;
use crate::ingest::pipeline::Pipeline;

/// A session's flush socket, and what it takes to open that again.
pub struct Readers {
    /// `None` while its disk is full or read-only.
    pub socket: Option<Arc<FlushSocket>>,
    pipeline: Arc<Pipeline>,
    wakeup: Wakeup,
}

impl Readers {
    /// Goes on with the `earlier` session's socket if it can.
    pub fn serve(
        pipeline: &Arc<Pipeline>,
        wakeup: &Wakeup,
        earlier: Option<&Arc<FlushSocket>>,
    ) -> Result<Self, SocketError> {
        let mut readers = Self {
            socket: None,
            pipeline: pipeline.clone(),
            wakeup: wakeup.clone(),
        };

        match readers.open(earlier) {
            Err(SocketError::File(error)) if error.is_outage() => Ok(readers),
            opened => opened.map(|()| readers),
        }
    }

    /// Opens the socket anew if its file has gone, as when a backup is restored over the folder.
    pub fn keep_serving(&mut self) {
        if self
            .socket
            .as_ref()
            .is_some_and(|socket| socket.is_in_place())
        {
            return;
        }

        if let Err(error) = self.open(None) {
            warn_once!(%error, "{error}; until then, readers do not see the samples that wait");
        }
    }

    fn open(&mut self, earlier: Option<&Arc<FlushSocket>>) -> Result<(), SocketError> {
        self.pipeline.store.data_folder.require()?;

        // A reader must not be told that nothing waits before the log has been read.
        self.pipeline.log.refresh()?;

        let path = self.pipeline.settings.data.flush_socket();
        let socket = FlushSocket::serve(path, earlier, self.pipeline.clone(), self.wakeup.clone())?;
        self.socket = Some(socket);
        Ok(())
    }
}
