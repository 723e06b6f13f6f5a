//! Finds the series that have had no sample for long, and the old copies, and deletes them.

mod folders;

use compact_str::CompactString;
use perfspool::perfdata;

use super::find::Selected;
use super::inventory::ServiceFiles;
use super::series::{SeriesState, StoredSeries, document_with, put_without_columns};
use super::{Inventory, Workshop, WorkshopError};
use crate::base::epoch::Epoch;
use crate::base::names::{self, HostFolder};
use crate::pnp::UNKNOWN;
use crate::pnp::xml::{Document, Field};
use crate::store::{Edit, Rewrite};

/// Something that `prune` deletes.
pub struct Dead {
    pub host: HostFolder,
    /// Empty if no service is known for it.
    pub service: String,
    /// A label, or else the name of a file.
    pub name: CompactString,
    pub kind: DeadKind,
    /// Its last sample, or when a copy was made. `None` if no row has a value.
    pub time: Option<Epoch>,
    /// In bytes.
    pub size: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DeadKind {
    Series,
    Copy,
}

/// What has been found of one host.
#[derive(Default)]
pub struct Pruned {
    pub dead: Vec<Dead>,
    /// Why some of its files could not be judged, and stay.
    pub failures: Vec<WorkshopError>,
}

/// The work on one host.
struct Pruning<'e> {
    edit: &'e Edit<'e>,
    host: &'e HostFolder,
    /// What is older than this goes.
    cutoff: Epoch,
}

impl Workshop {
    /// Deletes what has had no sample since `cutoff`. The write log must have been taken up.
    pub fn prune(&self, selected: &Selected, cutoff: Epoch) -> Result<Pruned, WorkshopError> {
        let edit = self.edit(&selected.host)?;
        let inventory = Inventory::take(&edit, &selected.host)?;
        let pruning = Pruning {
            edit: &edit,
            host: &selected.host,
            cutoff,
        };

        let mut pruned = Pruned::default();
        let mut note = |result| match result {
            Ok(dead) => pruned.dead.extend::<Vec<Dead>>(dead),
            Err(error) => pruned.failures.push(error),
        };

        for service in inventory.services.values() {
            if selected.covers(&service.stem) {
                note(pruning.service(service));
            }
        }
        if selected.stem.is_none() {
            for file in &inventory.orphaned {
                note(pruning.orphan(file));
            }
        }
        note(pruning.copies(&inventory, selected));

        // A folder that has always been empty may have been prepared for a host that is to come.
        if !pruned.dead.is_empty() || edit.has_recovered {
            edit.remove_if_empty();
        }
        Ok(pruned)
    }
}

impl Pruning<'_> {
    fn service(&self, service: &ServiceFiles) -> Result<Vec<Dead>, WorkshopError> {
        let series = service.series(self.edit)?;
        let mut rewrite = self.edit.rewrite();

        // For each series that is dead, its last sample and its size.
        let mut deaths = self.judge_columns(service, &series, &mut rewrite)?;
        for (index, series) in series.iter().enumerate() {
            if !series.is_shared {
                deaths[index] = self.judge_own_file(service, series, &mut rewrite)?;
            }
        }

        let mut dead = Vec::new();
        let mut alive = Vec::new();
        for (series, death) in series.iter().zip(deaths) {
            match death {
                Some(death) => dead.push(self.dead(service.name(), &series.label, death)),
                None => alive.push(series),
            }
        }

        let shared_file = service.stem.shared_rrd_file();
        if service.unlisted.contains(&shared_file)
            && let Some(death) = self.judge_file(&shared_file, &mut rewrite)?
        {
            dead.push(self.dead(service.name(), &shared_file, death));
        }

        let document = document_with(&service.document, alive);
        let listed = series.iter().filter(|series| series.element.is_some());
        if document.sources.len() < listed.count() {
            self.replace_xml(service, &document, &mut rewrite)?;
        }

        rewrite.commit()?;
        Ok(dead)
    }

    fn replace_xml(
        &self,
        service: &ServiceFiles,
        document: &Document<'_>,
        rewrite: &mut Rewrite<'_>,
    ) -> Result<(), WorkshopError> {
        if document.sources.is_empty() {
            rewrite.delete_xml(&service.stem);
            return Ok(());
        }

        let model = self.edit.model(&service.stem.xml_file())?;
        Ok(rewrite.put_xml(&service.stem, document, &model)?)
    }

    fn judge_own_file(
        &self,
        service: &ServiceFiles,
        series: &StoredSeries,
        rewrite: &mut Rewrite<'_>,
    ) -> Result<Option<Death>, WorkshopError> {
        match series.state {
            SeriesState::Missing => Ok(self.judge_missing(service)),
            SeriesState::Found { last_update, .. } if last_update > self.cutoff => Ok(None),
            _ => self.judge_file(&series.file, rewrite),
        }
    }

    /// Without a file, only the XML tells of the last sample.
    fn judge_missing(&self, service: &ServiceFiles) -> Option<Death> {
        let time = service.document.time();
        if time > self.cutoff {
            return None;
        }

        Some(Death {
            last_sample: Some(time),
            size: 0,
        })
    }

    fn judge_file(
        &self,
        file: &str,
        rewrite: &mut Rewrite<'_>,
    ) -> Result<Option<Death>, WorkshopError> {
        let Some(rrd) = self.edit.look(file)? else {
            return Ok(None);
        };
        if rrd.last_update() > self.cutoff {
            return Ok(None);
        }

        rewrite.delete(file);
        Ok(Some(Death {
            last_sample: Some(rrd.last_update()),
            size: self.size_of(file)?,
        }))
    }

    /// For the columns of the SINGLE file. The other series get `None`.
    fn judge_columns(
        &self,
        service: &ServiceFiles,
        series: &[StoredSeries],
        rewrite: &mut Rewrite<'_>,
    ) -> Result<Vec<Option<Death>>, WorkshopError> {
        let shared: Vec<usize> = (0..series.len())
            .filter(|&at| series[at].is_shared)
            .collect();
        let mut deaths = vec![None; series.len()];
        let Some(first) = shared.first().map(|&at| &series[at]) else {
            return Ok(deaths);
        };

        let of_whole = match first.state {
            SeriesState::Missing => self.judge_missing(service),
            _ => self.judge_file(&first.file, rewrite)?,
        };
        if let Some(death) = of_whole {
            let size = death.size / shared.len() as u64;
            for at in shared {
                deaths[at] = Some(Death { size, ..death });
            }
            return Ok(deaths);
        }

        // The file gets a row with each check, so only the rows show since when a label is gone.
        let mut absent = Vec::new();
        for at in shared {
            if let SeriesState::Found { column, .. } = series[at].state
                && is_absent(&series[at], &service.document)
            {
                absent.push((at, column));
            }
        }
        if absent.is_empty() {
            return Ok(deaths);
        }

        let timelines = self.edit.read_timelines(&first.file)?;
        let size = self.size_of(&first.file)? / timelines.len() as u64;
        let mut dropped = Vec::new();
        for (at, column) in absent {
            let last_sample = timelines.get(column).and_then(|column| column.last_known());
            if last_sample.is_none_or(|last| last <= self.cutoff) {
                deaths[at] = Some(Death { last_sample, size });
                dropped.push(column);
            }
        }

        if !dropped.is_empty() {
            put_without_columns(rewrite, self.edit, &first.file, timelines, &dropped)?;
        }
        Ok(deaths)
    }

    fn orphan(&self, file: &str) -> Result<Vec<Dead>, WorkshopError> {
        let mut rewrite = self.edit.rewrite();
        let death = self.judge_file(file, &mut rewrite)?;
        rewrite.commit()?;

        let dead = death.map(|death| self.dead(String::new(), file, death));
        Ok(dead.into_iter().collect())
    }

    fn copies(
        &self,
        inventory: &Inventory,
        selected: &Selected,
    ) -> Result<Vec<Dead>, WorkshopError> {
        let mut rewrite = self.edit.rewrite();
        let mut dead = Vec::new();

        for copy in &inventory.copies {
            let is_selected = selected.stem.is_none() || selected.stem == copy.stem;
            if !is_selected || copy.made > self.cutoff {
                continue;
            }

            let service = copy
                .stem
                .as_ref()
                .and_then(|stem| inventory.services.get(stem));
            let death = Death {
                last_sample: Some(copy.made),
                size: self.size_of(&copy.name)?,
            };
            dead.push(Dead {
                kind: DeadKind::Copy,
                ..self.dead(
                    service.map(ServiceFiles::name).unwrap_or_default(),
                    &copy.name,
                    death,
                )
            });
            rewrite.delete(&copy.name);
        }

        rewrite.commit()?;
        Ok(dead)
    }

    fn size_of(&self, file: &str) -> Result<u64, WorkshopError> {
        let stamp = self.edit.folder().stamp(file)?;
        Ok(stamp.map_or(0, |stamp| stamp.size))
    }

    fn dead(&self, service: String, name: &str, death: Death) -> Dead {
        Dead {
            host: self.host.clone(),
            service,
            name: name.into(),
            kind: DeadKind::Series,
            time: death.last_sample,
            size: death.size,
        }
    }
}

/// What is known of a series that is dead.
#[derive(Clone, Copy)]
struct Death {
    last_sample: Option<Epoch>,
    /// In bytes.
    size: u64,
}

/// Whether the last check result lacks a label. One that the plugin prints as `U` is there.
fn is_absent(series: &StoredSeries, document: &Document<'_>) -> bool {
    let element = series.element.as_ref();
    if element.is_some_and(|element| element[Field::Act] != UNKNOWN) {
        return false;
    }

    // check_multi puts a prefix before a label.
    let printed = perfdata::parse(document.get("PERFDATA"));
    let mut labels = printed.metrics.iter().map(|metric| &metric.label);
    !labels.any(|label| {
        let unprefixed = label.rsplit("::").next().unwrap_or(label);
        names::source_label(label) == series.label || names::source_name(unprefixed) == series.name
    })
}
