//! Takes one batch into the store: a host at a time, and within it a service at a time.

use std::sync::Mutex;
use std::time::Instant;
use std::{mem, panic};

use rustix::fs::OFlags;

use super::cache::{CachedLayout, Layouts, ServiceNames};
use super::edit::intent;
use super::ledger::Ledger;
use super::service_writer::ServiceWriter;
use super::xml_writer::Drafts;
use super::{
    Entry, Fault, Filling, HOST_LOCK_PATIENCE, Outage, Store, SyncGroup, latin1, plan, prefetch,
};
use crate::base::folder::{Folder, Unsynced};
use crate::base::names::HostFolder;
use crate::base::pool::{self, Panicked};
use crate::base::threads::lock;
use crate::line::verdict::Tally;
use crate::rrd::cached::CachedClient;

/// What a writer is to be quick at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    /// Getting many hosts on disk. The caller has a thread for each, and the disk starts on a file
    /// while the next ones are computed.
    ManyHosts,
    /// Getting one host into its files, for a reader who waits. Its services are written side by
    /// side, and the disk is left for later.
    OneHost,
}

/// A host's folder while it is being written.
struct LockedHost<'g> {
    folder: Folder,
    group: &'g SyncGroup,
    layouts: Mutex<Layouts>,
    now: Instant,
}

/// One batch's use of the store. Its workers share it.
pub struct Writer<'s> {
    pub(super) store: &'s Store,
    pub(super) ledger: Ledger,
    pub(super) drafts: Drafts,
    pub(super) pace: Pace,
    /// With one, late samples go into history.
    pub filling: Option<&'s Filling>,
    /// How many threads it may have at work.
    workers: usize,
    unsynced: &'s Unsynced,
    root: Folder,
}

impl<'s> Writer<'s> {
    pub(super) fn new(
        store: &'s Store,
        unsynced: &'s Unsynced,
        workers: usize,
        pace: Pace,
    ) -> Result<Self, Outage> {
        let root = Folder::open(&store.data.dir)?;
        unsynced.note(&root)?;

        Ok(Self {
            store,
            ledger: Ledger::new(store.data.internal_dir()),
            drafts: Drafts::default(),
            pace,
            filling: None,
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
        let host = LockedHost {
            folder,
            group,
            layouts: Mutex::new(self.store.layouts.take(name)),
            now: Instant::now(),
        };

        let services = plan::by_service(entries);
        let tally = if self.pace == Pace::OneHost && client.is_none() {
            self.write_side_by_side(&host, services)?
        } else {
            self.write_services(&host, services, client.as_mut())?
        };

        self.store
            .layouts
            .put_back(name, mem::take(&mut lock(&host.layouts)));
        self.store.put_back_client(client);
        Ok(tally)
    }

    fn write_services<'e, 'a: 'e>(
        &self,
        host: &LockedHost<'_>,
        services: impl Iterator<Item = &'e mut [Entry<'a>]>,
        client: Option<&mut CachedClient>,
    ) -> Result<Tally, Outage> {
        let mut service_writer = ServiceWriter {
            writer: self,
            group: host.group,
            folder: &host.folder,
            client,
            tally: Tally::default(),
        };

        for entries in services {
            write_service(&mut service_writer, host, entries)?;
        }
        Ok(service_writer.tally)
    }

    fn write_side_by_side<'e, 'a: 'e>(
        &self,
        host: &LockedHost<'_>,
        services: impl Iterator<Item = &'e mut [Entry<'a>]>,
    ) -> Result<Tally, Outage> {
        let families: Vec<_> = plan::by_family(services)
            .into_iter()
            .map(Mutex::new)
            .collect();
        let results = pool::map(&families, self.workers, |family| {
            self.write_services(host, lock(family).drain(..), None)
        });

        let mut tally = Tally::default();
        for result in results {
            match result {
                Ok(written) => tally += written?,
                // It has been logged, and it is for our caller to contain.
                Err(Panicked) => panic::resume_unwind(Box::new(Panicked)),
            }
        }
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

        loop {
            let folder = self.root.make_child(name.as_str(), OFlags::empty())?;

            // A host's folder can be a link to another disk.
            self.unsynced.note(&folder)?;

            if !folder.lock(HOST_LOCK_PATIENCE)? {
                return Err(Fault::locked(folder.path()));
            }

            // Whoever had the lock may have renamed the folder, or deleted it.
            if self.root.has_child(name, &folder) {
                intent::finish(&folder)?;
                return Ok(folder);
            }
        }
    }
}

/// Stores the `entries` of one service, and keeps its layout if that has succeeded.
fn write_service(
    service_writer: &mut ServiceWriter<'_>,
    host: &LockedHost<'_>,
    entries: &mut [Entry<'_>],
) -> Result<(), Outage> {
    let check = &entries[0].check;
    let key = ServiceNames::new(check.record.host, &check.service);
    let cached = lock(&host.layouts)
        .remove(&key)
        .map(|cached| *cached.layout);

    match service_writer.store(cached, entries) {
        Ok(stored) => {
            lock(&host.layouts).insert(key, CachedLayout::new(stored.layout, host.now));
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
