//! Looks up which multi block is a service's own, before its checks are split.

use std::path::Path;

use compact_str::CompactString;
use foldhash::HashMap;

use super::cache::LayoutCache;
use super::{Store, xml_writer};
use crate::base::folder::Folder;
use crate::base::names;
use crate::base::names::HostFolder;
use crate::line::multi::{self, OwnBlocks};
use crate::line::record::Record;
use crate::pnp::identity::Identity;

/// For one batch. It also remembers the blocks of the services that are new in it.
pub struct StoredBlocks<'s> {
    data_dir: &'s Path,
    layouts: Option<&'s LayoutCache>,
    known: HashMap<(CompactString, CompactString), CompactString>,
}

impl<'s> StoredBlocks<'s> {
    pub fn new(store: &'s Store) -> Self {
        Self {
            data_dir: &store.data.dir,
            layouts: Some(&store.layouts),
            known: HashMap::default(),
        }
    }

    /// For whoever has no store, and so reads the XML files each time.
    pub fn on_disk(data_dir: &'s Path) -> Self {
        Self {
            data_dir,
            layouts: None,
            known: HashMap::default(),
        }
    }
}

impl OwnBlocks for StoredBlocks<'_> {
    fn own_block(&mut self, record: &Record<'_>, first: &str) -> CompactString {
        let service = record.service.unwrap_or(names::HOST_SERVICE);
        let identity = Identity {
            host: record.host,
            service,
            is_child: false,
        };
        let look_up = || {
            let stored = self
                .layouts
                .and_then(|layouts| layouts.own_block(identity))
                .or_else(|| on_disk(self.data_dir, identity));
            stored.unwrap_or_else(|| first.into())
        };

        self.known
            .entry((record.host.into(), service.into()))
            .or_insert_with(look_up)
            .clone()
    }
}

/// An XML file that cannot be read is reported when the service is stored.
fn on_disk(data_dir: &Path, identity: Identity<'_>) -> Option<CompactString> {
    let folder = Folder::open(&data_dir.join(HostFolder::of(identity.host).as_str())).ok()?;

    for stem in identity.stems() {
        let document = xml_writer::read(&folder, &stem).ok()??;
        if identity.owns(&document, &stem) {
            return multi::own_block_in(&document);
        }
    }
    None
}
