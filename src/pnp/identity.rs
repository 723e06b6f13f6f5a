//! Which XML file is a service's. Whoever writes or reads the data folder decides it here.

use compact_str::CompactString;

use super::xml::{Document, Field};
use crate::base::names;
use crate::base::names::{HostFolder, Stem};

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
    pub fn stems(&self) -> impl Iterator<Item = Stem> {
        (1..).map(|number| Stem::of(&names::numbered(self.service, number)))
    }

    /// Whether the `document` at one of its stems is its own, rather than a namesake's.
    pub fn owns(&self, document: &Document<'_>, stem: &Stem) -> bool {
        !self.is_other_service(document, stem) && !self.is_other_host(document)
    }

    /// A name that does not lead to this file was put there by hand, and is nobody else's claim.
    fn is_other_service(&self, document: &Document<'_>, stem: &Stem) -> bool {
        let is_pnp_child = self.is_child && document.get("DISP_SERVICEDESC") == stem.as_str();
        let was_renamed = written_stem(document).is_some_and(|written| written != stem.as_str());
        if is_pnp_child || was_renamed || is_named(document, "DISP_SERVICEDESC", self.service) {
            return false;
        }

        // A character that the XML could not keep is an underscore in the stem.
        let theirs = Stem::of(&document.name("DISP_SERVICEDESC")).replace('_', "");
        let is_theirs = |stem: &str| stem.replace('_', "") == theirs;
        let is_numbered =
            |(base, number): (&str, &str)| is_theirs(base) && number.parse::<usize>().is_ok();
        is_theirs(stem) || stem.rsplit_once('_').is_some_and(is_numbered)
    }

    fn is_other_host(&self, document: &Document<'_>) -> bool {
        !is_named(document, "DISP_HOSTNAME", self.host)
            && HostFolder::of(&document.name("DISP_HOSTNAME")) == HostFolder::of(self.host)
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

/// The stem that the XML file had when it was written.
fn written_stem(document: &Document<'_>) -> Option<String> {
    let path = document.name("XMLFILE");
    Some(path.rsplit('/').next()?.strip_suffix(".xml")?.to_owned())
}

/// Points a document that was renamed or copied to `stem` at the RRD files of that stem.
/// Otherwise the new service would write into the old one's.
pub fn follow_file_name(document: &mut Document<'_>, stem: &Stem) {
    let written = written_stem(document).filter(|written| written != stem.as_str());

    for source in &mut document.sources {
        let Some(file) = source.file_name() else {
            continue;
        };
        let old_suffix = written
            .as_ref()
            .and_then(|written| file.strip_prefix(written.as_str()));
        let old_source =
            old_suffix.and_then(|suffix| suffix.strip_prefix('_')?.strip_suffix(".rrd"));

        let followed = if old_suffix == Some(".rrd") || source[Field::Storage] == "SINGLE" {
            stem.shared_rrd_file()
        } else if let Some(old_source) = old_source {
            stem.own_rrd_file(old_source)
        } else if stem.could_have_named(file) {
            continue;
        } else {
            stem.own_rrd_file(&source[Field::Name])
        };

        let path = &source[Field::RrdFile];
        // A NAME that was edited by hand must not lead out of the folder.
        if followed != file && !followed.contains('/') {
            source[Field::RrdFile] =
                format!("{}{followed}", &path[..path.len() - file.len()]).into();
        }
    }
}
