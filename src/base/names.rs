//! How hosts, services and labels are spelled in file names and XML. The spelling is PNP's, so
//! that old files continue.

use std::fmt;
use std::ops::Deref;

use compact_str::{CompactString, format_compact};

/// The service under which a host's own check results are stored.
pub const HOST_SERVICE: &str = "_HOST_";
/// What that service is called where people read it.
pub const HOST_SERVICE_TITLE: &str = "Host Perfdata";
/// The folder for statistics, rejects and queues. No host can have this name.
pub const INTERNAL_FOLDER: &str = ".pnp-internal";

/// In bytes.
pub const LONGEST_FILE_NAME: usize = 255;
const LONGEST_STEM: usize = LONGEST_FILE_NAME - ".rrd".len();

/// Control characters, and the two others that XML cannot spell.
pub fn is_invisible(c: char) -> bool {
    c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}')
}

/// Puts `_` for each character that PNP replaces in a name, and for each invisible one.
pub fn clean(name: &str) -> CompactString {
    let is_replaced = |c: char| matches!(c, '&' | ' ' | ':' | '/' | '\\') || is_invisible(c);
    if !name.contains(is_replaced) {
        return name.into();
    }

    name.chars()
        .map(|c| if is_replaced(c) { '_' } else { c })
        .collect()
}

/// The name of a host's folder in the data folder. Several hosts can share one.
///
/// It has a type of its own so that it is never compared with, or passed for, the core's name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HostFolder(CompactString);

impl HostFolder {
    /// The folder of the host that the core calls `host`.
    pub fn of(host: &str) -> Self {
        Self(visible_file_name(host))
    }

    /// The name of a folder that was found in the data folder.
    pub fn listed(name: &str) -> Self {
        Self(name.into())
    }

    /// The folder that holds our own statistics as if they were a host's.
    pub fn internal() -> Self {
        Self(INTERNAL_FOLDER.into())
    }
}

/// Makes a name fit for a file. A leading dot is replaced too: it would hide the file, or lead out
/// of the folder.
pub fn visible_file_name(name: &str) -> CompactString {
    let name = clean(name);
    match name.strip_prefix('.') {
        Some(rest) => shorten(format_compact!("_{rest}"), LONGEST_FILE_NAME),
        None => shorten(name, LONGEST_FILE_NAME),
    }
}

/// What the names of a service's files start with: its XML file's name without the extension.
///
/// It has a type of its own so that it is never compared with, or passed for, the core's name.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Stem(CompactString);

impl Stem {
    /// The stem of the service that the core calls `service`, unless a namesake has taken it.
    pub fn of(service: &str) -> Self {
        Self(shorten(clean(service), LONGEST_STEM))
    }

    /// The stem in the name of a file that was found in a host's folder.
    pub fn listed(stem: &str) -> Self {
        Self(stem.into())
    }

    /// Whether the files hold a host's own check.
    pub fn is_host_check(&self) -> bool {
        self.0 == HOST_SERVICE
    }

    /// The service's XML file.
    pub fn xml_file(&self) -> CompactString {
        format_compact!("{self}.xml")
    }

    /// The service's SINGLE file, in which its data sources are columns.
    pub fn shared_rrd_file(&self) -> CompactString {
        format_compact!("{self}.rrd")
    }

    /// The file for the one data source with the NAME `source`.
    pub fn own_rrd_file(&self, source: &str) -> CompactString {
        shorten(format_compact!("{self}_{source}"), LONGEST_STEM) + ".rrd"
    }

    /// Whether a service with this stem could have named `file`, which may be shortened.
    pub fn could_have_named(&self, file: &str) -> bool {
        /// [`shorten`] leaves at least this many bytes of a file name as they are.
        const NEVER_CUT: usize = 200;

        if let Some(rest) = file.strip_prefix(self.as_str()) {
            return rest == ".rrd" || rest.starts_with('_');
        }

        let uncut = &self[..self.floor_char_boundary(NEVER_CUT)];
        self.len() > NEVER_CUT && file.starts_with(uncut)
    }
}

/// Lets a name be read as text. Text does not turn into one without saying how.
macro_rules! readable_as_text {
    ($name:ty) => {
        impl $name {
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl Deref for $name {
            type Target = str;

            fn deref(&self) -> &str {
                &self.0
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(&self.0)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }
    };
}
readable_as_text!(HostFolder);
readable_as_text!(Stem);

/// The dot file that serves `file` for some `purpose`.
pub fn helper_file(file: &str, purpose: &str) -> CompactString {
    with_suffix(&format_compact!(".{file}"), purpose)
}

/// `<file>.<suffix>`, with `file` shortened if the whole would be too long.
pub fn with_suffix(file: &str, suffix: &str) -> CompactString {
    let room = LONGEST_FILE_NAME - suffix.len() - ".".len();
    shorten(file.into(), room) + "." + suffix
}

/// A data source's NAME.
pub fn source_name(label: &str) -> CompactString {
    let unquoted = label.replace(['\'', '"'], "");
    let name = clean(&unquoted.replace("\\n", "").replace(',', "."));

    if name.is_empty() { "_".into() } else { name }
}

/// A data source's LABEL.
pub fn source_label(label: &str) -> CompactString {
    label
        .chars()
        .filter(|c| !matches!(c, '&' | '\'' | '"'))
        .collect()
}

/// `name`, then `name_2`, `name_3` and so on.
pub fn numbered(name: &str, number: usize) -> CompactString {
    if number == 1 {
        name.into()
    } else {
        format_compact!("{name}_{number}")
    }
}

/// Cuts a name to `limit` bytes, ending it with a hash of the whole so that it stays unique.
pub fn shorten(name: CompactString, limit: usize) -> CompactString {
    if name.len() <= limit {
        return name;
    }

    let hash = StableHash::new().with(name.as_bytes()).value();
    let ending = format_compact!("~{hash:016x}");
    let kept = name.floor_char_boundary(limit - ending.len());
    format_compact!("{}{ending}", &name[..kept])
}

/// 64-bit FNV-1a. Its values end up on disk, so it must never change.
#[derive(Clone, Copy)]
pub struct StableHash(u64);

impl StableHash {
    const OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x100_0000_01b3;

    /// The hash of no bytes.
    pub const fn new() -> Self {
        Self(Self::OFFSET_BASIS)
    }

    /// Goes on from an earlier [`Self::value`].
    pub const fn resume(value: u64) -> Self {
        Self(value)
    }

    /// Adds bytes.
    pub fn with(self, bytes: &[u8]) -> Self {
        let mut hash = self.0;
        for &byte in bytes {
            hash = (hash ^ u64::from(byte)).wrapping_mul(Self::PRIME);
        }
        Self(hash)
    }

    /// Adds the values of one sample.
    pub fn with_row(self, values: &[impl AsRef<str>]) -> Self {
        let mut hash = self;
        for value in values {
            hash = hash.with(value.as_ref().as_bytes()).with(b":");
        }
        hash
    }

    /// The hash of all that was added.
    pub fn value(self) -> u64 {
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_host_leaves_or_hides_in_the_data_folder() {
        assert_eq!(HostFolder::of("..").as_str(), "_.");
        assert_eq!(HostFolder::of("../etc").as_str(), "_._etc");
        assert_eq!(HostFolder::of(INTERNAL_FOLDER).as_str(), "_pnp-internal");
        assert_eq!(HostFolder::of("a\0b").as_str(), "a_b");
    }

    #[test]
    fn long_names_are_cut_stably_and_stay_apart() {
        let long = "ü".repeat(200);

        let a = Stem::of("s").own_rrd_file(&format!("{long}a"));
        let b = Stem::of("s").own_rrd_file(&format!("{long}b"));

        assert_ne!(a, b);
        assert!(a.len() <= 255);
        assert!(a.ends_with(".rrd"));
        assert!(helper_file(&a, "new").len() <= 255);
        assert_eq!(StableHash::new().with(b"a").value(), 0xaf63_dc4c_8601_ec8c);
    }
}
