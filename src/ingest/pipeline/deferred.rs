//! The lines of a batch that have to be tried again.

use std::path::PathBuf;

use foldhash::HashSet;

use super::group::ParsedLine;
use crate::base::epoch::Epoch;
use crate::base::names::StableHash;
use crate::line::reader::Line;
use crate::line::record::Record;

/// Stands for a line's host and service.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ServiceKey(u64);

impl ServiceKey {
    pub fn of(record: &Record<'_>) -> Self {
        let host = StableHash::new().with(record.host.as_bytes()).with(b"\t");
        Self(host.with(record.service.unwrap_or("").as_bytes()).value())
    }
}

/// The services that have older lines waiting outside the batch, which nothing may overtake.
#[derive(Default)]
pub struct Held {
    pub services: HashSet<ServiceKey>,
    /// The origin of their oldest lines. Those overtake nothing, and so are tried.
    pub head_path: PathBuf,
}

impl Held {
    /// Takes the lines that must wait behind older ones out of `lines`.
    pub(super) fn take_out<'l, 'a>(
        &self,
        lines: &mut Vec<&'l ParsedLine<'a>>,
    ) -> Vec<&'l ParsedLine<'a>> {
        if self.services.is_empty() {
            return Vec::new();
        }

        lines.extract_if(.., |parsed| self.holds(parsed)).collect()
    }

    fn holds(&self, parsed: &ParsedLine<'_>) -> bool {
        self.services.contains(&ServiceKey::of(&parsed.record))
            && parsed.line.chunk.origin.path != self.head_path
    }
}

/// A copy of a line, which outlives its batch.
pub struct DeferredLine {
    pub service: ServiceKey,
    pub time: Epoch,
    /// As it came, with its line end.
    pub bytes: Vec<u8>,
    /// If not, it was held behind older lines.
    pub was_tried: bool,
}

/// The lines that one batch could not store for now.
#[derive(Default)]
pub struct Deferred {
    pub lines: Vec<DeferredLine>,
    /// Why the first line waits.
    pub cause: Option<String>,
    /// Whether some wait for a cause that passes by itself, such as a lock.
    pub has_brief_cause: bool,
    /// Whether some have not been deferred before.
    pub has_new_lines: bool,
}

impl Deferred {
    /// Adds a line that the store could not take.
    pub fn add_tried(&mut self, line: Line<'_>, cause: &str) {
        self.add(line, Some(cause));
    }

    /// Adds a line that was held behind older ones.
    pub fn add_held(&mut self, line: Line<'_>) {
        self.add(line, None);
    }

    fn add(&mut self, line: Line<'_>, cause: Option<&str>) {
        // Only a line that has given a record can be deferred.
        let Ok(Some(record)) = Record::parse(line.text()) else {
            return;
        };

        self.lines.push(DeferredLine {
            service: ServiceKey::of(&record),
            time: record.time,
            bytes: line.bytes().into(),
            was_tried: cause.is_some(),
        });

        self.has_new_lines |= !line.chunk.origin.is_replay;
        if self.cause.is_none() {
            self.cause = cause.map(String::from);
        }
    }
}
