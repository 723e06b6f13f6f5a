//! Takes a batch of lines to their outputs. Every input mode goes through here.
//!
//! Chunks are parsed side by side. Then each host belongs to one worker, which applies its
//! samples in time order. [`Pipeline::process`] has the steps. Lines that have to wait go to the
//! write log, from where `logged` takes them through those steps again.

pub mod early;
mod group;
mod host;
mod logged;
mod newcomers;
mod outcomes;
pub mod parts;
mod preview;
mod results;
mod stats;

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use self::group::{HostLines, ParsedLine};
use self::host::{HostJob, HostWork};
use self::newcomers::Newcomers;
pub use self::preview::PreviewError;
use self::results::LineResults;
pub use self::stats::Statistics;
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::failpoint;
use crate::base::folder::{Folder, Unsynced};
use crate::base::names::HostFolder;
use crate::base::threads::lock;
use crate::base::warnings::Throttle;
use crate::config::{ConfigError, Settings};
use crate::forward::Outputs;
use crate::line::reader::Chunk;
use crate::line::rejects::Rejects;
use crate::line::verdict::Tally;
use crate::pending::{Destination, NewLines, WriteLog};
use crate::store::{Filling, Outage, Pace, Store, SyncGroup};

/// For fewer bytes than this, more threads cost more CPU than they save time. If one thread falls
/// behind, the next batch is larger.
const SMALL_BATCH: usize = 128 << 10;

/// How long to wait for another process that writes from the log, if `TIMEOUT` sets no limit.
const LOG_PATIENCE: Duration = Duration::from_secs(600);

/// Why a batch has stopped. Its input must be kept.
#[derive(Debug, thiserror::Error)]
pub enum BatchError {
    #[error(transparent)]
    Outage(#[from] Outage),
    #[error("a worker panicked; this is a bug in perfspool, and the input is kept")]
    Panic,
}

/// A caller that can do without a file handles its error itself. What gets here is about a file
/// that the lines need, such as a queue or the rejects, so even a missing permission is an outage.
impl From<FileError> for BatchError {
    fn from(error: FileError) -> Self {
        Self::Outage(error.into())
    }
}

/// All that has gone through a pipeline.
#[derive(Debug, Clone, Copy, Default)]
pub struct Totals {
    pub tally: Tally,
    pub batches: u64,
    /// Of all batches together.
    pub batch_time: Duration,
}

/// What is left to do for a batch.
pub struct Unwritten {
    /// For the write log.
    pub lines: NewLines,
    /// The hosts that are to be written from there at once.
    pub urgent: Vec<HostFolder>,
}

/// Every place that a line can go to.
pub struct Pipeline {
    pub settings: Arc<Settings>,
    pub store: Store,
    pub log: WriteLog,
    pub newcomers: Newcomers,
    pub rejects: Arc<Rejects>,
    pub outputs: Outputs,
    /// What batches have written to. It must be synced before their input is deleted.
    pub unsynced: Unsynced,
    pub totals: Arc<Mutex<Totals>>,
    /// With one, the late samples of new input go into history.
    pub filling: Option<Filling>,
    perfdata_warnings: Throttle,
}

/// How the work on one batch is run.
#[derive(Clone, Copy)]
struct Threading {
    workers: usize,
    /// Whether a panic rejects the lines at fault, where it would otherwise stop the batch. Input
    /// that has crashed us again and again would block the spool for ever.
    contains_panics: bool,
}

impl Threading {
    fn of(chunks: &[Chunk], most_workers: usize) -> Self {
        let size: usize = chunks.iter().map(Chunk::size).sum();

        Self {
            workers: Self::workers_for(size, most_workers),
            contains_panics: chunks.iter().any(|chunk| chunk.origin.has_crashed_before),
        }
    }

    fn workers_for(size: usize, most_workers: usize) -> usize {
        if size < SMALL_BATCH { 1 } else { most_workers }
    }
}

impl Pipeline {
    /// For a run that ends, and so lets no line wait that can be stored.
    pub fn new(settings: Arc<Settings>) -> Result<Self, ConfigError> {
        Self::with_delay(settings, Duration::ZERO)
    }

    /// Each host is written once in `delay`. The caller must keep at it, and serve the readers.
    pub fn with_delay(settings: Arc<Settings>, delay: Duration) -> Result<Self, ConfigError> {
        let mut patience = settings.input.timeout;
        if patience.is_zero() {
            patience = LOG_PATIENCE;
        }

        let rejects = Arc::new(Rejects::new(&settings.data));
        let store = Store::new(&settings.data, &settings.store, &settings.new_files);
        let outputs = Outputs::new(
            &settings.forward,
            &settings.data,
            &settings.ignore,
            &settings.store,
            &rejects,
        )?;

        Ok(Self {
            log: WriteLog::new(&settings.data, delay, patience),
            newcomers: Newcomers::new(&settings),
            settings,
            store,
            rejects,
            outputs,
            unsynced: Unsynced::default(),
            totals: Arc::default(),
            filling: None,
            perfdata_warnings: Throttle::default(),
        })
    }

    /// The verdicts of all batches so far.
    pub fn tally(&self) -> Tally {
        lock(&self.totals).tally
    }

    /// Takes each line to where it belongs, and returns those that have to wait.
    ///
    /// The caller must add those to the log, and sync `unsynced`, before it deletes the input.
    /// After an error, part of the batch may be stored. Processing it again is harmless.
    pub fn process(
        &self,
        chunks: &[Chunk],
        group: &SyncGroup,
        now: Epoch,
    ) -> Result<Unwritten, BatchError> {
        let started = Instant::now();
        let threading = Threading::of(chunks, self.settings.input.workers);
        self.store.data_folder.require()?;
        self.outputs.require_room()?;

        let mut results = LineResults::default();
        let all_chunks: Vec<&Chunk> = chunks.iter().collect();
        let parsed = group::parse_all(&all_chunks, threading, &mut results)?;

        // These would make other lines of their service late.
        let mut due: Vec<&ParsedLine<'_>> = parsed.iter().flatten().collect();
        let early_lines = early::take_out(&mut due, now);

        let jobs = self.jobs(group::by_host(due), group)?;
        results.merge(self.run_jobs(&jobs, now, threading)?);
        failpoint::reach("stored");

        self.outputs.enqueue(&results.outgoing, &self.unsynced)?;
        early::keep(&early_lines, &self.settings.data, &self.unsynced)?;
        results.settle(&self.rejects, &self.unsynced)?;
        self.count_batch(results.tally, started.elapsed());

        let mut lines = results.waiting;
        lines.is_replay = chunks.iter().any(|chunk| chunk.origin.is_replay);
        let mut urgent = results.urgent;
        if !self.log.delays() {
            urgent.extend(lines.hosts.keys().cloned());
        }
        Ok(Unwritten { lines, urgent })
    }

    fn jobs<'a>(
        &self,
        hosts: Vec<HostLines<'a>>,
        group: &SyncGroup,
    ) -> Result<Vec<HostJob<'a>>, FileError> {
        // Another process may have logged lines while this batch was being read.
        let is_storing = self.settings.store.is_on;
        if is_storing {
            self.log.refresh()?;
        }

        let mut jobs = Vec::with_capacity(hosts.len());
        for host in hosts {
            let destination = if is_storing {
                self.log.destination(&host.folder)
            } else {
                Destination::STORE
            };
            jobs.push(HostJob {
                host,
                destination,
                group: group.clone(),
            });
        }
        Ok(jobs)
    }

    fn run_jobs<'a>(
        &self,
        jobs: &[HostJob<'a>],
        now: Epoch,
        threading: Threading,
    ) -> Result<LineResults<'a>, BatchError> {
        // A writer has the data folder synced, which a batch for the log alone does not need.
        let mut writer = None;
        if self.settings.store.is_on && !self.log.delays() {
            let begun = self
                .store
                .writer(&self.unsynced, threading.workers, Pace::ManyHosts)?;
            writer.insert(begun).filling = self.filling.as_ref();
        }

        let work = HostWork {
            pipeline: self,
            writer: writer.as_ref(),
            now,
        };
        let results = work.run_all(jobs, threading)?;

        if let Some(writer) = writer {
            writer.finish()?;
        }
        Ok(results)
    }

    fn count_batch(&self, tally: Tally, time: Duration) {
        tracing::debug!(count = tally.read(), "batch of {time:.1?}: {tally}");
        self.statistics().append(tally, time);

        let mut totals = lock(&self.totals);
        totals.tally += tally;
        totals.batches += 1;
        totals.batch_time += time;
    }

    fn statistics(&self) -> Statistics<'_> {
        Statistics::new(&self.settings.data, &self.settings.store)
    }

    /// Stores the statistics of the minutes that are over.
    pub fn store_statistics(&self) {
        self.statistics().fold(&self.store);
    }

    /// A daemon's chores at the start of each minute.
    pub fn start_minute(&self) {
        // The next batch reports it.
        if self.store.data_folder.require().is_err() {
            return;
        }

        // A minute without a batch gets its sample too.
        self.statistics().append(Tally::default(), Duration::ZERO);
        self.store_statistics();

        self.store.tidy();
        self.newcomers.forget_silent();
        for sender in &self.outputs.senders {
            remove_abandoned_drafts(&sender.queue.path);
        }
        let data = &self.settings.data;
        for path in [
            data.gearman_dir(),
            data.early_dir(),
            data.pending_dir(),
            data.reject_dir(),
        ] {
            remove_abandoned_drafts(&path);
        }
    }
}

/// A folder that cannot be tidied is reported by the work that needs it.
fn remove_abandoned_drafts(path: &Path) {
    if let Ok(folder) = Folder::open(path) {
        let _ = folder.remove_abandoned_drafts();
    }
}
