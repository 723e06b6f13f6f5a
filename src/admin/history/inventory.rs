//! Lists what is in a host's folder, and tells which service each file belongs to.

use std::collections::BTreeMap;

use compact_str::CompactString;
use foldhash::HashSet;

use super::WorkshopError;
use crate::base::epoch::Epoch;
use crate::base::names::{self, HostFolder, Stem};
use crate::pnp::identity::{self, Identity};
use crate::pnp::xml::{Document, Field};
use crate::query::catalog::CatalogError;
use crate::store::{Edit, KeptCopy};

/// The files of one host.
pub struct Inventory {
    pub host: HostFolder,
    pub services: BTreeMap<Stem, ServiceFiles>,
    /// The RRD files that no service can have named.
    pub orphaned: Vec<CompactString>,
    pub copies: Vec<OldCopy>,
    /// The names of all entries.
    pub names: HashSet<CompactString>,
}

/// A service's XML, and its RRD files.
pub struct ServiceFiles {
    pub stem: Stem,
    pub document: Document<'static>,
    /// The files that the XML names, whether or not they exist.
    pub listed: Vec<CompactString>,
    /// The files that are named after it and that no XML lists, such as those of labels that have
    /// been absent for long.
    pub unlisted: Vec<CompactString>,
}

/// A file that an edit has kept.
pub struct OldCopy {
    pub name: CompactString,
    pub made: Epoch,
    /// The service that it is named after, if that exists.
    pub stem: Option<Stem>,
}

impl Inventory {
    pub fn take(edit: &Edit<'_>, host: &HostFolder) -> Result<Self, WorkshopError> {
        let mut names: Vec<CompactString> = Vec::new();
        edit.folder()
            .list(|name, _| names.extend(name.to_str().map(Into::into)))?;
        names.sort_unstable();

        let mut inventory = Self {
            host: host.clone(),
            services: BTreeMap::new(),
            orphaned: Vec::new(),
            copies: Vec::new(),
            names: names.iter().cloned().collect(),
        };

        let mut listed = HashSet::default();
        for stem in names.iter().filter_map(|name| name.strip_suffix(".xml")) {
            let stem = Stem::listed(stem);
            if let Some(document) = edit.read_xml(&stem)? {
                let service = ServiceFiles::new(stem.clone(), document);
                listed.extend(service.listed.iter().cloned());
                inventory.services.insert(stem, service);
            }
        }

        for name in names {
            if !listed.contains(&name) {
                inventory.add_unlisted(name);
            }
        }
        Ok(inventory)
    }

    /// For a service that was there a moment ago.
    pub fn service(&self, stem: &Stem) -> Result<&ServiceFiles, WorkshopError> {
        let missing = || CatalogError::NoService(self.host.to_string(), stem.to_string());
        Ok(self.services.get(stem).ok_or_else(missing)?)
    }

    /// `host/stem`, for messages.
    pub fn name_of(&self, stem: &Stem) -> String {
        format!("{}/{stem}", self.host)
    }

    fn add_unlisted(&mut self, name: CompactString) {
        let stem = self.named_after(&name);

        if let Some(made) = KeptCopy::time_of(&name) {
            self.copies.push(OldCopy { name, made, stem });
            return;
        }

        // macOS leaves `._*` beside each file.
        if !name.ends_with(".rrd") || name.starts_with("._") {
            return;
        }
        match stem.and_then(|stem| self.services.get_mut(&stem)) {
            Some(service) => service.unlisted.push(name),
            None => self.orphaned.push(name),
        }
    }

    /// The longest stem that a file's name starts with, and that has an XML file, however broken.
    fn named_after(&self, file: &str) -> Option<Stem> {
        let is_stem_end = |at: &usize| {
            let rest = &file[*at..];
            rest.starts_with('_') || rest.starts_with(".rrd") || rest.starts_with(".xml")
        };

        let ends = file.char_indices().map(|(at, _)| at).filter(is_stem_end);
        let mut stems = ends.rev().map(|end| Stem::listed(&file[..end]));
        stems.find(|stem| self.names.contains(&stem.xml_file()))
    }
}

impl ServiceFiles {
    fn new(stem: Stem, document: Document<'static>) -> Self {
        let files = document
            .sources
            .iter()
            .filter_map(|source| source.file_name());
        let mut listed: Vec<CompactString> = files.map(Into::into).collect();
        listed.sort_unstable();
        listed.dedup();

        Self {
            stem,
            document,
            listed,
            unlisted: Vec::new(),
        }
    }

    /// All its RRD files.
    pub fn files(&self) -> impl Iterator<Item = &CompactString> {
        self.listed.iter().chain(&self.unlisted)
    }

    /// Its name in the core, or `_HOST_`.
    pub fn name(&self) -> String {
        let is_numbered_host_check = identity::leads_to(names::HOST_SERVICE, &self.stem)
            && identity::is_of_service(&self.document, names::HOST_SERVICE);
        if self.stem.is_host_check() || is_numbered_host_check {
            return names::HOST_SERVICE.into();
        }

        // A file that was renamed by hand still has its old name inside.
        let title = self.document.name("DISP_SERVICEDESC");
        if identity::leads_to(&title, &self.stem) {
            title
        } else {
            self.stem.to_string()
        }
    }

    /// Whether it is a check_multi block that has become a service of its own.
    pub fn is_child(&self) -> bool {
        let first = self.document.sources.first();
        first.is_some_and(|source| source[Field::IsMulti] == "2")
    }

    /// Whether a check result of this identity would go to its files.
    pub fn is_stored_for(&self, identity: Identity<'_>) -> bool {
        // PNP gives a check_multi child only its cleaned name, so that fits any spelling.
        let is_cleaned_child =
            identity.is_child && self.is_child() && *identity.service == *self.stem;
        let identity = Identity {
            service: &if is_cleaned_child {
                self.name()
            } else {
                identity.service.into()
            },
            ..identity
        };
        identity.owns(&self.document, &self.stem)
    }
}
