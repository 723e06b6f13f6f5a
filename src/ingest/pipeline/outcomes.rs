//! Where a host's lines go besides the store: to the outputs, the write log or the rejects.

use super::group::ParsedLine;
use super::host::HostJob;
use super::results::LineResults;
use crate::base::warnings::warn_once;
use crate::forward::Outgoing;
use crate::line::reader::Passage;
use crate::line::service_key::ServiceKey;
use crate::line::verdict::Verdict;
use crate::pending::{DeferredLine, Destination, HostWaiting};

/// How one line has fared so far, over all of its check results.
#[derive(Clone)]
pub struct LineState {
    pub verdict: Verdict,
    pub sample_count: usize,
    /// Whether it goes to the write log without being tried.
    pub is_put_off: bool,
}

impl LineState {
    /// A line stays so if all of its check results are ignored.
    pub const UNREAD: Self = Self {
        verdict: Verdict::Ignored,
        sample_count: 0,
        is_put_off: false,
    };
}

pub fn passage_of(parsed: &ParsedLine<'_>) -> Passage {
    parsed.line.chunk.origin.passage
}

/// Whether a line goes to the write log without being tried.
pub fn is_put_off(parsed: &ParsedLine<'_>, destination: &Destination) -> bool {
    match destination {
        Destination::Log => true,
        Destination::Store { except } => {
            !except.is_empty()
                && passage_of(parsed) != Passage::Deferred
                && except
                    .binary_search(&ServiceKey::of(&parsed.record))
                    .is_ok()
        }
    }
}

/// Notes the verdicts that are final, and copies the lines that have to wait.
pub fn note_outcomes<'a>(
    job: &HostJob<'_>,
    lines: &[&ParsedLine<'a>],
    states: Vec<LineState>,
    results: &mut LineResults<'a>,
) {
    let mut waiting = HostWaiting::default();
    let mut logged_cause = None;

    for (parsed, state) in lines.iter().zip(states) {
        let must_wait = state.is_put_off || matches!(state.verdict, Verdict::Deferred { .. });
        if !must_wait {
            results.note(parsed.line, state.verdict);
            continue;
        }

        if !parsed.line.chunk.origin.is_replay {
            let service = ServiceKey::of(&parsed.record);
            results.waiting.new_services.insert(service);
        }

        if let Verdict::Deferred { cause, is_brief } = state.verdict {
            waiting.note_cause(&cause, is_brief);
            waiting.deferred.push(deferred_copy(parsed));

            if logged_cause.as_ref() != Some(&cause) {
                warn_once!(reason = %cause, "{cause}; its lines wait, and the others go on");
                logged_cause = Some(cause);
            }
        } else if job.destination == Destination::Log {
            waiting.delayed.extend_from_slice(parsed.line.bytes());
        } else {
            waiting.deferred.push(deferred_copy(parsed));
        }
    }

    results.waiting.add(job.host.folder.clone(), waiting);
}

fn deferred_copy(parsed: &ParsedLine<'_>) -> DeferredLine {
    DeferredLine {
        service: ServiceKey::of(&parsed.record),
        time: parsed.record.time,
        bytes: parsed.line.bytes().into(),
        was_deferred: passage_of(parsed) == Passage::Deferred,
    }
}

/// Adds the new lines that have samples, each service's in time order. They do not wait for the
/// RRD files.
pub fn add_outgoing(lines: &[&ParsedLine<'_>], states: &[LineState], outgoing: &mut Outgoing) {
    let mut forwarded: Vec<usize> = (0..lines.len())
        .filter(|&index| states[index].sample_count > 0 && passage_of(lines[index]) == Passage::New)
        .collect();
    forwarded.sort_by_key(|&index| (lines[index].record.service, lines[index].record.time));

    for index in forwarded {
        outgoing.add(lines[index].line.bytes(), states[index].sample_count);
    }
}
