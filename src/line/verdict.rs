//! What became of a line, and the books that add it up.

use std::fmt;
use std::ops::AddAssign;

use crate::base::text::count;

/// Later variants outrank earlier ones when the files of one line fare differently.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Ignored,
    /// It has no perfdata, or repeats what is stored.
    Skipped,
    Stored,
    Rejected(Rejection),
    /// It is tried again later. A brief cause, such as a lock, passes without anyone's help.
    Deferred {
        cause: Box<str>,
        is_brief: bool,
    },
}

impl Verdict {
    pub fn cause(&self) -> Option<&str> {
        match self {
            Self::Rejected(Rejection { detail: cause, .. }) | Self::Deferred { cause, .. } => {
                Some(cause)
            }
            _ => None,
        }
    }

    pub fn raise(&mut self, other: &Self) {
        if *other > *self {
            *self = other.clone();
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rejection {
    pub reason: Reason,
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
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    Invalid,
    Oversize,
    Future,
    Late,
    Unwritable,
    Failed,
    Crashed,
    Undecryptable,
    Refused,
}

impl Reason {
    /// In the order of the variants. The last is found only in what format version 1 left.
    pub const EXTENSIONS: [&str; 10] = [
        "invalid",
        "oversize",
        "future",
        "late",
        "unwritable",
        "failed",
        "crashed",
        "undecryptable",
        "refused",
        "stuck",
    ];

    pub fn extension(self) -> &'static str {
        Self::EXTENSIONS[self as usize]
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tally {
    pub stored: u64,
    pub skipped: u64,
    pub ignored: u64,
    pub rejected: u64,
    /// The rejected lines that could not be read, as opposed to not be stored.
    pub invalid: u64,
    /// The values written, and the RRD files made.
    pub samples: u64,
    pub created: u64,
}

impl Tally {
    pub fn read(&self) -> u64 {
        self.stored + self.skipped + self.ignored + self.rejected
    }

    /// A deferred line is counted once it is settled.
    pub fn count(&mut self, verdict: &Verdict) {
        match verdict {
            Verdict::Ignored => self.ignored += 1,
            Verdict::Skipped => self.skipped += 1,
            Verdict::Stored => self.stored += 1,
            Verdict::Rejected(rejection) => {
                self.rejected += 1;
                self.invalid += u64::from(rejection.reason <= Reason::Future);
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
        let (read, samples) = (count(self.read(), "line"), count(self.samples, "sample"));
        write!(
            f,
            "{read} read: {stored} stored, {skipped} skipped, {ignored} ignored, {rejected} rejected"
        )?;
        write!(f, " ({samples}, {})", count(self.created, "new RRD file"))
    }
}
