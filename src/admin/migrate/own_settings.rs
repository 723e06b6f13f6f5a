//! Our main file as a move leaves it, and the checks that it leads to PNP's site.

use std::path::{Path, PathBuf};

use super::MigrateError;
use super::find::{PnpPlace, linked_pnp_file};
use crate::base::error::if_present;
use crate::base::folder::is_same_path;
use crate::base::text;
use crate::config::{self, ConfigFiles, Loaded, OWN_PATH, OwnFile, Settings};

const NEW_FILE: &str =
    "# perfspool's settings. They win over PNP's, which pnp_config_dir brings in.";

/// Where `--retire` puts its copies. It is laid out as a source install is, with `etc` and `share`.
pub fn copies_folder(config: &Path) -> PathBuf {
    config.with_file_name("pnp4nagios")
}

/// Fails if writing our main file would change a file of PNP's.
pub fn require_not_pnps(config: &Path, place: Option<&PnpPlace>) -> Result<(), MigrateError> {
    let has_pnps_name = config.ends_with(config::NPCD_FILE) || config.ends_with(config::COMPANION);
    let is_among_pnps = place.is_some_and(|place| place.is_in(&config.with_file_name("")));

    if has_pnps_name || (is_among_pnps && !config.ends_with(config::OWN_FILE)) {
        return Err(MigrateError::UnfitConfig(config.into()));
    }
    Ok(())
}

/// The text of our main file, unless it is missing or a link to PNP's.
pub fn present_text(config: &Path) -> Result<Option<String>, MigrateError> {
    if linked_pnp_file(config).is_some() {
        return Ok(None);
    }
    Ok(if_present(text::read(config))?)
}

/// Our main file as it is, with PNP's settings brought in and `overrides` added.
pub fn after_move(
    config: &Path,
    place: &PnpPlace,
    overrides: &[(String, String)],
) -> Result<OwnFile, MigrateError> {
    let mut own_file = OwnFile::new(present_text(config)?.as_deref().unwrap_or(NEW_FILE));
    own_file.unset_packaged_folders();

    // Its error would otherwise name a line that is not in the file yet.
    for (key, value) in overrides {
        config::require_valid(key, value)?;
        own_file.set(key, value)?;
    }

    refer_to(config, place, &mut own_file)?;
    Ok(own_file)
}

/// Unless `place` is the copy that `--retire` has made, no other copy stays in use either.
pub fn refer_to(
    config: &Path,
    place: &PnpPlace,
    own_file: &mut OwnFile,
) -> Result<(), MigrateError> {
    let copies = copies_folder(config);
    if !place.folder.starts_with(&copies) {
        own_file.unset_paths_within(&copies);
    }

    match &place.npcd_file {
        Some(file) => own_file.set("pnp_npcd_file", &file.to_string_lossy())?,
        None => own_file.unset("pnp_npcd_file"),
    }
    Ok(own_file.set("pnp_config_dir", &place.folder.to_string_lossy())?)
}

pub fn load(config: &Path, own_file: &OwnFile) -> Result<Loaded, MigrateError> {
    let files = ConfigFiles {
        file: Some(config.into()),
        overrides: Vec::new(),
    };
    Ok(files.load_with_text(&own_file.text())?)
}

/// Fails if our own settings lead away from the folders that PNP uses.
pub fn require_pnps_folders(settings: &Settings, place: &PnpPlace) -> Result<(), MigrateError> {
    let mut bare = OwnFile::new("");
    refer_to(Path::new(OWN_PATH), place, &mut bare)?;
    let pnps = load(Path::new(OWN_PATH), &bare)?.settings;

    // PNP's script has a folder built in, which then only our own settings can name.
    let mut pnps_data = Some(&pnps.data.dir);
    if pnps.data.dir == Settings::default().data.dir {
        pnps_data = None;
    }

    for (key, own, pnps) in [
        ("RRDPATH", Some(&settings.data.dir), pnps_data),
        (
            "perfdata_spool_dir",
            settings.input.spool_dir.as_ref(),
            pnps.input.spool_dir.as_ref(),
        ),
    ] {
        if let Some(own) = own
            && let Some(pnps) = pnps
            && !is_same_path(own, pnps)
            && pnps.exists()
        {
            return Err(MigrateError::OtherFolder {
                key,
                own: own.clone(),
                pnps: pnps.clone(),
            });
        }
    }
    Ok(())
}
