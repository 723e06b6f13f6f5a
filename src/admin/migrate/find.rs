//! Finds PNP's settings.

use std::path::{self, Path, PathBuf};

use rustix::process::geteuid;

use super::MigrateError;
use crate::base::error::At;
use crate::base::folder::is_same_path;
use crate::config::{self, NPCD_FILE, OWN_FILE, PNP_FOLDERS};
use crate::php::normalized;
use crate::process::{npcd, running};

/// Where the settings lie within a folder that is named for them: that of a source install, or of
/// an OMD site, will do too.
const WITHIN_NAMED: [&str; 3] = ["", "etc/pnp4nagios", "etc"];
/// Accounts from this one on are people's.
const FIRST_PERSON: u32 = 1000;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PnpPlace {
    pub folder: PathBuf,
    /// NPCD's settings, if they are not in the folder's npcd.cfg.
    pub npcd_file: Option<PathBuf>,
}

impl PnpPlace {
    /// What is `named`, or else what our `config` refers to, or else what is on this machine.
    pub fn find(named: Option<&Path>, config: &Path) -> Result<Self, MigrateError> {
        let in_config = Self::in_config(config);
        let mut known = Self::of_running_npcds();

        let mut place = match (named, &in_config) {
            (Some(named), _) => Self::named(named)?,
            (None, Some(place)) => place.clone(),
            (None, None) => Self::on_machine(known.clone())?,
        };

        // A folder's name does not tell that NPCD's file there is called otherwise.
        known.extend(in_config);
        if place.npcd_file.is_none()
            && let Some(same) = known.into_iter().find(|other| other.is_in(&place.folder))
        {
            place.npcd_file = same.npcd_file;
        }
        Ok(place)
    }

    /// What our own file refers to, by a key or by being a link.
    pub fn in_config(config: &Path) -> Option<Self> {
        if let Some(target) = linked_pnp_file(config) {
            return Some(Self::of_file(&target));
        }

        let npcd_file = config::path_named_in(config, "pnp_npcd_file");
        match config::pnp_folder_named_in(config) {
            Some(folder) => Some(Self { folder, npcd_file }),
            None => npcd_file.map(|file| Self::of_file(&file)),
        }
    }

    fn named(path: &Path) -> Result<Self, MigrateError> {
        let path = normalized(&path::absolute(path).at("open", path)?);
        if path.metadata().at("open", &path)?.is_file() {
            return Ok(Self::of_file(&path));
        }

        for within in WITHIN_NAMED {
            let folder = normalized(&path.join(within));
            if config::require_pnp_folder(&folder).is_ok() {
                return Ok(Self::of_folder(folder));
            }
        }
        Err(MigrateError::NotPnps(path))
    }

    /// A running NPCD tells a site that is in use from one that was left behind.
    fn on_machine(of_running_npcds: Vec<Self>) -> Result<Self, MigrateError> {
        let mut places = of_running_npcds;
        if places.is_empty() {
            let folders = PNP_FOLDERS.map(PathBuf::from).into_iter();
            let present = folders.filter(|folder| config::require_pnp_folder(folder).is_ok());
            places.extend(present.map(Self::of_folder));
        }

        let first = places.first().ok_or(MigrateError::NotFound)?;
        match places.iter().find(|other| !other.is_in(&first.folder)) {
            Some(other) => Err(MigrateError::Ambiguous(
                first.folder.clone(),
                other.folder.clone(),
            )),
            None => Ok(first.clone()),
        }
    }

    fn of_running_npcds() -> Vec<Self> {
        let mut places = Vec::new();

        for process in running::named(npcd::NAME) {
            // Settings name a user and a command, so root must not take those of just anyone.
            let is_trusted = process.user < FIRST_PERSON || process.user == geteuid().as_raw();

            if is_trusted
                && let Some(file) = process.flag(Some('f'), "config")
                && config::spool_named_in(&process.resolve(file)).is_some()
            {
                places.push(Self::of_file(&normalized(&process.resolve(file))));
            }
        }
        places
    }

    fn of_folder(folder: PathBuf) -> Self {
        let npcd_file = None;
        Self { folder, npcd_file }
    }

    fn of_file(file: &Path) -> Self {
        let mut place = Self::of_folder(file.parent().unwrap_or(file).into());
        if !file.ends_with(NPCD_FILE) && config::spool_named_in(file).is_some() {
            place.npcd_file = Some(file.into());
        }
        place
    }

    pub fn is_in(&self, folder: &Path) -> bool {
        is_same_path(&self.folder, folder)
    }
}

/// The file of PNP's that our main file is a link to.
pub fn linked_pnp_file(config: &Path) -> Option<PathBuf> {
    if !config.is_symlink() {
        return None;
    }

    let target = config.canonicalize().ok()?;
    if target.ends_with(OWN_FILE) || config::require_pnp_folder(target.parent()?).is_err() {
        return None;
    }
    Some(target)
}
