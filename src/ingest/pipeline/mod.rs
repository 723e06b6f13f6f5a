//! Takes a batch of lines to their outputs. Every input mode goes through here.
//!
//! Chunks are parsed side by side. Then each host belongs to one worker, which applies its
//! samples in time order.

mod deferred;
pub mod early;
mod group;
mod host;
mod stats;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

pub use deferred::{Deferred, Held, ServiceKey};

use self::host::HostWork;
use crate::base::epoch::Epoch;
use crate::base::failpoint;
use crate::base::folder::{Folder, Unsynced};
use crate::base::pool::{self, Panicked};
use crate::base::threads::lock;
use crate::base::warnings::{Throttle, warn_once, warn_throttled};
use crate::config::{ConfigError, Settings};
use crate::forward::{Outgoing, Outputs};
use crate::line::reader::{Chunk, Line};
use crate::line::rejects::Rejects;
use crate::line::verdict::{Reason, Rejection, Tally, Verdict};
use crate::store::{Outage, Store, SyncGroup};

/// For fewer bytes than this, more threads cost more CPU than they save time. If one thread falls
/// behind, the next batch is larger.
const SMALL_BATCH: usize = 128 << 10;

#[derive(Debug, thiserror::Error)]
pub enum BatchError {
    #[error(transparent)]
    Outage(#[from] Outage),
    #[error("a worker panicked; this is a bug in perfspool, and the input is kept")]
    Panic,
}

impl From<crate::base::error::FileError> for BatchError {
    fn from(error: crate::base::error::FileError) -> Self {
        Self::Outage(error.into())
    }
}

/// All that has gone through a pipeline.
#[derive(Debug, Clone, Copy, Default)]
pub struct Totals {
    pub tally: Tally,
    pub batches: u64,
    pub batch_time: Duration,
}

pub struct Pipeline {
    pub settings: Arc<Settings>,
    pub store: Store,
    pub rejects: Arc<Rejects>,
    pub outputs: Outputs,
    pub unsynced: Unsynced,
    pub totals: Arc<Mutex<Totals>>,
    perfdata_warnings: Throttle,
}

/// What has become of some lines.
#[derive(Default)]
struct LineResults<'a> {
    tally: Tally,
    /// The lines that are rejected or deferred. They are not counted yet.
    unstored: Vec<(Line<'a>, Verdict)>,
    outgoing: Outgoing,
}

impl<'a> LineResults<'a> {
    fn note(&mut self, line: Line<'a>, verdict: Verdict) {
        match verdict {
            Verdict::Rejected(_) | Verdict::Deferred { .. } => self.unstored.push((line, verdict)),
            settled => self.tally.count(&settled),
        }
    }

    fn note_crashed(&mut self, lines: impl Iterator<Item = Line<'a>>) {
        let verdict = Verdict::Rejected(Rejection::new(
            Reason::Crashed,
            "storing it has crashed perfspool three times",
        ));
        lines.for_each(|line| self.note(line, verdict.clone()));
    }

    fn merge(&mut self, other: Self) {
        self.tally += other.tally;
        self.unstored.extend(other.unstored);
        self.outgoing.extend(other.outgoing);
    }
}

impl Pipeline {
    pub fn new(settings: Arc<Settings>) -> Result<Self, ConfigError> {
        let rejects = Arc::new(Rejects::new(&settings.data));
        Ok(Self {
            store: Store::new(&settings.data, &settings.store, &settings.new_files),
            outputs: Outputs::new(
                &settings.forward,
                &settings.data,
                &settings.ignore,
                &settings.store,
                &rejects,
            )?,
            settings,
            rejects,
            unsynced: Unsynced::default(),
            totals: Arc::default(),
            perfdata_warnings: Throttle::default(),
        })
    }

    pub fn tally(&self) -> Tally {
        lock(&self.totals).tally
    }

    /// After an error, part of the batch may be stored. Processing it again is harmless.
    pub fn process(
        &self,
        chunks: &[Chunk],
        group: SyncGroup,
        held: &Held,
        now: Epoch,
    ) -> Result<Deferred, BatchError> {
        let started = Instant::now();
        let has_crashed_before = chunks.iter().any(|chunk| chunk.origin.has_crashed_before);
        let is_small = chunks.iter().map(Chunk::size).sum::<usize>() < SMALL_BATCH;
        let workers = if is_small {
            1
        } else {
            self.settings.input.workers
        };
        self.store.data_folder.require()?;
        self.outputs.require_room()?;
        let mut results = LineResults::default();
        let parsed = group::parse_all(chunks, workers, has_crashed_before, &mut results)?;
        let mut due: Vec<_> = parsed.iter().flatten().collect();
        let early = early::take_out(&mut due, now);
        let held_lines: Vec<_> = due
            .extract_if(.., |parsed| held.holds(parsed.line, &parsed.record))
            .collect();
        let hosts = group::by_host(due.into_iter());

        let writer = self
            .settings
            .store
            .is_on
            .then(|| self.store.writer(group, &self.unsynced))
            .transpose()?;
        let work = HostWork {
            pipeline: self,
            writer: writer.as_ref(),
            now,
        };
        let has_outage = AtomicBool::new(false);
        let by_host = pool::map(&hosts, workers, |host| {
            match has_outage.load(Ordering::Relaxed) {
                true => Ok(LineResults::default()),
                false => work
                    .run(&host.folder, &host.lines)
                    .inspect_err(|_| has_outage.store(true, Ordering::Relaxed)),
            }
        });
        for (host, result) in hosts.iter().zip(by_host) {
            results.merge(match result {
                Ok(result) => result?,
                Err(Panicked) if has_crashed_before => work.run_contained(host)?,
                Err(Panicked) => return Err(BatchError::Panic),
            });
        }
        writer.map(|writer| writer.finish()).transpose()?;
        failpoint::reach("stored");

        self.outputs.enqueue(&results.outgoing, &self.unsynced)?;
        early::keep(self, &early)?;
        let mut deferred = self.settle(&mut results)?;
        for parsed in held_lines {
            deferred.add(parsed.line, None);
        }
        self.record(results.tally, started.elapsed());
        Ok(deferred)
    }

    /// Keeps the rejected lines, and gathers the deferred ones.
    fn settle(&self, results: &mut LineResults<'_>) -> Result<Deferred, BatchError> {
        results
            .unstored
            .sort_by_key(|(line, _)| (std::ptr::from_ref(line.chunk), line.number()));
        let mut deferred = Deferred::default();
        let mut causes = BTreeSet::new();
        let mut files: BTreeMap<_, Vec<u8>> = BTreeMap::new();

        for (line, verdict) in &results.unstored {
            match verdict {
                Verdict::Deferred { cause, is_brief } => {
                    deferred.has_brief_cause |= is_brief;
                    if causes.insert(cause) {
                        warn_once!("{cause}; its lines wait, and the others go on");
                    }
                    deferred.add(*line, Some(cause));
                }
                Verdict::Rejected(Rejection { reason, detail }) => {
                    let mut bytes = line.bytes();
                    // A cut-off line goes without its newline, so no other line may follow it in its file.
                    let mut own_file = None;
                    if **detail == *group::CUT_OFF {
                        bytes = &bytes[..bytes.len() - 1];
                        own_file = Some(files.len());
                    }
                    files
                        .entry((&line.chunk.origin.path, *reason, own_file))
                        .or_default()
                        .extend(bytes);
                }
                _ => {}
            }
            results.tally.count(verdict);
        }
        if !files.is_empty() {
            let folder = self.rejects.open()?;
            self.unsynced.note(&folder)?;
            files.iter().try_for_each(|((origin, reason, _), lines)| {
                self.rejects.keep(&folder, origin, *reason, lines)
            })?;
            failpoint::reach("rejects-kept");
        }
        for (line, verdict) in &results.unstored {
            if let Verdict::Rejected(Rejection { reason, detail }) = verdict {
                warn_throttled!(self.rejects
                    .log, path = %line.chunk.origin.path.display(), line = line.number(), reason = reason.extension(), "{}: rejected: {detail}", line.place());
            }
        }
        Ok(deferred)
    }

    fn record(&self, tally: Tally, time: Duration) {
        tracing::debug!("batch of {time:.1?}: {tally}");
        stats::append(&self.settings, tally, time);
        let mut totals = lock(&self.totals);
        totals.tally += tally;
        totals.batches += 1;
        totals.batch_time += time;
    }

    /// Stores the statistics of the minutes that are over.
    pub fn store_statistics(&self) {
        stats::fold(&self.settings, &self.store);
    }

    /// A daemon's chores at the start of each minute.
    pub fn start_minute(&self) {
        // The next batch reports it.
        if self.store.data_folder.require().is_err() {
            return;
        }

        stats::append(&self.settings, Tally::default(), Duration::ZERO);
        self.store_statistics();
        self.store.tidy();
        let queues = self
            .outputs
            .senders
            .iter()
            .map(|sender| sender.queue.path.clone());
        for path in queues.chain([
            self.settings.data.gearman_dir(),
            self.settings.data.early_dir(),
            self.settings.data.reject_dir(),
        ]) {
            // A folder that cannot be tidied is reported by the work that needs it.
            let _ = Folder::open(&path).and_then(|folder| folder.remove_abandoned_drafts());
        }
    }
}
