//! What `check_commands/<command>.cfg` and `<template>.rra.cfg` say about a check command.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use compact_str::CompactString;
use foldhash::HashMap;

use super::{Archives, ConfigError, NewFileSettings, Storage, doubts, syntax, values};
use crate::base::error::{At, if_present};
use crate::base::threads::lock;
use crate::base::warnings::warn_once;
use crate::base::{names, text};
use crate::rrd::SourceKind;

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
    pub template: CompactString,
    pub storage: Storage,
    pub heartbeat: u32,
    pub use_min: bool,
    pub use_max: bool,
    kinds: Vec<SourceKind>,
}

impl CommandSettings {
    /// The configured type of the data source at `position`. A lone type holds for all.
    pub fn kind(&self, position: usize) -> Option<SourceKind> {
        self.kinds
            .get(if self.kinds.len() == 1 { 0 } else { position })
            .copied()
    }
}

#[derive(Debug, Default)]
struct CommandFile {
    template_arguments: Vec<usize>,
    kinds: Vec<SourceKind>,
    use_min: bool,
    use_max: bool,
    storage: Option<Storage>,
    heartbeat: Option<u32>,
}

type Cache<T> = Mutex<HashMap<CompactString, Arc<T>>>;

/// Reads these files when first needed.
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

    /// Makes edits count, as they do in PNP without a restart.
    pub fn forget(&self) {
        lock(&self.files).clear();
        lock(&self.archives).clear();
    }

    /// Reads every file now, so that a mistake shows at start-up.
    pub fn check_all(&self) -> Result<(), ConfigError> {
        Archives::general(&self.settings)?;
        let Some(folder) = &self.settings.config_dir else {
            return Ok(());
        };
        for path in files_ending(&folder.join("check_commands"), ".cfg")? {
            CommandFile::read(&path)?;
        }
        for path in files_ending(folder, ".rra.cfg")? {
            Archives::read(&path, self.settings.step)?;
        }
        Ok(())
    }

    /// `command` is a whole check command, with its `!` arguments.
    pub fn settings_of(&self, command: &str) -> Result<CommandSettings, ConfigError> {
        let name = names::clean(command.split('!').next().unwrap_or(command).trim());
        let own = self.file(&name)?;
        let parts = own
            .template_arguments
            .iter()
            .map(|&at| command.split('!').nth(at).unwrap_or("").trim());
        let custom = names::clean(&parts.collect::<Vec<_>>().join("_"));
        let template = if custom.trim_matches('_').is_empty() {
            name
        } else {
            custom
        };
        let last = self.file(&template)?;
        Ok(CommandSettings {
            template,
            storage: last
                .storage
                .or(own.storage)
                .unwrap_or(self.settings.storage),
            heartbeat: last
                .heartbeat
                .or(own.heartbeat)
                .unwrap_or(self.settings.heartbeat),
            use_min: last.use_min,
            use_max: last.use_max,
            kinds: last.kinds.clone(),
        })
    }

    pub fn archives(&self, template: &str) -> Result<Arc<Archives>, ConfigError> {
        cached(&self.archives, template, || {
            let own = self
                .path(".", template, ".rra.cfg")
                .map(|path| Archives::read(&path, self.settings.step));
            own.transpose()?
                .flatten()
                .map_or_else(|| Archives::general(&self.settings), Ok)
        })
    }

    fn file(&self, name: &str) -> Result<Arc<CommandFile>, ConfigError> {
        cached(&self.files, name, || {
            match self.path("check_commands", name, ".cfg") {
                Some(path) => CommandFile::read(&path),
                None => Ok(CommandFile::default()),
            }
        })
    }

    fn path(&self, folder: &str, name: &str, extension: &str) -> Option<PathBuf> {
        let file = format!("{name}{extension}");
        let config_dir = self
            .settings
            .config_dir
            .as_ref()
            .filter(|_| file.len() <= names::LONGEST_FILE_NAME)?;
        Some(config_dir.join(folder).join(file).components().collect())
    }
}

fn cached<T>(
    cache: &Cache<T>,
    name: &str,
    read: impl FnOnce() -> Result<T, ConfigError>,
) -> Result<Arc<T>, ConfigError> {
    let mut cache = lock(cache);
    if let Some(known) = cache.get(name) {
        return Ok(known.clone());
    }
    Ok(cache
        .entry(name.into())
        .or_insert(Arc::new(read()?))
        .clone())
}

fn files_ending(folder: &Path, ending: &str) -> Result<Vec<PathBuf>, ConfigError> {
    let entries = if_present(std::fs::read_dir(folder).at("list", folder))?;
    let visible = entries
        .into_iter()
        .flatten()
        .flatten()
        .filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let paths = visible.map(|entry| entry.path());
    Ok(paths
        .filter(|path| path.to_string_lossy().ends_with(ending))
        .collect())
}

impl CommandFile {
    fn read(path: &Path) -> Result<Self, ConfigError> {
        let mut command = Self::default();
        let text = if_present(text::read(path))?.unwrap_or_default();
        for line in syntax::lines(path, &text) {
            let (key, value) = line.assignment()?;
            let is_known = command.set(key, value).map_err(|expected| {
                line.error(format!("{key} must be {expected}, not {value:?}"))
            })?;
            if let Some(doubt) = doubts::about_value(key, value) {
                warn_once!("{}: {key} {doubt}", line.place());
            }
            if !is_known {
                let warning = syntax::unknown_key(&line.place(), key, KEYS.into_iter());
                warn_once!("{warning}");
            }
        }
        Ok(command)
    }

    fn set(&mut self, key: &str, value: &str) -> values::ValueResult<bool> {
        let kind = |text: &str| {
            SourceKind::from_name(&text.to_uppercase()).ok_or_else(|| {
                "GAUGE, COUNTER, DERIVE, ABSOLUTE, DCOUNTER or DDERIVE, or a list of them".into()
            })
        };
        match key.to_uppercase().as_str() {
            "CUSTOM_TEMPLATE" => {
                self.template_arguments = values::list(value, |at| values::number(at, 0..=255))?
            }
            "DATATYPE" => self.kinds = values::list(value, kind)?,
            "USE_MIN_ON_CREATE" => self.use_min = values::switch(value)?,
            "USE_MAX_ON_CREATE" => self.use_max = values::switch(value)?,
            "RRD_STORAGE_TYPE" => self.storage = Some(values::storage(value)?),
            "RRD_HEARTBEAT" => self.heartbeat = Some(values::seconds(value, 1)?),
            _ => return Ok(false),
        }
        Ok(true)
    }
}
