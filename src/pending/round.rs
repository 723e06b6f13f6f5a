//! A round: the writes from the log since the last sync, and the lock that covers them.
//!
//! Closing a round does not hold up the next. Readers wait for writes, and a sync can take long
//! when other programs write to the same disk.

use std::io;
use std::mem;
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::{Duration, Instant};

use super::format::PendingKind;
use super::index::Extent;
use super::{NewLines, WriteLog, files};
use crate::base::error::{At, FileError};
use crate::base::folder::{Folder, Unsynced, keep_trying};
use crate::base::names::HostFolder;
use crate::base::threads::lock;
use crate::base::{failpoint, locks};
use crate::store::SyncGroup;

/// Other processes wait for a round, and hosts in it cannot be written again.
const LONGEST_ROUND: Duration = Duration::from_secs(1);

/// The byte of the folder that a process keeps locked while it waits for the folder's lock.
const WAITING_BYTE: i64 = 1;
/// Longer than a waiting process sleeps between its tries.
const RIGHT_OF_WAY: Duration = Duration::from_millis(100);

/// The writes that no sync has covered yet.
#[derive(Default)]
pub struct Round {
    /// The log's folder, locked. It is shared with a round that is being closed.
    pub folder: Option<Arc<Folder>>,
    pub unsynced: Unsynced,
    /// The hosts whose extents it has taken.
    pub hosts: Vec<HostFolder>,
    pub extents: Vec<Extent>,
    /// What it has deferred of them.
    pub deferred: NewLines,
    /// How often the log had been started over when the round began.
    pub generation: u64,
}

/// The round that is open, and what outlasts it.
pub struct RoundState {
    pub round: Round,
    /// Was opened before all writes that may not be on disk.
    pub since_sync: SyncGroup,
    /// The lock, for as long as any round has it.
    held: Weak<Folder>,
    generation: u64,
}

/// Lets one thread at a time write, and one close a round.
pub struct Rounds {
    state: Mutex<RoundState>,
    /// Is held while waiting for `state`. A thread that writes host after host would otherwise get
    /// that again and again, before a waiting one has woken.
    queue: Mutex<()>,
    closing: Mutex<()>,
    /// When the open round first took extents. Asking for it does not wait for a write.
    opened: Mutex<Option<Instant>>,
    patience: Duration,
}

impl Rounds {
    pub fn new(patience: Duration) -> Self {
        let state = RoundState {
            round: Round::default(),
            since_sync: SyncGroup::open(),
            held: Weak::new(),
            generation: 0,
        };

        Self {
            state: Mutex::new(state),
            queue: Mutex::default(),
            closing: Mutex::default(),
            opened: Mutex::default(),
            patience,
        }
    }

    pub fn enter(&self) -> MutexGuard<'_, RoundState> {
        let _next_in_line = lock(&self.queue);
        lock(&self.state)
    }

    pub fn note_open(&self) {
        lock(&self.opened).get_or_insert_with(Instant::now);
    }
}

impl WriteLog {
    /// A round that begins while the last is being closed takes over its lock. Under steady reading
    /// that would keep another process waiting for ever.
    pub(super) fn enter_in_order(&self) -> MutexGuard<'_, RoundState> {
        let state = self.rounds.enter();
        let is_wanted = |held: Arc<Folder>| locks::is_byte_locked(held.handle(), WAITING_BYTE);
        if state.round.folder.is_some() || !state.held.upgrade().is_some_and(is_wanted) {
            return state;
        }

        // This waits until the last round is closed. Its closer needs `state`, so that goes first.
        drop(state);
        drop(lock(&self.rounds.closing));
        self.rounds.enter()
    }

    /// Whether another process is writing from the log at this moment.
    pub fn is_in_other_hands(&self) -> bool {
        if self.has_open_round() {
            return false;
        }

        let got_lock = Folder::open(&self.path).and_then(|folder| folder.lock(Duration::ZERO));
        matches!(got_lock, Ok(false))
    }

    /// Closes a round that has been open for long enough.
    pub fn close_round_if_due(&self) -> Result<(), FileError> {
        if self.time_to_close() == Some(Duration::ZERO) {
            self.close_round()?;
        }
        Ok(())
    }

    /// The log's folder, which no other process writes from until the open round is closed.
    pub(super) fn hold(&self, state: &mut RoundState) -> Result<Arc<Folder>, FileError> {
        let folder = match state.held.upgrade() {
            Some(folder) => folder,
            None => Arc::new(self.lock_folder()?),
        };

        state.held = Arc::downgrade(&folder);
        state.round.folder = Some(folder.clone());
        state.round.generation = state.generation;
        Ok(folder)
    }

    fn lock_folder(&self) -> Result<Folder, FileError> {
        let folder = Folder::make(&self.path)?;

        // One round after the other would leave a waiting process no moment to get in.
        keep_trying(RIGHT_OF_WAY, || {
            Ok::<_, FileError>(!locks::is_byte_locked(folder.handle(), WAITING_BYTE))
        })?;
        if folder.lock(Duration::ZERO)? {
            return Ok(folder);
        }

        let waiting = folder.reopen()?;
        locks::share_byte(waiting.handle(), WAITING_BYTE).at("lock", &self.path)?;
        if !folder.lock(self.rounds.patience)? {
            let busy = "another perfspool process is writing from it, and does not let go";
            return Err(io::Error::new(io::ErrorKind::TimedOut, busy)).at("lock", &self.path);
        }
        Ok(folder)
    }

    /// How often writes have been given up, and their lines put back.
    pub fn replays(&self) -> u64 {
        self.rounds.enter().generation
    }

    /// Whether something has been written from the log, and its sync has not begun.
    pub fn has_open_round(&self) -> bool {
        lock(&self.rounds.opened).is_some()
    }

    /// `None` if no round is open.
    pub fn time_to_close(&self) -> Option<Duration> {
        let opened = (*lock(&self.rounds.opened))?;
        Some(LONGEST_ROUND.saturating_sub(opened.elapsed()))
    }

    /// Returns once all that has been written from the log is on disk and out of the log, or has
    /// been put back by another thread, which [`Self::replays`] shows.
    pub fn close_round(&self) -> Result<(), FileError> {
        let _closing = lock(&self.rounds.closing);
        if !self.has_open_round() {
            return Ok(());
        }

        let mut state = self.rounds.enter();
        let round = mem::take(&mut state.round);
        let since_sync = SyncGroup::open();
        *lock(&self.rounds.opened) = None;
        drop(state);

        let synced = round.unsynced.sync();
        let kept = synced.and_then(|()| self.add_files(&round.deferred));
        failpoint::reach("round-synced");

        let mut state = self.rounds.enter();
        if let Err(error) = kept {
            self.start_over(&mut state);
            return Err(error);
        }
        // A later write has failed meanwhile. The lines are in the index again, for a replay.
        if round.generation != state.generation {
            return Ok(());
        }
        state.since_sync = since_sync;

        let Some(folder) = &round.folder else {
            return Ok(());
        };
        self.take_out(folder, &round)?;
        drop(state);

        self.save_marks(folder)
    }

    /// Deleting comes before saving the marks, since it needs no room on a full disk.
    fn take_out(&self, folder: &Folder, round: &Round) -> Result<(), FileError> {
        // It stays locked, or a refresh would take the finished files for new ones.
        let mut index = self.index();
        for host in &round.hosts {
            index.leave_round(host);
        }

        for name in index.mark_done(&round.extents) {
            folder.remove(name.to_string())?;
            failpoint::reach("log-deleted");
        }
        Ok(())
    }

    /// If this fails, the marks are still in memory, and the next round saves them.
    fn save_marks(&self, folder: &Folder) -> Result<(), FileError> {
        let index = self.index();
        let marks = index.done_marks().clone();
        let newest = index.newest();
        drop(index);

        let mut name = None;
        if !marks.is_empty() {
            let next = files::next_name(PendingKind::Done, newest);
            files::write_whole(folder, next, &[marks.render().as_bytes()])?;
            name = Some(next);
        }
        folder.sync()?;

        let mut index = self.index();
        for replaced in index.replace_done_files(name) {
            if Some(replaced) != name {
                folder.remove(replaced.to_string())?;
            }
        }
        Ok(())
    }

    /// Forgets all writes that are not marked as done, so that they are replayed.
    ///
    /// A failed sync may have dropped their pages, and the next would report no error.
    pub(super) fn start_over(&self, state: &mut RoundState) {
        state.round = Round::default();
        state.generation += 1;
        *lock(&self.rounds.opened) = None;

        let mut index = self.index();
        index.forget_all_but_marks();

        // Other threads go by the index. If this fails too, their next refresh reports it.
        if let Ok(folder) = Folder::open(&self.path) {
            let _ = files::follow(&folder, &mut index);
        }
    }
}
