//! The objects cache, which has the core's objects with all templates and nesting resolved.
//!
//! A large site's has hundreds of megabytes, so it is taken line by line, and only names are kept.

use std::mem;

use compact_str::CompactString;
use foldhash::HashMap;

use crate::base::text;

/// Who is told of a host or a service, at once or by escalation.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Contacts {
    pub users: Vec<CompactString>,
    pub groups: Vec<CompactString>,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct CachedHost {
    pub contacts: Contacts,
    pub services: HashMap<CompactString, Contacts>,
}

/// What the cache says about contacts.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct CachedObjects {
    pub hosts: HashMap<CompactString, CachedHost>,
    /// The members of each contact group.
    pub groups: HashMap<CompactString, Vec<CompactString>>,
}

#[derive(Default, Clone, Copy, PartialEq, Eq)]
enum CachedKind {
    Host,
    Service,
    ContactGroup,
    #[default]
    Other,
}

/// The object whose lines are being read.
#[derive(Default)]
struct OpenObject {
    kind: CachedKind,
    /// The host's, or the contact group's.
    name: CompactString,
    service: CompactString,
    contacts: Contacts,
}

/// Takes the cache's lines.
#[derive(Default)]
pub struct CacheParser {
    objects: CachedObjects,
    open: OpenObject,
    /// Whether the last line that was not empty has closed an object.
    is_complete: bool,
}

impl CacheParser {
    pub fn add_line(&mut self, line: &[u8]) {
        let line = line.trim_ascii();
        if line.is_empty() {
            return;
        }

        // An object counts only once it is closed: a name that is cut short may be another user's.
        self.is_complete = line == b"}";
        if self.is_complete {
            let closed = mem::take(&mut self.open);
            self.objects.add(closed);
        } else if let Some(heading) = line.strip_prefix(b"define ") {
            self.open = OpenObject::with_heading(heading);
        } else if self.open.kind != CachedKind::Other
            && let Some(tab) = memchr::memchr(b'\t', line)
        {
            self.open.assign(&line[..tab], &line[tab + 1..]);
        }
    }

    /// `None` unless the lines end with an object.
    pub fn finish(self) -> Option<CachedObjects> {
        if !self.is_complete {
            return None;
        }
        Some(self.objects)
    }
}

impl OpenObject {
    fn with_heading(heading: &[u8]) -> Self {
        let kind = match heading.strip_suffix(b"{").map(<[u8]>::trim_ascii) {
            Some(b"host" | b"hostescalation") => CachedKind::Host,
            Some(b"service" | b"serviceescalation") => CachedKind::Service,
            Some(b"contactgroup") => CachedKind::ContactGroup,
            _ => CachedKind::Other,
        };
        Self {
            kind,
            ..Self::default()
        }
    }

    fn assign(&mut self, key: &[u8], value: &[u8]) {
        match key {
            b"host_name" | b"contactgroup_name" => self.name = text::decode(value).into(),
            b"service_description" => self.service = text::decode(value).into(),
            b"contacts" | b"members" => self.contacts.users = list(value),
            b"contact_groups" => self.contacts.groups = list(value),
            _ => {}
        }
    }
}

fn list(value: &[u8]) -> Vec<CompactString> {
    text::decode(value)
        .split(',')
        .map(CompactString::from)
        .collect()
}

impl CachedObjects {
    fn add(&mut self, object: OpenObject) {
        let contacts = match object.kind {
            CachedKind::Host => &mut self.hosts.entry(object.name).or_default().contacts,
            CachedKind::Service => {
                let host = self.hosts.entry(object.name).or_default();
                host.services.entry(object.service).or_default()
            }
            CachedKind::ContactGroup => {
                self.groups.insert(object.name, object.contacts.users);
                return;
            }
            CachedKind::Other => return,
        };

        contacts.users.extend(object.contacts.users);
        contacts.groups.extend(object.contacts.groups);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const CACHE: &str = "# a comment\n\n\
        define contactgroup {\n\tcontactgroup_name\tops\n\tmembers\tann,bob\n\t}\n\n\
        define hostgroup {\n\thostgroup_name\tops\n\tmembers\tweb1\n\t}\n\n\
        define host {\n\thost_name\tweb1\n\tnotes\t}\n\tcontacts\tadmin\n\t}\n\n\
        define hostescalation {\n\thost_name\tweb1\n\tcontacts\tboss\n\t}\n\n";

    fn parser_of(cache: &[u8]) -> CacheParser {
        let mut parser = CacheParser::default();
        for line in cache.split(|byte| *byte == b'\n') {
            parser.add_line(line);
        }
        parser
    }

    #[test]
    fn an_escalation_adds_to_its_host() {
        let objects = parser_of(CACHE.as_bytes()).finish().unwrap();

        assert_eq!(objects.hosts["web1"].contacts.users, ["admin", "boss"]);
        assert_eq!(objects.groups["ops"], ["ann", "bob"]);
    }

    #[test]
    fn a_cache_that_is_cut_within_an_object_is_refused() {
        let cut = CACHE.find("min\n").unwrap();

        assert_eq!(parser_of(&CACHE.as_bytes()[..cut]).finish(), None);
    }

    proptest! {
        #[test]
        fn no_cut_makes_up_a_contact(length in 0..CACHE.len()) {
            let parser = parser_of(&CACHE.as_bytes()[..length]);

            for user in parser.objects.hosts.values().flat_map(|host| &host.contacts.users) {
                prop_assert!(user == "admin" || user == "boss");
            }
        }

        #[test]
        fn any_name_survives(name in "[^\\s,\\pC]([^,\\pC]{0,20}[^\\s,\\pC])?") {
            let cache = format!(
                "define service {{\n\thost_name\t{name}\n\tservice_description\t{name}\n\
                 \tcontacts\t{name},{name}\n\t}}\n"
            );

            let objects = parser_of(cache.as_bytes()).finish().unwrap();

            let contacts = &objects.hosts[name.as_str()].services[name.as_str()];
            prop_assert_eq!(&contacts.users, &[&*name, &*name]);
        }
    }
}
