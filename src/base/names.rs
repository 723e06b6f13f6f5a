//! How hosts, services and labels are spelled in file names and XML. The spelling is PNP's, so
//! that old files continue.

use compact_str::{CompactString, format_compact};

/// The service under which a host's own checks are stored.
pub const HOST_SERVICE: &str = "_HOST_";
pub const HOST_SERVICE_TITLE: &str = "Host Perfdata";
/// The folder for statistics, rejects and queues. No host can have this name.
pub const INTERNAL_FOLDER: &str = ".pnp-internal";

pub const LONGEST_FILE_NAME: usize = 255;
const LONGEST_STEM: usize = LONGEST_FILE_NAME - ".rrd".len();

/// Control characters, and the two others that XML cannot spell.
pub fn is_invisible(c: char) -> bool {
    c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}')
}

pub fn clean(name: &str) -> CompactString {
    let is_replaced = |c: char| matches!(c, '&' | ' ' | ':' | '/' | '\\') || is_invisible(c);
    match name.contains(is_replaced) {
        true => name
            .chars()
            .map(|c| if is_replaced(c) { '_' } else { c })
            .collect(),
        false => name.into(),
    }
}

/// A leading dot is replaced too: it would hide the host, or lead out of the data folder.
pub fn host_folder(host: &str) -> CompactString {
    let name = clean(host);
    match name.strip_prefix('.') {
        Some(rest) => shorten(format_compact!("_{rest}"), LONGEST_FILE_NAME),
        None => shorten(name, LONGEST_FILE_NAME),
    }
}

/// The name of a service's XML file, and of its SINGLE file, without the extension.
pub fn service_stem(service: &str) -> CompactString {
    shorten(clean(service), LONGEST_STEM)
}

pub fn xml_file(stem: &str) -> CompactString {
    format_compact!("{stem}.xml")
}

pub fn shared_rrd_file(stem: &str) -> CompactString {
    format_compact!("{stem}.rrd")
}

pub fn own_rrd_file(stem: &str, source: &str) -> CompactString {
    shorten(format_compact!("{stem}_{source}"), LONGEST_STEM) + ".rrd"
}

/// Whether a service with this stem could have named `file`, which may be shortened.
pub fn is_rrd_file_of(stem: &str, file: &str) -> bool {
    const NEVER_CUT: usize = 200;

    match file.strip_prefix(stem) {
        Some(rest) => rest == ".rrd" || rest.starts_with('_'),
        None => {
            stem.len() > NEVER_CUT && file.starts_with(&stem[..stem.floor_char_boundary(NEVER_CUT)])
        }
    }
}

/// The dot file that serves `file` for some `purpose`.
pub fn helper_file(file: &str, purpose: &str) -> CompactString {
    with_suffix(&format_compact!(".{file}"), purpose)
}

pub fn with_suffix(file: &str, suffix: &str) -> CompactString {
    shorten(file.into(), LONGEST_FILE_NAME - suffix.len() - 1) + "." + suffix
}

/// A data source's NAME.
pub fn source_name(label: &str) -> CompactString {
    let name = clean(
        &label
            .replace(['\'', '"'], "")
            .replace("\\n", "")
            .replace(',', "."),
    );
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
    let hash = format_compact!("~{:016x}", StableHash::new().with(name.as_bytes()).value());
    format_compact!(
        "{}{hash}",
        &name[..name.floor_char_boundary(limit - hash.len())]
    )
}

/// 64-bit FNV-1a. Its values end up on disk, so it must never change.
#[derive(Clone, Copy)]
pub struct StableHash(u64);

impl StableHash {
    pub const fn new() -> Self {
        Self(0xcbf2_9ce4_8422_2325)
    }

    pub const fn resume(value: u64) -> Self {
        Self(value)
    }

    pub fn with(self, bytes: &[u8]) -> Self {
        Self(bytes.iter().fold(self.0, |hash, &byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        }))
    }

    /// Adds the values of one sample.
    pub fn with_row(self, values: &[impl AsRef<str>]) -> Self {
        values.iter().fold(self, |hash, value| {
            hash.with(value.as_ref().as_bytes()).with(b":")
        })
    }

    pub fn value(self) -> u64 {
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_host_leaves_or_hides_in_the_data_folder() {
        assert_eq!(host_folder(".."), "_.");
        assert_eq!(host_folder("../etc"), "_._etc");
        assert_eq!(host_folder(INTERNAL_FOLDER), "_pnp-internal");
        assert_eq!(host_folder("a\0b"), "a_b");
    }

    #[test]
    fn long_names_are_cut_stably_and_stay_apart() {
        let long = "ü".repeat(200);
        let (a, b) = (
            own_rrd_file("s", &format!("{long}a")),
            own_rrd_file("s", &format!("{long}b")),
        );
        assert!(a != b && a.len() <= 255 && a.ends_with(".rrd"));
        assert!(helper_file(&a, "new").len() <= 255);
        assert_eq!(StableHash::new().with(b"a").value(), 0xaf63_dc4c_8601_ec8c);
    }
}
