//! Gives files the step, archives and heartbeat that a new one would get.
//!
//! A survey finds the files that differ, without a lock. They are then rewritten a few at a time,
//! so that a daemon never waits long for a host.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use compact_str::CompactString;

use super::find::Selected;
use super::inventory::ServiceFiles;
use super::{Inventory, Workshop, WorkshopError};
use crate::base::folder::{Folder, size_on_disk};
use crate::base::names::HostFolder;
use crate::rrd::{Definition, Loss, Timeline};
use crate::store::{Edit, EditError, EditMode, Rewrite};

/// How many bytes of new files are written under one lock, unless a single file has more.
const BUNDLE_SIZE: u64 = 16 << 20;

/// What the settings give a new file of some service.
struct WantedShape {
    /// Without sources.
    definition: Definition,
    heartbeat: u64,
}

impl WantedShape {
    fn is_met_by(&self, file: &Definition) -> bool {
        let mut heartbeats = file.columns().map(|source| source.heartbeat);
        file.has_shape_of(&self.definition) && heartbeats.all(|found| found == self.heartbeat)
    }

    /// The bytes that a file takes once it has this shape.
    fn size_for(&self, file: &Definition) -> u64 {
        let reshaped = Definition {
            sources: file.sources.clone(),
            ..self.definition.clone()
        };
        reshaped.file_size()
    }
}

/// A file that differs from the settings.
struct Misfit {
    name: CompactString,
    wanted: Arc<WantedShape>,
    /// In bytes.
    old_size: u64,
    new_size: u64,
}

/// Some of a host's files, which are rewritten under one lock.
pub struct Bundle {
    host: HostFolder,
    files: Vec<Misfit>,
}

impl Bundle {
    pub fn file_count(&self) -> usize {
        self.files.len()
    }

    fn new_size(&self) -> u64 {
        let sizes = self.files.iter().map(|file| file.new_size);
        sizes.fold(0, u64::saturating_add)
    }

    fn growth(&self) -> u64 {
        let growths = self.files.iter().map(|file| {
            let growth = file.new_size.saturating_sub(file.old_size);
            size_on_disk(growth.min(u64::MAX / 2))
        });
        growths.fold(0, u64::saturating_add)
    }
}

/// How the files of some hosts stand to the settings.
#[derive(Default)]
pub struct ShapeSurvey {
    pub bundles: Vec<Bundle>,
    /// How many have the right shape.
    pub fitting: usize,
    pub failures: Vec<WorkshopError>,
}

impl ShapeSurvey {
    pub fn merge(&mut self, other: Self) {
        self.bundles.extend(other.bundles);
        self.fitting += other.fitting;
        self.failures.extend(other.failures);
    }

    fn add(&mut self, host: &HostFolder, file: Misfit) {
        match self.bundles.last_mut() {
            Some(last) if last.new_size().saturating_add(file.new_size) <= BUNDLE_SIZE => {
                last.files.push(file);
            }
            _ => self.bundles.push(Bundle {
                host: host.clone(),
                files: vec![file],
            }),
        }
    }
}

/// A file that has been reshaped, or would be.
pub struct Reshaped {
    pub path: PathBuf,
    /// In bytes.
    pub old_size: u64,
    pub new_size: u64,
    /// The first rows that have been discarded, if any.
    pub loss: Option<Loss>,
}

pub type FileResult = Result<Reshaped, WorkshopError>;

/// What one file system has to take.
struct RoomNeeded {
    folder: Folder,
    growth: u64,
    bundle_sizes: Vec<u64>,
}

impl Workshop {
    /// For new files a slip in RRA_CFG means the default archives. It must not do so for all.
    pub fn require_sound_archives(&self) -> Result<(), WorkshopError> {
        if let Some(path) = &self.settings.new_files.archives_file
            && !path.exists()
        {
            return Err(WorkshopError::NoArchivesFile(path.clone()));
        }
        Ok(self.store.commands.check_all()?)
    }

    /// Looks at the headers of one host's files.
    pub fn survey_shapes(&self, selected: &Selected) -> Result<ShapeSurvey, WorkshopError> {
        let edit = self.store.edit(&selected.host, EditMode::DryRun)?;
        let inventory = Inventory::take(&edit, &selected.host)?;

        let mut survey = ShapeSurvey::default();
        for service in inventory.services.values() {
            if !selected.covers(&service.stem) {
                continue;
            }
            let wanted = match self.wanted_shape(service) {
                Ok(wanted) => Arc::new(wanted),
                Err(error) => {
                    survey.failures.push(error);
                    continue;
                }
            };

            for name in service
                .files()
                .filter(|&name| inventory.names.contains(name))
            {
                match misfit(&edit, name, &wanted) {
                    Ok(Some(file)) => survey.add(&selected.host, file),
                    Ok(None) => survey.fitting += 1,
                    Err(error) => survey.failures.push(error.into()),
                }
            }
        }
        Ok(survey)
    }

    /// Fails unless each disk can take the growth of its files, and the drafts of so many workers.
    pub fn require_room(&self, bundles: &[Bundle], workers: usize) -> Result<(), WorkshopError> {
        let mut by_device = BTreeMap::new();
        for bundle in bundles {
            let folder = Folder::open(&self.settings.data.dir.join(bundle.host.as_str()))?;
            let room = by_device.entry(folder.device()).or_insert(RoomNeeded {
                folder,
                growth: 0,
                bundle_sizes: Vec::new(),
            });
            room.growth = room.growth.saturating_add(bundle.growth());
            room.bundle_sizes
                .push(bundle.new_size().saturating_sub(bundle.growth()));
        }

        for mut room in by_device.into_values() {
            room.bundle_sizes.sort_unstable();
            let largest = room.bundle_sizes.iter().rev().take(workers);
            let needed = largest.fold(room.growth, |sum, size| sum.saturating_add(*size));

            let free = room.folder.free_space()?;
            if needed > free {
                let path = room.folder.path().into();
                return Err(WorkshopError::NoRoom { path, free, needed });
            }
        }
        Ok(())
    }

    /// Returns a result for each file, or the error that has befallen all.
    pub fn reshape(
        &self,
        bundle: &Bundle,
        may_discard: bool,
    ) -> Result<Vec<FileResult>, WorkshopError> {
        let edit = self.edit(&bundle.host)?;
        let mut rewrite = edit.rewrite();

        let mut results = Vec::new();
        for file in &bundle.files {
            results.push(self.reshape_file(&edit, &mut rewrite, file, may_discard));
        }

        rewrite.commit()?;
        Ok(results)
    }

    fn reshape_file(
        &self,
        edit: &Edit<'_>,
        rewrite: &mut Rewrite<'_>,
        file: &Misfit,
        may_discard: bool,
    ) -> FileResult {
        let path = edit.path(&file.name);
        let shape = &file.wanted.definition;
        let timelines = edit.read_timelines(&file.name)?;

        let loss = timelines
            .iter()
            .find_map(|timeline| timeline.loss_in(shape));
        if let Some(loss) = loss
            && !may_discard
        {
            return Err(WorkshopError::WouldLose { path, loss });
        }

        if self.mode == EditMode::Real {
            let reshaped = timelines.iter().map(|timeline| timeline.reshaped(shape));
            let mut reshaped: Vec<Timeline> = reshaped.collect();
            for timeline in &mut reshaped {
                timeline.source.heartbeat = file.wanted.heartbeat;
            }
            rewrite.put_timelines(&file.name, &reshaped, &edit.model(&file.name)?)?;
        }

        Ok(Reshaped {
            path,
            old_size: file.old_size,
            new_size: file.new_size,
            loss,
        })
    }

    fn wanted_shape(&self, service: &ServiceFiles) -> Result<WantedShape, WorkshopError> {
        let commands = &self.store.commands;
        let settings = commands.settings_of(service.document.template_command())?;
        let archives = commands.archives(&settings.template)?;

        let definition = Definition::new(Vec::new(), archives.step, &archives.definitions);
        match definition.filter(Definition::is_editable) {
            Some(definition) => Ok(WantedShape {
                definition,
                heartbeat: settings.heartbeat.into(),
            }),
            None => Err(WorkshopError::UnusualArchives(settings.template.into())),
        }
    }
}

/// `None` if the file has the shape, or is gone.
fn misfit(
    edit: &Edit<'_>,
    name: &str,
    wanted: &Arc<WantedShape>,
) -> Result<Option<Misfit>, EditError> {
    let Some(rrd) = edit.look(name)? else {
        return Ok(None);
    };
    if wanted.is_met_by(&rrd.definition) {
        return Ok(None);
    }

    Ok(Some(Misfit {
        name: name.into(),
        wanted: Arc::clone(wanted),
        old_size: rrd.definition.file_size(),
        new_size: wanted.size_for(&rrd.definition),
    }))
}
