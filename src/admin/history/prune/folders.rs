//! Clears the folders that merges of hosts have kept.

use std::fs;
use std::path::{Path, PathBuf};

use compact_str::CompactString;

use super::{Dead, DeadKind};
use crate::admin::history::{Workshop, WorkshopError};
use crate::base::epoch::Epoch;
use crate::base::error::{At, FileError};
use crate::base::folder::Folder;
use crate::base::names::HostFolder;
use crate::store::{EditMode, KeptCopy};

impl Workshop {
    /// Deletes those from before `cutoff`.
    pub fn prune_folders(&self, cutoff: Epoch) -> Result<Vec<Dead>, WorkshopError> {
        let root = Folder::open(&self.settings.data.dir)?;
        let mut hidden: Vec<CompactString> = Vec::new();
        root.list(|name, _| {
            let name = name.to_str().filter(|name| name.starts_with('.'));
            hidden.extend(name.map(Into::into));
        })?;
        hidden.sort_unstable();

        let mut dead = Vec::new();
        for name in hidden {
            let Some(made) = KeptCopy::time_of(&name).filter(|made| *made <= cutoff) else {
                continue;
            };
            let path = root.path().join(&name);
            let files = copies_in(&path)?;
            if files.is_empty() && fs::read_dir(&path).is_ok_and(|mut left| left.next().is_some()) {
                continue;
            }

            if self.mode == EditMode::Real {
                for (file, _) in &files {
                    fs::remove_file(file).at("delete", file)?;
                }
                // It fails if other files are left, and those are to stay.
                let _ = fs::remove_dir(&path);
            }
            let size = files.iter().map(|(_, size)| size).sum();

            let host = name[1..].rsplit_once('.').map_or("", |(host, _)| host);
            dead.push(Dead {
                host: HostFolder::listed(host),
                service: String::new(),
                name: name.clone(),
                kind: DeadKind::Copy,
                time: Some(made),
                size,
            });
        }
        Ok(dead)
    }
}

/// The paths and sizes of what a merge has made needless in a host's old folder, or the link that
/// stood for it. A file that had been moved aside there was not merged, and may be the only one.
fn copies_in(folder: &Path) -> Result<Vec<(PathBuf, u64)>, FileError> {
    if folder.is_symlink() {
        return Ok(vec![(folder.into(), 0)]);
    }

    let mut copies = Vec::new();
    for entry in fs::read_dir(folder).at("list", folder)? {
        let entry = entry.at("list", folder)?;
        let metadata = entry.metadata().at("look at", entry.path())?;
        let name = entry.file_name();
        let name = name.to_string_lossy();

        let was_in_use = name.ends_with(".rrd") || name.ends_with(".xml") || name.starts_with('.');
        if !metadata.is_dir() && (was_in_use || KeptCopy::time_of(&name).is_some()) {
            copies.push((entry.path(), metadata.len()));
        }
    }
    Ok(copies)
}
