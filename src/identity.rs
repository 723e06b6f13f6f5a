//! Which XML file is a service's. Whoever writes or reads the data folder decides it here.

use compact_str::CompactString;

use crate::names;
use crate::xml::Document;

/// A service as the core names it.
#[derive(Debug, Clone, Copy)]
pub struct Identity<'a> {
    pub host: &'a str,
    pub service: &'a str,
    /// PNP gives a check_multi child only its cleaned name.
    pub is_child: bool,
}

impl Identity<'_> {
    /// The stems that its files may have. Services whose names clean to one stem get numbers.
    pub fn stems(&self) -> impl Iterator<Item = CompactString> {
        (1..).map(|number| names::service_stem(&names::numbered(self.service, number)))
    }

    /// Whether the `document` at one of its stems is its own, rather than a namesake's.
    pub fn owns(&self, document: &Document<'_>, stem: &str) -> bool {
        !self.is_other_service(document, stem) && !self.is_other_host(document)
    }

    /// A name that does not lead to this file was put there by hand, and is nobody else's claim.
    fn is_other_service(&self, document: &Document<'_>, stem: &str) -> bool {
        let is_pnp_child = self.is_child && document.get("DISP_SERVICEDESC") == stem;
        if is_pnp_child || is_named(document, "DISP_SERVICEDESC", self.service) {
            return false;
        }

        let theirs = names::service_stem(&document.name("DISP_SERVICEDESC"));
        let is_numbered = |(base, number): (&str, &str)| base == theirs && number.parse::<usize>().is_ok();
        theirs == stem || stem.rsplit_once('_').is_some_and(is_numbered)
    }

    fn is_other_host(&self, document: &Document<'_>) -> bool {
        !is_named(document, "DISP_HOSTNAME", self.host)
            && names::host_folder(&document.name("DISP_HOSTNAME")) == names::host_folder(self.host)
    }
}

/// Whether the macro `key` holds `name`, as far as an XML file can keep a name.
pub fn is_named(document: &Document<'_>, key: &str, name: &str) -> bool {
    let wanted = comparable(name);
    comparable(document.get(key)) == wanted || comparable(&document.name(key)) == wanted
}

fn comparable(name: &str) -> CompactString {
    let visible: CompactString = name.chars().filter(|&c| !names::is_invisible(c)).collect();
    visible.trim().into()
}
