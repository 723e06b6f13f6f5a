//! Bounds the server's memory: how many requests are at work, and how many bytes wait for their clients.

use std::sync::Arc;
use std::time::Duration;

use hyper::body::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::base::net::Response;

const MOST_OUTGOING: usize = 96 << 20;
/// The limit on connections bounds the answers up to this size.
const SMALL_ANSWER: usize = 128 << 10;

/// The server was too busy for too long.
pub struct Busy;

pub struct Admission {
    /// For requests with large answers, so that they do not hold the pages up.
    bulk: Arc<Semaphore>,
    other: Arc<Semaphore>,
    outgoing_bytes: Arc<Semaphore>,
    patience: Duration,
}

/// A body that gives its share of the budget back when it has been sent.
struct OutgoingBody {
    bytes: Bytes,
    _share: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for OutgoingBody {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Admission {
    pub fn new(workers: usize, timeout: Duration) -> Self {
        Self {
            bulk: Arc::new(Semaphore::new(workers.div_ceil(2))),
            other: Arc::new(Semaphore::new(2 * workers)),
            outgoing_bytes: Arc::new(Semaphore::new(MOST_OUTGOING)),
            patience: 3 * timeout,
        }
    }

    /// A request's turn, which lasts until the permit is dropped.
    pub async fn enter(&self, is_bulk: bool) -> Result<OwnedSemaphorePermit, Busy> {
        self.acquire(if is_bulk { &self.bulk } else { &self.other }, 1)
            .await
    }

    /// Waits until there is room for a large answer.
    pub async fn let_out(&self, response: Response) -> Result<Response, Busy> {
        let (parts, bytes) = response.into_parts();
        if bytes.len() <= SMALL_ANSWER {
            return Ok(Response::from_parts(parts, bytes));
        }

        let _share = self
            .acquire(&self.outgoing_bytes, bytes.len().min(MOST_OUTGOING))
            .await?;
        Ok(Response::from_parts(
            parts,
            Bytes::from_owner(OutgoingBody { bytes, _share }),
        ))
    }

    async fn acquire(
        &self,
        semaphore: &Arc<Semaphore>,
        count: usize,
    ) -> Result<OwnedSemaphorePermit, Busy> {
        let acquired = tokio::time::timeout(
            self.patience,
            semaphore.clone().acquire_many_owned(count as u32),
        )
        .await;
        acquired.map_err(|_| Busy)?.map_err(|_| Busy)
    }
}
