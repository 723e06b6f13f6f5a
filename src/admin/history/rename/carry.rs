//! Makes the files that a plan describes.

use std::collections::hash_map::Entry;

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
    pub losses: Vec<String>,
    /// A SINGLE file is read once for all its columns.
    shared: HashMap<OldFile, Vec<Timeline>>,
}

impl<'c> Carrier<'c> {
    pub fn new(from: &'c Edit<'c>, to: &'c Edit<'c>) -> Self {
        Self {
            from,
            to,
            rewrite: to.rewrite(),
            losses: Vec::new(),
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
                let older = edit.read_timelines(&older_file.name)?;
                if older.len() != timelines.len() {
                    return Err(mismatch(edit, &older_file.name));
                }
                pairs.extend(older.into_iter().enumerate());
            }
        }

        for (into, older) in pairs {
            if into >= timelines.len() {
                return Err(mismatch(self.to, &file.name));
            }
            let loss = join_into(timelines, into, older);
            self.losses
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
        "{} has no room for the older history's {loss}",
        edit.path(file).display()
    )
}
