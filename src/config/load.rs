//! Finds the config files and layers them: companion file, main file, command line.

use std::path::{Path, PathBuf};

use super::keys::{KEYS, Key, WITHOUT_EFFECT};
use super::{ConfigError, LogType, Settings, doubts, syntax};
use crate::base::error::At;
use crate::base::text;

const COMPANION: &str = "process_perfdata.cfg";
const PNP_KEY_FILE: &str = "secret.key";
const OWN_FILE: &str = "/etc/perfspool/perfspool.cfg";
const PNP_FOLDERS: [&str; 2] = ["/etc/pnp4nagios", "/usr/local/pnp4nagios/etc"];

/// Where settings come from. A reload reads the same sources again.
#[derive(Debug, Clone, Default)]
pub struct ConfigFiles {
    pub file: Option<PathBuf>,
    /// Keys and values from the command line.
    pub overrides: Vec<(String, String)>,
}

pub struct Loaded {
    pub settings: Settings,
    pub files: Vec<PathBuf>,
    /// To be logged once the settings have said where the log goes.
    pub warnings: Vec<String>,
}

/// One `key = value`, and where it stood.
struct Assignment {
    place: String,
    key: String,
    value: String,
}

impl ConfigFiles {
    /// Without a named file: our own, else PNP's `pnp_file` in its usual places.
    pub fn or_installed(mut self, pnp_file: Option<&str>) -> Self {
        let pnp = pnp_file
            .into_iter()
            .flat_map(|name| PNP_FOLDERS.map(|folder| Path::new(folder).join(name)));
        self.file = self
            .file
            .or_else(|| pnp.chain([OWN_FILE.into()]).find(|path| path.exists()));
        self
    }

    pub fn set(&mut self, key: &str, value: impl ToString) {
        self.overrides.push((key.into(), value.to_string()));
    }

    pub fn load(&self) -> Result<Loaded, ConfigError> {
        let mut loaded = Loaded {
            settings: Settings::default(),
            files: Vec::new(),
            warnings: Vec::new(),
        };
        let mut main = Vec::new();
        if let Some(path) = &self.file {
            // A link from perfspool.cfg to PNP's npcd.cfg makes that site the default one.
            let path = if path.ends_with("perfspool.cfg") {
                path.canonicalize()
            } else {
                std::path::absolute(path)
            }
            .at("read", path)?;
            main = read(&path)?;
            let companion = companion(&path, &main);
            loaded.settings.new_files.config_dir =
                companion.as_ref().unwrap_or(&path).parent().map(Into::into);
            if let Some(companion) = companion {
                loaded.apply(&read(&companion)?)?;
                loaded.files.push(companion);
            }
            loaded.files.push(path);
        }
        main.extend(self.overrides.iter().map(|(key, value)| Assignment {
            place: "command line".into(),
            key: key.clone(),
            value: value.clone(),
        }));
        loaded.apply(&main)?;
        if value_of(&main, "log_type").is_none() && value_of(&main, "log_file").is_some() {
            loaded.settings.log.target = LogType::File;
        }
        if loaded.settings.gearman.key_file.is_none() {
            let beside = loaded.files.iter().filter(|file| file.ends_with(COMPANION));
            loaded.settings.gearman.key_file = beside
                .map(|file| file.with_file_name(PNP_KEY_FILE))
                .find(|file| file.exists());
        }
        check_together(&loaded.settings)?;
        loaded
            .warnings
            .extend(doubts::about_settings(&loaded.settings));
        Ok(loaded)
    }
}

impl Loaded {
    fn apply(&mut self, assignments: &[Assignment]) -> Result<(), ConfigError> {
        for Assignment { place, key, value } in assignments {
            if let Some(key) = Key::find(key) {
                key.set(&mut self.settings, value)
                    .map_err(|complaint| ConfigError::Invalid {
                        place: place.clone(),
                        complaint,
                    })?;
                self.warnings.extend(
                    doubts::about_value(key.name, value)
                        .map(|doubt| format!("{place}: {} {doubt}", key.name)),
                );
            } else if !WITHOUT_EFFECT
                .iter()
                .any(|known| known.eq_ignore_ascii_case(key))
            {
                let known = KEYS
                    .iter()
                    .map(|key| key.name)
                    .chain(WITHOUT_EFFECT.iter().copied());
                self.warnings.push(syntax::unknown_key(place, key, known));
            }
        }
        Ok(())
    }
}

fn read(path: &Path) -> Result<Vec<Assignment>, ConfigError> {
    syntax::lines(path, &text::read(path)?)
        .map(|line| {
            let (key, value) = line.assignment()?;
            Ok(Assignment {
                place: line.place(),
                key: key.into(),
                value: value.into(),
            })
        })
        .collect()
}

fn value_of<'a>(assignments: &'a [Assignment], key: &str) -> Option<&'a str> {
    let last = assignments
        .iter()
        .rfind(|assignment| assignment.key.eq_ignore_ascii_case(key))?;
    Some(last.value.as_str()).filter(|value| !value.is_empty())
}

/// The process_perfdata.cfg that goes with an npcd.cfg.
fn companion(path: &Path, assignments: &[Assignment]) -> Option<PathBuf> {
    let command = value_of(assignments, "perfdata_file_run_cmd");
    let arguments = value_of(assignments, "perfdata_file_run_cmd_args")
        .filter(|_| {
            command.is_none_or(|command| Path::new(command).ends_with("process_perfdata.pl"))
        })
        .and_then(shlex::split)
        .unwrap_or_default();
    let named = arguments
        .iter()
        .enumerate()
        .find_map(|(at, argument)| match argument.as_str() {
            "-c" | "--config" => arguments.get(at + 1).map(String::as_str),
            other => ["--config=", "-c=", "-c"]
                .iter()
                .find_map(|flag| other.strip_prefix(flag)),
        });
    let companion = match named {
        Some(named) => path.with_file_name("").join(named),
        None if path.ends_with("perfspool.cfg") => return None,
        None => Some(path.with_file_name(COMPANION)).filter(|beside| beside.exists())?,
    };
    (companion != path).then_some(companion)
}

fn check_together(settings: &Settings) -> Result<(), ConfigError> {
    let complaint = if settings.log.target == LogType::File && settings.log.file.is_none() {
        "log_type is file, but log_file is not set"
    } else if !settings.store.is_on
        && settings.forward.remote_write.url.is_none()
        && settings.forward.influx.url.is_none()
    {
        "store_rrd is 0, so remote_write_url or influx_url must be set"
    } else {
        return Ok(());
    };
    Err(ConfigError::Invalid {
        place: "settings".into(),
        complaint: complaint.into(),
    })
}
