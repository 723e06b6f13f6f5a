//! Decides what a service's files are made of under its new name. Nothing here does I/O.
//!
//! Where the new name has a history too, the service with the later sample is the *newer*. It keeps
//! its layout, its units and its XML. The labels of the *older* join those of the same name, or
//! get files of their own.

use std::path::Path;

use compact_str::CompactString;
use foldhash::HashSet;

use super::{join, names};
use crate::admin::history::WorkshopError;
use crate::admin::history::inventory::ServiceFiles;
use crate::admin::history::series::{SeriesState, StoredSeries, document_with};
use crate::base::epoch::Epoch;
use crate::base::names::{Stem, numbered};
use crate::config::Storage;
use crate::pnp::UNKNOWN;
use crate::pnp::xml::{Document, Field};

/// Under which of the two names a file is now.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Side {
    From,
    To,
}

/// A file that exists.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct OldFile {
    pub side: Side,
    pub name: CompactString,
}

/// An RRD file as it is to be.
pub struct NewFile {
    pub name: CompactString,
    pub base: OldFile,
    /// The one column of `base` that it gets, if not all.
    pub only_column: Option<usize>,
    pub joins: Vec<Joining>,
}

/// Older history that a new file takes in.
pub enum Joining {
    Column {
        file: OldFile,
        column: usize,
        into: usize,
        factor: f64,
    },
    /// For files of which no XML tells.
    ByPosition(OldFile),
}

impl NewFile {
    pub fn copy_of(base: OldFile, name: CompactString) -> Self {
        Self {
            name,
            base,
            only_column: None,
            joins: Vec::new(),
        }
    }
}

/// A service with its series.
pub struct SideOfMove<'s> {
    pub side: Side,
    pub files: &'s ServiceFiles,
    pub series: Vec<StoredSeries>,
    /// The path of its host's folder.
    pub folder: &'s Path,
}

impl SideOfMove<'_> {
    fn last_update(&self) -> Option<Epoch> {
        self.series
            .iter()
            .filter_map(StoredSeries::last_update)
            .max()
    }

    fn old_file(&self, name: &str) -> OldFile {
        OldFile {
            side: self.side,
            name: name.into(),
        }
    }

    fn column_of(&self, series: &StoredSeries) -> Result<usize, WorkshopError> {
        match series.state {
            SeriesState::Found { column, .. } => Ok(column),
            _ => Err(WorkshopError::Mismatch(self.folder.join(&series.file))),
        }
    }
}

/// The names in the folder that a service goes to.
pub struct FreeNames<'n> {
    /// Those that no new file may get. Each that is handed out is added.
    pub taken: &'n mut HashSet<CompactString>,
    /// The files that belong to no service. A new file of such a name is joined with it.
    pub orphaned: &'n [CompactString],
}

/// What a service is to consist of.
pub struct RenamePlan {
    pub stem: Stem,
    pub files: Vec<NewFile>,
    /// With the data sources that it is to have, and still with the old names.
    pub document: Document<'static>,
    /// Whose XML that was.
    pub newer: Side,
    /// Whether anything is stored under the new name already.
    pub is_merge: bool,
    pub warnings: Vec<String>,
}

/// A plan in the making.
struct RenamePlanner<'p> {
    stem: &'p Stem,
    names: FreeNames<'p>,
    /// The files of the service that has the new name. They may be replaced.
    replaceable: HashSet<CompactString>,
    files: Vec<NewFile>,
    series: Vec<StoredSeries>,
    warnings: Vec<String>,
}

impl RenamePlan {
    /// `stem` is that of `to`, if there is one. `folder` is where the files go.
    pub fn new<'p>(
        from: &SideOfMove<'_>,
        to: Option<&SideOfMove<'_>>,
        stem: &'p Stem,
        names: FreeNames<'p>,
    ) -> Result<Self, WorkshopError> {
        let (newer, older) = match to {
            Some(to) if to.last_update() >= from.last_update() => (to, Some(from)),
            _ => (from, to),
        };

        let mut planner = RenamePlanner {
            stem,
            names,
            replaceable: to.iter().flat_map(|to| to.files.files()).cloned().collect(),
            files: Vec::new(),
            series: Vec::new(),
            warnings: Vec::new(),
        };
        planner.place_newer(newer, older.is_some())?;
        if let Some(older) = older {
            planner.place_older(older, newer)?;
        }
        let has_joined_orphans = planner.join_orphans();

        Ok(Self {
            stem: stem.clone(),
            document: document_with(&newer.files.document, &planner.series),
            files: planner.files,
            newer: newer.side,
            is_merge: to.is_some() || has_joined_orphans,
            warnings: planner.warnings,
        })
    }
}

impl RenamePlanner<'_> {
    fn place_newer(&mut self, newer: &SideOfMove<'_>, is_merge: bool) -> Result<(), WorkshopError> {
        let old_shared = newer.files.stem.shared_rrd_file();
        let shared = self.stem.shared_rrd_file();
        let has_file = |series: &StoredSeries| series.state != SeriesState::Missing;

        let has_columns = newer
            .series
            .iter()
            .any(|series| series.is_shared && has_file(series));
        if has_columns || newer.files.unlisted.contains(&old_shared) {
            if !self.take_name(&shared) {
                return Err(WorkshopError::InTheWay(shared.as_str().into()));
            }
            let file = NewFile::copy_of(newer.old_file(&old_shared), shared.clone());
            self.files.push(file);
        }

        for series in &newer.series {
            // The older one may have the history that this label lacks.
            if is_merge && !has_file(series) {
                continue;
            }

            let name = if series.is_shared {
                shared.clone()
            } else if newer.files.stem == *self.stem && self.take_name(&series.file) {
                series.file.clone()
            } else {
                self.own_file_for(&series.name)
            };
            if !series.is_shared && has_file(series) {
                let file = NewFile::copy_of(newer.old_file(&series.file), name.clone());
                self.files.push(file);
            }
            self.series.push(moved_to(series, name));
        }
        Ok(())
    }

    fn place_older(
        &mut self,
        older: &SideOfMove<'_>,
        newer: &SideOfMove<'_>,
    ) -> Result<(), WorkshopError> {
        let service = newer.folder.join(newer.files.stem.as_str());
        let service = service.to_string_lossy();
        let mut stored = older.series.clone();
        stored.retain(|series| series.state != SeriesState::Missing);

        for (series, partner) in stored.iter().zip(pair(&stored, &self.series)) {
            let Some(partner) = partner else {
                self.add_absent(older, series)?;
                continue;
            };

            let column = older.column_of(series)?;
            let into = newer.column_of(&self.series[partner])?;
            let joining = Joining::Column {
                file: older.old_file(&series.file),
                column,
                into,
                factor: join::factor(series, &self.series[partner], &service)?,
            };

            self.warnings
                .extend(join::doubt(series, &self.series[partner], &service));

            let name = &self.series[partner].file;
            if let Some(file) = self.files.iter_mut().find(|file| file.name == *name) {
                file.joins.push(joining);
            }
        }

        self.place_unlisted_single_file(older)
    }

    /// A label that only the older one has gets a file of its own, and no last value.
    fn add_absent(
        &mut self,
        older: &SideOfMove<'_>,
        series: &StoredSeries,
    ) -> Result<(), WorkshopError> {
        let is_used = |name: &CompactString| self.series.iter().any(|other| other.name == *name);
        let mut unique_names = (1..).map(|number| numbered(&series.name, number));
        let unique_name = unique_names.find(|name| !is_used(name)).unwrap_or_default();

        let name = self.own_file_for(&unique_name);
        let mut file = NewFile::copy_of(older.old_file(&series.file), name.clone());
        let mut moved = moved_to(series, name);
        if series.is_shared {
            file.only_column = Some(older.column_of(series)?);
            moved.is_shared = false;
        }

        if let Some(element) = &mut moved.element {
            element[Field::Name] = unique_name.to_string().into();
            element[Field::Act] = UNKNOWN.into();
            if series.is_shared {
                element[Field::Storage] = Storage::Multiple.as_str().into();
                element[Field::Ds] = "1".into();
            }
        }
        moved.name = unique_name;

        self.files.push(file);
        self.series.push(moved);
        Ok(())
    }

    /// Such a file was left untouched because nothing said which column is which.
    fn place_unlisted_single_file(&mut self, older: &SideOfMove<'_>) -> Result<(), WorkshopError> {
        let old_name = older.files.stem.shared_rrd_file();
        if !older.files.unlisted.contains(&old_name) {
            return Ok(());
        }

        let name = self.stem.shared_rrd_file();
        let old_file = older.old_file(&old_name);
        if self.take_name(&name) {
            self.files.push(NewFile::copy_of(old_file, name));
            return Ok(());
        }

        let is_listed = self.series.iter().any(|series| series.is_shared);
        match self.files.iter_mut().find(|file| file.name == name) {
            Some(file) if !is_listed => file.joins.push(Joining::ByPosition(old_file)),
            _ => return Err(WorkshopError::Mismatch(older.folder.join(old_name))),
        }
        Ok(())
    }

    fn join_orphans(&mut self) -> bool {
        let mut has_joined = false;
        for file in &mut self.files {
            if self.names.orphaned.contains(&file.name) {
                file.joins.push(Joining::ByPosition(OldFile {
                    side: Side::To,
                    name: file.name.clone(),
                }));
                has_joined = true;
            }
        }
        has_joined
    }

    /// The first name for the file of a NAME that can be had.
    fn own_file_for(&mut self, name: &str) -> CompactString {
        let stem = self.stem;
        let mut files = (1..).map(|number| stem.own_rrd_file(&numbered(name, number)));

        // The list has no end.
        files.find(|file| self.take_name(file)).unwrap_or_default()
    }

    fn take_name(&mut self, name: &CompactString) -> bool {
        self.replaceable.remove(name) || self.names.taken.insert(name.clone())
    }
}

fn moved_to(series: &StoredSeries, file: CompactString) -> StoredSeries {
    let mut moved = series.clone();
    if let Some(element) = &mut moved.element {
        names::set_file(element, &file);
    }
    moved.file = file;
    moved
}

/// The series among `newer` that each of `older` joins. As when a check result is stored, the
/// surest matches are made first, and none goes to two.
fn pair(older: &[StoredSeries], newer: &[StoredSeries]) -> Vec<Option<usize>> {
    type Rule = fn(&StoredSeries, &StoredSeries) -> bool;
    let rules: [Rule; 3] = [
        |one, other| one.label == other.label && one.name == other.name,
        |one, other| one.label == other.label,
        |one, other| one.name == other.name,
    ];

    let mut partners = vec![None; older.len()];
    let mut is_free = vec![true; newer.len()];
    for rule in rules {
        for (series, partner) in older.iter().zip(&mut partners) {
            if partner.is_some() {
                continue;
            }

            *partner = (0..newer.len()).find(|&at| is_free[at] && rule(series, &newer[at]));
            if let Some(at) = *partner {
                is_free[at] = false;
            }
        }
    }
    partners
}
