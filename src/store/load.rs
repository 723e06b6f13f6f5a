//! Reads, from the files in a host's folder, what a plan needs to know about a service.

use std::path::Path;

use rustix::fs::OFlags;

use super::plan::{Adoption, Columns, Layout, SingleFile};
use super::xml_writer::FoundXml;
use super::{latin1, xml_writer};
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::names::{HostFolder, Stem};
use crate::config::Storage;
use crate::line::check_result::CheckResult;
use crate::pnp::identity::{Identity, MOST_FREE_STEMS};
use crate::pnp::xml::Document;
use crate::rrd::{Access, OpenError, RrdFile};

/// The layout for the service of `check`: the cached one if its XML file is still the same.
pub fn layout(
    folder: &Folder,
    cached: Option<Layout>,
    check: &CheckResult<'_>,
    storage: Storage,
) -> Result<Layout, FileError> {
    let mut layout = match cached {
        Some(cached) if is_current(folder, &cached)? => cached,
        _ => read_layout(folder, check)?,
    };
    if !layout.depends_on_single_file() {
        return Ok(layout);
    }

    // It is read for each batch, since `rrdtool tune` changes it without a word to the XML.
    let shared_file = layout.stem.shared_rrd_file();
    latin1::adopt(folder, &shared_file)?;
    let columns = look_at(folder, &shared_file)?.map(|rrd| Columns::of(&rrd));
    if layout.follow_single_file(columns.as_ref()) {
        return Ok(layout);
    }

    let file = if is_taken(folder, &layout.stem, &shared_file)? {
        SingleFile::Taken
    } else if let Some(columns) = columns {
        SingleFile::Found(columns.names)
    } else if storage == Storage::Single && folder.has(layout.stem.own_rrd_file(&check.name(0)))? {
        SingleFile::OwnFileInstead
    } else {
        SingleFile::Missing
    };

    if let Adoption::Mismatch(found) = layout.adopt(file, check, storage) {
        let path = folder.path().join(shared_file);
        tracing::warn!(
            path = %path.display(),
            "{} has {found} data sources, the check has {}, and no XML file says which is which: \
             it is left untouched, and each label gets a file of its own",
            path.display(),
            check.metrics.len()
        );
    }
    Ok(layout)
}

/// Another process, or an admin, may have changed the XML since the last batch.
fn is_current(folder: &Folder, cached: &Layout) -> Result<bool, FileError> {
    if cached.stamp.is_none() {
        return Ok(false);
    }
    Ok(cached.stamp == folder.stamp(cached.stem.xml_file())?)
}

/// Two services whose names clean to the same stem are told apart by the names in the XML.
fn read_layout(folder: &Folder, check: &CheckResult<'_>) -> Result<Layout, FileError> {
    let identity = check.identity();
    let mut stems = identity.stems();
    let mut free_stem = Stem::default();

    for stem in stems.by_ref() {
        latin1::adopt(folder, &stem.xml_file())?;
        let Some(found) = xml_writer::read_or_clear(folder, &stem)? else {
            folder.require_no_link(&stem.xml_file())?;
            free_stem = stem;
            break;
        };
        if identity.owns(&found.document, &stem) {
            return layout_of(folder, stem, &found);
        }
    }

    if let Some((stem, _)) = behind_free_stem(folder, identity, stems)?
        && let Some(found) = xml_writer::read_or_clear(folder, &stem)?
    {
        return layout_of(folder, stem, &found);
    }

    if free_stem != Stem::of(&check.service) {
        let path = folder.path().join(free_stem.xml_file());
        tracing::warn!(
            service = %check.service,
            path = %path.display(),
            "another service has the file name of {:?}, which gets {}",
            check.service,
            path.display()
        );
    }
    Ok(Layout::new(free_stem))
}

fn layout_of(folder: &Folder, stem: Stem, found: &FoundXml) -> Result<Layout, FileError> {
    let mut layout = Layout::from_document(stem, &found.document);
    for slot in &layout.slots {
        latin1::adopt(folder, &slot.file)?;
    }

    layout.stamp = found.visible;
    layout.is_changed = found.visible.is_none();
    Ok(layout)
}

/// A service's stem and XML, if it has any. It changes nothing.
pub fn find(
    folder: &Folder,
    identity: Identity<'_>,
) -> Result<Option<(Stem, Document<'static>)>, FileError> {
    let mut stems = identity.stems();

    for stem in stems.by_ref() {
        match xml_writer::read(folder, &stem)? {
            Some(document) if identity.owns(&document, &stem) => return Ok(Some((stem, document))),
            Some(_) => {}
            None => break,
        }
    }
    behind_free_stem(folder, identity, stems)
}

/// The same without the stem. A file that cannot be read is reported when the service is stored.
pub fn find_in_data_folder(data_dir: &Path, identity: Identity<'_>) -> Option<Document<'static>> {
    let path = data_dir.join(HostFolder::of(identity.host).as_str());
    let folder = Folder::open(&path).ok()?;

    let (_, document) = find(&folder, identity).ok()??;
    Some(document)
}

/// Looks among the `stems` that follow the first free one.
fn behind_free_stem(
    folder: &Folder,
    identity: Identity<'_>,
    stems: impl Iterator<Item = Stem>,
) -> Result<Option<(Stem, Document<'static>)>, FileError> {
    let mut free_stems = 1;

    for stem in stems {
        match xml_writer::read(folder, &stem)? {
            Some(document) if identity.is_named_in(&document) => return Ok(Some((stem, document))),
            Some(_) => {}
            None if free_stems >= MOST_FREE_STEMS => break,
            None => free_stems += 1,
        }
    }
    Ok(None)
}

/// The header of a file, if there is a sound one.
pub fn look_at(folder: &Folder, file: &str) -> Result<Option<RrdFile>, FileError> {
    let Some(handle) = if_present(folder.open_file(file, OFlags::RDONLY))? else {
        return Ok(None);
    };

    match RrdFile::open(handle, Access::Look) {
        Ok(rrd) => Ok(Some(rrd)),
        Err(OpenError::Io(error)) => folder.context(Err(error), "read", file),
        Err(OpenError::Locked | OpenError::Damaged(_)) => Ok(None),
    }
}

/// Whether the RRD `file` exists, and a service other than `stem` lists it.
pub fn is_taken(folder: &Folder, stem: &Stem, file: &str) -> Result<bool, FileError> {
    latin1::adopt(folder, file)?;
    if !folder.has(file)? {
        return Ok(false);
    }

    // Its owner's stem ends at one of its underscores, or at its extension.
    let underscores = file.match_indices('_').map(|(at, _)| at);
    for end in underscores.chain([file.len() - ".rrd".len()]) {
        let other = Stem::listed(&file[..end]);
        if other == *stem {
            continue;
        }

        if let Some(document) = xml_writer::read(folder, &other)?
            && document
                .sources
                .iter()
                .any(|source| source.file_name() == Some(file))
        {
            return Ok(true);
        }
    }
    Ok(false)
}
