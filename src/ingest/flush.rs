//! Gets what waits in the write log into the RRD files, with or without a daemon.

use std::io;
use std::path::PathBuf;
use std::slice;
use std::sync::Arc;

use super::pipeline::{BatchError, Pipeline};
use crate::base::error::FileError;
use crate::base::names::HostFolder;
use crate::config::{ConfigError, Settings};
use crate::pending::{self, PendingKind};
use crate::rrd::cached::CachedClient;

/// Why lines are still in the write log.
#[derive(Debug, thiserror::Error)]
pub enum FlushError {
    /// The others are stored.
    #[error("{0}; the lines that wait for it stay in the write log")]
    Deferred(String),
    #[error("the daemon at {} cannot flush: {}", .0.display(), .1)]
    Daemon(PathBuf, io::Error),
    #[error("store_rrd is 0, so the lines in the write log cannot be stored; set it to 1")]
    NotStoring,
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Batch(#[from] BatchError),
}

/// Returns when the lines of one host, or of all, are stored and synced.
///
/// A daemon that listens does the work, since it has the right settings and rights for certain.
pub fn flush(settings: &Arc<Settings>, host: Option<&HostFolder>) -> Result<(), FlushError> {
    let data = &settings.data;
    if pending::backlog(&data.pending_dir(), &PendingKind::LINES)?.files == 0 {
        return Ok(());
    }

    let socket = data.flush_socket();
    let cause = match CachedClient::connect_to_own(&socket, None) {
        Ok(mut client) if !data.is_rrdcached(&socket) => client
            .sync_hosts(host.map(HostFolder::as_str))
            .map_err(|error| FlushError::Daemon(socket, error))?,
        _ => flush_here(settings, host)?,
    };

    match cause {
        Some(cause) => Err(FlushError::Deferred(cause)),
        None => Ok(()),
    }
}

/// Returns why lines are left, if any are.
fn flush_here(
    settings: &Arc<Settings>,
    host: Option<&HostFolder>,
) -> Result<Option<String>, FlushError> {
    if !settings.store.is_on {
        return Err(FlushError::NotStoring);
    }
    settings.data.require_writable_dir()?;

    let pipeline = Pipeline::new(settings.clone())?;
    let holdup = pipeline.flush(host.map(slice::from_ref))?;
    Ok(holdup.map(|holdup| holdup.cause.into()))
}
