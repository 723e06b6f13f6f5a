//! One user's rights, and which folders and XML files they cover.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use compact_str::CompactString;
use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use crate::base::names::{self, HostFolder, Stem};
use crate::pnp::identity::{self, CoreObject};
use crate::pnp::xml::Document;

/// What a user may see of one host.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct HostGrant {
    host: CompactString,
    folder: CompactString,
    /// Whether it covers the host's own check.
    has_host: bool,
    services: HashSet<CompactString>,
    /// The stems of those services, unless a namesake has taken them.
    stems: HashSet<CompactString>,
}

impl HostGrant {
    /// It grants nothing yet.
    pub fn new(host: &str) -> Self {
        Self {
            host: identity::comparable(host),
            folder: HostFolder::of(host).as_str().into(),
            has_host: false,
            services: HashSet::default(),
            stems: HashSet::default(),
        }
    }

    pub fn add_host(&mut self) {
        self.has_host = true;
    }

    pub fn add_service(&mut self, name: &str) {
        self.services.insert(identity::comparable(name));
        self.stems.insert(Stem::of(name).as_str().into());
    }

    pub fn is_empty(&self) -> bool {
        !self.has_host && self.services.is_empty()
    }
}

/// What one user may see. The default is nothing but the statistics. A clone is cheap.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Rights {
    pub(super) has_all_hosts: bool,
    pub(super) has_all_services: bool,
    /// Several hosts can share a folder.
    by_folder: Arc<HashMap<CompactString, Vec<Arc<HostGrant>>>>,
    /// Of an excerpt: the one folder that it knows.
    only_folder: Option<CompactString>,
    #[serde(skip)]
    was_exceeded: Arc<AtomicBool>,
}

impl Rights {
    /// Those of an admin at the command line.
    pub fn unlimited() -> Self {
        Self {
            has_all_hosts: true,
            has_all_services: true,
            ..Self::default()
        }
    }

    pub(super) fn of(grants: impl IntoIterator<Item = Arc<HostGrant>>) -> Self {
        let mut by_folder: HashMap<_, Vec<_>> = HashMap::default();
        for grant in grants {
            let namesakes = by_folder.entry(grant.folder.clone()).or_default();
            namesakes.push(grant);
        }

        Self {
            by_folder: Arc::new(by_folder),
            ..Self::default()
        }
    }

    pub fn is_unlimited(&self) -> bool {
        self.has_all_hosts && self.has_all_services
    }

    /// Whether they hold the grants of at most one folder.
    pub fn is_small(&self) -> bool {
        self.by_folder.len() <= 1
    }

    /// Whether the two are sure to cover the same: both are unlimited, or they are clones.
    pub fn is_same(&self, other: &Self) -> bool {
        let has_same_grants = self.is_unlimited() || Arc::ptr_eq(&self.by_folder, &other.by_folder);

        has_same_grants
            && self.has_all_hosts == other.has_all_hosts
            && self.has_all_services == other.has_all_services
    }

    /// The part that concerns one folder, which is small enough to be sent with each job.
    pub fn excerpt(&self, folder: &HostFolder) -> Self {
        Self {
            has_all_hosts: self.has_all_hosts,
            has_all_services: self.has_all_services,
            only_folder: Some(folder.as_str().into()),
            ..Self::of(self.grants(folder).iter().cloned())
        }
    }

    /// Whether this is an excerpt that has been asked about another folder, and so may have hidden
    /// what the whole would show.
    pub fn was_exceeded(&self) -> bool {
        self.was_exceeded.load(Ordering::Relaxed)
    }

    /// Whether they cover a host that has this folder, or one of its services.
    pub fn covers_folder(&self, folder: &HostFolder) -> bool {
        self.has_all_hosts
            || self.has_all_services
            || is_open_to_all(folder)
            || !self.grants(folder).is_empty()
    }

    /// The sorted names of those hosts in a folder of which they cover something. `None` if that is
    /// every host.
    pub fn granted_hosts(&self, folder: &HostFolder) -> Option<Vec<CompactString>> {
        if self.has_all_hosts || self.has_all_services {
            return None;
        }

        let grants = self.grants(folder).iter();
        let mut hosts: Vec<CompactString> = grants.map(|grant| grant.host.clone()).collect();
        hosts.sort();
        Some(hosts)
    }

    /// Whether they cover a service that would have this stem. Only [`Self::covers`] can tell whose
    /// the files there are, and so whether their content may be shown.
    pub fn covers_stem(&self, folder: &HostFolder, stem: &Stem) -> bool {
        if self.is_unlimited() || is_open_to_all(folder) {
            return true;
        }

        let grants = self.grants(folder);
        if stem.is_host_check() {
            return self.has_all_hosts || grants.iter().any(|grant| grant.has_host);
        }
        self.has_all_services
            || grants
                .iter()
                .any(|grant| grant.stems.contains(stem.as_str()))
    }

    /// Whether they cover the service whose XML file was found at this place.
    pub fn covers(&self, folder: &HostFolder, stem: &Stem, document: &Document<'_>) -> bool {
        if self.is_unlimited() || is_open_to_all(folder) {
            return true;
        }

        self.covers_object(folder, &CoreObject::of(document, folder, stem))
    }

    /// The same for what such a file has named.
    pub fn covers_object(&self, folder: &HostFolder, object: &CoreObject) -> bool {
        if self.is_unlimited() {
            return true;
        }

        let CoreObject { host, service } = object;
        let mut grants = self
            .grants(folder)
            .iter()
            .filter(|grant| grant.host == host);
        match service {
            None => self.has_all_hosts || grants.any(|grant| grant.has_host),
            Some(name) => {
                self.has_all_services || grants.any(|grant| grant.services.contains(name))
            }
        }
    }

    fn grants(&self, folder: &HostFolder) -> &[Arc<HostGrant>] {
        if let Some(known) = &self.only_folder
            && known != folder.as_str()
        {
            self.was_exceeded.store(true, Ordering::Relaxed);
        }
        self.by_folder
            .get(folder.as_str())
            .map_or(&[], Vec::as_slice)
    }
}

/// The statistics name no host, and PNP shows its own to everyone.
fn is_open_to_all(folder: &HostFolder) -> bool {
    folder.as_str() == names::INTERNAL_FOLDER
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rights_to(host: &str, service: &str) -> Rights {
        let mut grant = HostGrant::new(host);
        grant.add_service(service);
        Rights::of([Arc::new(grant)])
    }

    fn covers(rights: &Rights, folder: &str, stem: &str, macros: &[(&str, &str)]) -> bool {
        let mut document = Document::default();
        for &(key, value) in macros {
            document.macros.insert(key.into(), value.into());
        }
        rights.covers(&HostFolder::listed(folder), &Stem::listed(stem), &document)
    }

    #[test]
    fn the_names_in_the_xml_decide_between_namesakes() {
        let rights = rights_to("db 1", "Disk /");

        for (host, service, is_covered) in [
            ("db 1", "Disk /", true),
            ("db_1", "Disk /", false),
            ("db 1", "Disk :", false),
            ("db 1", "Host Perfdata", false),
        ] {
            let macros = [("AUTH_HOSTNAME", host), ("AUTH_SERVICEDESC", service)];

            assert_eq!(covers(&rights, "db_1", "Disk__", &macros), is_covered);
        }
    }

    #[test]
    fn a_block_that_pnp_has_stored_belongs_to_its_parent_on_the_real_host() {
        let macros = [
            ("AUTH_HOSTNAME", "db_1"),
            ("AUTH_SERVICEDESC", "R%26D"),
            ("DISP_HOSTNAME", "db 1"),
            ("DISP_SERVICEDESC", "load"),
        ];

        assert!(covers(&rights_to("db 1", "R&D"), "db_1", "load", &macros));
        assert!(!covers(&rights_to("db_1", "R&D"), "db_1", "load", &macros));
        assert!(!covers(&rights_to("db 1", "load"), "db_1", "load", &macros));
    }

    #[test]
    fn a_name_may_have_what_looks_like_an_escape() {
        let macros = [("AUTH_SERVICEDESC", "a %26")];

        assert!(covers(&rights_to("h", "a %26"), "h", "a_%26", &macros));
        assert!(covers(&rights_to("h", "a &"), "h", "a__", &macros));
    }

    #[test]
    fn an_xml_file_without_names_goes_by_its_place() {
        let rights = rights_to("web1", "PING");

        assert!(covers(&rights, "web1", "PING", &[]));
        assert!(!covers(&rights, "web1", "_HOST_", &[]));
    }

    #[test]
    fn a_service_with_the_name_of_a_host_check_does_not_grant_the_host() {
        let macros = [("AUTH_SERVICEDESC", "Host Perfdata")];

        assert!(!covers(
            &rights_to("a", "Host Perfdata"),
            "a",
            "_HOST_",
            &macros
        ));
    }

    #[test]
    fn an_excerpt_notes_a_question_that_it_cannot_answer() {
        let own = HostFolder::of("web1");
        let excerpt = rights_to("web1", "PING").excerpt(&own);

        assert!(excerpt.covers_folder(&own));
        assert!(!excerpt.was_exceeded());

        assert!(!excerpt.covers_folder(&HostFolder::of("web2")));
        assert!(excerpt.was_exceeded());
    }
}
