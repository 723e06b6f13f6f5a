//! All that runs under one set of settings. A reload ends one session and starts the next.

use std::sync::{Arc, Mutex};
use std::thread;

use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use super::flush_socket::FlushSocket;
use super::readers::Readers;
use super::watcher::Watcher;
use super::worker::{Health, Spool, SpoolKind, Worker};
use super::{DaemonError, metrics};
use crate::base::folder::Folder;
use crate::base::pool;
use crate::base::threads::{Stop, Stopper, Wakeup, lock};
use crate::config::{self, Settings};
use crate::ingest::gearman::{Cipher, Consumer};
use crate::ingest::pipeline::{BatchError, Pipeline, Totals};
use crate::ingest::spool::CloseEvents;

/// Settings that have passed every check that can be made beside a running session.
pub struct Prepared {
    pipeline: Arc<Pipeline>,
    /// `None` if Gearman is not used.
    cipher: Option<Box<Cipher>>,
}

/// The main thread's hold on a running worker, and on what serves it.
pub struct Session {
    settings: Arc<Settings>,
    /// Dropping it tells the worker to stop.
    stopper: Option<Stopper>,
    /// How the worker has ended.
    result: oneshot::Receiver<Result<(), DaemonError>>,
    watcher: Option<Watcher>,
    metrics: Option<JoinHandle<()>>,
    /// `None` without a `write_delay`.
    readers: Option<Readers>,
    health: Arc<Health>,
}

/// What a session hands to the next.
pub struct Bequest {
    pub settings: Arc<Settings>,
    pub socket: Option<Arc<FlushSocket>>,
}

impl Session {
    /// Checks the settings, and takes no lock or address that another session may still hold.
    pub fn prepare(
        settings: Arc<Settings>,
        totals: &Arc<Mutex<Totals>>,
    ) -> Result<Prepared, DaemonError> {
        settings.input.require_writable_spool_dir()?;
        let mut pipeline = Pipeline::with_delay(settings.clone(), settings.data.write_delay)?;
        pipeline.totals = totals.clone();

        // A daemon that only hands files to an external command needs no data folder.
        let uses_gearman = !settings.gearman.servers.is_empty();
        if settings.external.program().is_none() || uses_gearman {
            settings.data.require_writable_dir()?;
            config::require_room_for(&settings.data.reject_dir())?;
            pipeline.store.commands.check_all()?;
        }

        let cipher = if uses_gearman {
            Some(Box::new(Cipher::new(&settings.gearman)?))
        } else {
            None
        };
        Ok(Prepared {
            pipeline: Arc::new(pipeline),
            cipher,
        })
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Asks it to end after the batch in hand.
    pub fn stop(&mut self) {
        self.stopper = None;
    }

    /// Waits for the worker to end.
    pub async fn ended(&mut self) -> Result<(), DaemonError> {
        match (&mut self.result).await {
            Ok(result) => result,
            // Only a panic ends the worker's thread without a result.
            Err(_) => Err(BatchError::Panic.into()),
        }
    }

    /// Frees the metrics address for the next session.
    pub async fn close(self) -> Bequest {
        if let Some(metrics) = self.metrics {
            metrics.abort();
            let _ = metrics.await;
        }

        Bequest {
            settings: self.settings,
            socket: self.readers.and_then(|readers| readers.socket),
        }
    }

    /// Follows a spool folder that has been replaced, and replaces a socket that has been removed.
    pub fn keep_watching(&mut self) {
        if let Some(watcher) = &mut self.watcher {
            watcher.follow_folder();
        }
        if let Some(readers) = &mut self.readers {
            readers.keep_serving();
        }
    }

    /// Whether the watchdog may be fed.
    pub fn is_healthy(&self) -> bool {
        !self.health.is_hung()
    }
}

impl Prepared {
    pub fn settings(&self) -> &Settings {
        &self.pipeline.settings
    }

    /// Takes the spools' locks and the addresses, and starts the worker's thread.
    pub fn start(
        self,
        once: bool,
        earlier_socket: Option<&Arc<FlushSocket>>,
    ) -> Result<Session, DaemonError> {
        let settings = self.pipeline.settings.clone();
        let wakeup = Wakeup::new();
        let close_events = Arc::<CloseEvents>::default();
        let health = Arc::<Health>::default();

        let spools = self.open_spools()?;
        let readers = if self.pipeline.log.delays() {
            Some(Readers::serve(&self.pipeline, &wakeup, earlier_socket)?)
        } else {
            None
        };

        let spool_dir = settings.input.spool_dir.clone();
        let watcher =
            spool_dir.map(|path| Watcher::start(path, close_events.clone(), wakeup.clone()));
        let metrics = match settings.daemon.metrics_listen {
            Some(address) => Some(metrics::serve(
                address,
                self.pipeline.clone(),
                health.clone(),
            )?),
            None => None,
        };

        let (stopper, stop) = Stop::new();
        let (result_sender, result) = oneshot::channel();
        let worker_health = health.clone();
        thread::Builder::new().name("drain".into()).spawn(move || {
            let result = self.work(Worker {
                pipeline: &self.pipeline,
                spools,
                close_events,
                health: &worker_health,
                wakeup: &wakeup,
                stop: &stop,
                once,
            });

            // Once the result is sent, the process may exit or the next session start.
            drop(self);
            let _ = result_sender.send(result);
        })?;

        Ok(Session {
            settings,
            stopper: Some(stopper),
            result,
            watcher,
            metrics,
            readers,
            health,
        })
    }

    fn open_spools(&self) -> Result<Vec<Spool>, DaemonError> {
        let settings = self.settings();
        let mut spools = Vec::new();

        if let Some(path) = &settings.input.spool_dir {
            let kind = if settings.external.program().is_some() {
                SpoolKind::External
            } else {
                SpoolKind::Core
            };
            spools.push(Spool::new(path, kind)?);
            tracing::info!(path = %path.display(), "watching {}", path.display());
        }

        if self.cipher.is_some() {
            let path = settings.data.gearman_dir();
            let kind = if settings.store.is_on {
                SpoolKind::Gearman
            } else {
                SpoolKind::SharedGearman
            };
            Folder::make(&path)?;
            spools.push(Spool::new(&path, kind)?);
        }
        Ok(spools)
    }

    fn work(&self, worker: Worker<'_>) -> Result<(), DaemonError> {
        let count_rejected = |jobs| lock(&self.pipeline.totals).tally.rejected += jobs;

        if worker.once {
            self.work_in_turn(worker, &count_rejected)
        } else {
            self.work_side_by_side(worker, &count_rejected)
        }
    }

    /// For `--once`: fetches Gearman's jobs, then runs the worker, and then the senders.
    fn work_in_turn(
        &self,
        worker: Worker<'_>,
        count_rejected: &(dyn Fn(u64) + Sync),
    ) -> Result<(), DaemonError> {
        for consumer in self.consumers(worker.wakeup, worker.stop, count_rejected) {
            let until_empty = true;
            consumer.run(until_empty)?;
        }

        worker.run()?;

        let blocks_core = false;
        Ok(self.pipeline.outputs.flush(None, blocks_core)?)
    }

    /// Runs the worker, with a thread beside it for each Gearman server and for each output.
    fn work_side_by_side(
        &self,
        worker: Worker<'_>,
        count_rejected: &(dyn Fn(u64) + Sync),
    ) -> Result<(), DaemonError> {
        let health = worker.health;
        let wakeup = worker.wakeup;
        let (stopper, stop) = Stop::new();
        let consumers = self.consumers(wakeup, &stop, count_rejected);

        thread::scope(|scope| {
            // The scope waits for its threads, so they must be stopped however the worker ends.
            let _stops_threads_when_dropped = stopper;

            for consumer in &consumers {
                let consume = || {
                    // It retries after every error, and so returns none.
                    let until_empty = false;
                    let _ = consumer.run(until_empty);
                };
                scope.spawn(move || report_panic(health, wakeup, consume));
            }
            for sender in &self.pipeline.outputs.senders {
                let send = || sender.run(&stop);
                scope.spawn(move || report_panic(health, wakeup, send));
            }

            worker.run()
        })
    }

    /// One for each Gearman server.
    fn consumers<'a>(
        &'a self,
        wakeup: &'a Wakeup,
        stop: &'a Stop,
        count_rejected: &'a (dyn Fn(u64) + Sync),
    ) -> Vec<Consumer<'a>> {
        let Some(cipher) = &self.cipher else {
            return Vec::new();
        };
        let settings = self.settings();

        let mut consumers = Vec::new();
        for server in &settings.gearman.servers {
            consumers.push(Consumer {
                server,
                queue: &settings.gearman.queue,
                data: &settings.data,
                cipher,
                rejects: &self.pipeline.rejects,
                count_rejected,
                data_folder: &self.pipeline.store.data_folder,
                wakeup,
                stop,
            });
        }
        consumers
    }
}

/// Runs `work`. If it panics, the worker is woken to end the daemon.
fn report_panic(health: &Health, wakeup: &Wakeup, work: impl FnOnce()) {
    if pool::contain(work).is_err() {
        health.note_panic();
        wakeup.wake();
    }
}
