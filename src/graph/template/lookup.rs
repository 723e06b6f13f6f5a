//! Finds a service's template as PNP does: folder by folder, the longest prefix of its name first.

use std::iter;
use std::path::PathBuf;
use std::sync::Arc;

use super::jinja;
use crate::base::error::{FileError, if_present};
use crate::base::names::{self, Stem};
use crate::base::text;
use crate::graph::figure::{Checked, Figure};
use crate::query::catalog::Service;

const DEFAULT: &str = "default";

/// A template from the `templates` folder of the source.
struct BuiltIn {
    name: &'static str,
    /// The check commands that it serves besides the one with its name.
    commands: &'static [&'static str],
    text: &'static str,
}

/// Each entry is a template's name, a colon, its other commands, and a comma.
macro_rules! built_in {
    ($($name:literal: $($command:literal)*,)*) => {
        &[$(BuiltIn {
            name: $name,
            commands: &[$($command),*],
            text: include_str!(concat!("../../../templates/", $name, ".jinja")),
        },)*]
    };
}

/// The commands are Icinga 2's, and Nagios's without `check_` or `check_local_`.
const BUILT_IN: &[BuiltIn] = built_in! {
    "default":,
    "ping": "ping4" "ping6" "icmp" "fping" "fping4" "fping6" "hostalive" "hostalive4" "hostalive6"
        "check-host-alive" "host_alive" "check-switch-alive" "check-router-alive"
        "check-printer-alive",
    "load":,
    "disk": "all_disks" "disk-windows",
    "swap": "swap-windows",
    "http": "https" "curl",
    "tcp": "udp" "ssl" "ssh" "ftp" "smtp" "imap" "pop",
    "dns": "dig",
    "users": "users-windows",
    "procs": "procs-windows",
    "ntp":,
    "traffic": "iftraffic" "iftraffic64" "interface" "interfaces" "snmp_int" "snmp-interface"
        "nwc_health",
    "pnp-runtime":,
};

/// A template that was found.
struct Template {
    /// What a complaint calls it.
    name: String,
    text: String,
}

/// A service's graphs, numbered from 0 as the `source` parameter of a URL counts them.
pub struct Figures {
    pub list: Vec<Figure>,
    /// Why they are the default ones, when the service has a template of its own.
    pub note: Option<String>,
}

impl Figures {
    /// Tries the service's own template, then the default one in `folders`, and then the built-in
    /// default. The first complaint becomes the note.
    pub fn of(service: &Arc<Service>, folders: &[PathBuf]) -> Self {
        let own = Stem::of(service.template());
        let mut note = None;

        for (name, folders) in [(own.as_str(), folders), (DEFAULT, folders), (DEFAULT, &[])] {
            match find_and_run(name, folders, service) {
                Ok(Some(list)) => return Self { list, note },
                Ok(None) => {}
                Err(complaint) => {
                    note.get_or_insert(complaint);
                }
            }
        }

        Self {
            list: Vec::new(),
            note,
        }
    }
}

/// The figures that the template for `name` builds, or `None` if there is no such template.
fn find_and_run(
    name: &str,
    folders: &[PathBuf],
    service: &Arc<Service>,
) -> Checked<Option<Vec<Figure>>> {
    let Some(template) = find(name, folders).map_err(|error| error.to_string())? else {
        return Ok(None);
    };

    match jinja::run(&template.name, &template.text, service) {
        Ok(figures) => Ok(Some(figures)),
        Err(error) => Err(complaint(&template.name, &error)),
    }
}

fn complaint(name: &str, error: &minijinja::Error) -> String {
    let reason = match error.detail() {
        Some(detail) => detail.to_owned(),
        None => error.kind().to_string(),
    };

    match error.line() {
        Some(line) => format!("template {name} does not fit: {reason} (line {line})"),
        None => format!("template {name} does not fit: {reason}"),
    }
}

/// `check_a_b`, `check_a`, `check`.
fn prefixes(name: &str) -> impl Iterator<Item = &str> {
    let prefixes = iter::successors(Some(name), |name| {
        name.rsplit_once('_').map(|(shorter, _)| shorter)
    });
    prefixes.filter(|prefix| !prefix.is_empty())
}

/// The template for `name`: a file in one of the folders, or else a built-in one.
fn find(name: &str, folders: &[PathBuf]) -> Result<Option<Template>, FileError> {
    for folder in folders {
        for prefix in prefixes(name) {
            let file = format!("{prefix}.jinja");
            if file.len() > names::LONGEST_FILE_NAME {
                continue;
            }
            if let Some(text) = if_present(text::read(&folder.join(&file)))? {
                return Ok(Some(Template { name: file, text }));
            }
        }
    }

    Ok(find_built_in(name))
}

fn find_built_in(name: &str) -> Option<Template> {
    let bare = name
        .strip_prefix("check_local_")
        .or_else(|| name.strip_prefix("check_"))
        .unwrap_or(name);

    for prefix in prefixes(bare) {
        for built_in in BUILT_IN {
            if built_in.name == prefix || built_in.commands.contains(&prefix) {
                return Some(Template {
                    name: built_in.name.into(),
                    text: built_in.text.into(),
                });
            }
        }
    }
    None
}
