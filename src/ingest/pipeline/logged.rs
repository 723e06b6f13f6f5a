//! Takes lines from the write log to the store, through the same steps as a batch of input.

use std::collections::VecDeque;
use std::num::NonZero;
use std::sync::LazyLock;
use std::thread;
use std::time::{Duration, Instant};

use super::host::{HostJob, HostWork};
use super::results::LineResults;
use super::{BatchError, Pipeline, Threading, group};
use crate::base::epoch::Epoch;
use crate::base::failpoint;
use crate::base::names::HostFolder;
use crate::base::pool::{self, Panicked};
use crate::line::verdict::Reason;
use crate::pending::{Holdup, NewLines, Share, ShareLines, ShareTerms, Turn};
use crate::store::{Outage, Pace};

/// How soon a locked file is tried again while somebody waits for it.
const LOCK_RECHECK: Duration = Duration::from_millis(50);

impl Pipeline {
    /// Writes the first few of `hosts`, and takes them off the list unless they have more lines
    /// that can be stored. `true` if any line has left the log.
    pub fn write_some(&self, hosts: &mut VecDeque<HostFolder>) -> Result<bool, BatchError> {
        // If the data folder is unmounted, the log's folder would be made under the mount point.
        self.store.data_folder.require()?;

        let mut turn = self.log.turn()?;
        let shares = turn.take_shares(hosts);
        if shares.is_empty() {
            drop(turn);
            if !hosts.is_empty() {
                self.log.close_round()?;
            }
            return Ok(false);
        }

        let has_progressed = match self.write_shares(&mut turn, &shares) {
            Ok(has_progressed) => has_progressed,
            Err(error) => {
                // Some lines may be stored, and what failed may have been a sync.
                turn.give_up_round();
                return Err(error);
            }
        };

        for share in shares {
            if share.is_partial() {
                hosts.push_back(share.host);
            }
        }
        Ok(has_progressed)
    }

    /// Returns when all that can be stored of these hosts is in their files. It is not synced.
    pub fn write_hosts(&self, hosts: &[HostFolder]) -> Result<(), BatchError> {
        let with_work = hosts.iter().filter(|host| self.log.has_work(host));
        let mut left: VecDeque<HostFolder> = with_work.cloned().collect();

        while !left.is_empty() {
            self.write_some(&mut left)?;

            // A reader of one host is not to wait for the sync.
            if !left.is_empty() {
                self.log.close_round_if_due()?;
            }
        }
        Ok(())
    }

    /// The same, and it tries again while a file has been locked for less than `patience`. Returns
    /// why lines are left, if any are.
    pub fn write_hosts_patiently(
        &self,
        hosts: &[HostFolder],
        patience: Duration,
    ) -> Result<Option<Holdup>, BatchError> {
        loop {
            self.write_hosts(hosts)?;

            match self.log.holdup(hosts) {
                Some(holdup) if holdup.is_brief && holdup.since.elapsed() < patience => {}
                holdup => return Ok(holdup),
            }
            self.log.close_round()?;
            thread::sleep(LOCK_RECHECK);
            self.log.retry_now(hosts);
        }
    }

    /// Stores and syncs what waits for these hosts, or for all. Returns why lines are left.
    pub fn flush(&self, hosts: Option<&[HostFolder]>) -> Result<Option<Holdup>, BatchError> {
        // Without RRD files there is nowhere to write to, and the lines must stay.
        if !self.settings.store.is_on {
            return Ok(None);
        }

        loop {
            let replays_before = self.log.replays();
            self.log.refresh()?;
            let hosts = match hosts {
                Some(hosts) => hosts.to_vec(),
                None => self.log.hosts(),
            };

            self.log.retry_now(&hosts);
            let holdup = self.write_hosts_patiently(&hosts, self.settings.input.timeout)?;
            self.log.close_round()?;

            // Another thread may have been the one to sync our writes, and have failed.
            if self.log.replays() == replays_before {
                return Ok(holdup);
            }
        }
    }

    fn write_shares(&self, turn: &mut Turn<'_>, shares: &[Share]) -> Result<bool, BatchError> {
        let started = Instant::now();
        let size: u64 = shares.iter().map(Share::size).sum();
        let workers = match shares {
            [_] => 1,
            _ => Threading::workers_for(size as usize, self.settings.input.workers),
        };

        // These lines have no claim that could count their crashes, and would block their host.
        let threading = Threading {
            workers,
            contains_panics: true,
        };

        let mut read = Vec::new();
        for result in pool::map(shares, workers, |share| turn.read(share)) {
            read.push(result.map_err(|Panicked| BatchError::Panic)??);
        }

        let mut waiting = self.store_shares(turn, shares, &read, threading, started)?;

        let retry_pause = turn.retry_pause(started.elapsed() / shares.len() as u32);
        let mut has_progressed = false;
        for (share, lines) in shares.iter().zip(&read) {
            let of_host = waiting.hosts.remove(&share.host).unwrap_or_default();
            has_progressed |= turn.settle(share, lines, of_host, retry_pause);
        }

        // There are none, unless a file's table has its lines under another host.
        self.log.add(&waiting)?;
        Ok(has_progressed)
    }

    /// Returns the lines that are deferred.
    fn store_shares(
        &self,
        turn: &Turn<'_>,
        shares: &[Share],
        read: &[ShareLines],
        threading: Threading,
        started: Instant,
    ) -> Result<NewLines, BatchError> {
        let chunks: Vec<_> = read.iter().flat_map(|lines| &lines.chunks).collect();
        let mut results = LineResults::default();
        let parsed = group::parse_all(&chunks, threading, &mut results)?;

        let mut by_chunk = parsed.iter();
        let mut jobs = Vec::new();
        for (share, lines) in shares.iter().zip(read) {
            let of_host = by_chunk.by_ref().take(lines.chunks.len());
            let ShareTerms { group, destination } = turn.terms(share, lines);

            // The folder follows from the lines, and not from a table that could name any path.
            for host in group::by_host(of_host.flatten().collect()) {
                jobs.push(HostJob {
                    host,
                    destination: destination.clone(),
                    group: group.clone(),
                });
            }
        }

        let writer = match shares {
            [_] => {
                self.store
                    .writer(turn.unsynced(), self.workers_for_one_host(), Pace::OneHost)?
            }
            _ => self
                .store
                .writer(turn.unsynced(), threading.workers, Pace::ManyHosts)?,
        };
        let work = HostWork {
            pipeline: self,
            writer: Some(&writer),
            now: Epoch::now(),
        };
        results.merge(work.run_all(&jobs, threading)?);
        writer.finish()?;
        failpoint::reach("stored-from-log");

        results.settle(&self.rejects, turn.unsynced())?;
        for lines in read {
            self.keep_damaged(&lines.damaged)?;
        }

        self.count_batch(results.tally, started.elapsed());
        Ok(results.waiting)
    }

    /// One host is too little work to pay for threads that have no processor of their own.
    fn workers_for_one_host(&self) -> usize {
        static PROCESSORS: LazyLock<usize> =
            LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));

        self.settings.input.workers.min(*PROCESSORS)
    }

    fn keep_damaged(&self, bytes: &[u8]) -> Result<(), Outage> {
        if bytes.is_empty() {
            return Ok(());
        }

        let origin = self.settings.data.pending_dir();
        Ok(self.rejects.keep_synced(&origin, Reason::Invalid, bytes)?)
    }
}
