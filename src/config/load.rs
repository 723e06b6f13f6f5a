//! Finds the config files and layers them: those of `pnp_config_dir`, main file, command line.
//!
//! PNP splits its settings over two files. When the main file is an npcd.cfg, its companion is
//! the process_perfdata.cfg that goes with it, and is read first.

use std::path::{self, Path, PathBuf};

use super::keys::{self, Key};
use super::{ConfigError, LogType, Settings, doubts, syntax, values};
use crate::base::error::At;
use crate::base::text;

pub(super) const COMPANION: &str = "process_perfdata.cfg";
const PNP_KEY_FILE: &str = "secret.key";
const PNP_FOLDERS: [&str; 2] = ["/etc/pnp4nagios", "/usr/local/pnp4nagios/etc"];
const OWN_FOLDER: &str = "/etc/perfspool";
const OWN_FILE: &str = "perfspool.cfg";
pub(super) const COMMAND_LINE: &str = "command line";

/// Where settings come from. A reload reads the same files again.
#[derive(Debug, Clone, Default)]
pub struct ConfigFiles {
    /// The main file.
    pub file: Option<PathBuf>,
    /// Keys and values from the command line.
    pub overrides: Vec<(String, String)>,
}

/// The settings, and what came to light while they were read.
pub struct Loaded {
    pub settings: Settings,
    /// The files that were read, in that order.
    pub files: Vec<PathBuf>,
    /// To be logged once the settings have said where the log goes.
    pub warnings: Vec<String>,
}

/// One `key = value`, and where it stood.
pub(super) struct Assignment {
    pub place: String,
    pub key: String,
    pub value: String,
}

impl ConfigFiles {
    /// Unless a main file is named, takes the first that exists: `pnp_file` in one of PNP's usual
    /// folders, or else our own.
    pub fn or_installed(mut self, pnp_file: Option<&str>) -> Self {
        if self.file.is_none() {
            self.file = find_installed(pnp_file);
        }
        self
    }

    /// Overrides what the files say about `key`.
    pub fn set(&mut self, key: &str, value: impl ToString) {
        self.overrides.push((key.into(), value.to_string()));
    }

    /// Reads the files, and checks the settings that result.
    pub fn load(&self) -> Result<Loaded, ConfigError> {
        let mut loaded = Loaded {
            settings: Settings::default(),
            files: Vec::new(),
            warnings: Vec::new(),
        };

        let mut assignments = Vec::new();
        let mut of_companion = Vec::new();
        if let Some(path) = &self.file {
            let path = resolve(path)?;
            assignments = read(&path)?;
            of_companion = loaded.read_companion(&path, &assignments)?;
        }

        for (key, value) in &self.overrides {
            assignments.push(Assignment {
                place: COMMAND_LINE.into(),
                key: key.clone(),
                value: value.clone(),
            });
        }

        let mut of_npcd = Vec::new();
        if let Some(folder) = value_of(&assignments, "pnp_config_dir")
            && let Ok(folder) = values::path(folder)
        {
            of_npcd = loaded.apply_pnp_folder(&folder, &assignments)?;
        }
        loaded.apply(&of_companion)?;
        loaded.apply(&assignments)?;

        // PNP's npcd.cfg counts as a main file here.
        let mut of_main_files = of_npcd;
        of_main_files.extend(assignments);
        loaded.fill_in_implied(&of_main_files);

        check_together(&loaded.settings)?;
        let doubts = doubts::about_settings(&loaded.settings);
        loaded.warnings.extend(doubts);
        Ok(loaded)
    }
}

impl Loaded {
    /// The assignments of a main file's companion, if it has one. Notes both files as read.
    pub(super) fn read_companion(
        &mut self,
        main_file: &Path,
        assignments: &[Assignment],
    ) -> Result<Vec<Assignment>, ConfigError> {
        let companion = find_companion(main_file, assignments);
        let first_file = companion.as_deref().unwrap_or(main_file);
        self.settings.new_files.config_dir = first_file.parent().map(PathBuf::from);

        let of_companion = companion.as_deref().map(read).transpose()?;
        self.files.extend(companion);
        self.files.push(main_file.into());
        Ok(of_companion.unwrap_or_default())
    }

    pub(super) fn apply(&mut self, assignments: &[Assignment]) -> Result<(), ConfigError> {
        for assignment in assignments {
            self.assign(assignment)?;
        }
        Ok(())
    }

    fn assign(&mut self, assignment: &Assignment) -> Result<(), ConfigError> {
        let Assignment { place, key, value } = assignment;

        let Some(key) = Key::find(key) else {
            if !keys::is_without_effect(key) {
                let warning = syntax::unknown_key(place, key, keys::names());
                self.warnings.push(warning);
            }
            return Ok(());
        };

        if let Err(complaint) = key.set(&mut self.settings, value) {
            return Err(ConfigError::Invalid {
                place: place.clone(),
                complaint,
            });
        }

        if let Some(doubt) = doubts::about_value(key.name, value) {
            self.warnings.push(format!("{place}: {} {doubt}", key.name));
        }
        Ok(())
    }

    /// Sets what follows from other keys and files. `assignments` are those of the main file and
    /// the command line.
    fn fill_in_implied(&mut self, assignments: &[Assignment]) {
        let names_log_type = value_of(assignments, "log_type").is_some();
        let names_log_file = value_of(assignments, "log_file").is_some();
        if names_log_file && !names_log_type {
            self.settings.log.target = LogType::File;
        }

        if self.settings.gearman.key_file.is_none() {
            self.settings.gearman.key_file = find_key_file(&self.files);
        }
    }
}

fn find_installed(pnp_file: Option<&str>) -> Option<PathBuf> {
    let mut candidates = Vec::new();
    if let Some(name) = pnp_file {
        for folder in PNP_FOLDERS {
            candidates.push(Path::new(folder).join(name));
        }
    }
    candidates.push(Path::new(OWN_FOLDER).join(OWN_FILE));

    candidates.into_iter().find(|path| path.exists())
}

/// The absolute path of the main file.
fn resolve(path: &Path) -> Result<PathBuf, ConfigError> {
    // A link from perfspool.cfg to PNP's npcd.cfg makes that site the default one.
    let resolved = if path.ends_with(OWN_FILE) {
        path.canonicalize()
    } else {
        path::absolute(path)
    };
    Ok(resolved.at("read", path)?)
}

pub(super) fn read(path: &Path) -> Result<Vec<Assignment>, ConfigError> {
    let text = text::read(path)?;

    let mut assignments = Vec::new();
    for line in syntax::lines(path, &text) {
        let (key, value) = line.assignment()?;
        assignments.push(Assignment {
            place: line.place(),
            key: key.into(),
            value: value.into(),
        });
    }
    Ok(assignments)
}

/// The last value of `key`, unless that is empty.
pub(super) fn value_of<'a>(assignments: &'a [Assignment], key: &str) -> Option<&'a str> {
    let last = assignments
        .iter()
        .rfind(|assignment| assignment.key.eq_ignore_ascii_case(key))?;

    if last.value.is_empty() {
        return None;
    }
    Some(&last.value)
}

/// The process_perfdata.cfg that goes with an npcd.cfg: the one that it names, or else the one
/// beside it.
fn find_companion(main_file: &Path, assignments: &[Assignment]) -> Option<PathBuf> {
    let companion = if let Some(named) = named_companion(assignments) {
        main_file.with_file_name("").join(named)
    } else {
        let beside = main_file.with_file_name(COMPANION);
        if main_file.ends_with(OWN_FILE) || !beside.exists() {
            return None;
        }
        beside
    };

    if companion == main_file {
        return None;
    }
    Some(companion)
}

/// The config file that NPCD is told to pass to process_perfdata.pl.
fn named_companion(assignments: &[Assignment]) -> Option<String> {
    // Another program's `-c` need not name a file of PNP's.
    if let Some(command) = value_of(assignments, "perfdata_file_run_cmd")
        && !Path::new(command).ends_with("process_perfdata.pl")
    {
        return None;
    }

    let arguments = value_of(assignments, "perfdata_file_run_cmd_args")?;
    let mut arguments = shlex::split(arguments)?.into_iter();
    while let Some(argument) = arguments.next() {
        if argument == "-c" || argument == "--config" {
            return arguments.next();
        }
        for flag in ["--config=", "-c=", "-c"] {
            if let Some(named) = argument.strip_prefix(flag) {
                return Some(named.into());
            }
        }
    }
    None
}

/// The Gearman key that PNP keeps beside its process_perfdata.cfg.
fn find_key_file(config_files: &[PathBuf]) -> Option<PathBuf> {
    config_files
        .iter()
        .filter(|file| file.ends_with(COMPANION))
        .map(|file| file.with_file_name(PNP_KEY_FILE))
        .find(|file| file.exists())
}

/// Fails if keys that are each valid do not fit together.
fn check_together(settings: &Settings) -> Result<(), ConfigError> {
    let invalid = |complaint: &str| ConfigError::Invalid {
        place: "settings".into(),
        complaint: complaint.into(),
    };

    if settings.log.target == LogType::File && settings.log.file.is_none() {
        return Err(invalid("log_type is file, but log_file is not set"));
    }

    let forward = &settings.forward;
    let has_output = forward.remote_write.url.is_some() || forward.influx.url.is_some();
    if !settings.store.is_on && !has_output {
        return Err(invalid(
            "store_rrd is 0, so remote_write_url or influx_url must be set",
        ));
    }
    Ok(())
}
