//! What has become of a batch's lines, and the last step for those that were not stored.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::ptr;

use super::Deferred;
use crate::base::error::FileError;
use crate::base::failpoint;
use crate::base::folder::Unsynced;
use crate::base::warnings::{warn_once, warn_throttled};
use crate::forward::Outgoing;
use crate::line::reader::Line;
use crate::line::rejects::Rejects;
use crate::line::verdict::{Reason, Rejection, Tally, Verdict};

/// What has become of some lines.
#[derive(Default)]
pub struct LineResults<'a> {
    pub tally: Tally,
    /// They are not counted before [`settle`](Self::settle).
    unstored: Vec<UnstoredLine<'a>>,
    /// The lines for the outputs.
    pub outgoing: Outgoing,
}

/// A line that is rejected or deferred.
struct UnstoredLine<'a> {
    line: Line<'a>,
    verdict: Verdict,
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
        match verdict {
            Verdict::Rejected(_) | Verdict::Deferred { .. } => self.unstored.push(UnstoredLine {
                line,
                verdict,
                is_cut_off: false,
            }),
            settled => self.tally.count(&settled),
        }
    }

    pub fn reject(&mut self, line: Line<'a>, reason: Reason, detail: impl ToString) {
        self.note(line, Verdict::Rejected(Rejection::new(reason, detail)));
    }

    /// Rejects a file's last line, whose end is missing.
    pub fn reject_cut_off(&mut self, line: Line<'a>) {
        let detail =
            "the last line has no newline and ends in its perfdata, so it is probably cut off";

        self.unstored.push(UnstoredLine {
            line,
            verdict: Verdict::Rejected(Rejection::new(Reason::Invalid, detail)),
            is_cut_off: true,
        });
    }

    /// Rejects lines that keep causing panics.
    pub fn reject_crashed(&mut self, lines: impl Iterator<Item = Line<'a>>) {
        let detail = "storing it has crashed perfspool three times";
        for line in lines {
            self.reject(line, Reason::Crashed, detail);
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.tally += other.tally;
        self.unstored.extend(other.unstored);
        self.outgoing.extend(other.outgoing);
    }

    /// Writes, counts and logs the rejected lines, and returns the deferred ones.
    pub fn settle(
        &mut self,
        rejects: &Rejects,
        unsynced: &Unsynced,
    ) -> Result<Deferred, FileError> {
        // Back into the order of the input, which the grouping by host has undone.
        self.unstored
            .sort_by_key(|UnstoredLine { line, .. }| (ptr::from_ref(line.chunk), line.number()));

        for unstored in &self.unstored {
            self.tally.count(&unstored.verdict);
        }

        let deferred = self.gather_deferred();
        self.keep_rejected(rejects, unsynced)?;
        self.log_rejected(rejects);
        Ok(deferred)
    }

    fn gather_deferred(&self) -> Deferred {
        let mut deferred = Deferred::default();
        let mut logged_causes = BTreeSet::new();

        for UnstoredLine { line, verdict, .. } in &self.unstored {
            let Verdict::Deferred { cause, is_brief } = verdict else {
                continue;
            };

            if logged_causes.insert(cause) {
                warn_once!(reason = %cause, "{cause}; its lines wait, and the others go on");
            }
            deferred.has_brief_cause |= is_brief;
            deferred.add_tried(*line, cause);
        }
        deferred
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

        for unstored in &self.unstored {
            let Verdict::Rejected(rejection) = &unstored.verdict else {
                continue;
            };
            let mut key = RejectKey {
                origin: &unstored.line.chunk.origin.path,
                reason: rejection.reason,
                own_file: None,
            };
            let mut bytes = unstored.line.bytes();

            // With the newline that the reader has added, it would pass for whole when the rejects
            // are read again. Without one, no other line may follow it in its file.
            if unstored.is_cut_off {
                bytes = &bytes[..bytes.len() - 1];
                key.own_file = Some(files.len());
            }
            files.entry(key).or_default().extend(bytes);
        }
        files
    }

    fn log_rejected(&self, rejects: &Rejects) {
        for UnstoredLine { line, verdict, .. } in &self.unstored {
            let Verdict::Rejected(Rejection { reason, detail }) = verdict else {
                continue;
            };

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
