//! Tells whom a failure concerns: the lines in hand, or the whole batch.

use std::path::Path;

use super::EditError;
use crate::base::error::FileError;
use crate::config::ConfigError;
use crate::line::verdict::{Reason, Rejection, Verdict};
use crate::rrd::cached::CachedError;

/// A fault that would befall every line. The whole batch waits for it to pass.
#[derive(Debug, thiserror::Error)]
pub enum Outage {
    #[error(transparent)]
    Disk(#[from] FileError),
    #[error(transparent)]
    Rrdcached(#[from] CachedError),
    #[error("the queue for {0} has reached forward_max_size")]
    QueueFull(&'static str),
    #[error(
        "the write log has reached write_log_max_size with lines that cannot be stored; \
         `perfspool verify` says why"
    )]
    LogFull,
}

impl Outage {
    /// The same for each file that one fault hits.
    pub fn cause(&self) -> String {
        match self {
            Self::Disk(error) => error.source.to_string(),
            Self::Rrdcached(CachedError::Unreachable { .. }) => "rrdcached is unreachable".into(),
            Self::Rrdcached(CachedError::Refused { command, .. }) => {
                format!("rrdcached refuses {command}")
            }
            Self::Rrdcached(CachedError::Silent(_)) | Self::QueueFull(_) | Self::LogFull => {
                self.to_string()
            }
        }
    }
}

/// Why a step of storing could not be done.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error(transparent)]
    Outage(#[from] Outage),
    /// It concerns only the lines in hand.
    #[error("{}", .0.cause().unwrap_or_default())]
    Lines(Verdict),
}

impl Fault {
    /// The lines are rejected, since trying again would not help.
    pub fn failed(detail: impl ToString) -> Self {
        Self::Lines(Verdict::Rejected(Rejection::new(Reason::Failed, detail)))
    }

    /// The lines wait briefly, since the other program is likely to finish.
    pub fn locked(path: &Path) -> Self {
        let cause = format!("{} is locked by another program", path.display()).into();
        Self::Lines(Verdict::Deferred {
            cause,
            is_brief: true,
        })
    }

    /// The lines wait until somebody mends it.
    pub fn of_setup(cause: impl ToString) -> Self {
        Self::Lines(Verdict::Deferred {
            cause: cause.to_string().into(),
            is_brief: false,
        })
    }

    /// What becomes of the lines in hand, unless the whole batch has to wait.
    pub fn into_verdict(self) -> Result<Verdict, Outage> {
        match self {
            Self::Outage(outage) => Err(outage),
            Self::Lines(verdict) => Ok(verdict),
        }
    }
}

impl From<FileError> for Fault {
    fn from(error: FileError) -> Self {
        if error.is_outage() {
            Self::Outage(error.into())
        } else if error.is_about_name() {
            Self::Lines(Verdict::Rejected(Rejection::new(Reason::Unwritable, error)))
        } else {
            Self::of_setup(error)
        }
    }
}

impl From<CachedError> for Fault {
    fn from(error: CachedError) -> Self {
        Self::Outage(error.into())
    }
}

impl From<EditError> for Fault {
    fn from(error: EditError) -> Self {
        match error {
            EditError::File(error) => error.into(),
            EditError::Rrdcached(error) => error.into(),
            EditError::Busy(path) => Self::locked(&path),
            EditError::Unreadable(..) | EditError::Unusual(_) | EditError::Link(_) => {
                Self::failed(error)
            }
        }
    }
}

/// A mistake in a file that was edited since start-up: its lines wait until it is mended.
impl From<ConfigError> for Fault {
    fn from(error: ConfigError) -> Self {
        Self::of_setup(error)
    }
}
