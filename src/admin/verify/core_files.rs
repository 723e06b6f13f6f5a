//! Reads nagios.cfg or naemon.cfg, and the object files that it names.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::base::error::FileError;
use crate::base::text;
use crate::pnp::objects::{self, Object};

/// Ends a loop of includes, links or templates.
const DEEPEST: usize = 16;

/// The configuration of Nagios or Naemon.
#[derive(Default)]
pub struct Core {
    /// The key and the value of each line in the main and resource files, in order.
    settings: Vec<(String, String)>,
    /// Its commands, hosts, services and so on.
    pub objects: Vec<Object>,
    /// Where in `objects` those are that others can `use`, by kind and name.
    templates: HashMap<(String, String), usize>,
    /// The files that were named but could not be read.
    pub unread: Vec<FileError>,
}

impl Core {
    /// Fails only if the main file cannot be read.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let mut core = Self::default();
        core.read_settings(path, 0)?;

        for (index, object) in core.objects.iter().enumerate() {
            if let Some(name) = object.get("name") {
                let key = (object.kind.clone(), name.into());
                core.templates.insert(key, index);
            }
        }
        Ok(core)
    }

    fn read_settings(&mut self, path: &Path, depth: usize) -> Result<(), FileError> {
        let folder = path.with_file_name("");

        for line in text::read(path)?.lines().map(str::trim) {
            if line.starts_with(['#', ';']) {
                continue;
            }
            let Some((key, value)) = line.split_once('=') else {
                continue;
            };
            let key = key.trim();
            let value = value.trim();

            if depth < DEEPEST {
                self.follow(key, &folder.join(value), depth);
            }
            self.settings.push((key.into(), value.into()));
        }
        Ok(())
    }

    /// Reads what is at `path`, if `key` is one of those that name more of the configuration.
    fn follow(&mut self, key: &str, path: &Path, depth: usize) {
        match key {
            "include_file" => self.include(path, depth + 1),
            "include_dir" => {
                for file in config_files(path, 0) {
                    self.include(&file, depth + 1);
                }
            }
            "cfg_file" => self.read_objects(path),
            "cfg_dir" => {
                for file in config_files(path, 0) {
                    self.read_objects(&file);
                }
            }
            "resource_file" => {
                // It may well be closed to us, and only holds macros.
                let _ = self.read_settings(path, DEEPEST);
            }
            _ => {}
        }
    }

    fn include(&mut self, path: &Path, depth: usize) {
        if let Err(error) = self.read_settings(path, depth) {
            self.unread.push(error);
        }
    }

    fn read_objects(&mut self, path: &Path) {
        match text::read(path) {
            Ok(text) => self.objects.extend(objects::parse(&text, ';')),
            Err(error) => self.unread.push(error),
        }
    }

    /// Each value of a key that may come more than once.
    pub fn all(&self, key: &str) -> impl DoubleEndedIterator<Item = &str> {
        self.settings
            .iter()
            .filter(move |(name, _)| name == key)
            .map(|(_, value)| value.as_str())
    }

    /// A key's last value, unless that is empty.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.all(key).next_back().filter(|value| !value.is_empty())
    }

    /// A command's line, with the `$USERn$` macros that are known filled in.
    pub fn command_line(&self, name: &str) -> Option<String> {
        let bare_name = name.split('!').next();
        let command = self
            .objects
            .iter()
            .find(|object| object.kind == "command" && object.get("command_name") == bare_name)?;

        let mut line = command.get("command_line")?.to_owned();
        for (key, value) in &self.settings {
            if key.starts_with("$USER") {
                line = line.replace(key, value);
            }
        }
        Some(line)
    }

    /// An object's own value, or the one from its templates.
    pub fn inherited<'o>(&'o self, object: &'o Object, key: &str) -> Option<&'o str> {
        self.inherited_at(object, key, 0)
    }

    fn inherited_at<'o>(&'o self, object: &'o Object, key: &str, depth: usize) -> Option<&'o str> {
        if let Some(value) = object.get(key) {
            return Some(value);
        }
        if depth >= DEEPEST {
            return None;
        }

        for name in object.get("use")?.split(',') {
            if let Some(template) = self.template(&object.kind, name.trim())
                && let Some(value) = self.inherited_at(template, key, depth + 1)
            {
                return Some(value);
            }
        }
        None
    }

    fn template(&self, kind: &str, name: &str) -> Option<&Object> {
        let index = self.templates.get(&(kind.into(), name.into()))?;
        Some(&self.objects[*index])
    }
}

/// The `.cfg` files in a folder and below it, sorted. What cannot be listed is left out.
fn config_files(folder: &Path, depth: usize) -> Vec<PathBuf> {
    if depth >= DEEPEST {
        return Vec::new();
    }
    let Ok(entries) = fs::read_dir(folder) else {
        return Vec::new();
    };
    let mut paths: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
    paths.sort();

    let mut files = Vec::new();
    for path in paths {
        if path.is_dir() {
            files.extend(config_files(&path, depth + 1));
        } else if path.extension().is_some_and(|extension| extension == "cfg") {
            files.push(path);
        }
    }
    files
}
