//! The name of a file in the write log.

use std::fmt;
use std::time::Duration;

/// What a file holds. It is the extension of its name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum PendingKind {
    /// Lines that wait for their host's turn.
    Delayed,
    /// Lines that could not be stored, and those of their services that wait behind them.
    Deferred,
    /// Which parts of the other files are stored and synced.
    Done,
}

impl PendingKind {
    pub const LINES: [Self; 2] = [Self::Delayed, Self::Deferred];
    const ALL: [Self; 3] = [Self::Delayed, Self::Deferred, Self::Done];

    fn extension(self) -> &'static str {
        match self {
            Self::Delayed => "delayed",
            Self::Deferred => "deferred",
            Self::Done => "done",
        }
    }
}

/// `<number>.<kind>`
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct PendingName {
    /// The nanoseconds from 1970 to its making. No two files have the same.
    pub number: u64,
    pub kind: PendingKind,
}

impl PendingName {
    /// `None` for a file that is no part of the log.
    pub fn parse(text: &str) -> Option<Self> {
        let (digits, extension) = text.split_once('.')?;
        let mut kinds = PendingKind::ALL.into_iter();
        let name = Self {
            number: digits.parse().ok()?,
            kind: kinds.find(|kind| kind.extension() == extension)?,
        };

        // Under another spelling of its number, the file would not be found again.
        if name.to_string() != text {
            return None;
        }
        Some(name)
    }

    /// When it was made, since 1970.
    pub fn made(self) -> Duration {
        Duration::from_nanos(self.number)
    }
}

impl fmt::Display for PendingName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.number, self.kind.extension())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_name_that_we_could_have_given_is_ours() {
        assert_eq!(PendingName::parse("17.delayed").unwrap().number, 17);

        for other in [
            "017.delayed",
            "+17.done",
            "17.delayed.damaged-1",
            "17",
            "a.done",
        ] {
            assert_eq!(PendingName::parse(other), None, "{other}");
        }
    }
}
