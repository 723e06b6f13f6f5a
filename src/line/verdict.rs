//! What became of a line, and the counts of that.

use std::fmt;
use std::ops::AddAssign;

use crate::base::text::count;

/// What became of a line.
///
/// Later variants outrank earlier ones when the files of one line fare differently.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// The `IGNORE_` patterns leave nothing of it.
    Ignored,
    /// It has no perfdata, or repeats what is stored.
    Skipped,
    Stored,
    /// It cannot be stored, and is kept in reject_dir.
    Rejected(Rejection),
    /// It is tried again later. A brief cause, such as a lock, passes without anyone's help.
    Deferred {
        cause: Box<str>,
        is_brief: bool,
    },
}

impl Verdict {
    /// Why the line is rejected or deferred, if it is.
    pub fn cause(&self) -> Option<&str> {
        match self {
            Self::Rejected(rejection) => Some(&rejection.detail),
            Self::Deferred { cause, .. } => Some(cause),
            Self::Ignored | Self::Skipped | Self::Stored => None,
        }
    }

    /// Becomes `other` if that outranks it.
    pub fn raise(&mut self, other: &Self) {
        if *other > *self {
            *self = other.clone();
        }
    }
}

/// Why a line cannot be stored.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rejection {
    pub reason: Reason,
    /// What exactly is wrong, for the log.
    pub detail: Box<str>,
}

impl Rejection {
    pub fn new(reason: Reason, detail: impl ToString) -> Self {
        Self {
            reason,
            detail: detail.to_string().into(),
        }
    }
}

/// Why a line is in reject_dir. It is the extension of the file there.
///
/// As in a [`Verdict`], later variants outrank earlier ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    /// A field is missing or cut off, or the perfdata has no metric.
    Invalid,
    /// The line is too long, or its service has too many data sources.
    Oversize,
    /// It is dated too far ahead of the clock to wait for its time.
    Future,
    /// Its RRD file has a later sample, or another value for that second.
    Late,
    /// The file system does not take its name.
    Unwritable,
    /// librrd refused it, or its file belongs to another service.
    Failed,
    /// It has made a worker panic too often.
    Crashed,
    /// It is a Gearman job that the key does not fit.
    Undecryptable,
    /// A forwarding receiver refused it for good.
    Refused,
}

impl Reason {
    const ALL: [Self; 9] = [
        Self::Invalid,
        Self::Oversize,
        Self::Future,
        Self::Late,
        Self::Unwritable,
        Self::Failed,
        Self::Crashed,
        Self::Undecryptable,
        Self::Refused,
    ];

    /// The reason for which a reject file gets this extension.
    pub fn from_extension(extension: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|reason| reason.extension() == extension)
    }

    /// The extension of its reject files, without the dot.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Invalid => "invalid",
            Self::Oversize => "oversize",
            Self::Future => "future",
            Self::Late => "late",
            Self::Unwritable => "unwritable",
            Self::Failed => "failed",
            Self::Crashed => "crashed",
            Self::Undecryptable => "undecryptable",
            Self::Refused => "refused",
        }
    }

    /// Whether the line could not be read, as opposed to not be stored.
    fn counts_as_invalid(self) -> bool {
        matches!(self, Self::Invalid | Self::Oversize | Self::Future)
    }
}

/// How many lines got each [`Verdict`], and what storing them came to.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tally {
    pub stored: u64,
    pub skipped: u64,
    pub ignored: u64,
    pub rejected: u64,
    /// The rejected lines that could not be read, as opposed to not be stored.
    pub invalid: u64,
    /// The values written.
    pub samples: u64,
    /// The RRD files made.
    pub created: u64,
}

impl Tally {
    /// The number of lines read.
    pub fn read(&self) -> u64 {
        self.stored + self.skipped + self.ignored + self.rejected
    }

    /// Adds one line. A deferred line is counted once it is settled.
    pub fn count(&mut self, verdict: &Verdict) {
        match verdict {
            Verdict::Ignored => self.ignored += 1,
            Verdict::Skipped => self.skipped += 1,
            Verdict::Stored => self.stored += 1,
            Verdict::Rejected(rejection) => {
                self.rejected += 1;
                if rejection.reason.counts_as_invalid() {
                    self.invalid += 1;
                }
            }
            Verdict::Deferred { .. } => {}
        }
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.stored += other.stored;
        self.skipped += other.skipped;
        self.ignored += other.ignored;
        self.rejected += other.rejected;
        self.invalid += other.invalid;
        self.samples += other.samples;
        self.created += other.created;
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            stored,
            skipped,
            ignored,
            rejected,
            ..
        } = self;
        let read = count(self.read(), "line");
        let samples = count(self.samples, "sample");
        let created = count(self.created, "new RRD file");

        write!(
            f,
            "{read} read: {stored} stored, {skipped} skipped, {ignored} ignored, \
             {rejected} rejected ({samples}, {created})"
        )
    }
}
