//! The two librrd calls that are not thread-safe, behind a trait so that a server can run them in
//! other processes.

use std::io;

use super::catalog::Column;
use crate::rrd::Function;
use crate::rrd::librrd::{self, Exported, Graph, RrdError};

/// Why a call of [`Librrd`] gave no result.
#[derive(Debug, thiserror::Error)]
pub enum LibrrdError {
    #[error(transparent)]
    Refused(#[from] RrdError),
    #[error("it took longer than web_timeout")]
    TimedOut,
    #[error("the process that was drawing it failed: {0}")]
    Crashed(io::Error),
}

/// Runs librrd with the arguments that the `rrdtool` command would take.
pub trait Librrd {
    /// `rrdtool graph`
    fn graph(&self, arguments: &[String]) -> Result<Graph, LibrrdError>;

    /// `rrdtool xport`
    fn export(&self, arguments: &[String]) -> Result<Exported, LibrrdError>;
}

/// Calls librrd in this process.
pub struct InProcess;

impl Librrd for InProcess {
    fn graph(&self, arguments: &[String]) -> Result<Graph, LibrrdError> {
        Ok(librrd::retry_if_locked(|| librrd::graph(arguments))?)
    }

    fn export(&self, arguments: &[String]) -> Result<Exported, LibrrdError> {
        Ok(librrd::retry_if_locked(|| librrd::export(arguments))?)
    }
}

/// The DEF argument that binds a column to `variable`.
pub fn def(variable: &str, column: &Column, function: Function) -> String {
    def_ending_in(variable, column, function.name())
}

/// The same with any fields after the column. The caller answers for what they hold.
pub fn def_ending_in(variable: &str, column: &Column, fields: &str) -> String {
    let path = column.path.to_string_lossy().replace(':', "\\:");
    format!("DEF:{variable}={path}:{}:{fields}", column.ds)
}

/// Whether text can be nothing but an expression in RRDtool's RPN.
pub fn is_rpn(text: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_.,+-*/%()".contains(c);
    !text.is_empty() && text.chars().all(is_allowed)
}
