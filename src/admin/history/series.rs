//! Each label of a service, with the file and column that have its history.

use compact_str::CompactString;
use foldhash::HashMap;

use super::WorkshopError;
use super::inventory::ServiceFiles;
use crate::base::epoch::Epoch;
use crate::pnp::xml::{Document, Field, SourceElement};
use crate::rrd::{RrdFile, SourceKind, Timeline};
use crate::store::{Columns, Edit, EditError, Layout, Rewrite};

/// One label's history.
#[derive(Debug, Clone)]
pub struct StoredSeries {
    pub name: CompactString,
    pub label: CompactString,
    /// Empty if it has none, or if the XML no longer says.
    pub unit: CompactString,
    pub file: CompactString,
    /// Whether that is the SINGLE file.
    pub is_shared: bool,
    /// `None` for a file that the XML does not list.
    pub element: Option<SourceElement<'static>>,
    pub state: SeriesState,
}

/// What a series' file says about it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SeriesState {
    Found {
        column: usize,
        kind: Option<SourceKind>,
        last_update: Epoch,
    },
    /// The file has other columns than the XML says, or is damaged.
    Unmatched,
    Missing,
}

impl StoredSeries {
    /// Its position in its file.
    pub fn column(&self, edit: &Edit<'_>) -> Result<usize, WorkshopError> {
        if let SeriesState::Found { column, .. } = self.state {
            return Ok(column);
        }

        // A file that is missing or damaged has a better error.
        edit.read_timelines(&self.file)?;
        Err(WorkshopError::Mismatch(edit.path(&self.file)))
    }

    /// Its file's. `None` unless it was found there.
    pub fn last_update(&self) -> Option<Epoch> {
        match self.state {
            SeriesState::Found { last_update, .. } => Some(last_update),
            SeriesState::Unmatched | SeriesState::Missing => None,
        }
    }
}

impl ServiceFiles {
    /// Those of the XML in its order, and then one for each unlisted file but a SINGLE one.
    pub fn series(&self, edit: &Edit<'_>) -> Result<Vec<StoredSeries>, WorkshopError> {
        let layout = Layout::from_document(self.stem.clone(), &self.document);
        let mut columns = self.locate_columns(edit, &layout)?;

        let mut elements = HashMap::default();
        for source in self.document.sources.iter().rev() {
            elements.insert((source.file_name(), &*source[Field::Ds]), source);
        }

        let mut all = Vec::new();
        for slot in &layout.slots {
            let state = match columns.remove(&slot.name) {
                Some(state) => state,
                None => own_file_state(edit, &slot.file)?,
            };
            let element = elements.get(&(Some(slot.file.as_str()), slot.ds.as_str()));

            all.push(StoredSeries {
                name: slot.name.clone(),
                label: slot.label.clone(),
                unit: slot.unit.clone(),
                file: slot.file.clone(),
                is_shared: slot.column.is_some(),
                element: element.map(|&element| element.clone()),
                state,
            });
        }

        for file in &self.unlisted {
            let Some(name) = self.name_in(file) else {
                continue;
            };
            all.push(StoredSeries {
                name: name.into(),
                label: name.into(),
                unit: CompactString::default(),
                file: file.clone(),
                is_shared: false,
                element: None,
                state: own_file_state(edit, file)?,
            });
        }
        Ok(all)
    }

    /// The NAME in the name of one of its own files.
    pub fn name_in<'f>(&self, file: &'f str) -> Option<&'f str> {
        let rest = file.strip_prefix(self.stem.as_str())?;
        rest.strip_prefix('_')?.strip_suffix(".rrd")
    }

    /// The state of each listed column of the SINGLE file, by its NAME.
    fn locate_columns(
        &self,
        edit: &Edit<'_>,
        layout: &Layout,
    ) -> Result<HashMap<CompactString, SeriesState>, EditError> {
        let mut states = HashMap::default();
        if layout.column_count() == 0 {
            return Ok(states);
        }

        let header = header_of(edit, &self.stem.shared_rrd_file())?;
        let unfound = header.as_ref().err().copied();
        for slot in layout.slots.iter().filter(|slot| slot.column.is_some()) {
            states.insert(slot.name.clone(), unfound.unwrap_or(SeriesState::Unmatched));
        }

        if let Ok(rrd) = header {
            let mut located = layout.clone();
            located.locate_columns(&Columns::of(&rrd));
            for slot in located.slots {
                if let Some(column) = slot.column {
                    states.insert(slot.name, found(&rrd, column));
                }
            }
        }
        Ok(states)
    }
}

/// Writes the SINGLE `file` without some of its columns, or deletes it if none is left.
///
/// A column that merely lost its label would go to the next new one, along with its history.
pub fn put_without_columns(
    rewrite: &mut Rewrite<'_>,
    edit: &Edit<'_>,
    file: &str,
    timelines: Vec<Timeline>,
    dropped: &[usize],
) -> Result<(), EditError> {
    let mut left = Vec::new();
    for (column, timeline) in timelines.into_iter().enumerate() {
        if !dropped.contains(&column) {
            left.push(timeline);
        }
    }

    if left.is_empty() {
        rewrite.delete(file);
        return Ok(());
    }
    rewrite.put_timelines(file, &left, &edit.model(file)?)
}

/// A service's XML with these series in the place of its own.
pub fn document_with<'s>(
    document: &Document<'static>,
    series: impl IntoIterator<Item = &'s StoredSeries>,
) -> Document<'static> {
    let mut document = document.clone();
    document.sources.clear();

    let mut has_shared = false;
    for series in series {
        if let Some(element) = &series.element {
            document.sources.push(element.clone());
            has_shared |= series.is_shared;
        }
    }

    if !has_shared {
        document.macros.insert("RRDFILE".into(), "".into());
    }
    document
}

fn own_file_state(edit: &Edit<'_>, file: &str) -> Result<SeriesState, EditError> {
    Ok(match header_of(edit, file)? {
        Ok(rrd) if rrd.definition.columns().count() == 1 => found(&rrd, 0),
        Ok(_) => SeriesState::Unmatched,
        Err(state) => state,
    })
}

/// A file that is missing or damaged can still be renamed, or leave the XML.
fn header_of(edit: &Edit<'_>, file: &str) -> Result<Result<RrdFile, SeriesState>, EditError> {
    match edit.look(file) {
        Ok(rrd) => Ok(rrd.ok_or(SeriesState::Missing)),
        Err(EditError::Unreadable(..)) => Ok(Err(SeriesState::Unmatched)),
        Err(error) => Err(error),
    }
}

fn found(rrd: &RrdFile, column: usize) -> SeriesState {
    let source = rrd.definition.columns().nth(column);

    SeriesState::Found {
        column,
        kind: source.and_then(|source| source.kind),
        last_update: rrd.last_update(),
    }
}
