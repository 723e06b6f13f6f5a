//! Changes stored history beside a running daemon, so that a crash leaves the old files or the new.
//!
//! A command that edits history takes these steps:
//!
//! ```text
//! let mut edit = store.edit(&host)?;       // locks the host's folder
//! let document = edit.read_xml(&stem)?;
//! edit.flush(&file)?;                      // rrdcached writes what it holds
//! edit.draft(&new_file, |draft| ...)?;     // written and synced under a hidden name
//! edit.publish()?;                         // the drafts get their names
//! edit.replace_xml(&stem, &document)?;     // readers and writers switch over
//! edit.retire(&file, disposal)?;
//! edit.finish();
//! ```
//!
//! Nothing that a reader sees changes before `publish`. An edit that is dropped until then takes
//! its drafts with it.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::time::{Duration, UNIX_EPOCH};

use compact_str::CompactString;
use rustix::fs::OFlags;

use super::{Store, load, xml_writer};
use crate::base::error::FileError;
use crate::base::folder::{Folder, Stamp};
use crate::base::names::{self, HostFolder, Stem};
use crate::pnp::xml::Document;
use crate::rrd::cached::{CachedClient, CachedError};

/// Long enough for a daemon to get through one host's share of a backlog.
const LOCK_PATIENCE: Duration = Duration::from_secs(60);

/// Why a step of an edit could not be done.
#[derive(Debug, thiserror::Error)]
pub enum EditError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Rrdcached(#[from] CachedError),
    #[error("another program is writing to it; stop NPCD first")]
    Busy,
}

/// What becomes of an RRD file that no XML names any more.
#[derive(Debug, Clone, Copy)]
pub enum Disposal {
    Delete,
    /// It is renamed to `<file>.<this word>-<time>`.
    KeepAs(&'static str),
}

/// One host's folder, which no other perfspool writes to until this is dropped.
pub struct Edit<'s> {
    store: &'s Store,
    folder: Folder,
    /// Connected when it is first needed.
    client: Option<CachedClient>,
    /// The files that have a draft.
    drafted: Vec<CompactString>,
    /// The folder and the XML files as they were found.
    found: Vec<(CompactString, Stamp)>,
}

impl Store {
    /// Locks a host's folder for an edit.
    pub fn edit(&self, host: &HostFolder) -> Result<Edit<'_>, EditError> {
        let folder = Folder::open(&self.data.dir.join(host.as_str()))?;
        if !folder.lock(LOCK_PATIENCE)? {
            return Err(EditError::Busy);
        }

        let mut edit = Edit {
            store: self,
            folder,
            client: None,
            drafted: Vec::new(),
            found: Vec::new(),
        };
        edit.remember_age(".")?;
        Ok(edit)
    }
}

impl Edit<'_> {
    /// The host's folder, for reading.
    pub fn folder(&self) -> &Folder {
        &self.folder
    }

    /// A service's XML. `None` if it is missing or broken.
    pub fn read_xml(&mut self, stem: &Stem) -> Result<Option<Document<'static>>, EditError> {
        let document = xml_writer::read(&self.folder, stem)?;
        self.remember_age(&stem.xml_file())?;
        Ok(document)
    }

    /// Whether `file` belongs to a service other than `stem`.
    pub fn is_taken(&self, stem: &Stem, file: &str) -> Result<bool, EditError> {
        Ok(load::is_taken(&self.folder, stem, file)?)
    }

    /// Has rrdcached write the samples that it holds for `file`, which a copy would lack.
    pub fn flush(&mut self, file: &str) -> Result<(), EditError> {
        let path = self.real_path(file)?;
        if let Some(client) = self.client()? {
            client.flush(&path)?;
        }
        Ok(())
    }

    /// Has `fill` write what is to become `file`, and syncs that.
    pub fn draft(
        &mut self,
        file: &str,
        fill: impl FnOnce(&File) -> io::Result<()>,
    ) -> Result<(), EditError> {
        let name = names::helper_file(file, "new");
        let draft = self.folder.create(&name)?;
        self.drafted.push(file.into());

        self.folder.context(fill(&draft), "write", &name)?;
        self.folder.context(draft.sync_all(), "write", &name)?;
        Ok(())
    }

    /// Where the draft of `file` is, so that it can be verified.
    pub fn draft_path(&self, file: &str) -> PathBuf {
        self.folder.path().join(names::helper_file(file, "new"))
    }

    /// Gives each draft its name, and syncs the folder. A file that had the name is moved aside.
    pub fn publish(&mut self) -> Result<(), EditError> {
        for file in std::mem::take(&mut self.drafted) {
            if self.folder.has(&file)? {
                self.folder.move_aside(&file, "replaced")?;
            }
            self.folder
                .rename(names::helper_file(&file, "new"), &file)?;

            let path = self.real_path(&file)?;
            self.forget(path)?;
        }

        Ok(self.folder.sync()?)
    }

    /// Replaces a service's XML, and returns when that is on disk.
    pub fn replace_xml(&mut self, stem: &Stem, document: &Document<'_>) -> Result<(), EditError> {
        let xml = document.render(&self.store.settings.xml_encoding);
        Ok(xml_writer::replace_now(&self.folder, stem, xml)?)
    }

    /// Takes an RRD file out of use. The XML must have stopped naming it.
    pub fn retire(&mut self, file: &str, disposal: Disposal) -> Result<(), EditError> {
        let path = self.real_path(file)?;
        match disposal {
            Disposal::Delete => self.folder.remove(file)?,
            Disposal::KeepAs(why) => {
                self.folder.move_aside(file, why)?;
            }
        }

        self.forget(path)
    }

    /// Sets back the times that say whether a host and a service are active, and unlocks.
    pub fn finish(self) {
        for (name, stamp) in &self.found {
            // If this fails, a dead service merely shows as active for a while.
            if let Ok(file) = self.folder.open_file(name, OFlags::RDONLY) {
                let _ = file.set_modified(UNIX_EPOCH + stamp.modified);
            }
        }
    }

    fn remember_age(&mut self, name: &str) -> Result<(), FileError> {
        if let Some(stamp) = self.folder.stamp(name)? {
            self.found.push((name.into(), stamp));
        }
        Ok(())
    }

    /// rrdcached remembers the last update under a name, and would refuse older samples for the
    /// next file that has it.
    fn forget(&mut self, path: PathBuf) -> Result<(), EditError> {
        if let Some(client) = self.client()? {
            client.forget(&path)?;
        }
        Ok(())
    }

    fn client(&mut self) -> Result<Option<&mut CachedClient>, CachedError> {
        if self.client.is_none() {
            self.client = self.store.take_client()?;
        }
        Ok(self.client.as_mut())
    }

    /// rrdcached knows a file by its spelling, which is the one with all links resolved.
    fn real_path(&self, file: &str) -> Result<PathBuf, FileError> {
        let resolved = self.folder.path().join(file).canonicalize();
        self.folder.context(resolved, "open", file)
    }
}

impl Drop for Edit<'_> {
    fn drop(&mut self) {
        for file in &self.drafted {
            // A draft that stays is hidden, and the next draft of that file replaces it.
            let _ = self.folder.remove(names::helper_file(file, "new"));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::io::Write;
    use std::path::Path;

    use super::*;
    use crate::config::{DataSettings, NewFileSettings, StoreSettings};

    /// A store whose host `h` has the file `a.rrd`.
    fn store_in(root: &Path) -> Store {
        fs::create_dir(root.join("h")).unwrap();
        fs::write(root.join("h/a.rrd"), "old").unwrap();

        let mut data = DataSettings::default();
        data.dir = root.into();
        Store::new(
            &data,
            &StoreSettings::default(),
            &NewFileSettings::default(),
        )
    }

    fn edit_with_draft(store: &Store) -> Edit<'_> {
        let mut edit = store.edit(&HostFolder::of("h")).unwrap();
        edit.draft("a.rrd", |mut draft| draft.write_all(b"new"))
            .unwrap();
        edit
    }

    /// The contents of the host's files, in the order of their names.
    fn contents(root: &Path) -> Vec<String> {
        let entries = fs::read_dir(root.join("h")).unwrap();
        let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        paths
            .iter()
            .map(|path| fs::read_to_string(path).unwrap())
            .collect()
    }

    #[test]
    fn an_edit_that_is_given_up_leaves_only_the_old_file() {
        let root = tempfile::tempdir().unwrap();
        let store = store_in(root.path());

        drop(edit_with_draft(&store));

        assert_eq!(contents(root.path()), ["old"]);
    }

    #[test]
    fn a_published_draft_keeps_the_file_that_it_replaces() {
        let root = tempfile::tempdir().unwrap();
        let store = store_in(root.path());

        edit_with_draft(&store).publish().unwrap();

        assert_eq!(contents(root.path()), ["new", "old"]);
    }

    #[test]
    fn other_writers_are_locked_out_until_the_edit_is_finished() {
        let root = tempfile::tempdir().unwrap();
        let store = store_in(root.path());
        let other = Folder::open(&root.path().join("h")).unwrap();

        let edit = edit_with_draft(&store);
        assert!(!other.lock(Duration::ZERO).unwrap());

        edit.finish();
        assert!(other.lock(Duration::from_secs(60)).unwrap());
    }

    #[test]
    fn a_finished_edit_does_not_make_a_host_look_active() {
        let root = tempfile::tempdir().unwrap();
        let store = store_in(root.path());
        let host = File::open(root.path().join("h")).unwrap();
        let long_ago = UNIX_EPOCH + Duration::from_secs(1_000_000_000);
        host.set_modified(long_ago).unwrap();

        let mut edit = edit_with_draft(&store);
        edit.publish().unwrap();
        edit.finish();

        assert_eq!(host.metadata().unwrap().modified().unwrap(), long_ago);
    }
}
