//! Hides from a template the stored files that its user may not see.

use std::path::{Path, PathBuf};

use crate::php::Screen;
use crate::query::catalog::VisibleFiles;

pub struct DataScreen {
    files: VisibleFiles,
    /// Each way to spell the data folder or a part of it, with that part's path in there.
    spellings: Vec<(PathBuf, PathBuf)>,
}

impl DataScreen {
    /// `own_host` is the folder of the template's service, which may be a link to another disk.
    pub fn new(files: VisibleFiles, data_dir: &Path, own_host: Option<&str>) -> Self {
        // The host's comes first, since it may be a link to a folder beside it.
        let mut spellings = Vec::new();
        for part in own_host.into_iter().chain([""]) {
            if let Ok(real) = data_dir.join(part).canonicalize() {
                spellings.push((real, part.into()));
            }
        }

        spellings.push((data_dir.into(), PathBuf::new()));
        Self { files, spellings }
    }
}

impl Screen for DataScreen {
    fn hides(&self, path: &Path) -> bool {
        for (spelling, part) in &self.spellings {
            if let Ok(rest) = path.strip_prefix(spelling) {
                return !self.files.has(&part.join(rest));
            }
        }
        false
    }
}
