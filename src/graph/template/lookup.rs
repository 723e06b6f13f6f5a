//! Finds a service's template as PNP does: folder by folder, the longest prefix of its name first.

use std::iter;
use std::path::{Path, PathBuf};

use crate::base::error::{At, FileError};
use crate::base::folder::Folder;
use crate::base::names::{self, Stem};
use crate::config::TemplateSettings;

const DEFAULT: &str = "default";

/// A template from the `templates` folder of the source.
#[derive(PartialEq)]
pub struct BuiltIn {
    pub name: &'static str,
    /// The check commands that it serves besides the one with its name.
    commands: &'static [&'static str],
    pub text: &'static str,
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

/// The one with a graph for each data source.
pub const PLAIN_DEFAULT: &BuiltIn = &BUILT_IN[0];

/// A template that was found.
#[derive(Clone, PartialEq)]
pub enum Template {
    BuiltIn(&'static BuiltIn),
    Jinja(PathBuf),
    Php(PathBuf),
}

impl Template {
    /// The one for services whose XML has this TEMPLATE.
    pub fn named(name: &str, settings: &TemplateSettings) -> Result<Self, FileError> {
        let name = Stem::of(name);
        if let Some(own) = find_file(&name, settings)? {
            return Ok(own);
        }

        // A site with a default.php keeps the graphs that PNP drew by it, and so their numbers.
        let default = Self::default_of(settings);
        match find_built_in(&name) {
            Some(built_in) if !matches!(default, Ok(Self::Php(_))) => Ok(Self::BuiltIn(built_in)),
            _ => default,
        }
    }

    /// The site's default, or else the built-in one.
    pub fn default_of(settings: &TemplateSettings) -> Result<Self, FileError> {
        Ok(find_file(DEFAULT, settings)?.unwrap_or(Self::BuiltIn(PLAIN_DEFAULT)))
    }

    /// `None` for a built-in one.
    pub fn file(&self) -> Option<&Path> {
        match self {
            Self::BuiltIn(_) => None,
            Self::Jinja(file) | Self::Php(file) => Some(file),
        }
    }
}

/// `check_a_b`, `check_a`, `check`.
fn prefixes(name: &str) -> impl Iterator<Item = &str> {
    let prefixes = iter::successors(Some(name), |name| {
        name.rsplit_once('_').map(|(shorter, _)| shorter)
    });
    prefixes.filter(|prefix| !prefix.is_empty())
}

fn find_file(name: &str, settings: &TemplateSettings) -> Result<Option<Template>, FileError> {
    let most_prefixes = if settings.takes_prefixes {
        usize::MAX
    } else {
        1
    };

    for folder in &settings.folders {
        for prefix in prefixes(name).take(most_prefixes) {
            if let Some(file) = existing(folder, format!("{prefix}.jinja"))? {
                return Ok(Some(Template::Jinja(file)));
            }
            if settings.runs_php
                && let Some(file) = existing(folder, format!("{prefix}.php"))?
            {
                return Ok(Some(Template::Php(file)));
            }
        }
    }
    Ok(None)
}

fn existing(folder: &Path, name: String) -> Result<Option<PathBuf>, FileError> {
    let path = folder.join(&name);
    if name.len() <= names::LONGEST_FILE_NAME
        && path.try_exists().at("look for templates in", folder)?
    {
        return Ok(Some(path));
    }
    Ok(None)
}

fn find_built_in(name: &str) -> Option<&'static BuiltIn> {
    let bare = name
        .strip_prefix("check_local_")
        .or_else(|| name.strip_prefix("check_"))
        .unwrap_or(name);

    for prefix in prefixes(bare) {
        for built_in in BUILT_IN {
            if built_in.name == prefix || built_in.commands.contains(&prefix) {
                return Some(built_in);
            }
        }
    }
    None
}

/// The name and the file of each special template, sorted.
pub fn special_templates(settings: &TemplateSettings) -> Vec<(String, PathBuf)> {
    let Some(path) = &settings.special_folder else {
        return Vec::new();
    };
    if !settings.runs_php {
        return Vec::new();
    }

    // `verify` reports a folder that cannot be read.
    let names = Folder::open(path).and_then(|folder| folder.names_with_extension(".php"));

    let mut templates = Vec::new();
    for name in names.unwrap_or_default() {
        let file = path.join(format!("{name}.php"));
        templates.push((name, file));
    }
    templates
}
