//! The lines of a batch that have to be tried again.

use std::path::PathBuf;

use foldhash::HashSet;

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
    /// Where their oldest lines come from, which are tried all the same.
    pub retried: PathBuf,
}

impl Held {
    pub fn holds(&self, line: Line<'_>, record: &Record<'_>) -> bool {
        !self.services.is_empty()
            && self.services.contains(&ServiceKey::of(record))
            && line.chunk.origin.path != self.retried
    }
}

pub struct DeferredLine {
    pub service: ServiceKey,
    pub time: Epoch,
    pub bytes: Vec<u8>,
    /// If not, it was held behind older lines.
    pub was_tried: bool,
}

#[derive(Default)]
pub struct Deferred {
    pub lines: Vec<DeferredLine>,
    /// Why the first line waits.
    pub cause: Option<String>,
    pub has_brief_cause: bool,
    /// Whether some have not been deferred before.
    pub has_new_lines: bool,
}

impl Deferred {
    /// `cause` is `None` for a line that was held.
    pub fn add(&mut self, line: Line<'_>, cause: Option<&str>) {
        let Ok(Some(record)) = Record::parse(line.text()) else {
            return;
        };
        let service = ServiceKey::of(&record);
        self.lines.push(DeferredLine {
            service,
            time: record.time,
            bytes: line.bytes().into(),
            was_tried: cause.is_some(),
        });

        self.has_new_lines |= !line.chunk.origin.is_replay;
        if self.cause.is_none() {
            self.cause = cause.map(Into::into);
        }
    }
}
