//! Moves one label's history to another label of its service.

use compact_str::CompactString;

use super::carry::{describe_loss, join_into};
use super::{NameChange, Renamed, Renaming, join, names};
use crate::admin::history::inventory::ServiceFiles;
use crate::admin::history::series::{StoredSeries, document_with, put_without_columns};
use crate::admin::history::{Inventory, Workshop, WorkshopError, find};
use crate::base::epoch::Epoch;
use crate::base::names::{numbered, source_label, source_name};
use crate::pnp::xml::Field;
use crate::store::{Edit, KeptCopy, KeptFor, Rewrite};

/// The work on one service.
struct LabelMove<'m> {
    edit: &'m Edit<'m>,
    inventory: &'m Inventory,
    service: &'m ServiceFiles,
    rewrite: Rewrite<'m>,
    series: Vec<StoredSeries>,
    new_label: &'m str,
}

impl Workshop {
    pub(super) fn rename_label(
        &self,
        renaming: &Renaming<'_>,
        service: &str,
        label: &str,
        renamed: &mut Renamed,
    ) -> Result<(), WorkshopError> {
        let found = self.find_service(renaming.host, service)?;
        let edit = self.edit(&found.host)?;
        let inventory = Inventory::take(&edit, &found.host)?;
        let service = inventory.service(&found.stem)?;
        let service_name = inventory.name_of(&found.stem);

        let series = service.series(&edit)?;
        let source = find::find_label(&series, &service_name, label)?;
        let target = find::position_of(&series, renaming.to).filter(|target| *target != source);
        let change = NameChange {
            from: format!("{service_name}/{}", series[source].label),
            to: format!("{service_name}/{}", source_label(renaming.to)),
            is_merged: target.is_some(),
        };

        if change.from == change.to && target.is_none() {
            return Err(WorkshopError::SameName(change.from));
        }
        if change.is_merged && !renaming.may_merge {
            return Err(WorkshopError::NameInUse(change.to));
        }

        let mut moving = LabelMove {
            edit: &edit,
            inventory: &inventory,
            service,
            rewrite: edit.rewrite(),
            series,
            new_label: renaming.to,
        };
        match target {
            Some(target) => renamed.warnings.extend(moving.merge(source, target)?),
            None => moving.rename(source),
        }

        renamed.copies = moving.commit()?;
        renamed.moves.push(change);
        Ok(())
    }
}

impl LabelMove<'_> {
    fn rename(&mut self, source: usize) {
        let old = self.series[source].clone();
        let name = source_name(self.new_label);

        let file = self.file_for(&old, &name);
        if file != old.file {
            self.rewrite.rename(&old.file, &file);
        }
        self.series[source] = self.relabelled(old, name, file);
    }

    /// The one with the later sample keeps its place, and the other's goes. Returns warnings.
    fn merge(&mut self, source: usize, target: usize) -> Result<Vec<String>, WorkshopError> {
        let (newer_at, older_at) = if self.last_sample(target)? >= self.last_sample(source)? {
            (target, source)
        } else {
            (source, target)
        };
        let newer = self.series[newer_at].clone();
        let older = self.series[older_at].clone();
        let service = self.inventory.name_of(&self.service.stem);
        let factor = join::factor(&older, &newer, &service)?;
        let mut warnings = Vec::from_iter(join::doubt(&older, &newer, &service));

        let mut newer_file = self.edit.read_timelines(&newer.file)?;
        let older_file = self.edit.read_timelines(&older.file)?;
        let older_column = older.column(self.edit)?;
        let mut history = older_file[older_column].clone();
        history.scale(factor);
        let loss = join_into(&mut newer_file, newer.column(self.edit)?, history);

        // The file that has the new name is replaced, so it cannot be deleted too.
        let name = self.series[target].name.clone();
        let file = match &self.series[target] {
            target if !newer.is_shared && !target.is_shared => target.file.clone(),
            _ => self.file_for(&newer, &name),
        };

        if newer.file == older.file {
            put_without_columns(
                &mut self.rewrite,
                self.edit,
                &file,
                newer_file,
                &[older_column],
            )?;
        } else {
            let model = self.edit.model(&newer.file)?;
            self.rewrite.put_timelines(&file, &newer_file, &model)?;
            self.rewrite.keep(&older.file, KeptFor::Merged);

            if newer.file != file {
                self.rewrite.delete(&newer.file);
            }
            if older.file != file {
                let rewrite = &mut self.rewrite;
                put_without_columns(rewrite, self.edit, &older.file, older_file, &[older_column])?;
            }
        }
        self.rewrite.keep(&newer.file, KeptFor::Merged);
        self.rewrite
            .keep(&self.service.stem.xml_file(), KeptFor::Merged);

        warnings.extend(loss.map(|loss| describe_loss(self.edit, &file, loss)));
        self.series[newer_at] = self.relabelled(newer, name, file);
        self.series.remove(older_at);
        Ok(warnings)
    }

    /// A SINGLE file is updated whether or not a label comes, so there the rows have to tell.
    fn last_sample(&self, at: usize) -> Result<Option<Epoch>, WorkshopError> {
        let series = &self.series[at];
        let column = series.column(self.edit)?;
        if !series.is_shared {
            return Ok(series.last_update());
        }

        let timelines = self.edit.read_timelines(&series.file)?;
        Ok(timelines.get(column).and_then(|column| column.last_known()))
    }

    /// Where a series is to be once it has this NAME.
    fn file_for(&self, series: &StoredSeries, name: &str) -> CompactString {
        if series.is_shared {
            return series.file.clone();
        }

        let stem = &self.service.stem;
        let is_free =
            |file: &CompactString| *file == series.file || !self.inventory.names.contains(file);
        let mut files = (1..).map(|number| stem.own_rrd_file(&numbered(name, number)));

        // The list has no end.
        files.find(is_free).unwrap_or_default()
    }

    fn relabelled(
        &self,
        old: StoredSeries,
        name: CompactString,
        file: CompactString,
    ) -> StoredSeries {
        let mut series = StoredSeries {
            name,
            label: source_label(self.new_label),
            file,
            ..old
        };

        if let Some(element) = &mut series.element {
            element[Field::Name] = series.name.to_string().into();
            element[Field::Label] = series.label.to_string().into();
            names::set_file(element, &series.file);
        }
        series
    }

    fn commit(mut self) -> Result<Vec<KeptCopy>, WorkshopError> {
        let stem = &self.service.stem;
        let mut document = document_with(&self.service.document, &self.series);
        names::set_place(&mut document, self.edit.folder().path(), stem);

        let model = self.edit.model(&stem.xml_file())?;
        self.rewrite.put_xml(stem, &document, &model)?;
        Ok(self.rewrite.commit()?)
    }
}
