//! Makes the files that a plan describes.

use std::collections::hash_map::Entry;
use std::mem;

use foldhash::HashMap;

use super::plan::{Joining, NewFile, OldFile, Side};
use crate::admin::history::WorkshopError;
use crate::rrd::{Loss, Timeline};
use crate::store::{Edit, KeptFor, Rewrite};

/// Takes files from under the old name to the new. Both may be in one folder.
pub struct Carrier<'c> {
    pub from: &'c Edit<'c>,
    pub to: &'c Edit<'c>,
    /// The changes to the folder `to`.
    pub rewrite: Rewrite<'c>,
    pub warnings: Vec<String>,
    /// A SINGLE file is read once for all its columns.
    shared: HashMap<OldFile, Vec<Timeline>>,
}

impl<'c> Carrier<'c> {
    pub fn new(from: &'c Edit<'c>, to: &'c Edit<'c>) -> Self {
        Self {
            from,
            to,
            rewrite: to.rewrite(),
            warnings: Vec::new(),
            shared: HashMap::default(),
        }
    }

    pub fn edit(&self, side: Side) -> &'c Edit<'c> {
        match side {
            Side::From => self.from,
            Side::To => self.to,
        }
    }

    /// Writes a file, and keeps any that it replaces. Those that it is made from stay.
    pub fn make(&mut self, file: &NewFile) -> Result<(), WorkshopError> {
        let origin = self.edit(file.base.side);
        let is_copy = file.only_column.is_none() && file.joins.is_empty();
        if is_copy && origin.path(&file.base.name) == self.to.path(&file.name) {
            return Ok(());
        }

        self.rewrite.keep(&file.name, KeptFor::Merged);
        if is_copy {
            return Ok(self.rewrite.put_copy(&file.name, origin, &file.base.name)?);
        }

        let mut timelines = match file.only_column {
            None => origin.read_timelines(&file.base.name)?,
            Some(column) => {
                let mut timeline = self.column(&file.base, column)?;
                timeline.source.name = "1".into();
                vec![timeline]
            }
        };
        for joining in &file.joins {
            self.join(file, &mut timelines, joining)?;
        }

        let model = origin.model(&file.base.name)?;
        Ok(self.rewrite.put_timelines(&file.name, &timelines, &model)?)
    }

    fn join(
        &mut self,
        file: &NewFile,
        timelines: &mut [Timeline],
        joining: &Joining,
    ) -> Result<(), WorkshopError> {
        let mismatch = |edit: &Edit<'_>, name| WorkshopError::Mismatch(edit.path(name));

        let mut pairs = Vec::new();
        match joining {
            Joining::Column {
                file: older_file,
                column,
                into,
                factor,
            } => {
                let mut older = self.column(older_file, *column)?;
                older.scale(*factor);
                pairs.push((*into, older));
            }
            Joining::ByPosition(older_file) => {
                let edit = self.edit(older_file.side);
                let mut older = edit.read_timelines(&older_file.name)?;
                if !are_alike(timelines, &older) {
                    return Err(mismatch(edit, &older_file.name));
                }

                // No XML has told which is the newer one.
                if older[0].last_update() > timelines[0].last_update() {
                    for (own, other) in timelines.iter_mut().zip(&mut older) {
                        other.source.name.clone_from(&own.source.name);
                        mem::swap(own, other);
                    }
                }
                pairs.extend(older.into_iter().enumerate());
            }
        }

        for (into, older) in pairs {
            if into >= timelines.len() {
                return Err(mismatch(self.to, &file.name));
            }
            let loss = join_into(timelines, into, older);
            self.warnings
                .extend(loss.map(|loss| describe_loss(self.to, &file.name, loss)));
        }
        Ok(())
    }

    fn column(&mut self, file: &OldFile, column: usize) -> Result<Timeline, WorkshopError> {
        let edit = self.edit(file.side);
        let mismatch = || WorkshopError::Mismatch(edit.path(&file.name));

        let timelines = match self.shared.entry(file.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let mut timelines = edit.read_timelines(&file.name)?;
                if timelines.len() == 1 && column == 0 {
                    return timelines.pop().ok_or_else(mismatch);
                }
                place.insert(timelines)
            }
        };
        timelines.get(column).cloned().ok_or_else(mismatch)
    }
}

/// Whether two files have gauges and counters in the same columns.
fn are_alike(one: &[Timeline], other: &[Timeline]) -> bool {
    let gauges = one.iter().map(Timeline::is_gauge);
    gauges.eq(other.iter().map(Timeline::is_gauge))
}

/// Joins `older` with one of a file's columns.
pub fn join_into(file: &mut [Timeline], column: usize, older: Timeline) -> Option<Loss> {
    // A label may have been absent from the newer service for longer than from the older.
    if let Some(last) = older.last_known() {
        for timeline in file.iter_mut() {
            timeline.make_room_until(last.min(older.last_update()));
        }
    }
    file[column].join(older)
}

pub fn describe_loss(edit: &Edit<'_>, file: &str, loss: Loss) -> String {
    format!(
        "{} has no room for the older history's {loss}; to keep them, give rra.cfg such archives \
         and run `perfspool reshape` first",
        edit.path(file).display()
    )
}
