//! Which XML file is a service's. Whoever writes or reads the data folder decides it here.

use compact_str::CompactString;

use super::xml::{Document, Field, SourceElement};
use crate::base::names::{self, HostFolder, Stem};

/// The search for a service goes on past this many of its stems that are free. Namesakes that came
/// before it may have been renamed or pruned.
pub const MOST_FREE_STEMS: usize = 2;

/// A service as the core names it.
#[derive(Debug, Clone, Copy)]
pub struct Identity<'a> {
    pub host: &'a str,
    pub service: &'a str,
    /// Whether it is a check_multi block that has become a service of its own.
    pub is_child: bool,
}

impl Identity<'_> {
    /// The stems that its files may have. Services whose names clean to one stem get numbers.
    pub fn stems(&self) -> impl Iterator<Item = Stem> {
        (1..).map(|number| Stem::of(&names::numbered(self.service, number)))
    }

    /// Whether the `document` at one of its stems is its own, rather than a namesake's.
    pub fn owns(&self, document: &Document<'_>, stem: &Stem) -> bool {
        !self.is_other_service(document, stem) && !is_other_host(document, self.host)
    }

    /// Whether the document has its very names. That is the test behind a stem that is free.
    pub fn is_named_in(&self, document: &Document<'_>) -> bool {
        is_of_service(document, self.service) && is_named(document, "DISP_HOSTNAME", self.host)
    }

    /// Whether the document names another service, whose name leads to this `stem` as well.
    fn is_other_service(&self, document: &Document<'_>, stem: &Stem) -> bool {
        // PNP gives a check_multi child only its cleaned name.
        let is_pnp_child = self.is_child && document.get("DISP_SERVICEDESC") == stem.as_str();
        let was_renamed = former_stem(document, stem).is_some();
        if is_pnp_child || was_renamed || is_named(document, "DISP_SERVICEDESC", self.service) {
            return false;
        }

        // A name that does not lead to this file was put there by hand, and is no other service's.
        leads_to(&document.name("DISP_SERVICEDESC"), stem)
    }
}

/// Whether the document names another host, which has the same folder.
pub fn is_other_host(document: &Document<'_>, host: &str) -> bool {
    if is_named(document, "DISP_HOSTNAME", host) {
        return false;
    }
    HostFolder::of(&document.name("DISP_HOSTNAME")) == HostFolder::of(host)
}

/// The core's object whose rights decide who sees an XML file. The names are [`comparable`].
pub struct CoreObject {
    pub host: CompactString,
    /// `None` for the host itself. A block of check_multi has its parent's.
    pub service: Option<CompactString>,
}

impl CoreObject {
    /// Where the document lacks a name, as those of early PNP do, its place stands in.
    pub fn of(document: &Document<'_>, folder: &HostFolder, stem: &Stem) -> Self {
        let first_of = |keys: [&str; 2], fallback: &str| {
            // A `%26` that is in the file's name too is no escape of PNP's.
            let name = |key| match document.get(key) {
                literal if names::clean(literal) == fallback => literal.into(),
                _ => document.name(key),
            };
            let mut given = keys.into_iter().map(name);
            given
                .find(|name| !name.is_empty())
                .unwrap_or(fallback.into())
        };
        let mut host = first_of(["AUTH_HOSTNAME", "DISP_HOSTNAME"], folder);
        let service = first_of(["AUTH_SERVICEDESC", "DISP_SERVICEDESC"], stem);

        // For check_multi, PNP writes the cleaned name, which may be a namesake's real one.
        let shown_host = document.name("DISP_HOSTNAME");
        if names::clean(&shown_host) == host {
            host = shown_host;
        }

        let mut object = Self {
            host: comparable(&host),
            service: None,
        };
        if service != names::HOST_SERVICE && service != names::HOST_SERVICE_TITLE {
            object.service = Some(comparable(&service));
        }
        object
    }
}

/// Whether `stem` is one of those of the `service` that an XML file names.
pub fn leads_to(service: &str, stem: &Stem) -> bool {
    // A character that the XML could not keep is an underscore in the stem.
    let wanted = Stem::of(service).replace('_', "");
    let is_wanted = |stem: &str| stem.replace('_', "") == wanted;
    if is_wanted(stem) {
        return true;
    }

    let Some((unnumbered, number)) = stem.rsplit_once('_') else {
        return false;
    };
    is_wanted(unnumbered) && number.parse::<usize>().is_ok()
}

/// Whether the document shows this service's name, or for `_HOST_` the title of a host's check.
pub fn is_of_service(document: &Document<'_>, service: &str) -> bool {
    let is_shown = |name| is_named(document, "DISP_SERVICEDESC", name);
    is_shown(service) || (service == names::HOST_SERVICE && is_shown(names::HOST_SERVICE_TITLE))
}

/// Whether the macro `key` holds `name`, as far as an XML file can keep a name.
pub fn is_named(document: &Document<'_>, key: &str, name: &str) -> bool {
    let wanted = comparable(name);
    comparable(document.get(key)) == wanted || comparable(&document.name(key)) == wanted
}

/// A name without its invisible characters and the white space around it.
pub fn comparable(name: &str) -> CompactString {
    let visible: CompactString = name.chars().filter(|&c| !names::is_invisible(c)).collect();
    visible.trim().into()
}

/// The stem that the XML file had when it was written, if that is not the `stem` it was found at.
fn former_stem(document: &Document<'_>, stem: &Stem) -> Option<Stem> {
    let path = document.name("XMLFILE");
    let written = path.rsplit('/').next()?.strip_suffix(".xml")?;
    if written == stem.as_str() {
        return None;
    }
    Some(Stem::listed(written))
}

/// Points a document that was renamed or copied to `stem` at the RRD files of that stem.
/// Otherwise the new service would write into the old one's.
pub fn follow_file_name(document: &mut Document<'_>, stem: &Stem) {
    let former_stem = former_stem(document, stem);

    for source in &mut document.sources {
        let Some(file) = source.file_name() else {
            continue;
        };
        let Some(followed) = followed_file(source, file, former_stem.as_ref(), stem) else {
            continue;
        };
        // A NAME that was edited by hand must not lead out of the folder.
        if followed == file || followed.contains('/') {
            continue;
        }

        let path = &source[Field::RrdFile];
        let folder = &path[..path.len() - file.len()];
        source[Field::RrdFile] = format!("{folder}{followed}").into();
    }
}

/// What the `file` of a data source is called under `stem`. `None` if its name fits already.
fn followed_file(
    source: &SourceElement<'_>,
    file: &str,
    former_stem: Option<&Stem>,
    stem: &Stem,
) -> Option<CompactString> {
    let after_former_stem = former_stem.and_then(|former| file.strip_prefix(former.as_str()));
    if after_former_stem == Some(".rrd") || source[Field::Storage] == "SINGLE" {
        return Some(stem.shared_rrd_file());
    }

    if let Some(suffix) = after_former_stem
        && let Some(name_and_extension) = suffix.strip_prefix('_')
        && let Some(name) = name_and_extension.strip_suffix(".rrd")
    {
        return Some(stem.own_rrd_file(name));
    }

    if stem.could_have_named(file) {
        return None;
    }
    Some(stem.own_rrd_file(&source[Field::Name]))
}
