//! A drain's dealings with the write log: it adds what has to wait, and writes what is due.

use std::collections::VecDeque;
use std::time::Duration;

use foldhash::HashSet;

use crate::base::error::FileError;
use crate::base::names::HostFolder;
use crate::base::warnings::warn_once;
use crate::ingest::pipeline::{BatchError, Pipeline};
use crate::line::service_key::ServiceKey;
use crate::pending::{NewLines, WriteLog};
use crate::store::Outage;

/// Keeps the write log moving between a drain's batches.
pub struct Keeper<'p> {
    pipeline: &'p Pipeline,
    log: &'p WriteLog,
    /// Whether the last write has stored lines, and has left hosts that are due.
    is_behind: bool,
    /// Whether the last answer of [`Self::room`] has kept input back until more is written.
    has_kept_input_back: bool,
    /// Whether it has done so until a pause is over.
    has_paused_input: bool,
    /// Without a delay: the services of which this drain's input has gone to the log.
    own_services: HashSet<ServiceKey>,
    /// Whether it leaves the lines of earlier runs to whoever is at them already. A core's calls
    /// come many at a time, and would otherwise line up to try the same lines.
    pub is_for_core: bool,
}

impl<'p> Keeper<'p> {
    pub fn new(pipeline: &'p Pipeline) -> Self {
        pipeline.newcomers.forget_all();

        Self {
            pipeline,
            log: &pipeline.log,
            is_behind: false,
            has_kept_input_back: false,
            has_paused_input: false,
            own_services: HashSet::default(),
            is_for_core: false,
        }
    }

    /// Without RRD files there is nowhere to write to, and what an earlier run has left must stay.
    fn is_on(&self) -> bool {
        self.pipeline.settings.store.is_on
    }

    /// How many bytes of input the log can take now. 0 has the input wait.
    pub fn room(&mut self) -> Result<u64, BatchError> {
        if !self.is_on() {
            return Ok(u64::MAX);
        }
        self.log.refresh()?;

        let room = self.log.room();
        self.has_kept_input_back = room == 0 || (self.is_behind && !self.log.delays());
        self.has_paused_input = !self.log.input_pause().is_zero();
        if self.has_kept_input_back || self.has_paused_input {
            return Ok(0);
        }

        // Without a delay, input goes past the log.
        Ok(if self.log.delays() { room } else { u64::MAX })
    }

    /// Returns once a batch's lines are on disk.
    pub fn add(&mut self, lines: NewLines) -> Result<(), FileError> {
        self.log.add(&lines)?;

        if !self.log.delays() {
            self.log.retry_new(&lines);
            self.own_services.extend(lines.new_services);
        }
        Ok(())
    }

    /// Writes some of the hosts that are due. `false` if there was nothing to do.
    pub fn write_due(&mut self) -> Result<bool, BatchError> {
        if !self.is_on() {
            return Ok(false);
        }
        if self.log.room() == 0 {
            return self.make_room();
        }

        let mut hosts = VecDeque::from(self.log.due_hosts());
        if self.is_for_core && !hosts.is_empty() && self.log.is_in_other_hands() {
            hosts.clear();
        }

        let has_work = !hosts.is_empty();
        let has_progressed = has_work && self.pipeline.write_some(&mut hosts)?;
        self.is_behind = has_progressed && !hosts.is_empty();

        // Without a delay no further write is to be expected that could share the sync.
        let is_through = hosts.is_empty() && !self.log.delays();
        if is_through {
            self.log.close_round()?;
        }
        self.log.close_round_if_due()?;

        // To the caller, nothing to do means that its input has ended.
        Ok(has_work || self.has_kept_input_back)
    }

    /// Writes hosts before their turn, so that the input waits no longer than it must.
    fn make_room(&mut self) -> Result<bool, BatchError> {
        let mut hosts = VecDeque::from(self.log.writable_hosts());
        if self.log.delays() && !hosts.is_empty() {
            warn_once!(
                "the write log has reached write_log_max_size, so hosts are written before their \
                 turn while the input waits; raise it, or shorten write_delay"
            );
        }

        let has_progressed = !hosts.is_empty() && self.pipeline.write_some(&mut hosts)?;
        if !hosts.is_empty() {
            self.log.close_round_if_due()?;
            return Ok(true);
        }

        self.log.close_round()?;
        if self.log.room() == 0 && !has_progressed {
            return Err(Outage::LogFull.into());
        }
        Ok(true)
    }

    /// The hosts with deferred lines that came from this drain's input, and not from earlier runs.
    pub fn own_held_up(&self) -> Vec<HostFolder> {
        self.log
            .held_up(|service| self.own_services.contains(&service))
    }

    /// How long it is until a step is needed even without new input.
    pub fn time_to_next_step(&self) -> Option<Duration> {
        let next_work = self.log.time_to_next_work();
        if !self.has_paused_input {
            return next_work;
        }

        // It is zero if it has ended since, and nothing else would call for the step.
        let pause = self.log.input_pause();
        Some(next_work.map_or(pause, |next_work| next_work.min(pause)))
    }
}
