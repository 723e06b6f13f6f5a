//! The input of a one-shot call. Each source is opened only when its turn comes.

use std::collections::VecDeque;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::{Claim, Claimer, Input, name_time, scan};
use crate::base::error::{At, FileError};
use crate::base::folder::Folder;
use crate::config::DataSettings;
use crate::line::reader::{self, Reader};

pub enum InputSpec {
    /// A file that stays where it is.
    Kept(PathBuf),
    /// A file that is deleted once it is stored, with what earlier calls have left beside it.
    Consumed(PathBuf),
    /// Input that can be read only once.
    Stream(Reader),
    /// The lines that were decoded from a file.
    Decoded {
        reader: Reader,
        to_delete: Option<PathBuf>,
    },
}

pub struct InputList<'s> {
    settings: &'s DataSettings,
    /// Whether the files that PNP has left half done beside a consumed one are taken up.
    takes_stranded: bool,
    pub unopened: VecDeque<InputSpec>,
    pub claims: VecDeque<Claim>,
    claimer: Option<Claimer>,
    pub to_delete: Vec<PathBuf>,
    /// Why files were left where they are. They do not stop the others.
    pub unfit: Vec<FileError>,
}

impl<'s> InputList<'s> {
    pub fn new(inputs: Vec<InputSpec>, settings: &'s DataSettings, takes_stranded: bool) -> Self {
        Self {
            settings,
            takes_stranded,
            unopened: inputs.into(),
            claims: VecDeque::new(),
            claimer: None,
            to_delete: Vec::new(),
            unfit: Vec::new(),
        }
    }

    pub fn next_input(&mut self) -> Result<Option<Input>, FileError> {
        loop {
            if let Some(claim) = self.claims.pop_front() {
                match claim.open()? {
                    Some(input) => return Ok(Some(input)),
                    None => continue,
                }
            }

            let reader = match self.unopened.pop_front() {
                None => return Ok(None),
                Some(InputSpec::Stream(reader)) => reader,
                Some(InputSpec::Decoded { reader, to_delete }) => {
                    self.to_delete.extend(to_delete);
                    reader
                }
                Some(InputSpec::Kept(path)) => match reader::open_lines(path) {
                    Err(error) if !error.is_outage() => {
                        self.unfit.push(error);
                        continue;
                    }
                    reader => reader?,
                },
                Some(InputSpec::Consumed(path)) => {
                    self.claim(&std::path::absolute(&path).at("read", &path)?)?;
                    continue;
                }
            };
            return Ok(Some(Input {
                reader,
                claim: None,
            }));
        }
    }

    fn claim(&mut self, path: &Path) -> Result<(), FileError> {
        let parent = path.parent().unwrap_or(path);
        let mut claimer = match self
            .claimer
            .take()
            .filter(|claimer| claimer.folder.path() == parent)
        {
            Some(claimer) => claimer,
            None => self.enter(parent)?,
        };

        match claimer.claim(path.file_name().unwrap_or_default()) {
            Err(error) if !error.is_outage() => self.unfit.push(error),
            claim => self.claims.extend(claim?),
        }
        self.claimer = Some(claimer);
        Ok(())
    }

    /// Takes up what earlier calls have left in a folder.
    fn enter(&mut self, parent: &Path) -> Result<Claimer, FileError> {
        let mut claimer = Claimer::new(Folder::open(parent)?, self.settings)?;
        self.claims.extend(claimer.adopt_orphans()?);
        if !self.takes_stranded {
            return Ok(claimer);
        }

        for name in stranded(&claimer.folder)? {
            match claimer.claim(&name) {
                Err(error) if !error.is_outage() => tracing::warn!("{error}"),
                claim => self.claims.extend(claim?),
            }
        }
        Ok(claimer)
    }
}

/// The files that a process_perfdata.pl has begun and not finished, oldest first.
fn stranded(folder: &Folder) -> Result<Vec<OsString>, FileError> {
    let is_stranded =
        |name: &OsStr| scan::worker_pid(name).is_some() && !scan::is_being_worked_on(folder, name);
    let mut names = Vec::new();
    folder.list(|name, kind| {
        if kind.is_file() && is_stranded(name) {
            names.push(name.to_owned());
        }
    })?;

    names.sort_by_cached_key(|name| (name_time::read(name), name.clone()));
    Ok(names)
}
