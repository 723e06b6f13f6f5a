//! A daemon's chores, for a call whose input stays open.

use std::thread::Scope;

use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::threads::{Stop, Stopper};
use crate::ingest::pipeline::{BatchError, Pipeline};
use crate::ingest::spool::Drain;

pub struct Upkeep<'scope, 'p> {
    pub pipeline: &'p Pipeline,
    scope: &'scope Scope<'scope, 'p>,
    /// The senders start only once the input has shown that it stays, and run until this is dropped.
    senders: Option<Stopper>,
    minute: i64,
    is_stalled: bool,
}

impl<'scope, 'p> Upkeep<'scope, 'p> {
    pub fn new(pipeline: &'p Pipeline, scope: &'scope Scope<'scope, 'p>) -> Self {
        Self {
            pipeline,
            scope,
            senders: None,
            minute: 0,
            is_stalled: false,
        }
    }

    pub fn after_step(&mut self, drain: &mut Drain<'_>) -> Result<(), FileError> {
        if std::mem::take(&mut self.is_stalled) {
            tracing::info!("storing again");
        }
        if !drain.is_paused() {
            return Ok(());
        }

        self.start_senders();
        let minute = Epoch::now().minute();
        if std::mem::replace(&mut self.minute, minute) != minute {
            self.pipeline.start_minute();
            drain.adopt_deferred()?;
        }
        Ok(())
    }

    pub fn note_outage(&mut self, outage: &BatchError) {
        if !std::mem::replace(&mut self.is_stalled, true) {
            tracing::error!("{outage}; the input waits, and is tried again");
        }
        // The outage may be a full queue.
        self.start_senders();
    }

    fn start_senders(&mut self) {
        if self.senders.is_some() {
            return;
        }

        let (stopper, stop) = Stop::new();
        for sender in &self.pipeline.outputs.senders {
            let stop = stop.clone();
            self.scope.spawn(move || sender.run(&stop));
        }
        self.senders = Some(stopper);
    }
}
