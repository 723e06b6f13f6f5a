//! Splits a SINGLE file into one file per data source.
//!
//! The XML switches over only when every new file is verified and on disk, so after a crash the
//! service has either its SINGLE file or all the new ones.

use std::path::Path;

use compact_str::CompactString;

use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::failpoint;
use crate::base::names::{HostFolder, Stem};
use crate::config::Storage;
use crate::pnp::xml::{Document, Field, SourceElement};
use crate::rrd::{FetchError, RrdFile};
use crate::store::{Columns, Edit, EditError, EditMode, KeptFor, Layout, Rewrite, Slot, Store};

/// Why a service keeps its SINGLE file.
#[derive(Debug, thiserror::Error)]
pub enum ConvertError {
    #[error(transparent)]
    Edit(#[from] EditError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error("the SINGLE file is missing")]
    Missing,
    #[error(transparent)]
    Fetch(#[from] FetchError),
    #[error("the SINGLE file has computed sources or forecasting archives, which cannot be split")]
    Unusual,
    #[error("the XML does not match the SINGLE file, so nothing says which column is which")]
    Mismatch,
    #[error("the copy of {0} differs from the original, which stays in use")]
    Differs(CompactString),
}

/// How to convert.
#[derive(Debug, Clone, Copy)]
pub struct Conversion {
    pub mode: EditMode,
    pub deletes_original: bool,
}

/// A column of the SINGLE file, and the file that it gets.
struct Target<'l> {
    slot: &'l Slot,
    column: usize,
    file: CompactString,
}

impl Conversion {
    /// Converts one service, and returns the names of its new files: none if it has no SINGLE file.
    pub fn run(
        self,
        store: &Store,
        host: &HostFolder,
        stem: &Stem,
    ) -> Result<Vec<CompactString>, ConvertError> {
        let edit = store.edit(host, self.mode)?;
        let Some(mut document) = edit.read_xml(stem)? else {
            return Ok(Vec::new());
        };
        let mut layout = Layout::from_document(stem.clone(), &document);
        if layout.column_count() == 0 {
            return Ok(Vec::new());
        }

        let shared = stem.shared_rrd_file();
        let original = edit.look(&shared)?.ok_or(ConvertError::Missing)?;
        if !original.definition.is_editable() {
            return Err(ConvertError::Unusual);
        }

        // If the XML and the file disagree, a column's history could go to another label.
        let are_located = layout.locate_columns(&Columns::of(&original));
        if !are_located || layout.is_changed {
            return Err(ConvertError::Mismatch);
        }

        let targets = choose_files(&edit, &layout)?;
        let files = targets.iter().map(|target| target.file.clone()).collect();
        if self.mode == EditMode::DryRun {
            return Ok(files);
        }

        let mut rewrite = edit.rewrite();
        copy(&edit, &mut rewrite, &shared, &targets)?;
        verify(&edit.path(&shared), &original, &rewrite, &targets)?;
        failpoint::reach("split");

        redirect(&mut document, edit.folder().path(), &targets);
        rewrite.put_xml(stem, &document, &edit.model(&stem.xml_file())?)?;
        if !self.deletes_original {
            rewrite.keep(&shared, KeptFor::Converted);
        }
        rewrite.delete(&shared);
        rewrite.commit()?;
        Ok(files)
    }
}

fn choose_files<'l>(edit: &Edit<'_>, layout: &'l Layout) -> Result<Vec<Target<'l>>, EditError> {
    let mut used = layout.files();
    let mut targets = Vec::new();

    for slot in &layout.slots {
        let Some(column) = slot.column else { continue };

        for file in layout.possible_files(&slot.name) {
            // Another label, or another service, may have a file of this name.
            if used.contains(&file) || edit.is_taken(&layout.stem, &file)? {
                continue;
            }

            used.insert(file.clone());
            targets.push(Target { slot, column, file });
            break;
        }
    }
    Ok(targets)
}

/// Writes a draft for each target.
fn copy(
    edit: &Edit<'_>,
    rewrite: &mut Rewrite<'_>,
    shared: &str,
    targets: &[Target<'_>],
) -> Result<(), ConvertError> {
    let model = edit.model(shared)?;
    let columns = edit.read_timelines(shared)?;

    for target in targets {
        let column = columns.get(target.column).ok_or(ConvertError::Mismatch)?;
        let mut timeline = column.clone();
        timeline.source.name = "1".into();

        rewrite.keep(&target.file, KeptFor::Replaced);
        rewrite.put_timelines(&target.file, &[timeline], &model)?;
    }
    Ok(())
}

/// librrd reads both sides, so that a mistake in our idea of the format cannot hide itself.
fn verify(
    path: &Path,
    original: &RrdFile,
    rewrite: &Rewrite<'_>,
    targets: &[Target<'_>],
) -> Result<(), ConvertError> {
    for span in original.spans() {
        let all_columns = span.fetch(path)?;
        for target in targets {
            let copied = span.fetch(&rewrite.draft_path(&target.file))?;
            let wanted = all_columns.column(target.column).map(as_bits);
            if !copied.column(0).map(as_bits).eq(wanted) {
                return Err(ConvertError::Differs(target.slot.name.clone()));
            }
        }
    }
    Ok(())
}

/// As a float, an unknown value would not equal itself.
fn as_bits((time, value): (Epoch, f64)) -> (Epoch, u64) {
    (time, value.to_bits())
}

/// Points the data sources at their new files.
fn redirect(document: &mut Document<'_>, folder: &Path, targets: &[Target<'_>]) {
    for source in &mut document.sources {
        let Some(target) = targets.iter().find(|target| target.is_for(source)) else {
            continue;
        };

        let path = folder.join(&target.file);
        source[Field::RrdFile] = path.to_string_lossy().into_owned().into();
        source[Field::Storage] = Storage::Multiple.as_str().into();
        source[Field::Ds] = "1".into();
        source[Field::Name] = target.slot.name.to_string().into();
    }

    document.macros.insert("RRDFILE".into(), "".into());
}

impl Target<'_> {
    fn is_for(&self, source: &SourceElement<'_>) -> bool {
        source.file_name() == Some(&self.slot.file) && source[Field::Ds] == self.slot.ds
    }
}
