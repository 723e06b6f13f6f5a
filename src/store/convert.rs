//! Splits a SINGLE file into one file per data source. It works under the host's lock, and the
//! XML switches over only when every new file is verified and on disk.

use std::time::{Duration, UNIX_EPOCH};

use compact_str::CompactString;
use rustix::fs::OFlags;

use super::columns::Columns;
use super::layout::{Layout, Slot};
use super::{Fault, Store, load, xml_writer};
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::base::names::{HostFolder, Stem};
use crate::base::{failpoint, names};
use crate::config::Storage;
use crate::pnp::xml::{Document, Field};
use crate::rrd::cached::CachedError;
use crate::rrd::{Access, FetchError, OpenError, RrdFile};

const LOCK_PATIENCE: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
pub enum ConvertError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Rrdcached(#[from] CachedError),
    #[error("the SINGLE file {0}")]
    Unreadable(#[from] OpenError),
    #[error(transparent)]
    Fetch(#[from] FetchError),
    #[error("the SINGLE file has computed sources or forecasting archives, which cannot be split")]
    Unusual,
    #[error("the XML does not match the SINGLE file, so nothing says which column is which")]
    Mismatch,
    #[error("another program is writing to it; stop NPCD first")]
    Busy,
    #[error("the copy of {0} differs from the original, which stays in use")]
    Differs(CompactString),
    #[error("{0}")]
    Other(String),
}

impl From<Fault> for ConvertError {
    fn from(fault: Fault) -> Self {
        Self::Other(fault.to_string())
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Conversion {
    pub is_dry_run: bool,
    pub deletes_original: bool,
}

impl Store {
    /// Returns the names of the new files: none if the service has no SINGLE file.
    pub fn convert(
        &self,
        host: &HostFolder,
        stem: &Stem,
        how: Conversion,
    ) -> Result<Vec<CompactString>, ConvertError> {
        let folder = Folder::open(&self.data.dir.join(host.as_str()))?;
        if !folder.lock(LOCK_PATIENCE)? {
            return Err(ConvertError::Busy);
        }
        let Some(document) = xml_writer::read(&folder, stem)? else {
            return Ok(Vec::new());
        };
        let mut layout = Layout::from_document(stem.clone(), &document);
        if layout.column_count() == 0 {
            return Ok(Vec::new());
        }
        let shared = stem.shared_rrd_file();
        let path = folder.context(folder.path().join(&shared).canonicalize(), "open", &shared)?;
        let mut client = self.client()?;
        client
            .as_mut()
            .map(|client| client.flush(&path))
            .transpose()?;
        let open = || {
            Ok::<_, ConvertError>(RrdFile::open(
                folder.open_file(&shared, OFlags::RDONLY)?,
                Access::Look,
            )?)
        };
        let (original, ages) = (
            open()?,
            [folder.stamp(".")?, folder.stamp(stem.xml_file())?],
        );
        if !original.is_ordinary() {
            return Err(ConvertError::Unusual);
        }
        if !layout.locate_columns(&Columns::of(&original)) || layout.is_changed {
            return Err(ConvertError::Mismatch);
        }
        let targets = choose_files(&folder, &layout)?;
        if how.is_dry_run {
            return Ok(targets.into_iter().map(|(_, file)| file).collect());
        }

        let copied = copy(&folder, &shared, &original, &targets).and_then(|()| {
            match open()?.last_update() == original.last_update() {
                true => Ok(()),
                false => Err(ConvertError::Busy),
            }
        });
        copied.inspect_err(|_| {
            targets
                .iter()
                .for_each(|(_, file)| drop(folder.remove(names::helper_file(file, "new"))))
        })?;
        for (_, file) in &targets {
            if folder.has(file)? {
                folder.move_aside(file, "replaced")?;
            }
            folder.rename(names::helper_file(file, "new"), file)?;
            client
                .as_mut()
                .map(|client| client.forget(&path.with_file_name(file)))
                .transpose()?;
        }
        folder.sync()?;
        failpoint::reach("split");
        xml_writer::replace_now(
            &folder,
            stem,
            redirect(document, &folder, &targets).render(&self.settings.xml_encoding),
        )?;
        match how.deletes_original {
            true => folder.remove(&shared)?,
            false => drop(folder.move_aside(&shared, "converted")?),
        }
        // These times say whether a host and a service are active.
        for (name, stamp) in [".".into(), stem.xml_file()].into_iter().zip(ages) {
            let _ = stamp.map(|stamp| {
                folder
                    .open_file(name, OFlags::RDONLY)
                    .map(|file| file.set_modified(UNIX_EPOCH + stamp.modified))
            });
        }
        client
            .as_mut()
            .map(|client| client.forget(&path))
            .transpose()?;
        Ok(targets.into_iter().map(|(_, file)| file).collect())
    }
}

type Targets<'l> = Vec<(&'l Slot, CompactString)>;

fn choose_files<'l>(folder: &Folder, layout: &'l Layout) -> Result<Targets<'l>, Fault> {
    let mut used = layout.files();
    let is_taken = |file: &str| load::is_taken(folder, &layout.stem, file);
    let columns = layout.slots.iter().filter(|slot| slot.column.is_some());
    columns
        .map(|slot| Ok((slot, layout.unused_file(&slot.name, &mut used, &is_taken)?)))
        .collect()
}

/// Writes the drafts, and has librrd read them back.
fn copy(
    folder: &Folder,
    shared: &str,
    original: &RrdFile,
    targets: &Targets<'_>,
) -> Result<(), ConvertError> {
    for (slot, file) in targets {
        let draft = names::helper_file(file, "new");
        let target = folder.create(&draft)?;
        folder.context(
            original
                .copy_source(slot.column.unwrap_or(0), "1", &target)
                .and_then(|()| target.sync_all()),
            "write",
            draft,
        )?;
    }
    for span in original.spans() {
        let wanted = span.fetch(&folder.path().join(shared))?;
        for (slot, file) in targets {
            let found = span.fetch(&folder.path().join(names::helper_file(file, "new")))?;
            let bits = |(time, value): (Epoch, f64)| (time, value.to_bits());
            if !found
                .column(0)
                .map(bits)
                .eq(wanted.column(slot.column.unwrap_or(0)).map(bits))
            {
                return Err(ConvertError::Differs(slot.name.clone()));
            }
        }
    }
    Ok(())
}

fn redirect(
    mut document: Document<'static>,
    folder: &Folder,
    targets: &Targets<'_>,
) -> Document<'static> {
    for source in &mut document.sources {
        let is_this = |(slot, _): &&(&Slot, _)| {
            source.file_name() == Some(&slot.file) && source[Field::Ds] == slot.ds
        };
        if let Some((slot, file)) = targets.iter().find(is_this) {
            source[Field::RrdFile] = folder
                .path()
                .join(file)
                .to_string_lossy()
                .into_owned()
                .into();
            source[Field::Storage] = Storage::Multiple.as_str().into();
            source[Field::Ds] = "1".into();
            source[Field::Name] = slot.name.to_string().into();
        }
    }
    document.macros.insert("RRDFILE".into(), "".into());
    document
}
