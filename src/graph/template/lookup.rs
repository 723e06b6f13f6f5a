//! Finds a service's template as PNP does: folder by folder, the longest prefix of its name first.

use std::path::PathBuf;
use std::sync::Arc;

use super::jinja;
use crate::base::error::{FileError, if_present};
use crate::base::names::Stem;
use crate::base::{names, text};
use crate::graph::Figure;
use crate::query::catalog::Service;

const DEFAULT: &str = "default";

macro_rules! built_in {
    ($($file:literal: $($command:literal)*,)*) => {
        &[$((include_str!(concat!("../../../templates/", $file, ".jinja")), &[$file, $($command),*]),)*]
    };
}

/// Each template with its names: Icinga 2's commands, and Nagios's without `check_` or `check_local_`.
const BUILT_IN: &[(&str, &[&str])] = built_in! {
    "default":,
    "ping": "ping4" "ping6" "icmp" "fping" "fping4" "fping6" "hostalive" "hostalive4" "hostalive6"
        "check-host-alive" "host_alive" "check-switch-alive" "check-router-alive" "check-printer-alive",
    "load":,
    "disk": "all_disks" "disk-windows",
    "swap": "swap-windows",
    "http": "https" "curl",
    "tcp": "udp" "ssl" "ssh" "ftp" "smtp" "imap" "pop",
    "dns": "dig",
    "users": "users-windows",
    "procs": "procs-windows",
    "ntp":,
    "traffic": "iftraffic" "iftraffic64" "interface" "interfaces" "snmp_int" "snmp-interface" "nwc_health",
    "pnp-runtime":,
};

/// A service's graphs, numbered from 0 as the `source` parameter counts them.
pub struct Figures {
    pub list: Vec<Figure>,
    /// Why they are the default ones, when the service has a template of its own.
    pub note: Option<String>,
}

impl Figures {
    pub fn of(service: &Arc<Service>, folders: &[PathBuf]) -> Self {
        let own = Stem::of(service.template());
        let mut note = None;
        for (name, folders) in [(own.as_str(), folders), (DEFAULT, folders), (DEFAULT, &[])] {
            let complaint = match find(name, folders) {
                Ok(None) => continue,
                Ok(Some((name, template))) => match jinja::run(&name, &template, service) {
                    Ok(list) => return Self { list, note },
                    Err(error) => {
                        let line = error
                            .line()
                            .map(|line| format!(" (line {line})"))
                            .unwrap_or_default();
                        format!(
                            "template {name} does not fit: {}{line}",
                            error
                                .detail()
                                .map_or_else(|| error.kind().to_string(), String::from)
                        )
                    }
                },
                Err(error) => error.to_string(),
            };
            note.get_or_insert(complaint);
        }
        Self {
            list: Vec::new(),
            note,
        }
    }
}

/// `check_a_b`, `check_a`, `check`.
fn prefixes(name: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(name), |name| Some(name.rsplit_once('_')?.0))
        .filter(|name| !name.is_empty())
}

/// The name and the text of the template for `name`.
fn find(name: &str, folders: &[PathBuf]) -> Result<Option<(String, String)>, FileError> {
    for folder in folders {
        for file in prefixes(name)
            .map(|prefix| format!("{prefix}.jinja"))
            .filter(|file| file.len() <= names::LONGEST_FILE_NAME)
        {
            if let Some(template) = if_present(text::read(&folder.join(&file)))? {
                return Ok(Some((file, template)));
            }
        }
    }
    let bare = ["check_local_", "check_"]
        .iter()
        .find_map(|prefix| name.strip_prefix(prefix))
        .unwrap_or(name);
    let built_in = prefixes(bare)
        .find_map(|prefix| BUILT_IN.iter().find(|(_, names)| names.contains(&prefix)));
    Ok(built_in.map(|(template, names)| (names[0].into(), (*template).into())))
}
