//! The data folder: RRD files and an XML file per service, in a folder per host.
//!
//! Whoever writes holds the lock of the host's folder, so one-shot calls, a daemon and a
//! conversion can work side by side.

mod cache;

mod edit;
mod latin1;

mod ledger;
mod load;

mod mount;

mod own_blocks;
mod plan;

mod rrd_writer;
mod service_writer;

mod xml_writer;

use std::borrow::Cow;
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

pub use edit::{Disposal, Edit, EditError};
use foldhash::HashMap;
pub use mount::DataFolder;
pub use own_blocks::StoredBlocks;
pub use plan::{Columns, Entry, Layout, Slot};
use rustix::fs::OFlags;

use self::cache::LayoutCache;
use self::ledger::Ledger;
use self::service_writer::ServiceWriter;
use self::xml_writer::Drafts;
use crate::base::error::FileError;
use crate::base::folder::{Folder, Unsynced};
use crate::base::names::HostFolder;
use crate::base::threads::lock;
use crate::config::{Commands, ConfigError, DataSettings, NewFileSettings, StoreSettings};
use crate::line::verdict::{Reason, Rejection, Tally, Verdict};
use crate::rrd::cached::{CachedClient, CachedError};

const HOST_LOCK_PATIENCE: Duration = Duration::from_secs(5);

/// A fault that is not the input's and not one file's. The whole batch waits for it to pass.
#[derive(Debug, thiserror::Error)]
pub enum Outage {
    #[error(transparent)]
    Disk(#[from] FileError),
    #[error(transparent)]
    Rrdcached(#[from] CachedError),
    #[error("the queue for {0} has reached forward_max_size")]
    QueueFull(&'static str),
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
            Self::Rrdcached(CachedError::Silent(_)) | Self::QueueFull(_) => self.to_string(),
        }
    }
}

/// Why a step of storing could not be done.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error(transparent)]
    Outage(#[from] Outage),
    /// It concerns only the lines in hand.
    #[error("{}", .0.cause().unwrap_or_default())]
    Lines(Verdict),
}

impl Fault {
    fn failed(detail: impl ToString) -> Self {
        Self::Lines(Verdict::Rejected(Rejection::new(Reason::Failed, detail)))
    }

    fn locked(path: &Path) -> Self {
        let cause = format!("{} is locked by another program", path.display()).into();
        Self::Lines(Verdict::Deferred {
            cause,
            is_brief: true,
        })
    }

    /// The lines wait until somebody mends it.
    fn of_setup(cause: impl ToString) -> Self {
        Self::Lines(Verdict::Deferred {
            cause: cause.to_string().into(),
            is_brief: false,
        })
    }

    fn into_verdict(self) -> Result<Verdict, Outage> {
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

/// A mistake in a file that was edited since start-up: its lines wait until it is mended.
impl From<ConfigError> for Fault {
    fn from(error: ConfigError) -> Self {
        Self::of_setup(error)
    }
}

/// The input that is synced and released together, named by the time at which it was opened.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SyncGroup(Duration);

impl SyncGroup {
    /// Uses the clock that stamps files, so that nothing written from now on looks older.
    pub fn open() -> Self {
        let now = rustix::time::clock_gettime(rustix::time::ClockId::RealtimeCoarse);
        // The jitter keeps two sync groups within one tick apart.
        Self(
            Duration::try_from(now)
                .unwrap_or_default()
                .saturating_sub(Duration::from_nanos(fastrand::u64(..100_000))),
        )
    }

    fn id(self) -> u64 {
        self.0.as_nanos() as u64
    }
}

pub struct Store {
    data: DataSettings,
    settings: StoreSettings,
    pub commands: Commands,
    pub data_folder: DataFolder,
    layouts: LayoutCache,
    idle_clients: Mutex<Vec<CachedClient>>,
}

/// One batch's use of the store. Its workers share it.
pub struct Writer<'s> {
    store: &'s Store,
    root: Folder,
    group: SyncGroup,
    unsynced: &'s Unsynced,
    ledger: Ledger,
    drafts: Drafts,
}

impl Store {
    pub fn new(data: &DataSettings, settings: &StoreSettings, new_files: &NewFileSettings) -> Self {
        let commands = Commands::new(new_files.clone());
        let data_folder = DataFolder::new(&data.dir);
        Self {
            data: data.clone(),
            settings: settings.clone(),
            commands,
            data_folder,
            layouts: LayoutCache::default(),
            idle_clients: Mutex::default(),
        }
    }

    pub fn writer<'s>(
        &'s self,
        group: SyncGroup,
        unsynced: &'s Unsynced,
    ) -> Result<Writer<'s>, Outage> {
        let root = Folder::open(&self.data.dir)?;
        unsynced.note(&root)?;
        let ledger = Ledger::new(self.data.internal_dir());
        Ok(Writer {
            store: self,
            root,
            group,
            unsynced,
            ledger,
            drafts: Drafts::default(),
        })
    }

    /// Drops what may have gone out of date or out of use.
    pub fn tidy(&self) {
        self.commands.forget();
        self.layouts.expire(Instant::now());
    }

    pub fn require_rrdcached(&self) -> Result<(), Outage> {
        let client = self.take_client()?;
        lock(&self.idle_clients).extend(client);
        Ok(())
    }

    /// A connection to rrdcached if one is configured, to be handed back after use.
    fn take_client(&self) -> Result<Option<CachedClient>, CachedError> {
        let Some(address) = &self.data.rrdcached else {
            return Ok(None);
        };
        let idle = lock(&self.idle_clients).pop();
        match idle.and_then(|mut client| client.ping().is_ok().then_some(client)) {
            Some(client) => Ok(Some(client)),
            None => CachedClient::connect(address).map(Some),
        }
    }
}

impl Writer<'_> {
    /// Stores the checks that belong in one host folder, and gives each its verdict.
    pub fn write_host(
        &self,
        name: &HostFolder,
        entries: &mut [Entry<'_>],
    ) -> Result<Tally, Outage> {
        let mut client = self.store.take_client()?;
        let folder = match self.open_host(name) {
            Ok(folder) => folder,
            Err(fault) => {
                let verdict = fault.into_verdict()?;
                entries
                    .iter_mut()
                    .for_each(|entry| entry.verdict = verdict.clone());
                return Ok(Tally::default());
            }
        };
        let mut layouts = self.store.layouts.take(name);
        let now = Instant::now();
        let mut service_writer = ServiceWriter {
            writer: self,
            folder: &folder,
            client: client.as_mut(),
            tally: Tally::default(),
        };
        sort_by_service(entries);
        for entries in entries.chunk_by_mut(|a, b| service_of(a) == service_of(b)) {
            let (service, host) = service_of(&entries[0]);
            let key = (host.into(), service.into());
            match service_writer.store(layouts.remove(&key).map(|(_, layout)| *layout), entries) {
                Ok(stored) => {
                    layouts.insert(key, (now, Box::new(stored.layout)));
                    for (entry, verdict) in entries.iter_mut().zip(stored.verdicts) {
                        entry.verdict = verdict;
                    }
                }
                Err(fault) => {
                    let verdict = fault.into_verdict()?;
                    entries
                        .iter_mut()
                        .for_each(|entry| entry.verdict.raise(&verdict));
                }
            }
        }
        let tally = service_writer.tally;
        self.store.layouts.put_back(name, layouts);
        lock(&self.store.idle_clients).extend(client);
        Ok(tally)
    }

    fn open_host(&self, name: &str) -> Result<Folder, Fault> {
        latin1::adopt(&self.root, name)?;
        let folder = self.root.make_child(name, OFlags::empty())?;
        self.unsynced.note(&folder)?;
        match folder.lock(HOST_LOCK_PATIENCE)? {
            true => Ok(folder),
            false => Err(Fault::locked(folder.path())),
        }
    }

    /// Puts new XML files in place, and notes what was stored.
    pub fn finish(self) -> Result<(), Outage> {
        self.drafts.publish(self.unsynced)?;
        self.ledger.save()
    }
}

/// Services in the order in which they first appear, and each one's checks in time order.
fn sort_by_service(entries: &mut [Entry<'_>]) {
    let mut ranks: HashMap<(Cow<'_, str>, &str), usize> = HashMap::default();
    entries.sort_by_cached_key(|entry| {
        let (record, next) = (entry.check.record, ranks.len());
        (
            *ranks
                .entry((entry.check.service.clone(), record.host))
                .or_insert(next),
            record.time,
        )
    });
}

fn service_of<'e>(entry: &'e Entry<'_>) -> (&'e str, &'e str) {
    (&entry.check.service, entry.check.record.host)
}
