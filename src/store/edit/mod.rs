//! Changes stored history beside a running daemon, so that a crash leaves the old files or the new.
//!
//! An [`Edit`] is the hold on a host's folder, and reads. A [`Rewrite`] collects changes, and makes
//! them all at once:
//!
//! ```text
//! let edit = store.edit(&host, EditMode::Real)?;   // locks the host's folder
//! let mut timelines = edit.read_timelines(&file)?; // rrdcached writes what it holds first
//!
//! let mut rewrite = edit.rewrite();
//! rewrite.keep(&file, KeptFor::Erased);
//! rewrite.put_timelines(&file, &timelines, &edit.model(&file)?)?;
//! let copies = rewrite.commit()?;
//! ```
//!
//! No file is changed in place. Nothing that a reader sees changes before `commit`, and a rewrite
//! that is dropped until then takes its drafts with it. Changes that depend on each other are first
//! written down as an [`intent`], which whoever locks the folder next carries out.

pub(super) mod intent;
mod job;
mod kept;
mod model;
mod rewrite;
#[cfg(test)]
mod tests;

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::path::PathBuf;
use std::time::{Duration, UNIX_EPOCH};

use compact_str::CompactString;
use foldhash::HashMap;
use rustix::fs::OFlags;

pub use self::kept::{KeptCopy, KeptFor};
pub use self::model::Model;
pub use self::rewrite::Rewrite;
use super::{HOST_LOCK_PATIENCE, Store, latin1, load, xml_writer};
use crate::base::epoch::Epoch;
use crate::base::error::{FileError, if_present};
use crate::base::folder::{Folder, Stamp};
use crate::base::names::{HostFolder, Stem};
use crate::pnp::xml::Document;
use crate::rrd::cached::{CachedClient, CachedError};
use crate::rrd::{Access, OpenError, RrdFile, Timeline};

/// Long enough for a daemon to get through one host's share of a backlog.
const LOCK_PATIENCE: Duration = Duration::from_secs(60);

/// Why a step of an edit could not be done.
#[derive(Debug, thiserror::Error)]
pub enum EditError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Rrdcached(#[from] CachedError),
    #[error("another program is at work on {}; try again, and stop NPCD if it runs", .0.display())]
    Busy(PathBuf),
    #[error("{} {}", .0.display(), .1)]
    Unreadable(PathBuf, OpenError),
    #[error(
        "{} has computed sources or forecasting archives, which only rrdtool can change",
        .0.display()
    )]
    Unusual(PathBuf),
    #[error("{} is a link, which a new file would replace; put the file itself there", .0.display())]
    Link(PathBuf),
}

/// Whether an edit changes anything.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EditMode {
    Real,
    /// It takes no lock and writes nothing, so reading rights are enough.
    DryRun,
}

/// One host's folder, which no other perfspool writes to until this is dropped.
pub struct Edit<'s> {
    store: &'s Store,
    folder: Folder,
    mode: EditMode,
    /// Connected when it is first needed.
    client: RefCell<Option<CachedClient>>,
    /// The last update of each file that has been read.
    seen: RefCell<HashMap<CompactString, Epoch>>,
    /// The folder as it was found. Its time says whether the host is active.
    found: Option<Stamp>,
    has_changed: Cell<bool>,
    /// For a job that goes on: the copies that its earlier runs have kept, by their originals.
    kept_before: RefCell<HashMap<CompactString, CompactString>>,
    /// Whether it has begun by finishing an edit that was interrupted.
    pub has_recovered: bool,
}

impl Store {
    /// Locks a host's folder for an edit.
    pub fn edit(&self, host: &HostFolder, mode: EditMode) -> Result<Edit<'_>, EditError> {
        let path = self.data.dir.join(host.as_str());
        let mut folder = Folder::open(&path)?;
        if mode == EditMode::DryRun {
            return Edit::new(self, folder, mode);
        }

        loop {
            if !folder.lock(LOCK_PATIENCE)? {
                return Err(EditError::Busy(path));
            }

            // Whoever had the lock may have renamed the folder, or deleted it.
            if folder.is_in_place() {
                break;
            }
            folder = Folder::open(&path)?;
        }

        let mut edit = Edit::new(self, folder, mode)?;
        edit.has_recovered = intent::finish(&edit.folder)?;
        edit.has_changed.set(edit.has_recovered);
        edit.settle_drafts()?;
        Ok(edit)
    }

    /// Gives a host's folder its UTF-8 name, if PNP gave it a Latin-1 one.
    pub fn adopt_host(&self, host: &HostFolder) -> Result<(), FileError> {
        latin1::adopt(&Folder::open(&self.data.dir)?, host)
    }

    /// Makes a host's folder, with the owner and mode of another's, unless it is there.
    pub fn make_host(&self, host: &HostFolder, like: &Edit<'_>) -> Result<(), FileError> {
        let root = Folder::open(&self.data.dir)?;
        if root.has(host.as_str())? {
            return Ok(());
        }

        let folder = root.make_child(host.as_str(), OFlags::NOFOLLOW)?;
        root.context(
            like.model(".")?.apply(folder.handle()),
            "hand over",
            host.as_str(),
        )?;
        root.sync()
    }
}

impl<'s> Edit<'s> {
    /// Unless it is a dry run, the caller holds the folder's lock.
    pub(super) fn new(store: &'s Store, folder: Folder, mode: EditMode) -> Result<Self, EditError> {
        Ok(Self {
            store,
            found: folder.stamp(".")?,
            folder,
            mode,
            client: RefCell::default(),
            seen: RefCell::default(),
            has_changed: Cell::new(false),
            kept_before: RefCell::default(),
            has_recovered: false,
        })
    }

    /// The host's folder, for reading.
    pub fn folder(&self) -> &Folder {
        &self.folder
    }

    /// Where one of its files is.
    pub fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    /// A service's XML, or its twin if it is broken. `None` if it is missing, or both are broken.
    pub fn read_xml(&self, stem: &Stem) -> Result<Option<Document<'static>>, FileError> {
        xml_writer::read_or_twin(&self.folder, stem)
    }

    /// Whether `file` belongs to a service other than `stem`.
    pub fn is_taken(&self, stem: &Stem, file: &str) -> Result<bool, FileError> {
        load::is_taken(&self.folder, stem, file)
    }

    /// The owner, mode and time for a file that takes the place of this one.
    pub fn model(&self, file: &str) -> Result<Model, FileError> {
        let metadata = self.path(file).metadata();
        self.folder
            .context(metadata.map(Model::from), "look at", file)
    }

    /// An RRD file's header, with all that rrdcached has got for it. `None` if there is no file.
    pub fn look(&self, file: &str) -> Result<Option<RrdFile>, EditError> {
        self.flush(file)?;

        match if_present(self.folder.open_file(file, OFlags::RDONLY))? {
            Some(handle) => Ok(Some(self.open(file, handle, Access::Look)?)),
            None => Ok(None),
        }
    }

    /// All that an RRD file holds, with what rrdcached has got for it.
    pub fn read_timelines(&self, file: &str) -> Result<Vec<Timeline>, EditError> {
        let rrd = self.open_at_rest(file)?;
        let timelines = self.folder.context(rrd.timelines(), "read", file)?;
        timelines.ok_or_else(|| EditError::Unusual(self.path(file)))
    }

    /// Begins to collect changes.
    pub fn rewrite(&self) -> Rewrite<'_> {
        Rewrite::new(self)
    }

    /// Gives the files that PNP named in Latin-1 their UTF-8 names.
    pub fn adopt_latin1_names(&self) -> Result<(), FileError> {
        match self.mode {
            EditMode::Real => latin1::adopt_all(&self.folder),
            EditMode::DryRun => Ok(()),
        }
    }

    /// Deletes the folder if nothing is left in it.
    pub fn remove_if_empty(self) {
        if self.mode == EditMode::Real {
            // It fails for a folder with files, and for a link. Both are to stay.
            let _ = std::fs::remove_dir(self.folder.path());
        }
    }

    /// Opens a file that no other program is halfway through writing.
    fn open_at_rest(&self, file: &str) -> Result<RrdFile, EditError> {
        self.flush(file)?;

        let (flags, access) = match self.mode {
            EditMode::Real => (OFlags::RDWR, Access::Write(HOST_LOCK_PATIENCE)),
            EditMode::DryRun => (OFlags::RDONLY, Access::Look),
        };
        let rrd = self.open(file, self.folder.open_file(file, flags)?, access)?;

        let mut seen = self.seen.borrow_mut();
        seen.entry(file.into()).or_insert(rrd.last_update());
        Ok(rrd)
    }

    fn open(&self, file: &str, handle: File, access: Access) -> Result<RrdFile, EditError> {
        match RrdFile::open(handle, access) {
            Ok(rrd) => Ok(rrd),
            Err(OpenError::Locked) => Err(EditError::Busy(self.path(file))),
            Err(OpenError::Io(error)) => Ok(self.folder.context(Err(error), "read", file)?),
            Err(damaged) => Err(EditError::Unreadable(self.path(file), damaged)),
        }
    }

    /// For a file that is about to be replaced, moved or deleted.
    fn release(&self, file: &str) -> Result<(), EditError> {
        // rrdcached remembers the last update under a name, and would refuse older samples for the
        // next file that has it.
        self.flush(file)?;
        self.ask_rrdcached(file, |client, path| client.forget(&path))?;

        // PNP knows nothing of the host's lock.
        let Some(seen) = self.seen.borrow_mut().remove(file) else {
            return Ok(());
        };
        let found = load::look_at(&self.folder, file)?;
        if found.is_none_or(|rrd| rrd.last_update() != seen) {
            return Err(EditError::Busy(self.path(file)));
        }
        Ok(())
    }

    fn flush(&self, file: &str) -> Result<(), EditError> {
        self.ask_rrdcached(file, |client, path| client.flush(&path))
    }

    fn ask_rrdcached(
        &self,
        file: &str,
        request: impl FnOnce(&mut CachedClient, PathBuf) -> Result<(), CachedError>,
    ) -> Result<(), EditError> {
        let mut client = self.client.borrow_mut();
        if client.is_none() {
            *client = self.store.take_client()?;
        }
        let Some(client) = client.as_mut() else {
            return Ok(());
        };

        // rrdcached knows a file by its spelling, which is the one with all links resolved.
        let resolved = self
            .folder
            .context(self.path(file).canonicalize(), "open", file);
        if let Some(path) = if_present(resolved)? {
            request(client, path)?;
        }
        Ok(())
    }

    /// Deletes the drafts of an edit that was killed, and publishes a writer's drafts of XML files,
    /// so that each service has its file.
    fn settle_drafts(&self) -> Result<(), FileError> {
        let mut hidden = Vec::new();
        self.folder.list(|name, _| {
            if let Some(name) = name.to_str()
                && let Some(unhidden) = name.strip_prefix('.')
            {
                hidden.push(unhidden.to_owned());
            }
        })?;

        for name in hidden {
            if name.rsplit('.').next() == Some(rewrite::DRAFT_PURPOSE) {
                self.folder.remove(format!(".{name}"))?;
                self.has_changed.set(true);
            } else if let Some(stem) = name.strip_suffix(".xml.new") {
                xml_writer::publish_if_sound(&self.folder, &Stem::listed(stem))?;
            }
        }
        Ok(())
    }
}

impl Drop for Edit<'_> {
    fn drop(&mut self) {
        self.store.put_back_client(self.client.take());

        // If this fails, a dead host merely shows as active for a while.
        if self.has_changed.get()
            && let Some(found) = self.found
        {
            let _ = self
                .folder
                .handle()
                .set_modified(UNIX_EPOCH + found.modified);
        }
    }
}
