//! The write log: lines that are taken from their input, and not in their RRD files yet.
//!
//! A line waits here for one of two reasons. It is *delayed* until its host's turn, so that a page
//! of an RRD file is written once for many samples. Or it is *deferred*, because it or an older
//! line of its service cannot be stored for now. Without `write_delay` every host's turn is now,
//! and only what cannot be stored at once comes here.
//!
//! # The files
//!
//! The log is a folder of files that never change. One holds the lines of one batch, in an
//! [`Extent`](index::Extent) for each host. Another kind marks the extents that are done, and a
//! file is deleted once all of its extents are. [`format`] has their bytes.
//!
//! The log belongs to no process. Whoever is about to store a host looks here first, and so never
//! overtakes a line that waits. Each process has a [`LogIndex`] of the files, and follows what the
//! others do by listing the folder.
//!
//! # The life of a line, and what a crash leaves
//!
//! 1. **It is added.** [`WriteLog::add`] returns once its file is on disk, and only then may its
//!    input be deleted. A crash in between leaves both, and the second is a repeat.
//! 2. **It is written**, with all that waits for its host, in a [`Turn`]. That does not wait for the
//!    disk. All writes since the last sync are a *round*, which holds the folder's lock. A crash
//!    leaves the line in the log, and the host's next write is a replay.
//! 3. **The round is closed.** The data folder is synced, the lines that were deferred are added
//!    again, and then the extents are marked as done.
//!
//! A host is written once in a round. An RRD file keeps only its state from before the last write,
//! and a replay needs that state to be on disk.
//!
//! ```text
//! log.add(new_lines)?;
//!
//! let mut turn = log.turn()?;
//! for share in turn.take_shares(&mut hosts) {
//!     let lines = turn.read(&share)?;
//!     turn.settle(&share, &lines, store(&lines)?, pause);
//! }
//! drop(turn);
//! log.close_round()?;
//! ```

mod files;
mod format;
mod index;
mod new_lines;
mod round;
mod turn;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

pub use self::files::backlog;
use self::format::LinesFile;
pub use self::format::PendingKind;
pub use self::index::{Destination, Holdup, Share};
use self::index::{LogIndex, Moment};
pub use self::new_lines::{DeferredLine, HostWaiting, NewLines};
use self::round::Rounds;
pub use self::turn::{ShareLines, ShareTerms, Turn};
use crate::base::error::{At, FileError, if_present};
use crate::base::folder::Folder;
use crate::base::names::HostFolder;
use crate::base::threads::lock;
use crate::base::{clock, failpoint, locks};
use crate::config::DataSettings;
use crate::line::service_key::ServiceKey;

/// The byte of the folder that a daemon with a delay keeps locked while it runs.
const DELAYING_BYTE: i64 = 0;
/// How soon to look again whether that daemon has ended.
const DAEMON_RECHECK: Duration = Duration::from_secs(1);

/// With this many files, the log takes at most one more in [`LEAST_GAP`]. Each costs memory, and a
/// read for each write of its hosts.
const MANY_FILES: usize = 1000;
const LEAST_GAP: Duration = Duration::from_secs(1);

/// One process's hold on the write log.
pub struct WriteLog {
    path: PathBuf,
    /// The time between two turns of a host. Zero if this process delays nothing.
    period: Duration,
    max_size: u64,
    /// Is locked only briefly, and after the round if both are.
    index: Mutex<LogIndex>,
    rounds: Rounds,
    /// Whether the index has files of other processes, whose names may not be on disk.
    has_foreign_files: AtomicBool,
    /// With a period: the handle that holds [`DELAYING_BYTE`].
    presence: Mutex<Option<Folder>>,
    /// Without one: whether somebody else holds it, and so sees to the hosts that we have no lines
    /// for.
    is_left_to_daemon: AtomicBool,
}

impl WriteLog {
    /// Reads nothing yet. `patience` is how long to wait for another process's round.
    pub fn new(data: &DataSettings, period: Duration, patience: Duration) -> Self {
        Self {
            path: data.pending_dir(),
            period,
            max_size: data.write_log_max_size,
            index: Mutex::default(),
            rounds: Rounds::new(patience),
            has_foreign_files: AtomicBool::new(false),
            presence: Mutex::default(),
            is_left_to_daemon: AtomicBool::new(false),
        }
    }

    /// Whether this process lets lines wait for their host's turn.
    pub fn delays(&self) -> bool {
        !self.period.is_zero()
    }

    /// Takes in what other processes, or earlier runs, have added and stored.
    pub fn refresh(&self) -> Result<(), FileError> {
        match if_present(Folder::open(&self.path))? {
            Some(folder) => self.follow(&folder),
            None => {
                self.index().follow(&[], &Default::default());
                Ok(())
            }
        }
    }

    fn follow(&self, folder: &Folder) -> Result<(), FileError> {
        if files::follow(folder, &mut self.index())? {
            self.has_foreign_files.store(true, Ordering::Relaxed);
        }

        if self.delays() {
            return self.show_presence(folder);
        }
        let has_daemon = locks::is_byte_locked(folder.handle(), DELAYING_BYTE);
        self.is_left_to_daemon.store(has_daemon, Ordering::Relaxed);
        Ok(())
    }

    fn show_presence(&self, folder: &Folder) -> Result<(), FileError> {
        let mut presence = lock(&self.presence);
        if presence.as_ref().is_some_and(Folder::is_in_place) {
            return Ok(());
        }

        let own = folder.reopen()?;
        locks::share_byte(own.handle(), DELAYING_BYTE).at("lock", &self.path)?;
        *presence = Some(own);
        Ok(())
    }

    /// Where a host's new lines go.
    pub fn destination(&self, host: &HostFolder) -> Destination {
        if self.delays() {
            return Destination::Log;
        }
        self.index().destination(host)
    }

    /// Returns once the lines are on disk.
    pub fn add(&self, lines: &NewLines) -> Result<(), FileError> {
        self.add_files(lines)?;

        let mut index = self.index();
        for (host, waiting) in &lines.hosts {
            if let Some(holdup) = &waiting.holdup {
                index.hold_up(host, holdup.clone(), Duration::ZERO);
            }
        }
        Ok(())
    }

    fn add_files(&self, lines: &NewLines) -> Result<(), FileError> {
        // Part of a deferred line may be stored already, so its next write is always a replay.
        self.add_file(PendingKind::Deferred, &lines.deferred_file(), true)?;
        self.add_file(PendingKind::Delayed, &lines.delayed_file(), lines.is_replay)
    }

    fn add_file(
        &self,
        kind: PendingKind,
        file: &LinesFile,
        is_replay: bool,
    ) -> Result<(), FileError> {
        if file.is_empty() {
            return Ok(());
        }

        let folder = self.make_folder()?;
        let name = files::next_name(kind, self.index().newest());
        let head = file.head();
        files::write_whole(&folder, name, &[&head, file.lines()])?;
        folder.sync()?;
        failpoint::reach("logged");

        // A table that we have just made is sound. If not, the next refresh reports it.
        if let Ok(rows) = format::parse_table(&head) {
            self.index().add_file(name, &rows, is_replay);
        }
        Ok(())
    }

    /// A synced file is of no use in a folder that a power cut takes away.
    fn make_folder(&self) -> Result<Folder, FileError> {
        let folder = Folder::make(&self.path)?;
        if self.index().file_count() == 0 {
            // The data folder's internal folder, which may be as new, and the data folder.
            for parent in self.path.ancestors().skip(1).take(2) {
                Folder::open(parent)?.sync()?;
            }
        }

        if self.delays() {
            self.show_presence(&folder)?;
        }
        Ok(folder)
    }

    /// The bytes that it takes until it has reached its cap.
    pub fn room(&self) -> u64 {
        self.max_size.saturating_sub(self.index().size())
    }

    /// How long new input is to wait, so that a stream of small batches does not flood the log.
    pub fn input_pause(&self) -> Duration {
        let index = self.index();
        if !self.delays() || index.file_count() < MANY_FILES {
            return Duration::ZERO;
        }

        let since_newest = clock::since_1970().abs_diff(Duration::from_nanos(index.newest()));
        LEAST_GAP.saturating_sub(since_newest)
    }

    /// The hosts that this process is to write now, the most urgent first.
    pub fn due_hosts(&self) -> Vec<HostFolder> {
        if self.is_left_to_daemon.load(Ordering::Relaxed) {
            return Vec::new();
        }
        self.index().due_hosts(self.period, now())
    }

    /// The hosts that can be written now, whether it is their turn or not.
    pub fn writable_hosts(&self) -> Vec<HostFolder> {
        self.index().due_hosts(Duration::ZERO, now())
    }

    /// All hosts that have lines in the log.
    pub fn hosts(&self) -> Vec<HostFolder> {
        self.index().hosts()
    }

    /// Whether a write would do anything for this host.
    pub fn has_work(&self, host: &HostFolder) -> bool {
        self.index().has_work(host, now())
    }

    /// How long it is until a host is due, or the round is to be closed. `None` if never.
    pub fn time_to_next_work(&self) -> Option<Duration> {
        let mut next_host = self.index().time_to_next(self.period, now());
        if next_host.is_some() && self.is_left_to_daemon.load(Ordering::Relaxed) {
            next_host = Some(DAEMON_RECHECK);
        }

        next_host.into_iter().chain(self.time_to_close()).min()
    }

    /// Lets the next write of these hosts try their deferred lines, however recently one has.
    pub fn retry_now(&self, hosts: &[HostFolder]) {
        let mut index = self.index();
        for host in hosts {
            index.retry_now(host);
        }
    }

    /// The same for the hosts that have got new deferred lines, if a write would get as far as
    /// those. It can then store what is bound for a service's other files.
    pub fn retry_new(&self, lines: &NewLines) {
        let mut index = self.index();
        let per_service = index.retried_per_service();

        for (host, waiting) in &lines.hosts {
            if waiting.holdup.is_none()
                && let Some(share) = index.share(host, per_service)
                && share.deferred.iter().any(|service| service.is_all)
            {
                index.retry_now(host);
            }
        }
    }

    /// The hosts with deferred lines of a service that `counts`.
    pub fn held_up(&self, counts: impl Fn(ServiceKey) -> bool) -> Vec<HostFolder> {
        self.index().held_up(counts)
    }

    /// Why lines of these hosts are deferred. A cause that may pass by itself comes first.
    pub fn holdup(&self, hosts: &[HostFolder]) -> Option<Holdup> {
        let index = self.index();
        let holdups = hosts.iter().filter_map(|host| index.holdup_of(host));
        holdups.min_by_key(|holdup| !holdup.is_brief).cloned()
    }

    fn index(&self) -> MutexGuard<'_, LogIndex> {
        lock(&self.index)
    }
}

fn now() -> Moment {
    Moment {
        steady: Instant::now(),
        wall: clock::since_1970(),
    }
}
