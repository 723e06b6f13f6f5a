//! Collects changes to one host's folder, and makes them all at once.

use std::fs::File;
use std::io::{self, Write};
use std::mem;
use std::path::PathBuf;
use std::time::Duration;

use compact_str::CompactString;
use rustix::fs::{Advice, OFlags};

use super::intent::{self, EditStep};
use super::{Edit, EditError, EditMode, KeptCopy, KeptFor, Model};
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::base::names::{self, HostFolder, Stem};
use crate::base::{failpoint, lease};
use crate::pnp::xml::Document;
use crate::rrd::{Timeline, write_timelines};
use crate::store::xml_writer;

/// Not that of a writer's drafts. A writer takes up a draft of an XML file that it finds.
pub const DRAFT_PURPOSE: &str = "edit";

/// Changes that are not made yet. None may move or delete a name that another gives.
pub struct Rewrite<'e> {
    edit: &'e Edit<'e>,
    steps: Vec<EditStep>,
    to_keep: Vec<(CompactString, KeptFor)>,
    /// The drafts and the kept copies. They are deleted unless it is committed.
    made: Vec<CompactString>,
}

impl<'e> Rewrite<'e> {
    pub(super) fn new(edit: &'e Edit<'e>) -> Self {
        Self {
            edit,
            steps: Vec::new(),
            to_keep: Vec::new(),
            made: Vec::new(),
        }
    }

    /// Makes or replaces an RRD file. The timelines have one shape and one last update.
    pub fn put_timelines(
        &mut self,
        file: &str,
        timelines: &[Timeline],
        model: &Model,
    ) -> Result<(), EditError> {
        self.put(file, model, |draft| write_timelines(timelines, draft))
    }

    /// Makes or replaces `file` by a copy of an RRD file, which may be another host's.
    pub fn put_copy(&mut self, file: &str, from: &Edit<'_>, name: &str) -> Result<(), EditError> {
        let original = from.open_at_rest(name)?;
        self.put(file, &from.model(name)?, |draft| original.copy_to(draft))
    }

    /// Makes or replaces a service's XML file. It keeps the model's time, which says whether the
    /// service is active.
    pub fn put_xml(
        &mut self,
        stem: &Stem,
        document: &Document<'_>,
        model: &Model,
    ) -> Result<(), EditError> {
        // With the very same time, and a size and an inode that happen to be the same, a daemon or
        // a backup would take the file for unchanged.
        let modified = model.modified + Duration::from_secs(1);
        let xml = document.render(&self.edit.store.settings.xml_encoding);

        self.delete_helpers_of(stem);
        self.put(&stem.xml_file(), model, |mut draft| {
            draft.write_all(xml.as_bytes())?;
            // A file that has been handed over refuses this, and merely looks active for a while.
            let _ = draft.set_modified(modified);
            Ok(())
        })
    }

    /// Where the draft of `file` is, so that it can be verified.
    pub fn draft_path(&self, file: &str) -> PathBuf {
        self.edit.path(&draft_name(file))
    }

    pub fn rename(&mut self, from: &str, to: &str) {
        self.steps.push(EditStep::Move {
            from: from.into(),
            to: to.into(),
        });
    }

    pub fn delete(&mut self, file: &str) {
        self.steps.push(EditStep::Delete(file.into()));
    }

    pub fn delete_xml(&mut self, stem: &Stem) {
        self.delete_helpers_of(stem);
        self.delete(&stem.xml_file());
    }

    /// Keeps a file as it is before the changes, if it exists.
    pub fn keep(&mut self, file: &str, reason: KeptFor) {
        self.to_keep.push((file.into(), reason));
    }

    /// Returns once the changes are on disk.
    pub fn commit(mut self) -> Result<Vec<KeptCopy>, EditError> {
        if self.edit.mode == EditMode::DryRun || self.steps.is_empty() {
            return Ok(Vec::new());
        }
        let folder = &self.edit.folder;
        let copies = self.prepare()?;

        // From here on the drafts may be needed. The next edit deletes any that are not.
        self.made.clear();

        if needs_intent(&self.steps) {
            intent::write(folder, &self.steps, None)?;
            intent::carry_out(folder, &self.steps)?;
        } else {
            for step in &self.steps {
                step.take(folder)?;
            }
            folder.sync()?;
        }
        Ok(copies)
    }

    /// Like [`Self::commit`], and gives the folder the name `host` along with it.
    pub fn commit_as(mut self, host: &HostFolder) -> Result<(), EditError> {
        if self.edit.mode == EditMode::DryRun {
            return Ok(());
        }
        let folder = &self.edit.folder;
        self.prepare()?;

        intent::write(folder, &self.steps, Some(host))?;
        if let Err(error) = self.rename_folder(host) {
            intent::withdraw(folder)?;
            return Err(error);
        }
        self.made.clear();

        self.root()?.sync()?;
        failpoint::reach("host-renamed");
        Ok(intent::carry_out(folder, &self.steps)?)
    }

    /// Takes the whole folder out of use, and keeps it under a hidden name.
    pub fn retire_folder(self, reason: KeptFor) -> Result<Option<KeptCopy>, EditError> {
        if self.edit.mode == EditMode::DryRun {
            return Ok(None);
        }

        let root = self.root()?;
        let hidden = format!(".{}", self.host_name());
        let aside = root.name_aside(&hidden, reason.word())?;
        self.rename_folder(&aside)?;
        root.sync()?;

        Ok(Some(KeptCopy {
            path: root.path().join(aside),
            original: self.edit.folder.path().into(),
        }))
    }

    /// Fails if another folder has got the name since, and has files.
    fn rename_folder(&self, to: &str) -> Result<(), EditError> {
        for name in self.edit.folder.names_with_extension(".rrd")? {
            self.edit.release(&format!("{name}.rrd"))?;
        }
        Ok(self.root()?.rename(self.host_name(), to)?)
    }

    fn root(&self) -> Result<Folder, FileError> {
        Folder::open(&self.edit.store.data.dir)
    }

    fn host_name(&self) -> String {
        let name = self.edit.folder.path().file_name().unwrap_or_default();
        name.to_string_lossy().into_owned()
    }

    /// A draft or a twin would bring the old layout back.
    fn delete_helpers_of(&mut self, stem: &Stem) {
        self.delete(&xml_writer::draft_name(&stem.xml_file()));
        self.delete(&xml_writer::twin_name(&stem.xml_file()));
    }

    fn put(
        &mut self,
        file: &str,
        model: &Model,
        fill: impl FnOnce(&File) -> io::Result<()>,
    ) -> Result<(), EditError> {
        if self.edit.folder.is_link(file) {
            return Err(EditError::Link(self.edit.path(file)));
        }

        let draft = draft_name(file);
        self.write(&draft, model, fill)?;
        self.steps.push(EditStep::Move {
            from: draft,
            to: file.into(),
        });
        Ok(())
    }

    fn write(
        &mut self,
        name: &str,
        model: &Model,
        fill: impl FnOnce(&File) -> io::Result<()>,
    ) -> Result<(), FileError> {
        if self.edit.mode == EditMode::DryRun {
            return Ok(());
        }
        let folder = &self.edit.folder;
        self.edit.has_changed.set(true);

        let handle = folder.create(name)?;
        self.made.push(name.into());
        folder.context(model.apply(&handle), "keep the owner in", name)?;
        folder.context(fill(&handle), "write", name)?;

        lease::start_writeback(&handle);
        failpoint::reach("edit-drafted");
        Ok(())
    }

    /// Does all that can fail without harm.
    fn prepare(&mut self) -> Result<Vec<KeptCopy>, EditError> {
        self.edit.has_changed.set(true);
        for draft in &self.made {
            sync_draft(&self.edit.folder, draft)?;
        }

        for name in self.steps.iter().flat_map(EditStep::names) {
            if name.ends_with(".rrd") {
                self.edit.release(name)?;
            }
        }

        let mut copies = Vec::new();
        for (file, reason) in mem::take(&mut self.to_keep) {
            if self.edit.folder.has(&file)? {
                copies.push(self.kept_copy(&file, reason)?);
            }
        }
        if !copies.is_empty() {
            self.edit.folder.sync()?;
        }

        failpoint::reach("edit-prepared");
        Ok(copies)
    }

    fn kept_copy(&mut self, file: &str, reason: KeptFor) -> Result<KeptCopy, FileError> {
        let earlier = self.edit.kept_before.borrow().get(file).cloned();
        let name = match earlier {
            Some(name) => name,
            None => self.make_copy(file, reason)?,
        };

        // A daemon's last writes to it may not be on disk yet.
        sync_draft(&self.edit.folder, &name)?;
        Ok(KeptCopy {
            path: self.edit.path(&name),
            original: self.edit.path(file),
        })
    }

    /// A second name takes no room, and the file never changes once it has lost its first.
    fn make_copy(&mut self, file: &str, reason: KeptFor) -> Result<CompactString, FileError> {
        let folder = &self.edit.folder;
        let name = CompactString::from(folder.name_aside(file, reason.word())?);

        if folder.link(file, &name)? {
            self.made.push(name.clone());
        } else {
            let (bytes, _) = folder.read(file)?;
            let model = self.edit.model(file)?;
            self.write(&name, &model, |mut copy| copy.write_all(&bytes))?;
        }
        Ok(name)
    }
}

impl Drop for Rewrite<'_> {
    fn drop(&mut self) {
        for name in &self.made {
            // A draft that stays is hidden, and the next edit deletes it.
            let _ = self.edit.folder.remove(name);
        }
    }
}

/// Whether a crash between two of the steps would leave files that do not fit each other.
///
/// RRD files that are replaced stand each on its own. Deleting has to work on a full disk, and the
/// next run does the rest of it, provided that an XML file goes after its RRD files.
fn needs_intent(steps: &[EditStep]) -> bool {
    let replaces_rrd = |step: &EditStep| match step {
        EditStep::Move { from, to } => to.ends_with(".rrd") && *from == draft_name(to),
        EditStep::Delete(_) => false,
    };
    let deletes = |step: &EditStep| matches!(step, EditStep::Delete(_));

    !steps.iter().all(replaces_rrd) && !steps.iter().all(deletes)
}

fn draft_name(file: &str) -> CompactString {
    names::helper_file(file, DRAFT_PURPOSE)
}

fn sync_draft(folder: &Folder, name: &str) -> Result<(), FileError> {
    let handle = folder.open_file(name, OFlags::RDONLY)?;
    folder.context(handle.sync_all(), "sync", name)?;

    // The kernel caches a file that was written at once in large pieces, and each later update
    // would dirty a whole piece.
    let _ = rustix::fs::fadvise(&handle, 0, None, Advice::DontNeed);
    Ok(())
}
