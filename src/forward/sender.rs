//! Works one output's queue off, oldest first.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::delivery::{Delivery, Unfinished};
use super::patience::Patience;
use super::{OutputClient, Queue, SendError};
use crate::base::clock::Backoff;
use crate::base::error::{FileError, if_present};
use crate::base::threads::{Stop, Wakeup};
use crate::config::{DataSettings, ForwardSettings, IgnoreSettings};
use crate::line::rejects::Rejects;
use crate::line::verdict::Reason;
use crate::store::StoredBlocks;

/// How often the queue is looked at for what other processes have added.
const IDLE_INTERVAL: Duration = Duration::from_secs(5);

/// Less than most samples take in a line.
const BYTES_PER_SAMPLE: u64 = 50;

#[derive(Debug, thiserror::Error)]
pub enum SendFailure {
    #[error(transparent)]
    Receiver(SendError),
    #[error(transparent)]
    Disk(#[from] FileError),
    #[error("{0} was slow to answer a moment ago")]
    Resting(String),
}

pub struct Sender {
    client: OutputClient,
    pub queue: Queue,
    settings: ForwardSettings,
    data: DataSettings,
    ignore: IgnoreSettings,
    rejects: Arc<Rejects>,

    wakeup: Wakeup,
}

impl Sender {
    pub fn new(
        client: OutputClient,
        settings: &ForwardSettings,
        data: &DataSettings,
        ignore: &IgnoreSettings,
        rejects: Arc<Rejects>,
    ) -> Self {
        let queue = Queue::new(client.protocol, settings, data);
        Self {
            client,
            queue,
            settings: settings.clone(),
            data: data.clone(),
            ignore: ignore.clone(),
            rejects,
            wakeup: Wakeup::new(),
        }
    }

    pub fn wake(&self) {
        self.wakeup.wake();
    }

    /// Sends whatever is queued, with retries, until told to stop.
    pub fn run(&self, stop: &Stop) {
        let mut backoff = Backoff::default();
        while !stop.is_set() {
            match self.send_queued(&|| stop.is_set()) {
                Ok(()) => {
                    if backoff.reset() {
                        tracing::info!("{} takes samples again", self.client.receiver);
                    }
                    self.wakeup.wait(stop, IDLE_INTERVAL);
                }
                Err(failure) => {
                    if !backoff.is_failing() {
                        tracing::warn!(
                            "{failure}; its samples wait in {}",
                            self.queue.path.display()
                        );
                    }
                    let asked = if let SendFailure::Receiver(SendError::Unavailable {
                        pause, ..
                    }) = failure
                    {
                        pause
                    } else {
                        None
                    };
                    stop.sleep(backoff.next_pause().max(asked.unwrap_or_default()));
                }
            }
        }
    }

    /// For a call that blocks the core.
    pub fn send_in_a_hurry(&self, must_stop: &dyn Fn() -> bool) -> Result<(), SendFailure> {
        let patience = Patience::read(&self.data, self.queue.name, self.settings.timeout);
        if patience.is_resting() {
            return Err(SendFailure::Resting(self.client.receiver.clone()));
        }

        self.client.set_timeout(patience.timeout);
        let started = Instant::now();
        let result = self.send_queued(must_stop);
        if matches!(result, Err(SendFailure::Receiver(_))) && started.elapsed() >= patience.timeout
        {
            patience.note_timeout(&self.data, self.queue.name);
        }
        result
    }

    /// Does nothing while another process is sending: two senders would mix up the order.
    pub fn send_queued(&self, must_stop: &dyn Fn() -> bool) -> Result<(), SendFailure> {
        let Some((folder, segments)) = self.queue.open()? else {
            return Ok(());
        };
        if segments.is_empty() || !folder.lock(Duration::ZERO)? {
            return Ok(());
        }
        // Small segments share a request, so that catching up does not take one for each.
        let (most_bytes, mut rest) = (
            self.settings.batch_size as u64 * BYTES_PER_SAMPLE,
            &segments[..],
        );
        while !rest.is_empty() && !must_stop() {
            let mut size = 0;
            let fitting = rest.iter().take_while(|segment| {
                size += segment.bytes;
                size <= most_bytes
            });
            let request;
            (request, rest) = rest.split_at(fitting.count().max(1));
            let mut bytes = Vec::new();
            for segment in request {
                bytes.extend(
                    if_present(folder.read(&segment.name))?
                        .into_iter()
                        .flat_map(|(bytes, _)| bytes),
                );
            }
            if !self.send_segment(&bytes, must_stop)? {
                break;
            }
            request
                .iter()
                .try_for_each(|segment| folder.remove(&segment.name))?;
        }
        Ok(())
    }

    /// `false` if it was told to stop before it was through.
    fn send_segment(
        &self,
        bytes: &[u8],
        must_stop: &dyn Fn() -> bool,
    ) -> Result<bool, SendFailure> {
        let lines: Vec<&[u8]> = bytes.split_inclusive(|&byte| byte == b'\n').collect();

        let mut delivery = Delivery {
            client: &self.client,
            ignore: &self.ignore,
            own_blocks: StoredBlocks::on_disk(&self.data.dir),
            must_stop,
            log: &self.rejects.log,
            refused: Vec::new(),
        };
        match delivery.send(&lines) {
            Ok(()) => {}
            Err(Unfinished::Stopped) => return Ok(false),
            Err(Unfinished::Receiver(error)) => return Err(SendFailure::Receiver(error)),
        }

        let refused = delivery.refused;
        if !refused.is_empty() {
            self.rejects.keep_synced(
                Path::new(self.queue.name),
                Reason::Refused,
                &refused.concat(),
            )?;
        }
        self.queue
            .counts
            .refused
            .fetch_add(refused.len() as u64, Ordering::Relaxed);
        self.queue
            .counts
            .sent
            .fetch_add((lines.len() - refused.len()) as u64, Ordering::Relaxed);
        Ok(true)
    }
}
