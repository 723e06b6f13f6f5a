//! The section of the settings about the data folder, and the places within it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::ConfigError;
use super::folders::{require_folder, require_write_access};
use crate::base::folder::is_same_path;
use crate::base::names::INTERNAL_FOLDER;
use crate::rrd::cached;

/// Where the data lies, for its readers and its writers alike.
#[derive(Debug, Clone)]
pub struct DataSettings {
    pub dir: PathBuf,
    /// The address of the rrdcached that holds the newest samples, if there is one.
    pub rrdcached: Option<String>,
    pub(super) stats_dir: Option<PathBuf>,
    pub(super) reject_dir: Option<PathBuf>,
    pub reject_max_size: u64,
    /// The longest that a daemon lets a sample wait for its RRD file.
    pub write_delay: Duration,
    /// The size at which the write log takes no more input.
    pub write_log_max_size: u64,
    pub(super) flush_socket: Option<PathBuf>,
}

impl Default for DataSettings {
    fn default() -> Self {
        Self {
            dir: "/var/lib/perfspool/rrd".into(),
            rrdcached: None,
            stats_dir: None,
            reject_dir: None,
            reject_max_size: 256 << 20,
            write_delay: Duration::ZERO,
            write_log_max_size: 2 << 30,
            flush_socket: None,
        }
    }
}

impl DataSettings {
    /// The folder for all that is not a host's.
    pub fn internal_dir(&self) -> PathBuf {
        self.dir.join(INTERNAL_FOLDER)
    }

    /// Where the lines are kept that cannot be stored.
    pub fn reject_dir(&self) -> PathBuf {
        match &self.reject_dir {
            Some(folder) => folder.clone(),
            None => self.internal_dir().join("rejected"),
        }
    }

    /// Where each batch notes its counts.
    pub fn stats_dir(&self) -> PathBuf {
        match &self.stats_dir {
            Some(folder) => folder.clone(),
            None => self.internal_dir().join(".stats"),
        }
    }

    /// The spool into which Gearman jobs are written.
    pub fn gearman_dir(&self) -> PathBuf {
        self.internal_dir().join("gearman")
    }

    /// Where lines wait that are dated ahead of the clock.
    pub fn early_dir(&self) -> PathBuf {
        self.internal_dir().join("future")
    }

    /// The write log, where lines wait for their host's turn or for a repair.
    pub fn pending_dir(&self) -> PathBuf {
        self.internal_dir().join("pending")
    }

    /// Where a daemon with a `write_delay` takes readers' requests.
    pub fn flush_socket(&self) -> PathBuf {
        match &self.flush_socket {
            Some(path) => path.clone(),
            None => self.internal_dir().join("flush.sock"),
        }
    }

    /// Whether RRD_DAEMON_OPTS leads to our own socket. Without a delay, a path that was given to
    /// that may have gone back to rrdcached.
    pub(super) fn sends_updates_to_itself(&self) -> bool {
        let is_ours = !self.write_delay.is_zero() || self.flush_socket.is_none();
        is_ours && self.is_rrdcached(&self.flush_socket())
    }

    /// Whether RRD_DAEMON_OPTS names this socket.
    pub fn is_rrdcached(&self, socket: &Path) -> bool {
        let target = self.rrdcached.as_deref().and_then(cached::socket_path);
        target.is_some_and(|target| is_same_place(target.as_ref(), socket))
    }

    /// What a reader needs to have the newest samples written.
    pub fn flush_places(&self) -> FlushPlaces {
        FlushPlaces {
            socket: self.flush_socket(),
            log: self.pending_dir(),
            rrdcached: self.rrdcached.clone(),
        }
    }

    /// Fails unless the data folder exists.
    pub fn require_dir(&self) -> Result<(), ConfigError> {
        require_folder(&self.dir, "data folder", "--data or RRDPATH")
    }

    /// Fails unless the data folder exists, and we may write to it.
    pub fn require_writable_dir(&self) -> Result<(), ConfigError> {
        self.require_dir()?;
        require_write_access(&self.dir)
    }
}

/// A socket's file is there only while it is served, so it is the folders that are compared.
fn is_same_place(one: &Path, other: &Path) -> bool {
    let folders = one.parent().zip(other.parent());
    one.file_name() == other.file_name()
        && folders.is_some_and(|(one, other)| is_same_path(one, other))
}

/// Where samples may wait. It does not depend on `write_delay`, which a reader need not be told.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct FlushPlaces {
    pub socket: PathBuf,
    /// The write log's folder.
    pub log: PathBuf,
    pub rrdcached: Option<String>,
}
