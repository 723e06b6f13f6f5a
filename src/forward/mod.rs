//! Outputs beside the RRD files: Prometheus remote write, and InfluxDB's line protocol.
//!
//! The pipeline only appends lines to each output's queue on disk. A sender works the queue off,
//! so a receiver that is down delays nothing else.

mod client;
mod counts;
mod delivery;
mod influx;
mod patience;
mod point;
mod queue;
mod remote_write;
mod sender;

use std::sync::Arc;
use std::time::Instant;

pub use client::{OutputClient, Protocol, SendError};
pub use counts::refused_lines;
pub use patience::Patience;
pub use point::{Point, Series, Unsplit};
pub use queue::{Outgoing, Queue};
pub use sender::Sender;

use crate::base::folder::Unsynced;
use crate::config::{ConfigError, DataSettings, ForwardSettings, IgnoreSettings, StoreSettings};
use crate::line::rejects::Rejects;
use crate::store::Outage;

#[derive(Debug, thiserror::Error)]
#[error("{failure}; its samples wait in {} for the next run", queue.display())]
pub struct Unsent {
    failure: sender::SendFailure,
    queue: std::path::PathBuf,
}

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

    pub fn is_active(&self) -> bool {
        !self.senders.is_empty()
    }

    pub fn require_room(&self) -> Result<(), Outage> {
        for sender in self.senders.iter().filter(|_| !self.may_drop) {
            if sender.queue.is_full()? {
                return Err(Outage::QueueFull(sender.queue.name));
            }
        }
        Ok(())
    }

    /// For a run that ends: sends what the receivers take right now. What is left is a failure
    /// only if no RRD file has it.
    pub fn flush(&self, deadline: Option<Instant>, blocks_core: bool) -> Result<(), Unsent> {
        let must_stop = || deadline.is_some_and(|deadline| Instant::now() >= deadline);
        let mut result = Ok(());

        for sender in &self.senders {
            let sent = if blocks_core {
                sender.send_in_a_hurry(&must_stop)
            } else {
                sender.send_queued(&must_stop)
            };
            if let Err(failure) = sent {
                let unsent = Unsent {
                    failure,
                    queue: sender.queue.path.clone(),
                };
                match self.may_drop {
                    true => tracing::warn!("{unsent}"),
                    false => result = Err(unsent),
                }
            }
        }
        result
    }

    pub fn enqueue(&self, outgoing: &Outgoing, unsynced: &Unsynced) -> Result<(), Outage> {
        for sender in self.senders.iter().filter(|_| !outgoing.is_empty()) {
            sender.queue.append(outgoing, unsynced)?;
            if self.may_drop {
                sender.queue.trim()?;
            }
            sender.wake();
        }
        Ok(())
    }
}
