//! Bounds the server's memory: how many requests are at work, and how many bytes wait for their
//! clients.

use std::sync::Arc;
use std::time::Duration;

use hyper::body::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::base::net::Response;

/// The most bytes of large answers that wait for their clients.
const MOST_OUTGOING: usize = 96 << 20;
/// The limit on connections bounds the answers up to this size.
const SMALL_ANSWER: usize = 128 << 10;
/// How long a request waits here, in multiples of the time that its work may take.
const TIMEOUTS_OF_PATIENCE: u32 = 3;

/// The server was too busy for too long.
pub struct Busy;

/// Each lane has turns of its own, so that large answers do not hold the pages up.
#[derive(Clone, Copy)]
pub enum Lane {
    /// For a request whose answer can be many megabytes.
    Bulk,
    Ordinary,
}

/// Hands out the turns to work, and the room for answers.
pub struct Admission {
    bulk_turns: Arc<Semaphore>,
    ordinary_turns: Arc<Semaphore>,
    outgoing_bytes: Arc<Semaphore>,
    patience: Duration,
}

impl Admission {
    /// For a server with so many renderers, and this time limit on a request's work.
    pub fn new(workers: usize, timeout: Duration) -> Self {
        Self {
            bulk_turns: Arc::new(Semaphore::new(workers.div_ceil(2))),
            ordinary_turns: Arc::new(Semaphore::new(2 * workers)),
            outgoing_bytes: Arc::new(Semaphore::new(MOST_OUTGOING)),
            patience: TIMEOUTS_OF_PATIENCE * timeout,
        }
    }

    /// Waits for a request's turn, which lasts until the permit is dropped.
    pub async fn enter(&self, lane: Lane) -> Result<OwnedSemaphorePermit, Busy> {
        let turns = match lane {
            Lane::Bulk => &self.bulk_turns,
            Lane::Ordinary => &self.ordinary_turns,
        };
        self.acquire(turns, 1).await
    }

    /// Waits until there is room for a large answer.
    pub async fn let_out(&self, response: Response) -> Result<Response, Busy> {
        let length = response.body().len();
        if length <= SMALL_ANSWER {
            return Ok(response);
        }

        // An answer that asked for more than all the room would never get it.
        let wanted = length.min(MOST_OUTGOING);
        let _share = self.acquire(&self.outgoing_bytes, wanted).await?;
        Ok(response.map(|bytes| Bytes::from_owner(OutgoingBody { bytes, _share })))
    }

    async fn acquire(
        &self,
        semaphore: &Arc<Semaphore>,
        count: usize,
    ) -> Result<OwnedSemaphorePermit, Busy> {
        let acquiring = semaphore.clone().acquire_many_owned(count as u32);
        match tokio::time::timeout(self.patience, acquiring).await {
            Ok(Ok(permit)) => Ok(permit),
            Ok(Err(_)) | Err(_) => Err(Busy),
        }
    }
}

/// A body that gives its share of the room back when it has been sent.
struct OutgoingBody {
    bytes: Bytes,
    _share: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for OutgoingBody {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
