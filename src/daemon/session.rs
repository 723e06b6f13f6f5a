//! All that runs under one set of settings. A reload ends one session and starts the next.

use std::sync::{Arc, Mutex};
use std::thread;

use tokio::sync::oneshot;

use super::watcher::Watcher;
use super::worker::{Health, Spool, Worker};
use super::{DaemonError, metrics};
use crate::base::folder::Folder;
use crate::base::pool;
use crate::base::threads::{Stop, Stopper, Wakeup, lock};
use crate::config::Settings;
use crate::ingest::gearman::{self, Cipher};
use crate::ingest::pipeline::{BatchError, Pipeline, Totals};
use crate::ingest::spool::CloseEvents;

/// Settings that have passed every check that can be made beside a running session.
pub struct Prepared {
    pipeline: Arc<Pipeline>,
    cipher: Option<Box<Cipher>>,
}

pub struct Session {
    settings: Arc<Settings>,
    stopper: Option<Stopper>,
    result: oneshot::Receiver<Result<(), DaemonError>>,
    watcher: Option<Watcher>,
    metrics: Option<tokio::task::JoinHandle<()>>,
    health: Arc<Health>,
}

impl Session {
    pub fn prepare(
        settings: Arc<Settings>,
        totals: &Arc<Mutex<Totals>>,
    ) -> Result<Prepared, DaemonError> {
        settings.input.require_writable_spool_dir()?;
        let mut pipeline = Pipeline::new(settings.clone())?;
        pipeline.totals = totals.clone();
        let uses_gearman = !settings.gearman.servers.is_empty();
        if settings.external.program().is_none() || uses_gearman {
            settings.data.require_writable_dir()?;
            crate::config::require_room_for(&settings.data.reject_dir())?;
            pipeline.store.commands.check_all()?;
        }
        let cipher = uses_gearman
            .then(|| Cipher::new(&settings.gearman).map(Box::new))
            .transpose()?;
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

    pub async fn ended(&mut self) -> Result<(), DaemonError> {
        (&mut self.result)
            .await
            .unwrap_or(Err(BatchError::Panic.into()))
    }

    /// Frees the metrics address for the next session.
    pub async fn close(self) -> Arc<Settings> {
        if let Some(metrics) = self.metrics {
            metrics.abort();
            let _ = metrics.await;
        }
        self.settings
    }

    pub fn keep_watching(&mut self) {
        self.watcher.iter_mut().for_each(Watcher::follow_folder);
    }

    pub fn is_healthy(&self) -> bool {
        !self.health.is_hung()
    }
}

impl Prepared {
    pub fn settings(&self) -> &Settings {
        &self.pipeline.settings
    }

    pub fn start(self, once: bool) -> Result<Session, DaemonError> {
        let settings = self.pipeline.settings.clone();
        let (wakeup, close_events, health) = (
            Wakeup::new(),
            Arc::<CloseEvents>::default(),
            Arc::<Health>::default(),
        );
        let mut spools = Vec::new();
        if let Some(path) = &settings.input.spool_dir {
            spools.push(Spool::lock(path, settings.external.program().is_some())?);
            tracing::info!("watching {}", path.display());
        }
        if self.cipher.is_some() {
            Folder::make(&settings.data.gearman_dir())?;
            spools.push(Spool::own(
                &settings.data.gearman_dir(),
                settings.store.is_on,
            )?);
        }
        let watcher = settings
            .input
            .spool_dir
            .clone()
            .map(|path| Watcher::start(path, close_events.clone(), wakeup.clone()));
        let metrics = settings
            .daemon
            .metrics_listen
            .map(|address| metrics::serve(address, self.pipeline.clone(), health.clone()))
            .transpose()?;

        let ((stopper, stop), (sender, result)) = (Stop::new(), oneshot::channel());
        let worker_health = health.clone();
        thread::Builder::new().name("drain".into()).spawn(move || {
            let worker = Worker {
                pipeline: &self.pipeline,
                spools,
                close_events,
                health: &worker_health,
                wakeup: &wakeup,
                stop: &stop,
                once,
            };
            let result = self.work(worker);
            drop(self);
            let _ = sender.send(result);
        })?;
        Ok(Session {
            settings,
            stopper: Some(stopper),
            result,
            watcher,
            metrics,
            health,
        })
    }

    /// Runs the worker, with the Gearman connections and the senders beside it.
    fn work(&self, worker: Worker<'_>) -> Result<(), DaemonError> {
        let (pipeline, wakeup) = (worker.pipeline, worker.wakeup);
        let (helpers_stopper, helpers_stop) = Stop::new();
        let settings = &*pipeline.settings;
        let count_rejected = &|jobs| lock(&pipeline.totals).tally.rejected += jobs;
        let connections = self.cipher.iter().flat_map(|cipher| {
            let stop = if worker.once {
                worker.stop
            } else {
                &helpers_stop
            };
            settings
                .gearman
                .servers
                .iter()
                .map(move |server| gearman::Consumer {
                    server,
                    queue: &settings.gearman.queue,
                    data: &settings.data,
                    cipher,
                    rejects: &pipeline.rejects,
                    count_rejected,
                    data_folder: &pipeline.store.data_folder,
                    wakeup,
                    stop,
                })
        });
        let connections: Vec<_> = connections.collect();
        if worker.once {
            connections
                .iter()
                .try_for_each(|connection| connection.run(true))?;
            worker.run()?;
            return Ok(pipeline.outputs.flush(None, false)?);
        }
        let health = worker.health;
        let beside = |work: &dyn Fn()| {
            if pool::contain(work).is_err() {
                health.note_panic();
                wakeup.wake();
            }
        };
        thread::scope(|scope| {
            let _stops_helpers_when_dropped = helpers_stopper;
            for connection in &connections {
                scope.spawn(|| beside(&|| drop(connection.run(false))));
            }
            for sender in &pipeline.outputs.senders {
                scope.spawn(|| beside(&|| sender.run(&helpers_stop)));
            }
            worker.run()
        })
    }
}
