//! Finds the config files and layers them: those of `pnp_config_dir`, main file, command line.
//!
//! PNP splits its settings over two files. When the main file is an npcd.cfg, its companion is
//! the process_perfdata.cfg that goes with it, and is read first.

use std::path::{self, Path, PathBuf};

use super::keys::{self, Key};
use super::{ConfigError, LogType, Settings, doubts, syntax, values};
use crate::base::error::At;
use crate::base::text;

pub const COMPANION: &str = "process_perfdata.cfg";
pub const PNP_SCRIPT: &str = "process_perfdata.pl";
const PNP_KEY_FILE: &str = "secret.key";
pub const OWN_FILE: &str = "perfspool.cfg";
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
    /// As it was named, but absolute.
    pub main_file: Option<PathBuf>,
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
    /// Overrides what the files say about `key`.
    pub fn set(&mut self, key: &str, value: impl ToString) {
        self.overrides.push((key.into(), value.to_string()));
    }

    /// Reads the files, and checks the settings that result.
    pub fn load(&self) -> Result<Loaded, ConfigError> {
        let Some(path) = &self.file else {
            return self.layer(None, Vec::new());
        };

        let path = resolve(path)?;
        self.layer(Some(&path), read(&path)?)
    }

    /// The same, as if the main file were a plain one that holds `text`.
    pub fn load_with_text(&self, text: &str) -> Result<Loaded, ConfigError> {
        let path = self.file.as_deref().unwrap_or(Path::new(OWN_FILE));
        self.layer(Some(path), parse(path, text)?)
    }

    /// `assignments` are those of the main file at `path`.
    fn layer(
        &self,
        path: Option<&Path>,
        mut assignments: Vec<Assignment>,
    ) -> Result<Loaded, ConfigError> {
        let mut loaded = Loaded {
            settings: Settings::default(),
            main_file: self
                .file
                .as_ref()
                .and_then(|file| path::absolute(file).ok()),
            files: Vec::new(),
            warnings: Vec::new(),
        };

        let mut of_companion = Vec::new();
        if let Some(path) = path {
            of_companion = loaded.read_companion(path, &assignments)?;
        }

        for (key, value) in &self.overrides {
            assignments.push(Assignment {
                place: COMMAND_LINE.into(),
                key: key.clone(),
                value: value.clone(),
            });
        }

        let named = |key| values::path(value_of(&assignments, key)?).ok();
        let mut of_npcd = Vec::new();
        if let Some(folder) = named("pnp_config_dir") {
            of_npcd = loaded.apply_pnp_folder(&folder, named("pnp_npcd_file"), &assignments)?;
        } else if let Some(file) = named("pnp_npcd_file") {
            of_npcd = loaded.apply_npcd_file(&file)?;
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

        // With PNP's settings, `CFG_DIR` is PNP's folder. Ours has a folder for templates too.
        if let Some(file) = &self.main_file
            && file.ends_with(OWN_FILE)
            && self.files.iter().any(|read| read != file)
        {
            self.settings.templates.own_folder = Some(file.with_file_name("templates"));
        }
    }
}

/// Fails unless this setting from the command line is a known key with a sound value.
pub fn require_valid(key: &str, value: &str) -> Result<(), ConfigError> {
    let checked = match Key::find(key) {
        Some(known) => known.set(&mut Settings::default(), value),
        None => Err(format!("there is no key {key:?}")),
    };

    checked.map_err(|complaint| ConfigError::Invalid {
        place: COMMAND_LINE.into(),
        complaint,
    })
}

/// The absolute path of the main file.
fn resolve(path: &Path) -> Result<PathBuf, ConfigError> {
    // A link from perfspool.cfg to PNP's npcd.cfg makes that site the default one.
    let resolved = if path.ends_with(OWN_FILE) {
        path.canonicalize()
    } else {
        path::absolute(path)
    };

    if resolved.is_err()
        && let Ok(target) = path.read_link()
    {
        return Err(ConfigError::Invalid {
            place: path.display().to_string(),
            complaint: format!(
                "it is a link to {}, which cannot be reached",
                target.display()
            ),
        });
    }
    Ok(resolved.at("read", path)?)
}

pub(super) fn read(path: &Path) -> Result<Vec<Assignment>, ConfigError> {
    parse(path, &text::read(path)?)
}

fn parse(path: &Path, text: &str) -> Result<Vec<Assignment>, ConfigError> {
    let mut assignments = Vec::new();
    for line in syntax::lines(path, text) {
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
        && !Path::new(command).ends_with(PNP_SCRIPT)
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

    if settings.data.sends_updates_to_itself() {
        return Err(invalid(
            "RRD_DAEMON_OPTS names our own flush_socket, which takes no updates; unset it in \
             process_perfdata.cfg and perfspool.cfg, and give the socket only to readers, as in \
             PNP's config.php",
        ));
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
