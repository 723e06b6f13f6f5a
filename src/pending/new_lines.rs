//! Lines on their way into the write log.

use std::collections::BTreeMap;
use std::time::Instant;

use foldhash::HashSet;

use super::format::LinesFile;
use super::index::{Holdup, RETRIED_OF_EACH};
use crate::base::epoch::Epoch;
use crate::base::names::HostFolder;
use crate::line::service_key::ServiceKey;

/// The lines of one host that have to wait.
#[derive(Default)]
pub struct HostWaiting {
    /// Those that wait for the host's turn, one after the other.
    pub delayed: Vec<u8>,
    pub deferred: Vec<DeferredLine>,
    /// `None` if they only wait behind older lines.
    pub holdup: Option<Holdup>,
}

/// A copy of a line that cannot be stored for now.
pub struct DeferredLine {
    pub service: ServiceKey,
    pub time: Epoch,
    /// As it came, with its line end.
    pub bytes: Vec<u8>,
    /// Whether it was read from among the log's deferred lines.
    pub was_deferred: bool,
}

impl HostWaiting {
    pub fn is_empty(&self) -> bool {
        self.delayed.is_empty() && self.deferred.is_empty()
    }

    /// Notes why the store has deferred a line. The first cause is the one to be shown.
    pub fn note_cause(&mut self, cause: &str, is_brief: bool) {
        let holdup = self.holdup.get_or_insert_with(|| Holdup {
            cause: cause.into(),
            is_brief,
            since: Instant::now(),
        });
        holdup.is_brief |= is_brief;
    }

    fn merge(&mut self, other: Self) {
        self.delayed.extend(other.delayed);
        self.deferred.extend(other.deferred);
        if let Some(holdup) = other.holdup {
            self.note_cause(&holdup.cause, holdup.is_brief);
        }
    }
}

/// The lines of any hosts that have to wait.
#[derive(Default)]
pub struct NewLines {
    pub hosts: BTreeMap<HostFolder, HostWaiting>,
    /// Whether an earlier attempt may have stored some of them.
    pub is_replay: bool,
    /// The services of those that no earlier run has seen. A run answers for these alone.
    pub new_services: HashSet<ServiceKey>,
}

impl NewLines {
    pub fn is_empty(&self) -> bool {
        self.hosts.is_empty()
    }

    pub fn add(&mut self, host: HostFolder, waiting: HostWaiting) {
        if waiting.is_empty() {
            return;
        }

        match self.hosts.get_mut(&host) {
            Some(earlier) => earlier.merge(waiting),
            None => {
                self.hosts.insert(host, waiting);
            }
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.is_replay |= other.is_replay;
        self.new_services.extend(other.new_services);
        for (host, waiting) in other.hosts {
            self.add(host, waiting);
        }
    }

    pub(super) fn delayed_file(&self) -> LinesFile {
        let mut file = LinesFile::default();
        for (host, waiting) in &self.hosts {
            if !waiting.delayed.is_empty() {
                file.add(host, None, &waiting.delayed);
            }
        }
        file
    }

    pub(super) fn deferred_file(&self) -> LinesFile {
        let mut file = LinesFile::default();
        for (host, waiting) in &self.hosts {
            // Lines of one second keep their order, since the first value for a second counts.
            let mut lines: Vec<&DeferredLine> = waiting.deferred.iter().collect();
            lines.sort_by_key(|line| (line.service, line.time));

            for of_service in lines.chunk_by(|one, other| one.service == other.service) {
                add_in_extents(&mut file, host, of_service);
            }
        }
        file
    }
}

/// Adds one service's lines in extents that are small enough for a retry to take a few.
fn add_in_extents(file: &mut LinesFile, host: &str, lines: &[&DeferredLine]) {
    let mut rest = lines.iter();

    while let Some(first) = rest.next() {
        let mut bytes = first.bytes.clone();
        while (bytes.len() as u64) < RETRIED_OF_EACH
            && let Some(next) = rest.next()
        {
            bytes.extend(&next.bytes);
        }
        file.add(host, Some((first.service, first.time)), &bytes);
    }
}
