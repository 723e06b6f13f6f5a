//! The second phase: one worker takes all of a host's lines in the batch.

use perfspool::perfdata::Problem;

use super::group::{HostLines, ParsedLine};
use super::{LineResults, Pipeline};
use crate::base::epoch::Epoch;
use crate::base::names::HostFolder;
use crate::base::pool;
use crate::base::warnings::{warn_once, warn_throttled};
use crate::line::check_result;
use crate::line::verdict::Verdict;
use crate::store::{Entry, Outage, StoredBlocks, Writer};

pub struct HostWork<'w> {
    pub pipeline: &'w Pipeline,
    /// `None` when no RRD files are kept.
    pub writer: Option<&'w Writer<'w>>,
    pub now: Epoch,
}

impl HostWork<'_> {
    pub fn run<'a>(
        &self,
        folder: &HostFolder,
        lines: &[&ParsedLine<'a>],
    ) -> Result<LineResults<'a>, Outage> {
        let mut results = LineResults::default();
        let mut verdicts = vec![Verdict::Ignored; lines.len()];
        let mut sample_counts = vec![0; lines.len()];
        let (mut entries, mut checks) = (Vec::with_capacity(lines.len()), Vec::new());
        let mut own_blocks = StoredBlocks::new(&self.pipeline.store);
        for (index, parsed) in lines.iter().enumerate() {
            match check_result::read(
                &parsed.record,
                &self.pipeline.settings.ignore,
                self.now,
                &mut own_blocks,
                &mut checks,
            ) {
                Ok(problems) => problems
                    .iter()
                    .for_each(|problem| self.report(parsed, problem)),
                Err(rejection) => verdicts[index] = Verdict::Rejected(rejection),
            }
            warn_of_padding("HOSTNAME", parsed.record.host);
            warn_of_padding("SERVICEDESC", parsed.record.service.unwrap_or(""));

            let is_replay = parsed.line.chunk.origin.is_replay;
            for check in checks.drain(..) {
                sample_counts[index] += check.metrics.len();
                entries.push(Entry {
                    check,
                    line: index,
                    is_replay,
                    verdict: Verdict::Skipped,
                });
            }
        }

        match self.writer {
            Some(_) if entries.is_empty() => {}
            Some(writer) => results.tally += writer.write_host(folder, &mut entries)?,
            None => {
                entries
                    .iter_mut()
                    .for_each(|entry| entry.verdict = Verdict::Stored);
                results.tally.samples += sample_counts.iter().sum::<usize>() as u64;
            }
        }
        entries
            .iter()
            .for_each(|entry| verdicts[entry.line].raise(&entry.verdict));

        if self.pipeline.outputs.is_active() {
            let is_due = |index: &usize| {
                sample_counts[*index] > 0 && !matches!(verdicts[*index], Verdict::Deferred { .. })
            };
            let mut due: Vec<usize> = (0..lines.len()).filter(is_due).collect();
            due.sort_by_key(|&index| (lines[index].record.service, lines[index].record.time));
            due.into_iter().for_each(|index| {
                results
                    .outgoing
                    .add(lines[index].line.bytes(), sample_counts[index])
            });
        }
        lines
            .iter()
            .zip(verdicts)
            .for_each(|(parsed, verdict)| results.note(parsed.line, verdict));
        Ok(results)
    }

    /// For a host that keeps causing panics: goes service by service, and rejects the culprits.
    pub fn run_contained<'a>(&self, host: &HostLines<'a>) -> Result<LineResults<'a>, Outage> {
        let mut results = LineResults::default();
        let mut lines = host.lines.clone();
        lines.sort_by_key(|parsed| parsed.record.service);
        for lines in lines.chunk_by(|a, b| a.record.service == b.record.service) {
            match pool::contain(|| self.run(&host.folder, lines)) {
                Ok(result) => results.merge(result?),
                Err(pool::Panicked) => results.note_crashed(lines.iter().map(|parsed| parsed.line)),
            }
        }
        Ok(results)
    }

    /// A bad value or limit is everyday output of some plugins, and shows in the XML.
    fn report(&self, parsed: &ParsedLine<'_>, problem: &Problem<'_>) {
        let (host, service) = (
            parsed.record.host,
            parsed.record.service.unwrap_or("host check"),
        );
        match problem.kind.is_left_out() {
            true => warn_throttled!(
                self.pipeline.perfdata_warnings,
                "{}: {host}/{service}: {problem}",
                parsed.line.place()
            ),
            false => tracing::debug!("{}: {host}/{service}: {problem}", parsed.line.place()),
        }
    }
}

/// Trimming would cut off the history that PNP has stored under the padded name.
fn warn_of_padding(key: &str, name: &str) {
    if name.starts_with(' ') || name.ends_with(' ') {
        warn_once!(
            "{key} {name:?} starts or ends with a space, and so has files of its own; check the core's perfdata file template"
        );
    }
}
