//! The input of a one-shot call. Each file is opened only when its turn comes.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::path::{self, Path, PathBuf};

use super::{Claim, Claimer, Input, name_time, scan};
use crate::base::error::{At, FileError};
use crate::base::folder::Folder;
use crate::config::DataSettings;
use crate::line::reader::{self, Reader};

/// One input of a call, and what is to become of it.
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

/// Hands a call's inputs to its drain, in the order given.
pub struct InputList<'s> {
    settings: &'s DataSettings,
    /// Whether the files that PNP has left half done beside a consumed one are taken up.
    takes_stranded: bool,
    pub unopened: VecDeque<InputSpec>,
    /// The files that are claimed and not handed out yet. They come before `unopened`.
    pub claims: VecDeque<Claim>,
    /// For the folder of the last consumed file.
    claimer: Option<Claimer>,
    /// The decoded files that the caller must delete, after the sync.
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

    /// `None` once all have been handed out.
    pub fn next_input(&mut self) -> Result<Option<Input>, FileError> {
        loop {
            while let Some(claim) = self.claims.pop_front() {
                if let Some(input) = claim.open()? {
                    return Ok(Some(input));
                }
            }

            let Some(spec) = self.unopened.pop_front() else {
                return Ok(None);
            };
            if let Some(reader) = self.open(spec)? {
                return Ok(Some(Input {
                    reader,
                    claim: None,
                }));
            }
        }
    }

    /// `None` for a file that has gone to `claims` or to `unfit` instead.
    fn open(&mut self, spec: InputSpec) -> Result<Option<Reader>, FileError> {
        match spec {
            InputSpec::Stream(reader) => Ok(Some(reader)),
            InputSpec::Decoded { reader, to_delete } => {
                if let Some(path) = to_delete {
                    self.to_delete.push(path);
                }
                Ok(Some(reader))
            }
            InputSpec::Kept(path) => self.open_kept(path),
            InputSpec::Consumed(path) => {
                let path = path::absolute(&path).at("read", &path)?;
                self.claim(&path)?;
                Ok(None)
            }
        }
    }

    fn open_kept(&mut self, path: PathBuf) -> Result<Option<Reader>, FileError> {
        match reader::open_lines(path) {
            Ok(reader) => Ok(Some(reader)),
            Err(error) if error.is_outage() => Err(error),
            Err(error) => {
                self.unfit.push(error);
                Ok(None)
            }
        }
    }

    fn claim(&mut self, path: &Path) -> Result<(), FileError> {
        let parent = path.parent().unwrap_or(path);
        let last = self.claimer.take();
        let mut claimer = match last.filter(|claimer| claimer.folder.path() == parent) {
            Some(claimer) => claimer,
            None => self.enter(parent)?,
        };

        match claimer.claim(path.file_name().unwrap_or_default()) {
            Ok(Some(claim)) => self.claims.push_back(claim),
            Ok(None) => {}
            Err(error) if error.is_outage() => return Err(error),
            Err(error) => self.unfit.push(error),
        }
        self.claimer = Some(claimer);
        Ok(())
    }

    /// Takes up what earlier calls have left in a folder, before newer files can make it late.
    fn enter(&mut self, parent: &Path) -> Result<Claimer, FileError> {
        let mut claimer = Claimer::new(Folder::open(parent)?, self.settings)?;
        self.claims.extend(claimer.adopt_orphans()?);
        if !self.takes_stranded {
            return Ok(claimer);
        }

        for name in stranded(&claimer.folder)? {
            match claimer.claim(&name) {
                Ok(Some(claim)) => self.claims.push_back(claim),
                Ok(None) => {}
                Err(error) if error.is_outage() => return Err(error),
                Err(error) => tracing::warn!(%error, "{error}"),
            }
        }
        Ok(claimer)
    }
}

/// The files that a process_perfdata.pl has begun and not finished, oldest first.
fn stranded(folder: &Folder) -> Result<Vec<OsString>, FileError> {
    let mut names = Vec::new();
    folder.list(|name, kind| {
        let was_begun = kind.is_file() && scan::worker_pid(name).is_some();
        if was_begun && !scan::is_being_worked_on(folder, name) {
            names.push(name.to_owned());
        }
    })?;

    names.sort_by_cached_key(|name| (name_time::read(name), name.clone()));
    Ok(names)
}
