//! Outputs beside the RRD files: Prometheus remote write, and InfluxDB's line protocol.
//!
//! The pipeline only appends lines to each output's queue on disk. A sender works the queue off,
//! so a receiver that is down delays nothing else.
//!
//! # A line's way
//!
//! 1. The pipeline collects a batch's lines in an [`Outgoing`], and gives it to [`Outputs`], which
//!    has a [`Sender`] for each [`Protocol`] whose URL is set.
//! 2. Each sender's [`Queue`] writes the lines to files, called segments. They are still input
//!    lines, so a queue knows nothing of its protocol's format.
//! 3. The sender reads the oldest segments, one request's worth at a time. A daemon gives it a
//!    thread for that, and a run that ends calls [`Outputs::flush`].
//! 4. A `Delivery` parses the lines again, and makes a [`Point`] of each metric.
//! 5. The [`OutputClient`] encodes the points and posts them. A [`SendError`] says what to do next:
//!    after a refusal the delivery singles out the lines at fault, which become rejects. After any
//!    other error the segments stay for another try.
//! 6. The segments are deleted once each of their lines is accepted or rejected.
//!
//! `backfill` makes its points from the RRD files, and gives them straight to the client.
//!
//! # Adding an output
//!
//! - Give it an `Endpoint` in [`ForwardSettings`], with keys for the URL and the auth file. Count
//!   it in `has_output` in `config/load.rs`, and add it to the outputs in `config/doubts.rs`.
//! - Write an encoder from points to a request's body, like `influx` and `remote_write`.
//! - Add a variant to [`Protocol`] and to `Protocol::ALL`. The compiler then asks for its name, its
//!   endpoint, its counts, its URL, body and headers in `client`, and its scheme for a token.
//! - Offer it to `backfill --to`, in `cli/choices.rs`.
//! - `verify` sends a request without points. If the receiver refuses that, add its words to
//!   `probe` in `admin/verify/servers.rs`.
//! - Search for `influx_url` to find the messages, the sample settings and the docs that list the
//!   outputs.
//!
//! The queue, the retries and the rejects come with that.

mod client;
mod counts;
mod delivery;
mod influx;
mod patience;
mod point;
mod protocol;
mod queue;
mod remote_write;
mod sender;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

pub use client::{OutputClient, SendError};
pub use counts::refused_lines;
pub use patience::Patience;
pub use point::{Point, Series, Unsplit, unique_label};
pub use protocol::Protocol;
pub use queue::{Outgoing, Queue};
pub use sender::Sender;

use self::sender::SendFailure;
use crate::base::folder::Unsynced;
use crate::config::{ConfigError, DataSettings, ForwardSettings, IgnoreSettings, StoreSettings};
use crate::line::rejects::Rejects;
use crate::store::Outage;

/// A run has ended with lines left in an output's queue.
#[derive(Debug, thiserror::Error)]
#[error("{failure}; its samples wait in {} for the next run", queue.display())]
pub struct Unsent {
    failure: SendFailure,
    queue: PathBuf,
}

/// All the outputs that are configured.
pub struct Outputs {
    pub senders: Vec<Sender>,
    /// Without RRD files a dropped line would be lost, so a full queue stops the input instead.
    may_drop: bool,
}

impl Outputs {
    pub fn new(
        settings: &ForwardSettings,
        data: &DataSettings,
        ignore: &IgnoreSettings,
        store: &StoreSettings,
        rejects: &Arc<Rejects>,
    ) -> Result<Self, ConfigError> {
        let clients = OutputClient::configured(settings)?;
        let senders = clients
            .into_iter()
            .map(|client| Sender::new(client, settings, data, ignore, rejects.clone()))
            .collect();

        Ok(Self {
            senders,
            may_drop: store.is_on,
        })
    }

    /// Whether there is any output.
    pub fn is_active(&self) -> bool {
        !self.senders.is_empty()
    }

    /// Fails if a queue is full, and its oldest lines may not be dropped.
    pub fn require_room(&self) -> Result<(), Outage> {
        if self.may_drop {
            return Ok(());
        }

        for sender in &self.senders {
            if sender.queue.is_full()? {
                return Err(Outage::QueueFull(sender.queue.name));
            }
        }
        Ok(())
    }

    /// Appends the lines to every queue, and wakes the senders. The caller syncs `unsynced`.
    pub fn enqueue(&self, outgoing: &Outgoing, unsynced: &Unsynced) -> Result<(), Outage> {
        if outgoing.is_empty() {
            return Ok(());
        }

        for sender in &self.senders {
            sender.queue.append(outgoing, unsynced)?;
            if self.may_drop {
                sender.queue.trim()?;
            }
            sender.wake();
        }
        Ok(())
    }

    /// For a run that ends: sends what the receivers take right now. What is left is a failure
    /// only if no RRD file has it.
    ///
    /// `blocks_core` says that the core waits for this run, which then has less [`Patience`].
    pub fn flush(&self, deadline: Option<Instant>, blocks_core: bool) -> Result<(), Unsent> {
        let must_stop = || deadline.is_some_and(|deadline| Instant::now() >= deadline);
        let mut result = Ok(());

        for sender in &self.senders {
            let sent = if blocks_core {
                sender.send_in_a_hurry(&must_stop)
            } else {
                sender.send_queued(&must_stop)
            };
            let Err(failure) = sent else {
                continue;
            };

            let unsent = Unsent {
                failure,
                queue: sender.queue.path.clone(),
            };
            if self.may_drop {
                tracing::warn!(
                    output = sender.queue.name,
                    path = %unsent.queue.display(),
                    error = %unsent.failure,
                    "{unsent}"
                );
            } else {
                result = Err(unsent);
            }
        }
        result
    }
}
