//! The two librrd calls that are not thread-safe, behind a trait so that a server can run them in
//! other processes.

use std::path::PathBuf;

use super::catalog::Column;
use crate::base::warnings::warn_once;
use crate::config::DataSettings;
use crate::rrd::Function;
use crate::rrd::cached::CachedClient;
use crate::rrd::librrd::{self, Exported, Graph, RrdError};

#[derive(Debug, thiserror::Error)]
pub enum LibrrdError {
    #[error(transparent)]
    Refused(#[from] RrdError),
    #[error("it took longer than web_timeout")]
    TimedOut,
    #[error("the process that was drawing it failed: {0}")]
    Crashed(std::io::Error),
}

pub trait Librrd {
    fn graph(&self, arguments: &[String]) -> Result<Graph, LibrrdError>;
    fn export(&self, arguments: &[String]) -> Result<Exported, LibrrdError>;
}

pub struct InProcess;

impl Librrd for InProcess {
    fn graph(&self, arguments: &[String]) -> Result<Graph, LibrrdError> {
        Ok(librrd::retry_if_locked(|| librrd::graph(arguments))?)
    }

    fn export(&self, arguments: &[String]) -> Result<Exported, LibrrdError> {
        Ok(librrd::retry_if_locked(|| librrd::export(arguments))?)
    }
}

pub fn def(variable: &str, column: &Column, function: Function) -> String {
    format!(
        "DEF:{variable}={}:{}:{}",
        column.path.to_string_lossy().replace(':', "\\:"),
        column.ds,
        function.name()
    )
}

/// Whether text can be nothing but an expression in RRDtool's RPN.
pub fn is_rpn(text: &str) -> bool {
    !text.is_empty()
        && text
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "_.,+-*/%()".contains(c))
}

/// Has rrdcached write what it holds for these files. If it is down, what is on disk still shows.
pub fn flush<'p>(settings: &DataSettings, files: impl IntoIterator<Item = &'p PathBuf>) {
    let Some(address) = &settings.rrdcached else {
        return;
    };
    let files: std::collections::BTreeSet<_> = files
        .into_iter()
        .filter_map(|path| path.canonicalize().ok())
        .collect();
    if let Err(error) = CachedClient::connect(address)
        .and_then(|mut client| files.iter().try_for_each(|path| client.flush(path)))
    {
        warn_once!("{error}; the newest samples may be missing");
    }
}
