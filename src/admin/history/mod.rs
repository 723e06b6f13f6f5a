//! The commands that look after stored history: `rename`, `prune`, `reshape` and `erase`.
//!
//! Each works on one host at a time, in an [`Edit`], and starts from that host's [`Inventory`].
//! The arithmetic is in `rrd/timeline`.

pub mod erase;
mod error;
mod find;
mod inventory;
pub mod prune;
pub mod rename;
pub mod reshape;
mod series;

use std::sync::Arc;

pub use self::error::WorkshopError;
pub use self::find::Selected;
use self::inventory::Inventory;
use crate::base::names::HostFolder;
use crate::config::Settings;
use crate::ingest::flush::{FlushError, flush};
use crate::query::catalog::Catalog;
use crate::query::flusher::Flusher;
use crate::store::{Edit, EditMode, Store};

/// The data folder, as one run of such a command works on it.
pub struct Workshop {
    pub settings: Arc<Settings>,
    pub store: Store,
    pub catalog: Catalog,
    pub mode: EditMode,
}

impl Workshop {
    pub fn open(settings: Settings, mode: EditMode) -> Result<Self, WorkshopError> {
        Ok(Self {
            store: Store::new(&settings.data, &settings.store, &settings.new_files),
            catalog: Catalog::open(&settings.data.dir)?,
            settings: Arc::new(settings),
            mode,
        })
    }

    pub fn take_up_log(&self, host: Option<&HostFolder>) -> Result<(), FlushError> {
        take_up_log(&self.settings, self.mode, host)
    }

    pub fn take_up_log_if_possible(&self, host: Option<&HostFolder>) -> Result<(), FlushError> {
        take_up_log_if_possible(&self.settings, self.mode, host)
    }

    fn edit(&self, host: &HostFolder) -> Result<Edit<'_>, WorkshopError> {
        Ok(self.store.edit(host, self.mode)?)
    }
}

/// Has the lines stored that wait for one host, or for all. A dry run leaves that to a daemon.
fn take_up_log(
    settings: &Arc<Settings>,
    mode: EditMode,
    host: Option<&HostFolder>,
) -> Result<(), FlushError> {
    if mode == EditMode::Real {
        return flush(settings, host);
    }

    let flusher = Flusher::new(settings.data.flush_places());
    match host {
        Some(host) => flusher.host(host),
        None => flusher.all_hosts(),
    }
    Ok(())
}

/// The same for a job that changes no name. Lines that stay in the log follow their labels into
/// the new files, and are no obstacle.
pub fn take_up_log_if_possible(
    settings: &Arc<Settings>,
    mode: EditMode,
    host: Option<&HostFolder>,
) -> Result<(), FlushError> {
    match take_up_log(settings, mode, host) {
        Err(error @ (FlushError::Deferred(_) | FlushError::NotStoring)) => {
            tracing::warn!(%error, "{error}");
            Ok(())
        }
        flushed => flushed,
    }
}
