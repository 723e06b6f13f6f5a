//! What is known of the write log in memory: where each host's lines are, and when they are due.
//!
//! Nothing here does I/O or reads the clock. All of it can be built again from the files.

mod host_queue;
mod schedule;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use foldhash::HashMap;

use self::host_queue::HostQueue;
pub use self::host_queue::{ServiceShare, Share};
use super::format::{DoneMarks, PendingKind, PendingName, TableRow};
use crate::base::folder::size_on_disk;
use crate::base::names::HostFolder;
use crate::line::service_key::ServiceKey;

/// The bytes of deferred lines that are tried again and again, over all services. Further lines
/// wait behind them untried, which bounds the work that a lasting fault causes.
const RETRIED_IN_ALL: u64 = 1 << 20;
/// Each service gets at least this much of that, and so no deferred extent is much larger.
pub const RETRIED_OF_EACH: u64 = 16 << 10;

/// Some lines of one host, which lie together in one file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Extent {
    /// The number of its file.
    pub file: u64,
    /// Its position in that file's table.
    pub row: u32,
    pub offset: u32,
    pub length: u32,
    pub checksum: u32,
}

impl Extent {
    /// The bytes of all of these.
    pub fn total_length<'e>(extents: impl IntoIterator<Item = &'e Self>) -> u64 {
        let lengths = extents.into_iter().map(|extent| u64::from(extent.length));
        lengths.sum()
    }
}

/// Why a host's lines are deferred.
#[derive(Debug, Clone)]
pub struct Holdup {
    pub cause: Box<str>,
    /// Whether it may pass by itself, as a lock does.
    pub is_brief: bool,
    /// Since when the host has had deferred lines without a break.
    pub since: Instant,
}

/// Where a host's new lines go, so that none overtakes a line that waits.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Destination {
    /// To the store, except for these services, which have deferred lines. They are sorted.
    Store {
        except: Vec<ServiceKey>,
    },
    Log,
}

impl Destination {
    /// For a host of which nothing waits.
    pub const STORE: Self = Self::Store { except: Vec::new() };
}

/// The present, by both clocks.
#[derive(Clone, Copy)]
pub struct Moment {
    pub steady: Instant,
    /// Since 1970.
    pub wall: Duration,
}

/// A file of lines.
struct IndexedFile {
    kind: PendingKind,
    size: u64,
    row_count: usize,
    /// Whether some of its lines may be stored already.
    is_replay: bool,
}

/// The files of the log, and their extents by host.
#[derive(Default)]
pub struct LogIndex {
    files: BTreeMap<u64, IndexedFile>,
    hosts: HashMap<HostFolder, HostQueue>,
    done: DoneMarks,
    /// The files whose marks are in `done`.
    done_files: BTreeSet<PendingName>,
}

/// What files there are.
impl LogIndex {
    pub fn knows(&self, name: PendingName) -> bool {
        self.files.contains_key(&name.number) || self.done_files.contains(&name)
    }

    /// Of the files of lines.
    pub fn file_count(&self) -> usize {
        self.files.len()
    }

    /// The room that the files of lines take on disk.
    pub fn size(&self) -> u64 {
        self.files.values().map(|file| file.size).sum()
    }

    /// The number of the newest file of lines, or 0.
    pub fn newest(&self) -> u64 {
        self.files.last_key_value().map_or(0, |(number, _)| *number)
    }

    pub fn add_file(&mut self, name: PendingName, rows: &[TableRow<'_>], is_replay: bool) {
        if self.knows(name) {
            return;
        }

        let end = rows.last().map_or(0, |last| last.offset + last.length);
        let file = IndexedFile {
            kind: name.kind,
            size: size_on_disk(end.into()),
            row_count: rows.len(),
            is_replay,
        };
        self.files.insert(name.number, file);

        for (position, row) in (0..).zip(rows) {
            if self.done.contains(name.number, position) {
                continue;
            }

            let extent = Extent {
                file: name.number,
                row: position,
                offset: row.offset,
                length: row.length,
                checksum: row.checksum,
            };
            self.queue(row.host).add(extent, row.deferred);
        }
    }

    /// Takes in what other processes have done: only the `present` files are left, which are
    /// sorted, and they have these `marks`.
    pub fn follow(&mut self, present: &[PendingName], marks: &DoneMarks) {
        let is_present = |number: u64| {
            let found = present.binary_search_by_key(&number, |name| name.number);
            found.is_ok()
        };
        self.files.retain(|number, _| is_present(*number));
        self.done.merge(marks);
        self.done.retain_files(is_present);

        let done_files = present.iter().filter(|name| name.kind == PendingKind::Done);
        self.done_files = done_files.copied().collect();

        for queue in self.hosts.values_mut() {
            queue.retain(|extent| {
                is_present(extent.file) && !self.done.contains(extent.file, extent.row)
            });
        }
        self.hosts.retain(|_, queue| !queue.is_idle());
    }

    /// Whether it knows exactly these files.
    pub fn is_current(&self, present: &[PendingName]) -> bool {
        let known_count = self.files.len() + self.done_files.len();
        present.len() == known_count && present.iter().all(|name| self.knows(*name))
    }

    /// Notes extents whose lines are stored and synced. Returns the files that have no other, which
    /// it forgets.
    pub fn mark_done(&mut self, extents: &[Extent]) -> Vec<PendingName> {
        for extent in extents {
            self.done.insert(extent.file, extent.row);
        }

        let mut finished = Vec::new();
        for (&number, file) in &self.files {
            if self.done.count(number) >= file.row_count {
                let kind = file.kind;
                finished.push(PendingName { number, kind });
            }
        }

        for name in &finished {
            self.files.remove(&name.number);
        }
        self.done
            .retain_files(|number| self.files.contains_key(&number));
        finished
    }

    /// The marks stay true whatever has failed, and may not be saved yet.
    pub fn forget_all_but_marks(&mut self) {
        *self = Self {
            done: std::mem::take(&mut self.done),
            ..Self::default()
        };
    }

    pub fn done_marks(&self) -> &DoneMarks {
        &self.done
    }

    /// Notes the one file that has all marks now, and returns those that it replaces.
    pub fn replace_done_files(&mut self, name: Option<PendingName>) -> BTreeSet<PendingName> {
        std::mem::replace(&mut self.done_files, name.into_iter().collect())
    }

    fn queue(&mut self, host: &str) -> &mut HostQueue {
        let entry = self.hosts.entry(HostFolder::listed(host));
        entry.or_insert_with(|| HostQueue::new(host))
    }
}

/// What is due.
impl LogIndex {
    /// For a process that delays nothing.
    pub fn destination(&self, host: &HostFolder) -> Destination {
        let Some(queue) = self.hosts.get(host) else {
            return Destination::STORE;
        };
        if queue.is_in_round || !queue.delayed.is_empty() {
            return Destination::Log;
        }

        let except = queue.deferred.keys().copied().collect();
        Destination::Store { except }
    }

    /// Whether a host has delayed lines, or deferred ones that may be tried again.
    pub fn has_work(&self, host: &HostFolder, now: Moment) -> bool {
        let queue = self.hosts.get(host);
        queue.is_some_and(|queue| is_due(queue, Duration::ZERO, now))
    }

    /// The hosts whose turn has come, those with the oldest lines first.
    pub fn due_hosts(&self, period: Duration, now: Moment) -> Vec<HostFolder> {
        let mut due = Vec::new();
        for (host, queue) in &self.hosts {
            if is_due(queue, period, now) {
                let oldest = queue.delayed.first().map(|extent| extent.file);
                due.push((oldest, host));
            }
        }

        due.sort_unstable();
        due.into_iter().map(|(_, host)| host.clone()).collect()
    }

    /// `None` if nothing waits.
    pub fn time_to_next(&self, period: Duration, now: Moment) -> Option<Duration> {
        let queues = self.hosts.values();
        queues.filter_map(|queue| time_to(queue, period, now)).min()
    }

    pub fn is_in_round(&self, host: &HostFolder) -> bool {
        self.hosts.get(host).is_some_and(|queue| queue.is_in_round)
    }

    /// The bytes of each service's deferred lines that a write takes.
    pub fn retried_per_service(&self) -> u64 {
        let services: usize = self.hosts.values().map(|queue| queue.deferred.len()).sum();
        RETRIED_OF_EACH.max(RETRIED_IN_ALL / services.max(1) as u64)
    }

    /// What the next write of a host takes.
    pub fn share(&self, host: &HostFolder, per_service: u64) -> Option<Share> {
        let mut share = self.hosts.get(host)?.share(host, per_service);

        let mut files = share
            .delayed
            .iter()
            .map(|extent| self.files.get(&extent.file));
        share.is_replay = files.any(|file| file.is_none_or(|file| file.is_replay));
        Some(share)
    }

    /// Takes out the extents that a write has dealt with. They are sorted.
    pub fn take(&mut self, host: &HostFolder, extents: &[Extent]) {
        let queue = self.queue(host);
        queue.retain(|extent| extents.binary_search(extent).is_err());
        queue.delayed.shrink_to_fit();
        queue.is_in_round = true;
    }

    pub fn leave_round(&mut self, host: &HostFolder) {
        let queue = self.queue(host);
        queue.is_in_round = false;
        if queue.is_idle() {
            self.hosts.remove(host);
        }
    }
}

/// Deferred lines.
impl LogIndex {
    /// How many hosts have some.
    pub fn held_up_count(&self) -> usize {
        let queues = self.hosts.values();
        queues.filter(|queue| !queue.deferred.is_empty()).count()
    }

    /// Notes that a host's lines were deferred, and puts their retry off by `least_pause` or more.
    pub fn hold_up(&mut self, host: &HostFolder, mut holdup: Holdup, least_pause: Duration) {
        let queue = self.queue(host);
        let pause = queue.backoff.next_pause().max(least_pause);
        queue.next_retry = Some(holdup.since + pause);

        if let Some(earlier) = &queue.holdup {
            holdup.since = earlier.since;
        }
        queue.holdup = Some(holdup);
    }

    /// Notes that a write has deferred none of a host's lines.
    pub fn end_holdup(&mut self, host: &HostFolder) {
        if let Some(queue) = self.hosts.get_mut(host) {
            queue.holdup = None;
            queue.next_retry = None;
            queue.backoff.reset();
        }
    }

    /// Lets a host's deferred lines be tried without further delay.
    pub fn retry_now(&mut self, host: &HostFolder) {
        if let Some(queue) = self.hosts.get_mut(host) {
            queue.next_retry = None;
        }
    }

    pub fn holdup_of(&self, host: &HostFolder) -> Option<&Holdup> {
        let queue = self.hosts.get(host)?;

        // Another process may have stored the lines since.
        if queue.deferred.is_empty() && !queue.is_in_round {
            return None;
        }
        queue.holdup.as_ref()
    }

    /// The hosts with deferred lines of a service that `counts`, sorted.
    pub fn held_up(&self, counts: impl Fn(ServiceKey) -> bool) -> Vec<HostFolder> {
        let mut hosts = Vec::new();
        for (host, queue) in &self.hosts {
            if queue.deferred.keys().any(|service| counts(*service)) {
                hosts.push(host.clone());
            }
        }

        hosts.sort_unstable();
        hosts
    }

    /// All hosts that have lines in the log.
    pub fn hosts(&self) -> Vec<HostFolder> {
        self.hosts.keys().cloned().collect()
    }
}

fn time_to(queue: &HostQueue, period: Duration, now: Moment) -> Option<Duration> {
    let turn = queue.time_to_turn(period, now.wall);
    let retry = queue.time_to_retry(now.steady);
    turn.into_iter().chain(retry).min()
}

fn is_due(queue: &HostQueue, period: Duration, now: Moment) -> bool {
    time_to(queue, period, now) == Some(Duration::ZERO)
}
