//! Works one output's queue off, oldest first.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::delivery::{Delivery, Unfinished};
use super::patience::Patience;
use super::queue::{OpenQueue, Segment, count_within};
use super::{OutputClient, Queue, SendError};
use crate::base::clock::Backoff;
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::threads::{Stop, Wakeup};
use crate::config::{DataSettings, ForwardSettings, IgnoreSettings};
use crate::line::rejects::Rejects;
use crate::line::verdict::Reason;
use crate::store::StoredBlocks;

/// How often the queue is looked at for what other processes have added.
const IDLE_INTERVAL: Duration = Duration::from_secs(5);

/// Less than most samples take in a line.
const BYTES_PER_SAMPLE: u64 = 50;

/// Why lines stay in the queue.
#[derive(Debug, thiserror::Error)]
pub enum SendFailure {
    #[error(transparent)]
    Receiver(SendError),
    #[error(transparent)]
    Disk(#[from] FileError),
    /// The receiver of this name was not tried: see [`Patience`].
    #[error("{0} was slow to answer a moment ago")]
    Resting(String),
}

impl SendFailure {
    /// How long the receiver has asked to be left alone.
    fn pause_asked_for(&self) -> Duration {
        match self {
            Self::Receiver(SendError::Unavailable { pause, .. }) => pause.unwrap_or_default(),
            _ => Duration::ZERO,
        }
    }
}

/// Takes the lines of one output's queue to its receiver.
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

    /// Tells [`Self::run`] that the queue has new lines.
    pub fn wake(&self) {
        self.wakeup.wake();
    }

    /// Sends whatever is queued, with retries, until told to stop.
    pub fn run(&self, stop: &Stop) {
        let output = self.queue.name;
        let mut backoff = Backoff::default();

        while !stop.is_set() {
            match self.send_queued(&|| stop.is_set()) {
                Ok(()) => {
                    let was_failing = backoff.reset();
                    if was_failing {
                        tracing::info!(output, "{} takes samples again", self.client.receiver);
                    }
                    self.wakeup.wait(stop, IDLE_INTERVAL);
                }
                Err(failure) => {
                    if !backoff.is_failing() {
                        let path = self.queue.path.display();
                        tracing::warn!(
                            output,
                            %path,
                            error = %failure,
                            "{failure}; its samples wait in {path}"
                        );
                    }
                    stop.sleep(backoff.next_pause().max(failure.pause_asked_for()));
                }
            }
        }
    }

    /// For a call that blocks the core: [`Self::send_queued`] within the limits of [`Patience`].
    pub fn send_in_a_hurry(&self, must_stop: &dyn Fn() -> bool) -> Result<(), SendFailure> {
        let patience = Patience::read(&self.data, self.queue.name, self.settings.timeout);
        if patience.is_resting() {
            return Err(SendFailure::Resting(self.client.receiver.clone()));
        }

        self.client.set_timeout(patience.timeout);
        let started = Instant::now();
        let result = self.send_queued(must_stop);

        let has_receiver_failed = matches!(result, Err(SendFailure::Receiver(_)));
        if has_receiver_failed && started.elapsed() >= patience.timeout {
            patience.note_timeout(&self.data, self.queue.name);
        }
        result
    }

    /// Sends what the queue holds at this moment, up to the first failure.
    ///
    /// Does nothing while another process is sending: two senders would mix up the order.
    pub fn send_queued(&self, must_stop: &dyn Fn() -> bool) -> Result<(), SendFailure> {
        let Some(OpenQueue { folder, segments }) = self.queue.open()? else {
            return Ok(());
        };
        if segments.is_empty() || !folder.lock(Duration::ZERO)? {
            return Ok(());
        }

        let mut unsent = segments.as_slice();
        while !unsent.is_empty() && !must_stop() {
            let (request, rest) = unsent.split_at(self.segments_for_one_request(unsent));
            let bytes = read_segments(&folder, request)?;
            let lines: Vec<&[u8]> = bytes.split_inclusive(|&byte| byte == b'\n').collect();

            match self.deliver(&lines, must_stop) {
                Ok(refused) => self.account_for(&lines, &refused)?,
                Err(Unfinished::Stopped) => break,
                Err(Unfinished::Receiver(error)) => return Err(SendFailure::Receiver(error)),
            }

            for segment in request {
                folder.remove(&segment.name)?;
            }
            unsent = rest;
        }
        Ok(())
    }

    /// How many of the first segments fit into a request. The very first always does.
    ///
    /// Small segments share a request, so that catching up does not take one for each.
    fn segments_for_one_request(&self, segments: &[Segment]) -> usize {
        let most_bytes = self.settings.batch_size as u64 * BYTES_PER_SAMPLE;

        let sizes = segments.iter().map(|segment| segment.bytes);
        count_within(sizes, most_bytes)
    }

    /// Returns the lines that were refused. The others are accepted.
    fn deliver<'l>(
        &self,
        lines: &[&'l [u8]],
        must_stop: &dyn Fn() -> bool,
    ) -> Result<Vec<&'l [u8]>, Unfinished> {
        let mut delivery = Delivery {
            client: &self.client,
            ignore: &self.ignore,
            own_blocks: StoredBlocks::on_disk(&self.data.dir),
            must_stop,
            log: &self.rejects.log,
            refused: Vec::new(),
        };

        delivery.send(lines)?;
        Ok(delivery.refused)
    }

    /// Counts the lines of a delivery, and keeps the refused ones as rejects. Those are synced at
    /// once, since their segments are deleted next.
    fn account_for(&self, lines: &[&[u8]], refused: &[&[u8]]) -> Result<(), FileError> {
        if !refused.is_empty() {
            let origin = Path::new(self.queue.name);
            self.rejects
                .keep_synced(origin, Reason::Refused, &refused.concat())?;
        }

        let sent = lines.len() - refused.len();
        let counts = self.queue.counts;
        counts
            .refused
            .fetch_add(refused.len() as u64, Ordering::Relaxed);
        counts.sent.fetch_add(sent as u64, Ordering::Relaxed);
        Ok(())
    }
}

/// Skips a segment that was sent by another process, or dropped, since the queue was listed.
fn read_segments(folder: &Folder, segments: &[Segment]) -> Result<Vec<u8>, FileError> {
    let mut bytes = Vec::new();
    for segment in segments {
        if let Some((content, _stamp)) = if_present(folder.read(&segment.name))? {
            bytes.extend(content);
        }
    }
    Ok(bytes)
}
