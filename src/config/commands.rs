//! What `check_commands/<command>.cfg` and `<template>.rra.cfg` say about a check command.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use compact_str::CompactString;
use foldhash::HashMap;

use super::values::{self, ValueResult};
use super::{Archives, ConfigError, NewFileSettings, Storage, doubts, syntax};
use crate::base::error::{At, if_present};
use crate::base::threads::lock;
use crate::base::warnings::warn_once;
use crate::base::{names, text};
use crate::rrd::SourceKind;

/// The folder in CFG_DIR that has a file for each command.
const COMMANDS_FOLDER: &str = "check_commands";
const COMMAND_ENDING: &str = ".cfg";
const ARCHIVES_ENDING: &str = ".rra.cfg";

/// The keys that [`CommandFile::set`] knows.
const KEYS: [&str; 6] = [
    "CUSTOM_TEMPLATE",
    "DATATYPE",
    "USE_MIN_ON_CREATE",
    "USE_MAX_ON_CREATE",
    "RRD_STORAGE_TYPE",
    "RRD_HEARTBEAT",
];

/// How the files of one check command are made.
#[derive(Debug, Clone)]
pub struct CommandSettings {
    /// The command's name, or what CUSTOM_TEMPLATE makes of its arguments.
    pub template: CompactString,
    pub storage: Storage,
    /// In seconds.
    pub heartbeat: u32,
    /// Whether the perfdata's min becomes that of a new data source.
    pub use_min: bool,
    /// The same for its max.
    pub use_max: bool,
    kinds: Vec<SourceKind>,
}

impl CommandSettings {
    /// The configured type of the data source at `position`. A lone type holds for all.
    pub fn kind(&self, position: usize) -> Option<SourceKind> {
        if let [only] = self.kinds[..] {
            return Some(only);
        }
        self.kinds.get(position).copied()
    }
}

/// What has been read so far, by the name of a command or template.
type Cache<T> = Mutex<HashMap<CompactString, Arc<T>>>;

/// The config files of all commands and templates. Each is read when it is first needed.
pub struct Commands {
    settings: NewFileSettings,
    files: Cache<CommandFile>,
    archives: Cache<Archives>,
}

impl Commands {
    pub fn new(settings: NewFileSettings) -> Self {
        Self {
            settings,
            files: Cache::default(),
            archives: Cache::default(),
        }
    }

    /// Has the files read again, so that edits take effect without a restart, as they do in PNP.
    pub fn forget(&self) {
        lock(&self.files).clear();
        lock(&self.archives).clear();
    }

    /// Reads every file at once, so that a mistake shows at start-up.
    pub fn check_all(&self) -> Result<(), ConfigError> {
        Archives::general(&self.settings)?;

        let Some(config_dir) = &self.settings.config_dir else {
            return Ok(());
        };
        for path in files_ending(&config_dir.join(COMMANDS_FOLDER), COMMAND_ENDING)? {
            CommandFile::read(&path)?;
        }
        for path in files_ending(config_dir, ARCHIVES_ENDING)? {
            Archives::read(&path, self.settings.step)?;
        }
        Ok(())
    }

    /// `command` is a whole check command, with its `!` arguments.
    pub fn settings_of(&self, command: &str) -> Result<CommandSettings, ConfigError> {
        let name = names::clean(command_part(command, 0));
        let command_file = self.file(&name)?;

        let template = command_file.custom_template(command).unwrap_or(name);
        let template_file = self.file(&template)?;

        // Only these two carry over from the command's file to that of its custom template.
        let storage = template_file.storage.or(command_file.storage);
        let heartbeat = template_file.heartbeat.or(command_file.heartbeat);

        Ok(CommandSettings {
            template,
            storage: storage.unwrap_or(self.settings.storage),
            heartbeat: heartbeat.unwrap_or(self.settings.heartbeat),
            use_min: template_file.use_min,
            use_max: template_file.use_max,
            kinds: template_file.kinds.clone(),
        })
    }

    /// Those in the template's own file, or else the general ones.
    pub fn archives(&self, template: &str) -> Result<Arc<Archives>, ConfigError> {
        cached(&self.archives, template, || self.read_archives(template))
    }

    fn read_archives(&self, template: &str) -> Result<Archives, ConfigError> {
        if let Some(path) = self.path(".", template, ARCHIVES_ENDING)
            && let Some(own) = Archives::read(&path, self.settings.step)?
        {
            return Ok(own);
        }
        Archives::general(&self.settings)
    }

    fn file(&self, name: &str) -> Result<Arc<CommandFile>, ConfigError> {
        cached(&self.files, name, || self.read_file(name))
    }

    fn read_file(&self, name: &str) -> Result<CommandFile, ConfigError> {
        match self.path(COMMANDS_FOLDER, name, COMMAND_ENDING) {
            Some(path) => CommandFile::read(&path),
            None => Ok(CommandFile::default()),
        }
    }

    /// `None` if there can be no such file: CFG_DIR is not set, or the name is too long.
    fn path(&self, folder: &str, name: &str, ending: &str) -> Option<PathBuf> {
        let config_dir = self.settings.config_dir.as_ref()?;

        let file_name = format!("{name}{ending}");
        if file_name.len() > names::LONGEST_FILE_NAME {
            return None;
        }

        let path = config_dir.join(folder).join(file_name);
        // This drops a folder of `.`, which would show in messages.
        Some(path.components().collect())
    }
}

fn cached<T>(
    cache: &Cache<T>,
    name: &str,
    read: impl FnOnce() -> Result<T, ConfigError>,
) -> Result<Arc<T>, ConfigError> {
    let mut cache = lock(cache);
    if let Some(known) = cache.get(name) {
        return Ok(Arc::clone(known));
    }

    let value = Arc::new(read()?);
    cache.insert(name.into(), Arc::clone(&value));
    Ok(value)
}

/// The paths in `folder` with this ending, without dot files. A missing folder has none.
fn files_ending(folder: &Path, ending: &str) -> Result<Vec<PathBuf>, ConfigError> {
    let Some(entries) = if_present(fs::read_dir(folder).at("list", folder))? else {
        return Ok(Vec::new());
    };

    let mut paths = Vec::new();
    for entry in entries.flatten() {
        let name = entry.file_name();
        let name = name.to_string_lossy();
        if !name.starts_with('.') && name.ends_with(ending) {
            paths.push(entry.path());
        }
    }
    Ok(paths)
}

/// A part of `command!arg1!arg2`, counted from 0. It is empty if there are not that many.
fn command_part(command: &str, position: usize) -> &str {
    command.split('!').nth(position).unwrap_or("").trim()
}

/// What one `check_commands/<command>.cfg` says.
#[derive(Debug, Default)]
struct CommandFile {
    /// The positions of the command's parts that name its template.
    template_parts: Vec<usize>,
    kinds: Vec<SourceKind>,
    use_min: bool,
    use_max: bool,
    storage: Option<Storage>,
    heartbeat: Option<u32>,
}

impl CommandFile {
    /// A missing file counts as an empty one.
    fn read(path: &Path) -> Result<Self, ConfigError> {
        let text = if_present(text::read(path))?.unwrap_or_default();

        let mut file = Self::default();
        for line in syntax::lines(path, &text) {
            let (key, value) = line.assignment()?;
            let is_known = file.set(key, value).map_err(|expected| {
                line.error(format!("{key} must be {expected}, not {value:?}"))
            })?;

            if let Some(doubt) = doubts::about_value(key, value) {
                let warning = format!("{}: {key} {doubt}", line.place());
                warn_once!(path = %path.display(), line = line.number, key, "{warning}");
            }
            if !is_known {
                line.warn_of_unknown_key(key, &KEYS);
            }
        }
        Ok(file)
    }

    /// Returns whether the key is known.
    fn set(&mut self, key: &str, value: &str) -> ValueResult<bool> {
        match key.to_uppercase().as_str() {
            "CUSTOM_TEMPLATE" => self.template_parts = values::list(value, part_position)?,
            "DATATYPE" => self.kinds = values::list(value, source_kind)?,
            "USE_MIN_ON_CREATE" => self.use_min = values::switch(value)?,
            "USE_MAX_ON_CREATE" => self.use_max = values::switch(value)?,
            "RRD_STORAGE_TYPE" => self.storage = Some(values::storage(value)?),
            "RRD_HEARTBEAT" => self.heartbeat = Some(values::seconds(value, 1)?),
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// The name that CUSTOM_TEMPLATE makes of `command`, unless that name is blank.
    fn custom_template(&self, command: &str) -> Option<CompactString> {
        let parts: Vec<&str> = self
            .template_parts
            .iter()
            .map(|&position| command_part(command, position))
            .collect();

        let template = names::clean(&parts.join("_"));
        if template.trim_matches('_').is_empty() {
            return None;
        }
        Some(template)
    }
}

fn part_position(text: &str) -> ValueResult<usize> {
    values::number(text, 0..=255)
}

fn source_kind(text: &str) -> ValueResult<SourceKind> {
    const EXPECTED: &str =
        "GAUGE, COUNTER, DERIVE, ABSOLUTE, DCOUNTER or DDERIVE, or a list of them";

    SourceKind::from_name(&text.to_uppercase()).ok_or_else(|| EXPECTED.into())
}
