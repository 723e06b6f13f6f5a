//! The second phase: one worker takes all of a host's lines in the batch.

use std::sync::atomic::{AtomicBool, Ordering};

use perfspool::perfdata::Problem;

use super::group::{HostLines, ParsedLine};
use super::results::LineResults;
use super::{BatchError, Pipeline, Threading};
use crate::base::epoch::Epoch;
use crate::base::names::HostFolder;
use crate::base::pool::{self, Panicked};
use crate::base::warnings::{warn_once, warn_throttled};
use crate::forward::Outgoing;
use crate::line::check_result;
use crate::line::verdict::Verdict;
use crate::store::{Entry, Outage, StoredBlocks, Writer};

/// What the workers of one batch share.
pub struct HostWork<'w> {
    pub pipeline: &'w Pipeline,
    /// `None` when no RRD files are kept.
    pub writer: Option<&'w Writer<'w>>,
    pub now: Epoch,
}

/// How one line has fared so far, over all of its check results.
#[derive(Clone)]
struct LineState {
    verdict: Verdict,
    sample_count: usize,
}

impl LineState {
    /// A line stays so if all of its check results are ignored.
    const UNREAD: Self = Self {
        verdict: Verdict::Ignored,
        sample_count: 0,
    };

    /// A deferred line comes back in a later batch, and is forwarded then.
    fn is_forwarded(&self) -> bool {
        self.sample_count > 0 && !matches!(self.verdict, Verdict::Deferred { .. })
    }
}

impl HostWork<'_> {
    /// Stores the hosts side by side.
    pub fn run_all<'a>(
        &self,
        hosts: &[HostLines<'a>],
        threading: Threading,
    ) -> Result<LineResults<'a>, BatchError> {
        let has_outage = AtomicBool::new(false);
        let by_host = pool::map(hosts, threading.workers, |host| {
            // The batch fails as a whole, so this result is not used.
            if has_outage.load(Ordering::Relaxed) {
                return Ok(LineResults::default());
            }

            let result = self.run(&host.folder, &host.lines);
            if result.is_err() {
                has_outage.store(true, Ordering::Relaxed);
            }
            result
        });

        let mut results = LineResults::default();
        for (host, result) in hosts.iter().zip(by_host) {
            match result {
                Ok(result) => results.merge(result?),
                Err(Panicked) if threading.contains_panics => {
                    results.merge(self.run_contained(host)?);
                }
                Err(Panicked) => return Err(BatchError::Panic),
            }
        }
        Ok(results)
    }

    /// For a host that keeps causing panics: goes service by service, and rejects the culprits.
    fn run_contained<'a>(&self, host: &HostLines<'a>) -> Result<LineResults<'a>, Outage> {
        let mut lines = host.lines.clone();
        lines.sort_by_key(|parsed| parsed.record.service);

        let mut results = LineResults::default();
        for lines in lines.chunk_by(|one, other| one.record.service == other.record.service) {
            match pool::contain(|| self.run(&host.folder, lines)) {
                Ok(result) => results.merge(result?),
                Err(Panicked) => results.reject_crashed(lines.iter().map(|parsed| parsed.line)),
            }
        }
        Ok(results)
    }

    /// Stores lines of one host, and gives each its verdict.
    fn run<'a>(
        &self,
        folder: &HostFolder,
        lines: &[&ParsedLine<'a>],
    ) -> Result<LineResults<'a>, Outage> {
        let mut results = LineResults::default();
        let mut states = vec![LineState::UNREAD; lines.len()];
        let mut entries = self.read_entries(lines, &mut states);

        if let Some(writer) = self.writer {
            if !entries.is_empty() {
                results.tally += writer.write_host(folder, &mut entries)?;
            }
        } else {
            // Without RRD files, a line counts as stored once it is queued for the outputs.
            for entry in &mut entries {
                entry.verdict = Verdict::Stored;
            }
            for state in &states {
                results.tally.samples += state.sample_count as u64;
            }
        }
        for entry in &entries {
            states[entry.line].verdict.raise(&entry.verdict);
        }

        if self.pipeline.outputs.is_active() {
            add_outgoing(lines, &states, &mut results.outgoing);
        }
        for (parsed, state) in lines.iter().zip(states) {
            results.note(parsed.line, state.verdict);
        }
        Ok(results)
    }

    /// One entry for each check result, of which a check_multi line has several. Each line's
    /// samples, or its rejection, go into its place in `states`.
    fn read_entries<'l>(
        &self,
        lines: &[&'l ParsedLine<'_>],
        states: &mut [LineState],
    ) -> Vec<Entry<'l>> {
        let mut entries = Vec::with_capacity(lines.len());
        let mut check_results = Vec::new();
        let mut own_blocks = StoredBlocks::new(&self.pipeline.store);

        for (index, parsed) in lines.iter().enumerate() {
            let read = check_result::read(
                &parsed.record,
                &self.pipeline.settings.ignore,
                self.now,
                &mut own_blocks,
                &mut check_results,
            );
            match read {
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

/// Adds the lines that are to be forwarded, each service's in time order.
fn add_outgoing(lines: &[&ParsedLine<'_>], states: &[LineState], outgoing: &mut Outgoing) {
    let mut forwarded: Vec<usize> = (0..lines.len())
        .filter(|&index| states[index].is_forwarded())
        .collect();
    forwarded.sort_by_key(|&index| (lines[index].record.service, lines[index].record.time));

    for index in forwarded {
        outgoing.add(lines[index].line.bytes(), states[index].sample_count);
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
