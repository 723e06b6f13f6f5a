//! The rules by which Nagios's CGIs show hosts and services.

use std::sync::Arc;

use foldhash::HashSet;

use super::cgi_config::{CgiConfig, Grantees};
use super::objects_cache::{CachedHost, CachedObjects, Contacts};
use crate::rights::grants::HostGrant;
use crate::rights::{Rights, UserName};

/// cgi.cfg and the objects cache, as they were at one time.
pub struct CgiRules {
    pub config: CgiConfig,
    objects: CachedObjects,
    /// Each host with all its services, in the order of `objects.hosts`. All their contacts share
    /// these, which bounds the memory for each user.
    whole_hosts: Vec<Arc<HostGrant>>,
}

/// A user, with their contact groups.
struct Contact<'a> {
    name: &'a str,
    groups: HashSet<&'a str>,
}

impl CgiRules {
    pub fn new(config: CgiConfig, objects: CachedObjects) -> Self {
        let mut whole_hosts = Vec::new();
        for (name, host) in &objects.hosts {
            let mut grant = services_of(name, host, |_| true);
            grant.add_host();
            whole_hosts.push(Arc::new(grant));
        }

        Self {
            config,
            objects,
            whole_hosts,
        }
    }

    pub fn host_count(&self) -> usize {
        self.whole_hosts.len()
    }

    /// Only those who hold all hosts see the history of objects that the core no longer has.
    pub fn rights_of(&self, user: &UserName) -> Rights {
        let contact = self.contact(user);
        if !self.config.uses_authentication || contact.is_among(&self.config.all_hosts) {
            return Rights::unlimited();
        }
        let has_all_services = contact.is_among(&self.config.all_services);

        let mut grants = Vec::new();
        for ((name, host), whole) in self.objects.hosts.iter().zip(&self.whole_hosts) {
            if contact.is_in(&host.contacts) {
                grants.push(whole.clone());
                continue;
            }

            let is_granted = |contacts: &Contacts| has_all_services || contact.is_in(contacts);
            let grant = services_of(name, host, is_granted);
            if !grant.is_empty() {
                grants.push(Arc::new(grant));
            }
        }
        Rights::of(grants)
    }

    fn contact<'a>(&'a self, user: &'a UserName) -> Contact<'a> {
        let name = user.as_str();

        let mut groups = HashSet::default();
        for (group, members) in &self.objects.groups {
            if members.iter().any(|member| member == name) {
                groups.insert(group.as_str());
            }
        }
        Contact { name, groups }
    }
}

fn services_of(name: &str, host: &CachedHost, is_granted: impl Fn(&Contacts) -> bool) -> HostGrant {
    let mut grant = HostGrant::new(name);
    for (service, contacts) in &host.services {
        if is_granted(contacts) {
            grant.add_service(service);
        }
    }
    grant
}

impl Contact<'_> {
    fn is_in(&self, contacts: &Contacts) -> bool {
        contacts.users.iter().any(|user| user == self.name) || self.is_in_any(&contacts.groups)
    }

    fn is_among(&self, grantees: &Grantees) -> bool {
        let is_meant = |user: &String| user == "*" || user == self.name;
        grantees.users.iter().any(is_meant) || self.is_in_any(&grantees.contact_groups)
    }

    fn is_in_any(&self, groups: &[impl AsRef<str>]) -> bool {
        groups
            .iter()
            .any(|group| self.groups.contains(group.as_ref()))
    }
}
