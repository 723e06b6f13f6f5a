//! The earlier files that edits keep, as `<file>.<reason>-<time>`.

use std::path::PathBuf;

use crate::base::epoch::Epoch;
use crate::base::folder::read_name_aside;

/// Why an earlier file is kept.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeptFor {
    Converted,
    Erased,
    Merged,
    Overwritten,
    /// It was in the way of a new file, and no other has its history.
    Replaced,
}

impl KeptFor {
    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Converted => "converted",
            Self::Erased => "erased",
            Self::Merged => "merged",
            Self::Overwritten => "overwritten",
            Self::Replaced => "replaced",
        }
    }
}

/// An earlier version of a file, or of a host's folder.
#[derive(Debug, Clone)]
pub struct KeptCopy {
    pub path: PathBuf,
    /// Where it was.
    pub original: PathBuf,
}

impl KeptCopy {
    /// When the copy of this name was made. `None` for any other file, and for one that was merely
    /// in the way.
    pub fn time_of(name: &str) -> Option<Epoch> {
        const REASONS: [KeptFor; 4] = [
            KeptFor::Converted,
            KeptFor::Erased,
            KeptFor::Merged,
            KeptFor::Overwritten,
        ];

        let (why, time) = read_name_aside(name)?;
        if !REASONS.iter().any(|reason| reason.word() == why) {
            return None;
        }
        Some(time)
    }
}
