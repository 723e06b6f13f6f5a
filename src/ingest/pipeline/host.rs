//! The second phase: one worker takes all of a host's lines in the batch.

use std::sync::atomic::{AtomicBool, Ordering};

use foldhash::{HashMap, HashSet};
use perfspool::perfdata::Problem;

use super::group::{HostLines, ParsedLine};
use super::outcomes::{LineState, add_outgoing, is_put_off, note_outcomes, passage_of};
use super::results::LineResults;
use super::{BatchError, Pipeline, Threading};
use crate::base::epoch::Epoch;
use crate::base::pool::{self, Panicked};
use crate::base::warnings::{warn_once, warn_throttled};
use crate::line::check_result;
use crate::line::reader::Passage;
use crate::line::verdict::Verdict;
use crate::pending::Destination;
use crate::store::{Entry, Outage, StoredBlocks, SyncGroup, Writer};

/// What the workers of one batch share.
pub struct HostWork<'w> {
    pub pipeline: &'w Pipeline,
    /// `None` when no RRD files are kept, or none is written now.
    pub writer: Option<&'w Writer<'w>>,
    pub now: Epoch,
}

/// One host's lines, and what is to be done with them.
pub struct HostJob<'a> {
    pub host: HostLines<'a>,
    pub destination: Destination,
    pub group: SyncGroup,
}

impl HostWork<'_> {
    /// Stores the hosts side by side.
    pub fn run_all<'a>(
        &self,
        jobs: &[HostJob<'a>],
        threading: Threading,
    ) -> Result<LineResults<'a>, BatchError> {
        let has_outage = AtomicBool::new(false);
        let by_host = pool::map(jobs, threading.workers, |job| {
            // The batch fails as a whole, so this result is not used.
            if has_outage.load(Ordering::Relaxed) {
                return Ok(LineResults::default());
            }

            let result = self.run(job, &job.host.lines);
            if result.is_err() {
                has_outage.store(true, Ordering::Relaxed);
            }
            result
        });

        let mut results = LineResults::default();
        for (job, result) in jobs.iter().zip(by_host) {
            match result {
                Ok(result) => results.merge(result?),
                Err(Panicked) if threading.contains_panics => {
                    results.merge(self.run_contained(job)?);
                }
                Err(Panicked) => return Err(BatchError::Panic),
            }
        }
        Ok(results)
    }

    /// For a host that keeps causing panics: goes service by service, and rejects the culprits.
    fn run_contained<'a>(&self, job: &HostJob<'a>) -> Result<LineResults<'a>, Outage> {
        let mut lines = job.host.lines.clone();
        lines.sort_by_key(|parsed| parsed.record.service);

        let mut results = LineResults::default();
        for lines in lines.chunk_by(|one, other| one.record.service == other.record.service) {
            match pool::contain(|| self.run(job, lines)) {
                Ok(result) => results.merge(result?),
                Err(Panicked) => results.reject_crashed(lines.iter().map(|parsed| parsed.line)),
            }
        }
        Ok(results)
    }

    /// Gives each of these lines of the job's host a verdict, or has it wait.
    fn run<'a>(
        &self,
        job: &HostJob<'_>,
        lines: &[&ParsedLine<'a>],
    ) -> Result<LineResults<'a>, Outage> {
        let folder = &job.host.folder;
        let mut results = LineResults::default();
        let mut states = vec![LineState::UNREAD; lines.len()];
        let mut entries = self.read_entries(lines, &mut states);

        if self.pipeline.log.delays()
            && job.destination == Destination::Log
            && self.pipeline.newcomers.are_among(folder, &entries)
        {
            results.urgent.push(folder.clone());
        }
        let for_history = self.lines_for_history(&entries);
        entries.retain(|entry| {
            let is_put_off = is_put_off(lines[entry.line], &job.destination)
                && !for_history.contains(&entry.line);
            states[entry.line].is_put_off = is_put_off;
            !is_put_off
        });

        match self.writer {
            _ if entries.is_empty() => {}
            Some(writer) => results.tally += writer.write_host(folder, &job.group, &mut entries)?,
            // Without RRD files, a line counts as stored once it is queued for the outputs.
            None => {
                for entry in &mut entries {
                    entry.verdict = Verdict::Stored;
                    results.tally.samples += entry.check.metrics.len() as u64;
                }
            }
        }
        for entry in &entries {
            states[entry.line].verdict.raise(&entry.verdict);
        }

        if self.pipeline.outputs.is_active() {
            add_outgoing(lines, &states, &mut results.outgoing);
        }
        note_outcomes(job, lines, states, &mut results);
        Ok(results)
    }

    /// The lines that a fill is for. They overtake nothing, and must go past the write log: whoever
    /// writes them from there would reject them.
    fn lines_for_history(&self, entries: &[Entry<'_>]) -> HashSet<usize> {
        let mut lines = HashSet::default();
        if self.writer.is_none_or(|writer| writer.filling.is_none()) {
            return lines;
        }

        let mut shown_times = HashMap::default();
        for Entry { check, line, .. } in entries {
            let shown = shown_times
                .entry((check.record.host, &check.service))
                .or_insert_with(|| self.pipeline.store.shown_time(check.identity()));
            if check.record.time <= *shown {
                lines.insert(*line);
            }
        }
        lines
    }

    /// One entry for each check result, of which a check_multi line has several. Each line's
    /// samples, or its rejection, go into its place in `states`.
    pub(super) fn read_entries<'l>(
        &self,
        lines: &[&'l ParsedLine<'_>],
        states: &mut [LineState],
    ) -> Vec<Entry<'l>> {
        let mut entries = Vec::with_capacity(lines.len());
        let mut check_results = Vec::new();
        let mut own_blocks = StoredBlocks::new(&self.pipeline.store);

        for (index, parsed) in lines.iter().enumerate() {
            // A line from the write log has passed the test of its time, and has been reported on.
            let is_new = passage_of(parsed) == Passage::New;
            let now = if is_new { self.now } else { parsed.record.time };

            let read = check_result::read(
                &parsed.record,
                &self.pipeline.settings.ignore,
                now,
                &mut own_blocks,
                &mut check_results,
            );
            match read {
                Ok(_) if !is_new => {}
                Ok(problems) => {
                    for problem in &problems {
                        self.report(parsed, problem);
                    }
                }
                Err(rejection) => states[index].verdict = Verdict::Rejected(rejection),
            }
            warn_of_padding("HOSTNAME", parsed.record.host);
            warn_of_padding("SERVICEDESC", parsed.record.service.unwrap_or(""));

            for check_result in check_results.drain(..) {
                states[index].sample_count += check_result.metrics.len();
                entries.push(Entry {
                    check: check_result,
                    line: index,
                    is_replay: parsed.line.chunk.origin.is_replay,
                    verdict: Verdict::Skipped,
                });
            }
        }
        entries
    }

    fn report(&self, parsed: &ParsedLine<'_>, problem: &Problem<'_>) {
        let line = parsed.line;
        let host = parsed.record.host;
        let service = parsed.record.service.unwrap_or("host check");

        if problem.kind.is_left_out() {
            warn_throttled!(
                self.pipeline.perfdata_warnings,
                path = %line.chunk.origin.path.display(),
                line = line.number(),
                host,
                service,
                "{}: {host}/{service}: {problem}",
                line.place()
            );
        } else {
            // A bad value or limit is everyday output of some plugins, and shows in the XML.
            tracing::debug!(
                path = %line.chunk.origin.path.display(),
                line = line.number(),
                host,
                service,
                "{}: {host}/{service}: {problem}",
                line.place()
            );
        }
    }
}

/// Trimming would cut off the history that PNP has stored under the padded name.
fn warn_of_padding(key: &str, name: &str) {
    if name.starts_with(' ') || name.ends_with(' ') {
        warn_once!(
            key,
            "{key} {name:?} starts or ends with a space, and so has files of its own; \
             check the core's perfdata file template"
        );
    }
}
