//! The files of `pnp_config_dir`, as the lowest layer of the settings.
//!
//! config.php comes first, so its `rrdbase` counts only if no file sets `RRDPATH`.

use std::path::{Path, PathBuf};
use std::{fs, mem};

use super::keys::Key;
use super::load::{Assignment, COMMAND_LINE, COMPANION, read, value_of};
use super::pnp_php::{self, ConfValue, PnpPhpConfig};
use super::{ConfigError, Loaded};
use crate::base::error::At;

pub const NPCD_FILE: &str = "npcd.cfg";
/// The keys that our packaged file sets, and their values there.
pub(super) const PACKAGED: [(&str, &str); 2] = [
    ("RRDPATH", "/var/lib/perfspool/rrd"),
    ("perfdata_spool_dir", "/var/spool/perfspool"),
];

/// NPCD does not start with any other in its file.
const NPCD_KEYS: [&str; 18] = [
    "user",
    "group",
    "log_type",
    "log_file",
    "log_level",
    "max_logfile_size",
    "perfdata_spool_dir",
    "perfdata_spool_filename",
    "perfdata_file",
    "perfdata_file_processing_interval",
    "perfdata_file_run_cmd",
    "perfdata_file_run_cmd_args",
    "identify_npcd",
    "npcd_max_threads",
    "sleep_time",
    "load_threshold",
    "use_load_threshold",
    "pid_file",
];

impl Loaded {
    /// Applies PNP's files, but for those that are read anyway. Returns the assignments of its
    /// npcd.cfg. `own` are those that will be applied over them.
    pub(super) fn apply_pnp_folder(
        &mut self,
        folder: &Path,
        npcd_file: Option<PathBuf>,
        own: &[Assignment],
    ) -> Result<Vec<Assignment>, ConfigError> {
        require_pnp_folder(folder)?;
        let own_files = mem::take(&mut self.files);
        let is_wanted = |file: &Path| file.exists() && !own_files.iter().any(|own| own == file);

        self.settings.new_files.config_dir = Some(folder.into());
        self.apply_config_php(folder);

        let npcd_file = npcd_file.unwrap_or(folder.join(NPCD_FILE));
        let companion = folder.join(COMPANION);
        let mut of_npcd = Vec::new();
        if is_wanted(&npcd_file) {
            of_npcd = self.apply_npcd_file(&npcd_file)?;
        } else if is_wanted(&companion) {
            self.apply(&read(&companion)?)?;
            self.files.push(companion);
        }

        // With our own word on permissions, it does not matter what PNP's files might have said.
        if value_of(own, "auth_enabled").is_some() {
            self.settings.web.pnp_config_fault = None;
        }

        self.warn_of_packaged(own);
        self.files.extend(own_files);
        Ok(of_npcd)
    }

    /// Applies an npcd.cfg and its companion, and returns the assignments of the first.
    pub(super) fn apply_npcd_file(&mut self, file: &Path) -> Result<Vec<Assignment>, ConfigError> {
        let of_npcd = read(file)?;
        let of_companion = self.read_companion(file, &of_npcd)?;

        self.apply(&of_companion)?;
        self.apply(&of_npcd)?;
        Ok(of_npcd)
    }

    /// A fault in these files is the web server's alone. It must not keep samples from being stored.
    fn apply_config_php(&mut self, folder: &Path) {
        let files = pnp_php::files(folder).map_err(|error| error.to_string());
        let config = files.and_then(|files| {
            self.files.extend(files.iter().cloned());
            pnp_php::read(folder, &files)
        });

        match config {
            Ok(config) => self.apply_php_values(config, folder),
            Err(fault) => {
                let warning = format!("{fault}; none of the settings in PNP's PHP files is used");
                self.warnings.push(warning);
                self.settings.web.pnp_config_fault = Some(fault);
            }
        }
    }

    fn apply_php_values(&mut self, config: PnpPhpConfig, folder: &Path) {
        for ConfValue { name, key, text } in config.values {
            if let Some(key) = Key::find(key)
                && let Err(complaint) = key.set(&mut self.settings, &text)
            {
                self.warnings.push(format!(
                    "the PHP files in {}: $conf['{name}'] is ignored, as {complaint}",
                    folder.display()
                ));
            }
        }
        self.warnings.extend(config.warnings);

        if !config.views.is_empty() {
            self.settings.web.views = config.views;
        }
        self.settings.web.pnp_config_fault = config.unread_part;
        self.settings.templates.missing_pnp_folders = config.missing_folders;
        self.settings.templates.pnp_folders = config.template_dirs;
        self.settings.templates.php_conf = config.conf;
        self.settings.templates.php_schemes = config.schemes;
    }

    /// One who adds `pnp_config_dir` to the packaged file would get an empty site.
    fn warn_of_packaged(&mut self, own: &[Assignment]) {
        for Assignment { place, key, value } in own {
            if place != COMMAND_LINE && PACKAGED.contains(&(key, value)) {
                self.warnings.push(format!(
                    "{place}: {key} wins over the one in pnp_config_dir; \
                     delete this line to go on with PNP's folder"
                ));
            }
        }
    }
}

/// The keys in an npcd.cfg that keep NPCD from starting.
pub fn keys_unknown_to_npcd(file: &Path) -> Vec<String> {
    let keys = read(file)
        .unwrap_or_default()
        .into_iter()
        .map(|assignment| assignment.key);
    keys.filter(|key| !NPCD_KEYS.contains(&key.as_str()))
        .collect()
}

/// Fails unless the folder has one of PNP's config files.
pub fn require_pnp_folder(folder: &Path) -> Result<(), ConfigError> {
    // With the dot, a plain file and a folder that we may not enter fail too.
    fs::metadata(folder.join(".")).at("open pnp_config_dir", folder)?;

    let names = [NPCD_FILE, COMPANION, pnp_php::MAIN_FILE];
    if names.iter().any(|name| folder.join(name).exists()) {
        return Ok(());
    }
    Err(ConfigError::Invalid {
        place: "pnp_config_dir".into(),
        complaint: format!("{} has none of {}", folder.display(), names.join(", ")),
    })
}
