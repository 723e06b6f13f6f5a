//! Keeps layouts in memory between batches, so that a check need not read its XML file.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use compact_str::CompactString;
use foldhash::HashMap;

use super::Layout;
use crate::base::names::HostFolder;
use crate::base::threads::lock;
use crate::pnp::identity::Identity;

/// How long the layout of a service that sends nothing stays.
const LIFETIME: Duration = Duration::from_secs(3600);

/// A service by the core's names, which are not cleaned for use in a path.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct ServiceNames {
    host: CompactString,
    service: CompactString,
}

impl ServiceNames {
    pub fn new(host: &str, service: &str) -> Self {
        Self {
            host: host.into(),
            service: service.into(),
        }
    }
}

/// A layout, and when its service last sent a check result.
pub struct CachedLayout {
    /// Boxed, so that the spare places of each host's map stay small.
    pub layout: Box<Layout>,
    used: Instant,
}

impl CachedLayout {
    pub fn new(layout: Layout, used: Instant) -> Self {
        Self {
            layout: Box::new(layout),
            used,
        }
    }
}

/// The layouts of one host folder.
pub type Layouts = HashMap<ServiceNames, CachedLayout>;

/// The layouts of all host folders.
#[derive(Default)]
pub struct LayoutCache(Mutex<HashMap<HostFolder, Layouts>>);

impl LayoutCache {
    /// For the holder of the folder's lock, who puts them back.
    pub fn take(&self, folder: &HostFolder) -> Layouts {
        lock(&self.0).remove(folder).unwrap_or_default()
    }

    pub fn put_back(&self, folder: &HostFolder, layouts: Layouts) {
        lock(&self.0).insert(folder.clone(), layouts);
    }

    /// The check_multi block that stays with a service, if its layout is here and has one.
    pub fn own_block(&self, identity: Identity<'_>) -> Option<CompactString> {
        let folders = lock(&self.0);
        let layouts = folders.get(&HostFolder::of(identity.host))?;
        let cached = layouts.get(&ServiceNames::new(identity.host, identity.service))?;
        cached.layout.shown.own_block.clone()
    }

    /// Drops the layouts of services that have gone quiet.
    pub fn expire(&self, now: Instant) {
        lock(&self.0).retain(|_, layouts| {
            layouts.retain(|_, cached| now.duration_since(cached.used) < LIFETIME);
            !layouts.is_empty()
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_removed_service_expires_while_its_host_lives() {
        let cache = LayoutCache::default();
        let folder = HostFolder::of("h");
        let start = Instant::now();

        let mut layouts = Layouts::default();
        for (service, used) in [("removed", start), ("alive", start + LIFETIME)] {
            let layout = CachedLayout::new(Layout::default(), used);
            layouts.insert(ServiceNames::new("h", service), layout);
        }
        cache.put_back(&folder, layouts);

        cache.expire(start + LIFETIME);

        let left: Vec<ServiceNames> = cache.take(&folder).into_keys().collect();
        assert_eq!(left, [ServiceNames::new("h", "alive")]);
    }
}
