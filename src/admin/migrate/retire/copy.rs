//! Copies PNP's folders, and makes the paths in the copies lead to one another.

use std::fs::{self, File, Metadata};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, fchown, symlink};
use std::path::{Path, PathBuf};

use rustix::process::geteuid;

use crate::admin::migrate::files;
use crate::base::error::{At, FileError, if_present};

/// Ends a loop of links.
const DEEPEST: usize = 16;
/// The files that can name a path.
const TEXT_EXTENSIONS: [&str; 4] = ["cfg", "php", "inc", "jinja"];

/// A folder of PNP's, and the place of its copy.
pub struct Relocation {
    pub from: PathBuf,
    pub to: PathBuf,
}

/// Where a path lies after the copying.
pub fn relocated(path: &Path, relocations: &[Relocation]) -> PathBuf {
    for Relocation { from, to } in relocations {
        if let Ok(rest) = path.strip_prefix(from) {
            return to.join(rest).components().collect();
        }
    }
    path.into()
}

pub struct Copier<'a> {
    pub relocations: &'a [Relocation],
    /// Folders that are not copied, wherever they lie.
    pub left_out: &'a [PathBuf],
}

impl Copier<'_> {
    pub fn copy_folder(&self, from: &Path, to: &Path) -> Result<(), FileError> {
        self.copy_at_depth(from, to, 0)
    }

    fn copy_at_depth(&self, from: &Path, to: &Path, depth: usize) -> Result<(), FileError> {
        files::make_folder(to)?;

        for entry in fs::read_dir(from).at("list", from)? {
            let path = entry.at("list", from)?.path();
            let copy = to.join(path.file_name().unwrap_or_default());
            // A link to nothing gave PNP nothing either.
            let Some(real) = if_present(path.canonicalize().at("read", &path))? else {
                continue;
            };
            let metadata = real.metadata().at("read", &path)?;

            if path.is_symlink() && !self.goes_with_pnp(&real) {
                symlink(&real, &copy).at("create", &copy)?;
            } else if metadata.is_file() {
                self.copy_file(&real, &metadata, &copy)?;
            } else if metadata.is_dir() && depth < DEEPEST && !self.left_out.contains(&path) {
                self.copy_at_depth(&path, &copy, depth + 1)?;
            }
        }

        let handle = File::open(to).at("open", to)?;
        protect_like(&from.metadata().at("read", from)?, &handle, to)
    }

    /// A link to a plugin's own template stays a link: the template may include files beside it.
    fn goes_with_pnp(&self, real: &Path) -> bool {
        let is_within = |folder: &Path| {
            folder
                .canonicalize()
                .is_ok_and(|folder| real.starts_with(folder))
        };

        real.iter()
            .any(|part| part.to_string_lossy().starts_with("pnp4nagios"))
            || self
                .relocations
                .iter()
                .any(|relocation| is_within(&relocation.from))
    }

    fn copy_file(&self, from: &Path, metadata: &Metadata, to: &Path) -> Result<(), FileError> {
        let mut bytes = fs::read(from).at("read", from)?;
        if to
            .extension()
            .is_some_and(|end| TEXT_EXTENSIONS.iter().any(|known| end == *known))
        {
            bytes = with_new_paths(&bytes, self.relocations);
        }

        let file = files::create_closed(to, &bytes)?;
        protect_like(metadata, &file, to)
    }
}

/// A copy gets the owner and the mode of its original, since it may hold a key.
fn protect_like(original: &Metadata, copy: &File, path: &Path) -> Result<(), FileError> {
    if geteuid().is_root() {
        fchown(copy, Some(original.uid()), Some(original.gid())).at("hand over", path)?;
    }
    copy.set_permissions(original.permissions())
        .at("write", path)
}

/// Only whole names count: `/a/templates` is not the start of `/a/templates.dist`.
fn with_new_paths(text: &[u8], relocations: &[Relocation]) -> Vec<u8> {
    let is_in_name = |byte: Option<&u8>| {
        byte.is_some_and(|byte| {
            byte.is_ascii_alphanumeric() || b"._-".contains(byte) || *byte > 127
        })
    };

    let mut changed = Vec::new();
    let mut position = 0;
    while position < text.len() {
        let starts_path = !is_in_name(text[..position].last());
        let found = relocations.iter().find(|relocation| {
            let after = text[position..].strip_prefix(relocation.from.as_os_str().as_bytes());
            starts_path && after.is_some_and(|after| !is_in_name(after.first()))
        });

        match found {
            Some(Relocation { from, to }) => {
                changed.extend(to.as_os_str().as_bytes());
                position += from.as_os_str().len();
            }
            None => {
                changed.push(text[position]);
                position += 1;
            }
        }
    }
    changed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_paths_are_changed() {
        let relocations = [Relocation {
            from: "/etc/pnp".into(),
            to: "/new".into(),
        }];
        let text = b"a=/etc/pnp '/etc/pnp/rra.cfg' /etc/pnp.old /opt/etc/pnp \xfc /etc/pnp";

        let changed = with_new_paths(text, &relocations);

        assert_eq!(
            changed,
            b"a=/new '/new/rra.cfg' /etc/pnp.old /opt/etc/pnp \xfc /new"
        );
    }
}
