//! Takes one batch into the store: a host at a time, and within it a service at a time.

use std::time::Instant;

use rustix::fs::OFlags;

use super::cache::{CachedLayout, Layouts, ServiceNames};
use super::ledger::Ledger;
use super::service_writer::ServiceWriter;
use super::xml_writer::Drafts;
use super::{Entry, Fault, HOST_LOCK_PATIENCE, Outage, Store, SyncGroup, latin1, plan, prefetch};
use crate::base::folder::{Folder, Unsynced};
use crate::base::names::HostFolder;
use crate::line::verdict::Tally;

/// One batch's use of the store. Its workers share it.
pub struct Writer<'s> {
    pub(super) store: &'s Store,
    pub(super) ledger: Ledger,
    pub(super) drafts: Drafts,
    /// Whether the disk is to start on a file as soon as it is written, while the next ones are
    /// computed. That only holds up a reader who waits for one host.
    pub starts_writeback: bool,
    /// How many threads share it.
    workers: usize,
    unsynced: &'s Unsynced,
    root: Folder,
}

impl<'s> Writer<'s> {
    pub(super) fn new(
        store: &'s Store,
        unsynced: &'s Unsynced,
        workers: usize,
    ) -> Result<Self, Outage> {
        let root = Folder::open(&store.data.dir)?;
        unsynced.note(&root)?;

        Ok(Self {
            store,
            ledger: Ledger::new(store.data.internal_dir()),
            drafts: Drafts::default(),
            starts_writeback: true,
            workers,
            unsynced,
            root,
        })
    }

    /// Stores the check results that belong in one host folder, and gives each its verdict.
    pub fn write_host(
        &self,
        name: &HostFolder,
        group: &SyncGroup,
        entries: &mut [Entry<'_>],
    ) -> Result<Tally, Outage> {
        let mut client = self.store.take_client()?;

        let folder = match self.lock_host(name) {
            Ok(folder) => folder,
            Err(fault) => {
                let verdict = fault.into_verdict()?;
                for entry in entries {
                    entry.verdict = verdict.clone();
                }
                return Ok(Tally::default());
            }
        };

        // rrdcached writes the files much later.
        if client.is_none() {
            prefetch::for_entries(&folder, entries, self.workers);
        }

        // An outage drops the layouts instead of putting them back: the disk may differ from them.
        let mut layouts = self.store.layouts.take(name);
        let mut service_writer = ServiceWriter {
            writer: self,
            group,
            folder: &folder,
            client: client.as_mut(),
            tally: Tally::default(),
        };

        let now = Instant::now();
        for entries in plan::by_service(entries) {
            write_service(&mut service_writer, &mut layouts, entries, now)?;
        }

        let tally = service_writer.tally;
        self.store.layouts.put_back(name, layouts);
        self.store.put_back_client(client);
        Ok(tally)
    }

    /// Puts new XML files in place, and notes what was stored.
    pub fn finish(self) -> Result<(), Outage> {
        self.drafts.publish(self.unsynced)?;
        self.ledger.save()
    }

    /// Opens a host's folder, which it makes if need be. The lock lasts as long as the handle.
    fn lock_host(&self, name: &HostFolder) -> Result<Folder, Fault> {
        latin1::adopt(&self.root, name)?;
        let folder = self.root.make_child(name.as_str(), OFlags::empty())?;

        // A host's folder can be a link to another disk.
        self.unsynced.note(&folder)?;

        if !folder.lock(HOST_LOCK_PATIENCE)? {
            return Err(Fault::locked(folder.path()));
        }
        Ok(folder)
    }
}

/// Stores the `entries` of one service, and keeps its layout if that has succeeded.
fn write_service(
    service_writer: &mut ServiceWriter<'_>,
    layouts: &mut Layouts,
    entries: &mut [Entry<'_>],
    now: Instant,
) -> Result<(), Outage> {
    let check = &entries[0].check;
    let key = ServiceNames::new(check.record.host, &check.service);
    let cached = layouts.remove(&key).map(|cached| *cached.layout);

    match service_writer.store(cached, entries) {
        Ok(stored) => {
            layouts.insert(key, CachedLayout::new(stored.layout, now));
            for (entry, verdict) in entries.iter_mut().zip(stored.verdicts) {
                entry.verdict = verdict;
            }
        }
        Err(fault) => {
            let verdict = fault.into_verdict()?;
            for entry in entries {
                entry.verdict.raise(&verdict);
            }
        }
    }
    Ok(())
}
