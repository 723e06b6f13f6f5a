//! Why a target has no answer.

use super::limits::Limit;
use super::target::TargetError;
use crate::base::error::FileError;

pub type Computed<T> = Result<T, GraphiteError>;

/// Its text is meant for the author of the target.
#[derive(Debug, thiserror::Error)]
pub enum GraphiteError {
    #[error(transparent)]
    Target(#[from] TargetError),
    #[error("the function {0} is unknown; the route `functions` lists those that perfspool has")]
    UnknownFunction(String),
    #[error("{function}: {complaint}")]
    BadCall {
        function: &'static str,
        complaint: String,
    },
    #[error("a target must be a path or a function's call")]
    NoSeries,
    #[error("{0}")]
    Beyond(Limit),
    #[error("it took longer than web_timeout")]
    TimedOut,
    /// The data folder cannot be read.
    #[error(transparent)]
    Unreadable(#[from] FileError),
}
