//! What waits for one host, and which part of that one write takes.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::schedule::Phase;
use super::{Extent, Holdup};
use crate::base::clock::Backoff;
use crate::base::epoch::Epoch;
use crate::base::names::{HostFolder, StableHash};
use crate::line::service_key::ServiceKey;

/// The most bytes of delayed lines in one write, which bounds its memory.
const LARGEST_SHARE: u64 = 8 << 20;

/// The extents of one host that no write has taken.
#[derive(Default)]
pub struct HostQueue {
    pub phase: Phase,
    /// In the order of their files.
    pub delayed: Vec<Extent>,
    /// Each service's, by the time of their oldest lines. They have come before the delayed ones.
    pub deferred: BTreeMap<ServiceKey, Vec<(Epoch, Extent)>>,
    /// Whether a round that is not closed yet has written the host.
    pub is_in_round: bool,
    /// Why its lines were last deferred.
    pub holdup: Option<Holdup>,
    /// When the deferred lines are tried again. `None` is at once.
    pub next_retry: Option<Instant>,
    pub backoff: Backoff,
}

/// The extents that one write of a host takes.
pub struct Share {
    pub host: HostFolder,
    pub deferred: Vec<ServiceShare>,
    pub delayed: Vec<Extent>,
    /// Whether there are more delayed ones.
    is_cut_short: bool,
    /// Whether an earlier write may have stored some of the delayed lines.
    pub is_replay: bool,
}

/// The oldest deferred extents of one service.
pub struct ServiceShare {
    pub service: ServiceKey,
    pub extents: Vec<Extent>,
    /// If not, the service's delayed lines must wait behind the rest.
    pub is_all: bool,
}

impl HostQueue {
    pub fn new(host: &str) -> Self {
        Self {
            phase: Phase::of(host),
            ..Self::default()
        }
    }

    pub fn add(&mut self, extent: Extent, deferred: Option<(ServiceKey, Epoch)>) {
        match deferred {
            Some((service, oldest)) => {
                let extents = self.deferred.entry(service).or_default();
                insert_in_order(extents, (oldest, extent));
            }
            None => insert_in_order(&mut self.delayed, extent),
        }
    }

    pub fn retain(&mut self, is_kept: impl Fn(&Extent) -> bool) {
        self.delayed.retain(&is_kept);
        self.deferred.retain(|_, extents| {
            extents.retain(|(_, extent)| is_kept(extent));
            !extents.is_empty()
        });
    }

    /// Whether there is nothing to remember.
    pub fn is_idle(&self) -> bool {
        self.delayed.is_empty() && self.deferred.is_empty() && !self.is_in_round
    }

    /// `None` if no line is deferred.
    pub fn time_to_retry(&self, now: Instant) -> Option<Duration> {
        if self.deferred.is_empty() {
            return None;
        }

        let due = self.next_retry.unwrap_or(now);
        Some(due.saturating_duration_since(now))
    }

    /// `None` if no line is delayed. `now` counts from 1970.
    pub fn time_to_turn(&self, period: Duration, now: Duration) -> Option<Duration> {
        let arrival = Duration::from_nanos(self.delayed.first()?.file);
        Some(self.phase.time_to_turn(period, arrival, now))
    }

    /// What the next write takes, with about `per_service` bytes of each service's deferred lines.
    pub fn share(&self, host: &HostFolder, per_service: u64) -> Share {
        let mut deferred = Vec::new();
        for (service, all) in &self.deferred {
            let extents = first_within(all.iter().map(|(_, extent)| extent), per_service);
            deferred.push(ServiceShare {
                service: *service,
                is_all: extents.len() == all.len(),
                extents,
            });
        }

        let delayed = first_within(self.delayed.iter(), LARGEST_SHARE);
        Share {
            host: host.clone(),
            deferred,
            is_cut_short: delayed.len() < self.delayed.len(),
            delayed,
            is_replay: false,
        }
    }
}

impl Share {
    /// Whether the host has further lines.
    pub fn is_partial(&self) -> bool {
        self.is_cut_short || self.deferred.iter().any(|service| !service.is_all)
    }

    /// In bytes.
    pub fn size(&self) -> u64 {
        let deferred = self.deferred.iter().flat_map(|share| &share.extents);
        let extents = deferred.chain(&self.delayed);
        Extent::total_length(extents)
    }

    /// A name for each share that an earlier write may have taken and this one includes, and last
    /// for this one. An RRD file that knows one of them has got no sample since that is not here.
    pub fn ids(&self) -> Vec<u64> {
        let with = |hash: StableHash, extent: &Extent| {
            hash.with(&extent.file.to_le_bytes())
                .with(&extent.row.to_le_bytes())
        };

        let mut ids = Vec::with_capacity(self.delayed.len() + 1);
        let mut hash = StableHash::new();
        for extent in self.deferred.iter().flat_map(|share| &share.extents) {
            hash = with(hash, extent);
        }
        if !self.deferred.is_empty() {
            ids.push(hash.value());
        }

        for extent in &self.delayed {
            hash = with(hash, extent);
            ids.push(hash.value());
        }
        ids
    }
}

/// Another process's file can show up after a later one of ours.
fn insert_in_order<T: Ord>(items: &mut Vec<T>, item: T) {
    let place = items.partition_point(|other| *other < item);
    items.insert(place, item);
}

/// The first extents, up to the one with which they reach `limit` bytes.
fn first_within<'e>(extents: impl Iterator<Item = &'e Extent>, limit: u64) -> Vec<Extent> {
    let mut taken = Vec::new();
    let mut size = 0;

    for extent in extents {
        if size >= limit {
            break;
        }
        size += u64::from(extent.length);
        taken.push(*extent);
    }
    taken
}
