//! Takes a batch of lines to their outputs. Every input mode goes through here.
//!
//! Chunks are parsed side by side. Then each host belongs to one worker, which applies its
//! samples in time order. [`Pipeline::process`] has the steps.

mod deferred;
pub mod early;
mod group;
mod host;
mod results;
mod stats;

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

pub use deferred::{Deferred, DeferredLine, Held, ServiceKey};

use self::group::{HostLines, ParsedLine};
use self::host::HostWork;
use self::results::LineResults;
pub use self::stats::Statistics;
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::failpoint;
use crate::base::folder::{Folder, Unsynced};
use crate::base::threads::lock;
use crate::base::warnings::Throttle;
use crate::config::{ConfigError, Settings};
use crate::forward::Outputs;
use crate::line::reader::Chunk;
use crate::line::rejects::Rejects;
use crate::line::verdict::Tally;
use crate::store::{Outage, Store, SyncGroup};

/// For fewer bytes than this, more threads cost more CPU than they save time. If one thread falls
/// behind, the next batch is larger.
const SMALL_BATCH: usize = 128 << 10;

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

/// Every place that a line can go to.
pub struct Pipeline {
    pub settings: Arc<Settings>,
    pub store: Store,
    pub rejects: Arc<Rejects>,
    pub outputs: Outputs,
    /// What batches have written to. It must be synced before their input is deleted.
    pub unsynced: Unsynced,
    pub totals: Arc<Mutex<Totals>>,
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
            workers: if size < SMALL_BATCH { 1 } else { most_workers },
            contains_panics: chunks.iter().any(|chunk| chunk.origin.has_crashed_before),
        }
    }
}

impl Pipeline {
    pub fn new(settings: Arc<Settings>) -> Result<Self, ConfigError> {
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
            settings,
            store,
            rejects,
            outputs,
            unsynced: Unsynced::default(),
            totals: Arc::default(),
            perfdata_warnings: Throttle::default(),
        })
    }

    /// The verdicts of all batches so far.
    pub fn tally(&self) -> Tally {
        lock(&self.totals).tally
    }

    /// Takes each line to where it belongs, and returns those that must be tried again.
    ///
    /// The caller must keep those, and sync `unsynced`, before it deletes the input. After an
    /// error, part of the batch may be stored. Processing it again is harmless.
    pub fn process(
        &self,
        chunks: &[Chunk],
        group: SyncGroup,
        held: &Held,
        now: Epoch,
    ) -> Result<Deferred, BatchError> {
        let started = Instant::now();
        let threading = Threading::of(chunks, self.settings.input.workers);
        self.store.data_folder.require()?;
        self.outputs.require_room()?;

        let mut results = LineResults::default();
        let parsed = group::parse_all(chunks, threading, &mut results)?;

        // These two kinds would make other lines of their service late.
        let mut due: Vec<&ParsedLine<'_>> = parsed.iter().flatten().collect();
        let early_lines = early::take_out(&mut due, now);
        let held_lines = held.take_out(&mut due);

        let hosts = group::by_host(due);
        results.merge(self.store_hosts(&hosts, group, now, threading)?);
        failpoint::reach("stored");

        self.outputs.enqueue(&results.outgoing, &self.unsynced)?;
        early::keep(&early_lines, &self.settings.data, &self.unsynced)?;
        let mut deferred = results.settle(&self.rejects, &self.unsynced)?;
        for parsed in held_lines {
            deferred.add_held(parsed.line);
        }

        self.count_batch(results.tally, started.elapsed());
        Ok(deferred)
    }

    fn store_hosts<'a>(
        &self,
        hosts: &[HostLines<'a>],
        group: SyncGroup,
        now: Epoch,
        threading: Threading,
    ) -> Result<LineResults<'a>, BatchError> {
        let writer = if self.settings.store.is_on {
            Some(self.store.writer(group, &self.unsynced)?)
        } else {
            None
        };

        let work = HostWork {
            pipeline: self,
            writer: writer.as_ref(),
            now,
        };
        let results = work.run_all(hosts, threading)?;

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
        for sender in &self.outputs.senders {
            remove_abandoned_drafts(&sender.queue.path);
        }
        let data = &self.settings.data;
        for path in [data.gearman_dir(), data.early_dir(), data.reject_dir()] {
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
