//! Gets what waits in the write log into the RRD files, with or without a daemon.

use std::io;
use std::path::{Path, PathBuf};
use std::slice;
use std::sync::Arc;
use std::time::Duration;

use super::pipeline::{BatchError, Pipeline};
use crate::base::error::FileError;
use crate::base::folder::{Folder, Unsynced};
use crate::base::names::HostFolder;
use crate::config::{ConfigError, DataSettings, Settings};
use crate::pending::{self, PendingKind};
use crate::rrd::cached::{CachedClient, CachedError};

const PING_TIMEOUT: Duration = Duration::from_secs(10);

/// Why lines are still in the write log.
#[derive(Debug, thiserror::Error)]
pub enum FlushError {
    /// The others are stored.
    #[error("{0}; the lines that wait for it stay in the write log")]
    Deferred(String),
    #[error(
        "this user may neither use the daemon's socket {} nor write to the data folder; \
         add it to the socket's group",
        .0.display()
    )]
    NoAccess(PathBuf),
    #[error("store_rrd is 0, so the lines in the write log cannot be stored; set it to 1")]
    NotStoring,
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Rrdcached(#[from] CachedError),
    #[error(transparent)]
    Batch(#[from] BatchError),
}

/// Returns when the lines of one host, or of all, are stored and synced.
///
/// A daemon that listens does the work, since it has the right settings and rights for certain. If
/// it cannot, this process tries.
pub fn flush(settings: &Arc<Settings>, host: Option<&HostFolder>) -> Result<(), FlushError> {
    let data = &settings.data;
    if pending::backlog(&data.pending_dir(), &PendingKind::LINES)?.files == 0 {
        return Ok(());
    }

    let cause = match flush_by_daemon(data, host) {
        Ok(cause) => cause,
        Err(refusal) => match flush_here(settings, host) {
            Err(FlushError::Config(_)) if refusal.kind() == io::ErrorKind::PermissionDenied => {
                return Err(FlushError::NoAccess(data.flush_socket()));
            }
            flushed => flushed?,
        },
    };

    match cause {
        Some(cause) => Err(FlushError::Deferred(cause)),
        None => Ok(()),
    }
}

/// Returns why lines are left, if any are.
fn flush_by_daemon(data: &DataSettings, host: Option<&HostFolder>) -> io::Result<Option<String>> {
    let socket = data.flush_socket();

    // The flush may take minutes, so a daemon that hangs must show before it.
    let mut client = CachedClient::connect_to_own(&socket, Some(PING_TIMEOUT))?;
    client.ping().map_err(io::Error::other)?;
    if data.is_rrdcached(&socket) {
        return Err(io::ErrorKind::AddrInUse.into());
    }

    CachedClient::connect_to_own(&socket, None)?.sync_hosts(host.map(HostFolder::as_str))
}

/// The same without a daemon.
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

/// With RRD_DAEMON_OPTS, samples have come only as far as rrdcached, whose FLUSHALL does not wait.
pub fn sync_through_rrdcached(
    address: &str,
    data_dir: &Path,
    hosts: &[HostFolder],
) -> Result<(), FlushError> {
    let mut client = CachedClient::connect(address)?;
    let unsynced = Unsynced::default();

    for host in hosts {
        let folder = Folder::open(&data_dir.join(host.as_str()))?;
        unsynced.note(&folder)?;

        for name in folder.names_with_extension(".rrd")? {
            // rrdcached knows a file by its spelling, which is the one with all links resolved.
            if let Ok(path) = folder.path().join(format!("{name}.rrd")).canonicalize() {
                client.flush(&path)?;
            }
        }
    }
    Ok(unsynced.sync()?)
}
