//! Reads nagios.cfg or naemon.cfg, and the object files that it names.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::base::error::FileError;
use crate::base::text;
use crate::pnp::objects::{self, Object};

/// Ends a loop of includes, links or templates.
const DEEPEST: usize = 16;

#[derive(Default)]
pub struct Core {
    settings: Vec<(String, String)>,
    pub objects: Vec<Object>,
    /// The objects that others can `use`, by kind and name.
    templates: HashMap<(String, String), usize>,
    /// The files that were named but could not be read.
    pub unread: Vec<FileError>,
}

impl Core {
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let mut core = Self::default();
        core.read_main(path, 0)?;
        for (index, object) in core.objects.iter().enumerate() {
            core.templates.extend(
                object
                    .get("name")
                    .map(|name| ((object.kind.clone(), name.into()), index)),
            );
        }
        Ok(core)
    }

    fn read_main(&mut self, path: &Path, depth: usize) -> Result<(), FileError> {
        for line in text::read(path)?
            .lines()
            .map(str::trim)
            .filter(|line| !line.starts_with(['#', ';']))
        {
            let Some((key, value)) = line
                .split_once('=')
                .map(|(key, value)| (key.trim(), value.trim()))
            else {
                continue;
            };
            let named = path.with_file_name("").join(value);
            let files = if key.ends_with("_dir") {
                config_files(&named, key, 0)
            } else {
                vec![named]
            };
            for file in files.iter().filter(|_| depth < DEEPEST) {
                let read = match key {
                    "include_file" | "include_dir" => self.read_main(file, depth + 1),
                    "cfg_file" | "cfg_dir" => {
                        text::read(file).map(|text| self.objects.extend(objects::parse(&text, ';')))
                    }
                    // It may well be closed to us, and only holds macros.
                    "resource_file" => self.read_main(file, DEEPEST).or(Ok(())),
                    _ => Ok(()),
                };
                self.unread.extend(read.err());
            }
            self.settings.push((key.into(), value.into()));
        }
        Ok(())
    }

    pub fn all(&self, key: &str) -> impl DoubleEndedIterator<Item = &str> {
        self.settings
            .iter()
            .filter(move |(name, _)| name == key)
            .map(|(_, value)| value.as_str())
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.all(key).next_back().filter(|value| !value.is_empty())
    }

    /// A command's line, with the `$USERn$` macros that are known filled in.
    pub fn command_line(&self, name: &str) -> Option<String> {
        let name = name.split('!').next();
        let command = self
            .objects
            .iter()
            .find(|object| object.kind == "command" && object.get("command_name") == name)?;
        let macros = self
            .settings
            .iter()
            .filter(|(key, _)| key.starts_with("$USER"));
        Some(macros.fold(
            command.get("command_line")?.into(),
            |line: String, (key, value)| line.replace(key, value),
        ))
    }

    /// An object's own value, or the one from its templates.
    pub fn inherited<'o>(&'o self, object: &'o Object, key: &str, depth: usize) -> Option<&'o str> {
        object.get(key).or_else(|| {
            let mut templates = object.get("use").filter(|_| depth < DEEPEST)?.split(',');
            templates.find_map(|name| {
                self.inherited(
                    &self.objects[*self
                        .templates
                        .get(&(object.kind.clone(), name.trim().into()))?],
                    key,
                    depth + 1,
                )
            })
        })
    }
}

fn config_files(folder: &Path, key: &str, depth: usize) -> Vec<PathBuf> {
    let is_listed = matches!(key, "cfg_dir" | "include_dir") && depth < DEEPEST;
    let mut paths: Vec<_> = is_listed
        .then(|| std::fs::read_dir(folder))
        .into_iter()
        .flatten()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    let expand = |path: PathBuf| match path.is_dir() {
        true => config_files(&path, key, depth + 1),
        false => Vec::from_iter(
            path.extension()
                .is_some_and(|extension| extension == "cfg")
                .then(|| path.clone()),
        ),
    };
    paths.into_iter().flat_map(expand).collect()
}
