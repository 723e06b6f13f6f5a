//! Which paths in the data folder a user may know of.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::path::Path;

use compact_str::CompactString;

use super::Catalog;
use crate::base::names::HostFolder;

/// For those who name files and not services, as PHP templates do.
pub struct VisibleFiles {
    catalog: Catalog,
    /// Finding a folder's files takes reading all its services.
    by_folder: RefCell<HashMap<HostFolder, HashSet<CompactString>>>,
}

impl VisibleFiles {
    pub fn new(catalog: Catalog) -> Self {
        Self {
            catalog,
            by_folder: RefCell::default(),
        }
    }

    /// For a path from the data folder on, without `..`. Under limited rights there are only the
    /// hosts' folders, and the XML and RRD files of the services that the rights cover. Rejects and
    /// queues, for one, hold the lines of any host.
    pub fn has(&self, path: &Path) -> bool {
        let rights = &self.catalog.rights;
        if rights.is_unlimited() {
            return true;
        }

        let parts: Option<Vec<&str>> = path.iter().map(OsStr::to_str).collect();
        match parts.as_deref() {
            Some([]) => true,
            Some([folder]) => rights.covers_folder(&HostFolder::listed(folder)),
            Some([folder, file]) => {
                let mut by_folder = self.by_folder.borrow_mut();
                let entry = by_folder.entry(HostFolder::listed(folder));
                let files = entry.or_insert_with_key(|folder| self.files_in(folder));
                files.contains(*file)
            }
            _ => false,
        }
    }

    fn files_in(&self, folder: &HostFolder) -> HashSet<CompactString> {
        let mut files = HashSet::new();
        let Ok(host) = self.catalog.host(folder) else {
            return files;
        };
        // A name that no host's folder can have leads to another folder.
        if host.name != *folder {
            return files;
        }

        for service in host.services().unwrap_or_default() {
            files.insert(service.stem.xml_file());
            for source in &service.document.sources {
                files.extend(source.file_name().map(CompactString::from));
            }
        }
        files
    }
}
