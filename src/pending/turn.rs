//! One thread's use of the open round: it takes some hosts' lines, and says what became of them.

use std::collections::VecDeque;
use std::sync::atomic::Ordering;
use std::sync::{Arc, MutexGuard};
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::format::{PendingKind, PendingName};
use super::index::{Extent, RETRIED_OF_EACH, ServiceShare};
use super::round::{Round, RoundState};
use super::{Destination, HostWaiting, Share, WriteLog, files};
use crate::base::error::FileError;
use crate::base::folder::{Folder, Unsynced};
use crate::base::names::HostFolder;
use crate::line::reader::{Chunk, Origin, Passage};
use crate::line::service_key::ServiceKey;
use crate::store::SyncGroup;

/// The bytes of lines from which a turn takes no further host. A reader may be waiting for it.
const TURN_SIZE: u64 = 2 << 20;
/// A service's deferred lines are gathered into fewer files once they have this many extents more
/// than they need.
const MOST_SPARE_EXTENTS: u64 = 16;
/// The retries of all hosts take at most one part in this many of the time.
const RETRY_TIME_PARTS: u32 = 10;

/// The right to write from the log, for one thread of one process.
pub struct Turn<'l> {
    log: &'l WriteLog,
    state: MutexGuard<'l, RoundState>,
    folder: Arc<Folder>,
}

/// The lines of a [`Share`].
pub struct ShareLines {
    /// One for each deferred service, in the share's order, and then one of the delayed lines.
    pub chunks: Vec<Chunk>,
    /// The extents that are not as they were written. None of their lines can be trusted.
    pub damaged: Vec<u8>,
    has_damage: bool,
}

/// What the store is to know about a share.
pub struct ShareTerms {
    pub group: SyncGroup,
    /// For its delayed lines.
    pub destination: Destination,
}

impl WriteLog {
    /// Waits for the threads and processes that are writing from the log.
    pub fn turn(&self) -> Result<Turn<'_>, FileError> {
        let mut state = self.enter_in_order();
        let folder = self.hold(&mut state)?;
        let turn = Turn {
            log: self,
            state,
            folder,
        };
        self.follow(&turn.folder)?;

        // A process that was killed may have left a file whose name a power cut would take. Its
        // lines must be there for the replay of what is written now.
        if self.has_foreign_files.load(Ordering::Relaxed) {
            turn.folder.sync()?;
            self.has_foreign_files.store(false, Ordering::Relaxed);
        }
        Ok(turn)
    }
}

impl Turn<'_> {
    /// Takes the first of `hosts`, and returns their shares. Those that the round has written
    /// already stay, so if none is taken, the round must be closed first.
    pub fn take_shares(&self, hosts: &mut VecDeque<HostFolder>) -> Vec<Share> {
        let index = self.log.index();
        let per_service = index.retried_per_service();
        let now = super::now();

        let mut shares = Vec::new();
        let mut in_round = Vec::new();
        let mut seen = HashSet::default();
        let mut size = 0;
        while size < TURN_SIZE
            && let Some(host) = hosts.pop_front()
        {
            if !index.has_work(&host, now) || !seen.insert(host.clone()) {
                continue;
            }

            if index.is_in_round(&host) {
                in_round.push(host);
            } else if let Some(share) = index.share(&host, per_service) {
                size += share.size();
                shares.push(share);
            }
        }

        hosts.extend(in_round);
        shares
    }

    /// Where the store notes what it writes to.
    pub fn unsynced(&self) -> &Unsynced {
        &self.state.round.unsynced
    }

    pub fn read(&self, share: &Share) -> Result<ShareLines, FileError> {
        let mut lines = ShareLines {
            chunks: Vec::new(),
            damaged: Vec::new(),
            has_damage: false,
        };

        for service in &share.deferred {
            self.read_chunk(PendingKind::Deferred, &service.extents, true, &mut lines)?;
        }
        self.read_chunk(
            PendingKind::Delayed,
            &share.delayed,
            share.is_replay,
            &mut lines,
        )?;
        Ok(lines)
    }

    fn read_chunk(
        &self,
        kind: PendingKind,
        extents: &[Extent],
        is_replay: bool,
        lines: &mut ShareLines,
    ) -> Result<(), FileError> {
        let size = Extent::total_length(extents) as usize;
        let mut bytes = Vec::with_capacity(size);

        for extent in extents {
            let number = extent.file;
            let name = PendingName { number, kind };
            let start = bytes.len();

            if !files::read_extent(&self.folder, name, extent, &mut bytes)? {
                lines.has_damage = true;
                lines.damaged.extend(bytes.drain(start..));
                let path = self.folder.path().join(name.to_string());
                let path = path.display();
                tracing::error!(%path, "{path} is damaged; what is left of that part is rejected");
            }
        }

        let passage = match kind {
            PendingKind::Deferred => Passage::Deferred,
            PendingKind::Delayed | PendingKind::Done => Passage::Delayed,
        };
        let origin = Origin {
            path: self.folder.path().into(),
            is_replay,
            passage,
            ..Origin::default()
        };
        lines.chunks.push(Chunk::from_lines(origin, bytes));
        Ok(())
    }

    pub fn terms(&self, share: &Share, lines: &ShareLines) -> ShareTerms {
        // With lines missing, it must not pass for all that an earlier write has had.
        let ids = if lines.has_damage {
            vec![fastrand::u64(..)]
        } else {
            share.ids()
        };

        let unfinished = share.deferred.iter().filter(|service| !service.is_all);
        let except = unfinished.map(|service| service.service).collect();
        ShareTerms {
            group: self.state.since_sync.named(ids),
            destination: Destination::Store { except },
        }
    }

    /// The least pause before a retry, where one host has taken `time`.
    pub fn retry_pause(&self, time: Duration) -> Duration {
        let hosts = self.log.index().held_up_count() as u32;
        time.saturating_mul(hosts).saturating_mul(RETRY_TIME_PARTS)
    }

    /// Notes that a share is stored, but for the lines that are `waiting`. `true` if that has
    /// taken lines out of the log.
    pub fn settle(
        &mut self,
        share: &Share,
        lines: &ShareLines,
        mut waiting: HostWaiting,
        retry_pause: Duration,
    ) -> bool {
        let mut taken = share.delayed.clone();
        let mut has_progressed = !taken.is_empty();
        let mut has_more_to_try = false;

        let mut deferred_again: HashMap<ServiceKey, usize> = HashMap::default();
        for line in waiting.deferred.iter().filter(|line| line.was_deferred) {
            *deferred_again.entry(line.service).or_default() += 1;
        }

        // A service whose lines all wait again keeps its extents. Otherwise each retry of a lasting
        // fault would write them to the log anew.
        let mut unchanged = HashSet::default();
        for (service, chunk) in share.deferred.iter().zip(&lines.chunks) {
            let is_stuck = deferred_again.get(&service.service) == Some(&chunk.line_count);
            has_progressed |= !is_stuck;
            has_more_to_try |= !is_stuck && !service.is_all;

            if is_stuck && !lines.has_damage && !is_scattered(service) {
                unchanged.insert(service.service);
            } else {
                taken.extend(&service.extents);
            }
        }
        waiting
            .deferred
            .retain(|line| !line.was_deferred || !unchanged.contains(&line.service));

        let mut index = self.log.index();
        match waiting.holdup.clone() {
            Some(holdup) => index.hold_up(&share.host, holdup, retry_pause),
            None => index.end_holdup(&share.host),
        }
        if has_more_to_try {
            index.retry_now(&share.host);
        }
        if taken.is_empty() {
            return false;
        }

        taken.sort_unstable();
        index.take(&share.host, &taken);

        let round = &mut self.state.round;
        round.hosts.push(share.host.clone());
        round.extents.extend(taken);
        round.deferred.add(share.host.clone(), waiting);
        self.log.rounds.note_open();
        has_progressed
    }

    /// After an error that may have been a failed sync.
    pub fn give_up_round(mut self) {
        self.log.start_over(&mut self.state);
    }
}

impl Drop for Turn<'_> {
    /// A round that has taken nothing needs no sync, and so no closing.
    fn drop(&mut self) {
        if self.state.round.hosts.is_empty() {
            self.state.round = Round::default();
        }
    }
}

/// Whether a service's lines lie in many more extents than they need. Each batch adds one.
fn is_scattered(service: &ServiceShare) -> bool {
    let size = Extent::total_length(&service.extents);
    service.extents.len() as u64 >= size / RETRIED_OF_EACH + MOST_SPARE_EXTENTS
}
