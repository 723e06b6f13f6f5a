//! Looks up which multi block is a service's own, before its checks are split.

use std::path::Path;

use compact_str::CompactString;
use foldhash::HashMap;

use super::cache::{LayoutCache, ServiceNames};
use super::{Store, load};
use crate::base::names;
use crate::line::multi::{self, OwnBlocks};
use crate::line::record::Record;
use crate::pnp::identity::Identity;

/// For one batch. It also remembers the blocks of the services that are new in it.
pub struct StoredBlocks<'s> {
    data_dir: &'s Path,
    layouts: Option<&'s LayoutCache>,
    known: HashMap<ServiceNames, CompactString>,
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

    fn look_up(&self, identity: Identity<'_>) -> Option<CompactString> {
        if let Some(layouts) = self.layouts
            && let Some(block) = layouts.own_block(identity)
        {
            return Some(block);
        }
        multi::own_block_in(&load::find_in_data_folder(self.data_dir, identity)?)
    }
}

impl OwnBlocks for StoredBlocks<'_> {
    fn own_block(&mut self, record: &Record<'_>, first: &str) -> CompactString {
        let service = record.service.unwrap_or(names::HOST_SERVICE);
        let key = ServiceNames::new(record.host, service);
        if let Some(block) = self.known.get(&key) {
            return block.clone();
        }

        let identity = Identity {
            host: record.host,
            service,
            is_child: false,
        };
        let block = self.look_up(identity).unwrap_or_else(|| first.into());

        self.known.insert(key, block.clone());
        block
    }
}
