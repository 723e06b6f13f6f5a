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

/// One host folder's layouts, by the core's names for host and service, with when each was used.
pub type Layouts = HashMap<(CompactString, CompactString), (Instant, Box<Layout>)>;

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

    pub fn own_block(&self, identity: Identity<'_>) -> Option<CompactString> {
        let folders = lock(&self.0);
        let layouts = folders.get(&HostFolder::of(identity.host))?;
        let (_, layout) = layouts.get(&(identity.host.into(), identity.service.into()))?;
        layout.shown.own_block.clone()
    }

    pub fn expire(&self, now: Instant) {
        lock(&self.0).retain(|_, layouts| {
            layouts.retain(|_, (used, _)| now.duration_since(*used) < LIFETIME);
            !layouts.is_empty()
        });
    }
}

#[test]
fn a_removed_service_expires_while_its_host_lives() {
    let cache = LayoutCache::default();
    let start = Instant::now();
    let used = |service: &str, when| (("h".into(), service.into()), (when, Box::default()));
    cache.put_back(
        &HostFolder::of("h"),
        Layouts::from_iter([used("removed", start), used("alive", start + LIFETIME)]),
    );

    cache.expire(start + LIFETIME);

    assert_eq!(
        cache
            .take(&HostFolder::of("h"))
            .into_keys()
            .collect::<Vec<_>>(),
        [("h".into(), "alive".into())]
    );
}
