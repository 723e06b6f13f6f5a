//! Finds out, from the files in a host's folder, how a service is laid out.

use compact_str::ToCompactString;
use rustix::fs::OFlags;

use super::columns::Columns;
use super::layout::Layout;
use super::{Fault, latin1, xml_writer};
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::names::Stem;
use crate::config::Storage;
use crate::line::check_result::CheckResult;
use crate::rrd::{Access, OpenError, RrdFile};

/// The layout for the service of `check`: the cached one if its XML file is still the same.
pub fn layout(
    folder: &Folder,
    cached: Option<Layout>,
    check: &CheckResult<'_>,
    storage: Storage,
) -> Result<Layout, Fault> {
    let mut layout = match cached {
        Some(cached)
            if cached.stamp.is_some()
                && cached.stamp == folder.stamp(cached.stem.xml_file())? =>
        {
            cached
        }
        _ => read_layout(folder, check)?,
    };
    if layout.column_count() == 0 && !layout.slots.is_empty() {
        return Ok(layout);
    }
    let shared_file = layout.stem.shared_rrd_file();
    latin1::adopt(folder, &shared_file)?;
    let columns = look_at(folder, &shared_file)?.map(|rrd| Columns::of(&rrd));
    if layout.column_count() > 0 {
        let is_located = match &columns {
            Some(columns) => layout.locate_columns(columns),
            // A file that is gone is made again as the XML describes it.
            None => layout.locate_columns(&Columns::planned(
                layout.listed_columns().map(Into::into).collect(),
            )),
        };
        if is_located || !layout.slots.is_empty() {
            return Ok(layout);
        }
    }

    match columns.map(|columns| columns.names) {
        _ if is_taken(folder, &layout.stem, &shared_file)? => {}
        Some(ds_names) if ds_names.len() == check.metrics.len() => {
            layout.take_columns(check, ds_names)
        }
        Some(ds_names) => tracing::warn!(
            "{} has {} data sources, the check has {}, and no XML file says which is which: \
             it is left untouched, and each label gets a file of its own",
            folder.path().join(shared_file).display(),
            ds_names.len(),
            check.metrics.len()
        ),
        None if storage == Storage::Single
            && !folder.has(layout.stem.own_rrd_file(&check.name(0)))? =>
        {
            layout.take_columns(
                check,
                (1..=check.metrics.len())
                    .map(|number| number.to_compact_string())
                    .collect(),
            );
        }
        None => {}
    }
    Ok(layout)
}

/// Two services whose names clean to the same stem are told apart by the names in the XML.
fn read_layout(folder: &Folder, check: &CheckResult<'_>) -> Result<Layout, Fault> {
    let identity = check.identity();
    let mut free_stem = Stem::default();

    for stem in identity.stems() {
        latin1::adopt(folder, &stem.xml_file())?;
        let Some((document, stamp)) = xml_writer::read_or_clear(folder, &stem)? else {
            folder.require_no_link(&stem.xml_file())?;
            free_stem = stem;
            break;
        };

        if identity.owns(&document, &stem) {
            let mut layout = Layout::from_document(stem, &document);
            layout
                .slots
                .iter()
                .try_for_each(|slot| latin1::adopt(folder, &slot.file))?;
            layout.stamp = stamp;
            layout.is_changed = stamp.is_none();
            return Ok(layout);
        }
    }

    if free_stem != Stem::of(&check.service) {
        let path = folder.path().join(free_stem.xml_file());
        tracing::warn!(
            "another service has the file name of {:?}, which gets {}",
            check.service,
            path.display()
        );
    }
    Ok(Layout::new(free_stem))
}

/// The header of a file, if there is a sound one.
pub fn look_at(folder: &Folder, file: &str) -> Result<Option<RrdFile>, Fault> {
    let Some(handle) = if_present(folder.open_file(file, OFlags::RDONLY))? else {
        return Ok(None);
    };
    match RrdFile::open(handle, Access::Look) {
        Err(OpenError::Io(error)) => Ok(folder.context(Err(error), "read", file)?),
        opened => Ok(opened.ok()),
    }
}

/// Whether `file` exists and a service other than `stem` lists it, as happens when service `a`
/// has a label `b_c` and service `a_b` has a label `c`.
pub fn is_taken(folder: &Folder, stem: &Stem, file: &str) -> Result<bool, FileError> {
    latin1::adopt(folder, file)?;
    if !folder.has(file)? {
        return Ok(false);
    }
    let ends = file
        .match_indices('_')
        .map(|(at, _)| at)
        .chain([file.len() - ".rrd".len()]);
    for other in ends
        .map(|end| &file[..end])
        .filter(|other| *other != stem.as_str())
    {
        let document = xml_writer::read(folder, &Stem::listed(other))?;
        if document.is_some_and(|document| {
            document
                .sources
                .iter()
                .any(|source| source.file_name() == Some(file))
        }) {
            return Ok(true);
        }
    }
    Ok(false)
}
