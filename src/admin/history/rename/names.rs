//! Puts new names into a service's XML. Permissions go by these, so none may stay behind.

use std::path::Path;

use crate::base::names::{self, Stem};
use crate::pnp::xml::{Document, Field, SourceElement};

/// The folder and the stem that an XML file is to have.
pub fn set_place(document: &mut Document<'_>, folder: &Path, stem: &Stem) {
    let path_of = |file: &str| folder.join(file).to_string_lossy().into_owned();

    let mut shared_path = String::new();
    for source in &mut document.sources {
        let Some(file) = source.file_name() else {
            continue;
        };

        let path = path_of(file);
        if file == stem.shared_rrd_file() {
            shared_path.clone_from(&path);
        }
        source[Field::RrdFile] = path.into();
    }

    let folder_name = folder.file_name().unwrap_or_default().to_string_lossy();
    set(document, "HOSTNAME", &folder_name);
    set(document, "SERVICEDESC", stem);
    set(document, "RRDFILE", &shared_path);
    set(document, "XMLFILE", &path_of(&stem.xml_file()));
}

pub fn set_host(document: &mut Document<'_>, host: &str) {
    set(document, "AUTH_HOSTNAME", host);
    set(document, "DISP_HOSTNAME", host);
}

/// A check_multi child goes on belonging to its parent.
pub fn set_service(document: &mut Document<'_>, service: &str, is_child: bool) {
    set(document, "DISP_SERVICEDESC", title_of(service));
    if !is_child {
        set_core_service(document, service);
    }
}

/// The service of the line that the document's check result came in.
pub fn set_core_service(document: &mut Document<'_>, service: &str) {
    set(document, "AUTH_SERVICEDESC", title_of(service));

    if !document.get("MULTI_PARENT").is_empty() {
        set(document, "MULTI_PARENT", &Stem::of(service));
    }
}

/// Points a data source at another file in its folder. [`set_place`] adds the folder.
pub fn set_file(element: &mut SourceElement<'_>, file: &str) {
    element[Field::RrdFile] = file.to_owned().into();
}

fn title_of(service: &str) -> &str {
    if service == names::HOST_SERVICE {
        names::HOST_SERVICE_TITLE
    } else {
        service
    }
}

fn set(document: &mut Document<'_>, key: &'static str, text: &str) {
    document.macros.insert(key.into(), text.to_owned().into());
}
