//! A daemon's chores, for a call whose input stays open.

use std::thread::Scope;

use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::threads::{Stop, Stopper};
use crate::ingest::pipeline::{BatchError, Pipeline};
use crate::ingest::spool::Drain;

/// Does what a call that ends soon leaves to its end: forwarding, statistics and tidying.
pub struct Upkeep<'scope, 'p> {
    pub pipeline: &'p Pipeline,
    scope: &'scope Scope<'scope, 'p>,
    /// The senders start only once the input has shown that it stays. Dropping this stops them.
    senders: Option<Stopper>,
    /// The minute whose chores were done last.
    minute: i64,
    /// Whether an outage has been logged, and its end has not.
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

    /// To be called after each batch that has succeeded.
    pub fn after_step(&mut self, drain: &mut Drain<'_>) -> Result<(), FileError> {
        if self.is_stalled {
            self.is_stalled = false;
            tracing::info!("storing again");
        }
        if !drain.is_paused() {
            return Ok(());
        }

        self.start_senders();

        let minute = Epoch::now().minute();
        if minute != self.minute {
            self.minute = minute;
            self.pipeline.start_minute();
            drain.adopt_rescued()?;
        }
        Ok(())
    }

    /// Logs an outage, once for as long as it lasts.
    pub fn note_outage(&mut self, outage: &BatchError) {
        if !self.is_stalled {
            self.is_stalled = true;
            tracing::error!(error = %outage, "{outage}; the input waits, and is tried again");
        }

        // The outage may be a full queue, which only its sender can empty.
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
