//! What a script may see of the file system. All of its reading is done here.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read};
use std::os::unix::ffi::OsStringExt;
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;

const LARGEST_FILE_MEBIBYTES: u64 = 2;

/// Makes some of the files within the walls seem not to exist.
pub trait Screen {
    /// For an absolute path without `..`.
    fn hides(&self, path: &Path) -> bool;
}

/// The folders within which a script may read.
#[derive(Clone, Default)]
pub struct Walls {
    pub screen: Option<Rc<dyn Screen>>,
    /// Each as it was named, and with its links resolved.
    folders: Vec<PathBuf>,
    /// Those in which it may run `.php` files, and read nothing.
    script_folders: Vec<PathBuf>,
    /// Whether it may see names and sizes anywhere.
    lists_anywhere: bool,
}

/// Why a script does not get a file.
#[derive(Debug, thiserror::Error)]
pub enum Denial {
    #[error("it is outside the folders that may be read")]
    Outside,
    #[error("it is no plain file")]
    Special,
    #[error("it is larger than {LARGEST_FILE_MEBIBYTES} MiB")]
    TooLarge,
    #[error(transparent)]
    System(#[from] io::Error),
}

impl Walls {
    /// Lets it read within this folder too.
    pub fn admit(&mut self, folder: &Path) {
        self.folders.push(normalized(folder));
        self.folders.extend(folder.canonicalize());
    }

    /// Lets it include the `.php` files beside this one. A template may be a link to the folder
    /// of its plugin, where its parts lie.
    pub fn admit_scripts_beside(&mut self, script: &Path) {
        if let Ok(real) = script.canonicalize() {
            self.script_folders.extend(real.parent().map(PathBuf::from));
        }
    }

    /// Lets it list any folder, though not read the files there.
    pub fn allow_listing(&mut self) {
        self.lists_anywhere = true;
    }

    fn surround(&self, path: &Path) -> bool {
        self.folders.iter().any(|folder| path.starts_with(folder))
    }

    fn hides(&self, path: &Path) -> bool {
        self.screen
            .as_ref()
            .is_some_and(|screen| screen.hides(path))
    }

    /// The path without links. One that leads out is refused whether its file exists or not.
    fn resolve(&self, path: &Path) -> Result<PathBuf, Denial> {
        // A path that passes through a hidden folder and leaves it would show that it exists.
        let missing = || Denial::System(ErrorKind::NotFound.into());
        if self.screen.is_some() && path.ancestors().any(|step| self.hides(&normalized(step))) {
            return Err(missing());
        }

        match path.canonicalize() {
            Ok(real) if self.hides(&real) => Err(missing()),
            Ok(real) if self.surround(&real) => Ok(real),
            Err(error) if self.surround(&normalized(path)) => Err(error.into()),
            Ok(_) | Err(_) => Err(Denial::Outside),
        }
    }

    /// The same for a path whose content will not be read.
    pub(super) fn real_path(&self, path: &Path) -> Result<PathBuf, Denial> {
        if self.lists_anywhere {
            return Ok(path.canonicalize()?);
        }
        self.resolve(path)
    }

    /// The real path of a script to include. A `.php` file within the walls may be a link to any
    /// other, as a template may: the site has put it there, and its text cannot be had, only run.
    pub(super) fn script(&self, path: &Path) -> Result<PathBuf, Denial> {
        let is_php = path.extension().is_some_and(|end| end == "php");
        if is_php
            && let Some(folder) = path.parent()
            && (self.resolve(folder).is_ok() || self.script_folders.iter().any(|own| own == folder))
        {
            return Ok(path.canonicalize()?);
        }
        self.resolve(path)
    }

    pub(super) fn metadata(&self, path: &Path) -> Result<Metadata, Denial> {
        let real = self.real_path(path).or_else(|_| self.script(path))?;
        Ok(real.metadata()?)
    }

    pub(super) fn read(&self, path: &Path) -> Result<Vec<u8>, Denial> {
        read_plain_file(&self.resolve(path)?)
    }

    /// The names in a folder, sorted.
    pub(super) fn list(&self, path: &Path) -> Result<Vec<Vec<u8>>, Denial> {
        let mut names = Vec::new();
        for entry in fs::read_dir(self.real_path(path)?)? {
            let entry = entry?;
            if !self.hides(&entry.path()) {
                names.push(entry.file_name().into_vec());
            }
        }

        names.sort();
        Ok(names)
    }
}

/// For a path that has passed the walls, or that the program itself has chosen.
pub(super) fn read_plain_file(path: &Path) -> Result<Vec<u8>, Denial> {
    // Opening a pipe would wait for ever.
    if !path.metadata()?.is_file() {
        return Err(Denial::Special);
    }

    let most = LARGEST_FILE_MEBIBYTES << 20;
    let mut content = Vec::new();
    File::open(path)?.take(most + 1).read_to_end(&mut content)?;

    if content.len() as u64 > most {
        return Err(Denial::TooLarge);
    }
    Ok(content)
}

/// Without `.`, `..` and doubled slashes. Links are not looked at.
pub fn normalized(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => {
                normal.pop();
            }
            other => normal.push(other),
        }
    }
    normal
}
