//! Finds the main config file where none is named.

use std::env;
use std::path::{Path, PathBuf};

use super::load::{read, value_of};
use super::{ConfigFiles, values};
use crate::base::folder::is_same_path;
use crate::php::normalized;

/// The package's main file.
pub const OWN_PATH: &str = "/etc/perfspool/perfspool.cfg";
/// Where Debian's and EPEL's packages have PNP's settings, and where a source install has them.
pub const PNP_FOLDERS: [&str; 2] = ["/etc/pnp4nagios", "/usr/local/pnp4nagios/etc"];

/// The wrapper scripts put the path by which they were called into this variable.
const CALLED_AS: &str = "PERFSPOOL_CALLED_AS";
/// The ways from one of PNP's programs to its settings: in a source install, and under OMD.
const FROM_PROGRAM: [&str; 3] = [
    "../../etc",
    "../../etc/pnp4nagios",
    "../../../etc/pnp4nagios",
];

impl ConfigFiles {
    /// Unless a main file is named, takes `pnp_file` from PNP's folder, or else our own.
    pub fn or_installed(mut self, pnp_file: Option<&str>) -> Self {
        if self.file.is_none() {
            self.file = find_installed(pnp_file);
        }
        self
    }
}

fn find_installed(pnp_file: Option<&str>) -> Option<PathBuf> {
    let own = Path::new(OWN_PATH);

    // Once a site has moved over, our own file has PNP's settings and more.
    if let Some(file) = pnp_file.and_then(find_pnp_file)
        && !pnp_folder_named_in(own)
            .is_some_and(|folder| is_same_path(&folder, &file.with_file_name("")))
    {
        return Some(file);
    }

    // A link to nothing counts. Passing over it would start an empty site in the default folders.
    own.symlink_metadata().ok()?;
    Some(own.into())
}

/// PNP's programs have their folder built in. A link in the place of one finds it nearby.
fn find_pnp_file(name: &str) -> Option<PathBuf> {
    let mut folders = Vec::new();
    if let Some(program) = env::var_os(CALLED_AS)
        && let Ok(program) = std::path::absolute(program)
    {
        folders.extend(FROM_PROGRAM.map(|way| normalized(&program.join(way))));
    }
    folders.extend(PNP_FOLDERS.map(PathBuf::from));

    let mut files = folders.iter().map(|folder| folder.join(name));
    files.find(|file| file.exists())
}

/// The `pnp_config_dir` of this one file.
pub fn pnp_folder_named_in(file: &Path) -> Option<PathBuf> {
    path_named_in(file, "pnp_config_dir")
}

/// The `perfdata_spool_dir` of this one file.
pub fn spool_named_in(file: &Path) -> Option<PathBuf> {
    path_named_in(file, "perfdata_spool_dir")
}

/// `None` also if the file cannot be read.
pub fn path_named_in(file: &Path, key: &str) -> Option<PathBuf> {
    // Reading a pipe would wait for ever.
    if !file.is_file() {
        return None;
    }
    values::path(value_of(&read(file).ok()?, key)?).ok()
}
