//! What has become of a batch's lines, and the last step for those that were not stored.

use std::collections::BTreeMap;
use std::path::Path;
use std::ptr;

use crate::base::error::FileError;
use crate::base::failpoint;
use crate::base::folder::Unsynced;
use crate::base::names::HostFolder;
use crate::base::warnings::warn_throttled;
use crate::forward::Outgoing;
use crate::line::reader::Line;
use crate::line::rejects::Rejects;
use crate::line::verdict::{Reason, Rejection, Tally, Verdict};
use crate::pending::NewLines;

/// What has become of some lines.
#[derive(Default)]
pub struct LineResults<'a> {
    pub tally: Tally,
    rejected: Vec<RejectedLine<'a>>,
    /// The lines for the outputs.
    pub outgoing: Outgoing,
    /// The lines for the write log. They are counted when they are through.
    pub waiting: NewLines,
    /// The hosts among those that must not wait for their turn.
    pub urgent: Vec<HostFolder>,
}

struct RejectedLine<'a> {
    line: Line<'a>,
    rejection: Rejection,
    /// Whether it is rejected because its end is missing.
    is_cut_off: bool,
}

/// The lines that agree in this share a reject file.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct RejectKey<'a> {
    origin: &'a Path,
    reason: Reason,
    /// A number that no other key has, for a line that must be alone in its file.
    own_file: Option<usize>,
}

impl<'a> LineResults<'a> {
    /// Takes a line's final verdict.
    pub fn note(&mut self, line: Line<'a>, verdict: Verdict) {
        self.tally.count(&verdict);

        if let Verdict::Rejected(rejection) = verdict {
            self.rejected.push(RejectedLine {
                line,
                rejection,
                is_cut_off: false,
            });
        }
    }

    pub fn reject(&mut self, line: Line<'a>, reason: Reason, detail: impl ToString) {
        self.note(line, Verdict::Rejected(Rejection::new(reason, detail)));
    }

    /// Rejects a file's last line, whose end is missing.
    pub fn reject_cut_off(&mut self, line: Line<'a>) {
        let detail =
            "the last line has no newline and ends in its perfdata, so it is probably cut off";

        self.reject(line, Reason::Invalid, detail);
        if let Some(rejected) = self.rejected.last_mut() {
            rejected.is_cut_off = true;
        }
    }

    /// Rejects lines that keep causing panics.
    pub fn reject_crashed(&mut self, lines: impl Iterator<Item = Line<'a>>) {
        let detail = "storing it has crashed perfspool again and again";
        for line in lines {
            self.reject(line, Reason::Crashed, detail);
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.tally += other.tally;
        self.rejected.extend(other.rejected);
        self.outgoing.extend(other.outgoing);
        self.waiting.merge(other.waiting);
        self.urgent.extend(other.urgent);
    }

    /// Writes and logs the rejected lines.
    pub fn settle(&mut self, rejects: &Rejects, unsynced: &Unsynced) -> Result<(), FileError> {
        // Back into the order of the input, which the grouping by host has undone.
        self.rejected
            .sort_by_key(|RejectedLine { line, .. }| (ptr::from_ref(line.chunk), line.number()));

        self.keep_rejected(rejects, unsynced)?;
        self.log_rejected(rejects);
        Ok(())
    }

    fn keep_rejected(&self, rejects: &Rejects, unsynced: &Unsynced) -> Result<(), FileError> {
        let files = self.reject_files();
        if files.is_empty() {
            return Ok(());
        }

        let folder = rejects.open()?;
        unsynced.note(&folder)?;
        for (key, lines) in &files {
            rejects.keep(&folder, key.origin, key.reason, lines)?;
        }
        failpoint::reach("rejects-kept");
        Ok(())
    }

    /// The content of each reject file.
    fn reject_files(&self) -> BTreeMap<RejectKey<'a>, Vec<u8>> {
        let mut files: BTreeMap<RejectKey<'a>, Vec<u8>> = BTreeMap::new();

        for rejected in &self.rejected {
            let mut key = RejectKey {
                origin: &rejected.line.chunk.origin.path,
                reason: rejected.rejection.reason,
                own_file: None,
            };
            let mut bytes = rejected.line.bytes();

            // With the newline that the reader has added, it would pass for whole when the rejects
            // are read again. Without one, no other line may follow it in its file.
            if rejected.is_cut_off {
                bytes = &bytes[..bytes.len() - 1];
                key.own_file = Some(files.len());
            }
            files.entry(key).or_default().extend(bytes);
        }
        files
    }

    fn log_rejected(&self, rejects: &Rejects) {
        for rejected in &self.rejected {
            let line = rejected.line;
            let Rejection { reason, detail } = &rejected.rejection;

            warn_throttled!(
                rejects.log,
                path = %line.chunk.origin.path.display(),
                line = line.number(),
                reason = reason.extension(),
                "{}: rejected: {detail}",
                line.place()
            );
        }
    }
}
