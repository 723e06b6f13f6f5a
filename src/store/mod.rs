//! The data folder: RRD files and an XML file per service, in a folder per host.
//!
//! The store decides, then acts. [`plan`] decides what goes where from plain values, and does no
//! I/O. The other modules read what the plan needs, write what it says, and deal with files that
//! are locked, damaged or of another shape.
//!
//! # The main types
//!
//! A [`Store`] lives as long as the settings do. It keeps what is worth keeping between batches:
//! the check commands' settings, connections to rrdcached, and each service's [`Layout`], which
//! says what label has which file or column.
//!
//! Each batch gets a [`Writer`] from it, which the batch's workers share. A worker hands it the
//! [`Entry`]s of one host. An entry is a check result, and comes back with a *verdict*: stored,
//! skipped as a repeat, deferred or rejected. A fault that would befall every host, such as a full
//! disk, is no verdict but an [`Outage`], and the whole batch is tried again.
//!
//! For each service of the host, a `ServiceWriter` then takes these steps:
//!
//! 1. `load` finds the layout, in the cache or in the XML file.
//! 2. A `Plan` sorts the values into files and columns.
//! 3. `rrd_writer` locks each file, and writes the rows that are newer than its last update. The
//!    plan says which of the others are repeats, and which are late. For that, the `ledger`
//!    remembers what was stored.
//! 4. The plan says what the XML shows, and `xml_writer` replaces the file.
//!
//! The store does not wait for the disk. It notes in an [`Unsynced`] what it has touched, and its
//! caller syncs that before the input is deleted. All that is written until then belongs to one
//! [`SyncGroup`].
//!
//! ```text
//! let writer = store.writer(&unsynced, workers, Pace::ManyHosts)?;
//! let tally = writer.write_host(&HostFolder::of("web01"), &SyncGroup::open(), &mut entries)?;
//! writer.finish()?;
//! unsynced.sync()?;
//! ```
//!
//! A command that changes stored history does not use a writer, but an [`Edit`]. Either holds the
//! lock of the host's folder, so one-shot calls, a daemon and a conversion can work side by side.
//! A writer that is given a [`Filling`] makes an edit too, for the late samples, before step 3.

mod cache;
mod edit;
mod fault;
mod fill;
mod latin1;
mod ledger;
mod load;
mod mount;
mod own_blocks;
mod plan;
mod prefetch;
mod rrd_writer;
mod service_writer;
mod sync_group;
mod writer;
mod xml_writer;

use std::sync::Mutex;
use std::time::{Duration, Instant};

use self::cache::LayoutCache;
pub use self::edit::{Edit, EditError, EditMode, KeptCopy, KeptFor, Rewrite};
use self::fault::Fault;
pub use self::fault::Outage;
pub use self::fill::Filling;
pub use self::mount::DataFolder;
pub use self::own_blocks::StoredBlocks;
pub use self::plan::{Columns, Entry, Layout, Slot};
pub use self::sync_group::SyncGroup;
pub use self::writer::{Pace, Writer};
use crate::base::folder::Unsynced;
use crate::base::threads::lock;
use crate::config::{Commands, DataSettings, NewFileSettings, StoreSettings};
use crate::rrd::cached::{CachedClient, CachedError};

/// How long a writer waits for another process to leave a host's folder.
const HOST_LOCK_PATIENCE: Duration = Duration::from_secs(5);

/// The data folder, and what is kept of it in memory between batches.
pub struct Store {
    data: DataSettings,
    settings: StoreSettings,
    pub commands: Commands,
    pub data_folder: DataFolder,
    layouts: LayoutCache,
    idle_clients: Mutex<Vec<CachedClient>>,
}

impl Store {
    pub fn new(data: &DataSettings, settings: &StoreSettings, new_files: &NewFileSettings) -> Self {
        Self {
            data: data.clone(),
            settings: settings.clone(),
            commands: Commands::new(new_files.clone()),
            data_folder: DataFolder::new(&data.dir),
            layouts: LayoutCache::default(),
            idle_clients: Mutex::default(),
        }
    }

    /// Begins a batch for so many threads. It notes in `unsynced` each file system that it writes to.
    pub fn writer<'s>(
        &'s self,
        unsynced: &'s Unsynced,
        workers: usize,
        pace: Pace,
    ) -> Result<Writer<'s>, Outage> {
        Writer::new(self, unsynced, workers, pace)
    }

    /// Drops what may have gone out of date or out of use.
    pub fn tidy(&self) {
        self.commands.forget();
        self.layouts.expire(Instant::now());
    }

    /// Fails if rrdcached is configured and does not answer.
    pub fn require_rrdcached(&self) -> Result<(), Outage> {
        let client = self.take_client()?;
        self.put_back_client(client);
        Ok(())
    }

    /// A connection to rrdcached if one is configured, to be put back after use.
    fn take_client(&self) -> Result<Option<CachedClient>, CachedError> {
        let Some(address) = &self.data.rrdcached else {
            return Ok(None);
        };

        // rrdcached may have been restarted since the connection was last used.
        let idle = lock(&self.idle_clients).pop();
        if let Some(mut client) = idle
            && client.ping().is_ok()
        {
            return Ok(Some(client));
        }

        CachedClient::connect(address).map(Some)
    }

    fn put_back_client(&self, client: Option<CachedClient>) {
        if let Some(client) = client {
            lock(&self.idle_clients).push(client);
        }
    }
}
