//! Gets a plan's samples into one RRD file: by our own code, by librrd, or by rrdcached.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use rustix::fs::OFlags;
use rustix::io::Errno;

use super::plan::{FileSamples, FileState, NewRrd, OldRrd, Plan, WritePath};
use super::{Fault, Pace, SyncGroup, Writer, load};
use crate::base::error::{At, FileError, if_present};
use crate::base::folder::Folder;
use crate::base::warnings::warn_once;
use crate::base::{failpoint, names};
use crate::line::verdict::{Tally, Verdict};
use crate::rrd::cached::{CachedClient, Refusal};
use crate::rrd::librrd::{self, RrdError};
use crate::rrd::{
    Access, Damage, HEARTBEAT_REMEDY, LateSamples, OpenError, PendingUpdate, RrdFile, Samples,
};

/// With this many samples for one file, the batch is part of a backlog, and its sync is waited for.
const BACKLOG_SAMPLES: usize = 8;
/// librrd makes a temp file of its own, whose name is six characters longer than the one it gets.
const LIBRRD_DRAFT: &str = ".librrd.new";
/// Linux has no error with a higher number.
const LAST_ERRNO: i32 = 133;

/// Writes one of a plan's files.
pub struct RrdWriter<'a, 'p> {
    pub writer: &'a Writer<'a>,
    pub group: &'a SyncGroup,
    pub folder: &'a Folder,
    pub client: Option<&'a mut CachedClient>,
    /// Counts the file if it is new.
    pub tally: &'a mut Tally,
    pub plan: &'p Plan<'p>,
    /// Its position in the plan.
    pub file: usize,
}

/// A file that is ready for its samples. Unless rrdcached writes it, it is locked or new.
pub struct OpenRrd {
    rrd: RrdFile,
    /// What our own code is to write, if that is who writes.
    update: Option<PendingUpdate>,
}

impl<'p> RrdWriter<'_, 'p> {
    /// Opens the file, or makes it, and finds out how it stands to the samples. `patience` is how
    /// long to wait for a reader's lock.
    pub fn open(&mut self, patience: Duration) -> Result<(FileState<'p>, OpenRrd), Fault> {
        let existing = self.open_existing(patience)?;
        let is_new = existing.is_none();
        let rrd = match existing {
            Some(rrd) => rrd,
            None => self.create()?,
        };

        let mut samples = self.planned().samples.clone();
        samples.fit(&rrd.definition);

        let path = self.write_path(&rrd);
        let mut late = LateSamples::until(rrd.last_update(), &samples);
        let mut update = None;
        if path == WritePath::Own {
            let prepared = self.prepare(&rrd, &samples);
            late = prepared.late;
            update = Some(prepared);
        }

        let mut last_values = Vec::new();
        if late.count > 0 {
            last_values.extend(rrd.last_values().map(Into::into));
        }

        let state = FileState {
            samples,
            late,
            last_update: rrd.last_update(),
            last_values,
            filled: Vec::new(),
            is_new,
            path,
        };
        self.warn_of_heartbeat(&rrd, &state);
        Ok((state, OpenRrd { rrd, update }))
    }

    /// Writes the samples that are not late. Returns those that turned out to be.
    pub fn write(&mut self, target: OpenRrd, state: &FileState<'_>) -> Result<LateSamples, Fault> {
        let OpenRrd { mut rrd, update } = target;
        let Some(update) = update else {
            if state.path == WritePath::Rrdcached {
                return self.send(&state.samples, state.late);
            }
            return self.update_with_librrd(rrd, &state.samples);
        };

        self.folder
            .context(rrd.commit(update), "write", self.name())?;
        let has_written_much = state.is_new || state.samples.times().len() >= BACKLOG_SAMPLES;
        if has_written_much && self.writer.pace == Pace::ManyHosts {
            rrd.start_writeback();
        }
        Ok(state.late)
    }

    fn prepare(&self, rrd: &RrdFile, samples: &Samples<'_>) -> PendingUpdate {
        let id = self.group.id();
        let prepared = rrd.prepare(samples, id);
        if prepared.late.count == 0 || prepared.late.are_repeats {
            return prepared;
        }

        let afresh = rrd.prepare_afresh(samples, id, self.group.covered());
        afresh.unwrap_or(prepared)
    }

    fn planned(&self) -> &'p FileSamples<'p> {
        &self.plan.files[self.file]
    }

    fn name(&self) -> &'p str {
        &self.planned().name
    }

    fn path(&self) -> PathBuf {
        self.folder.path().join(self.name())
    }

    /// rrdcached knows a file by its spelling, and readers spell it with all links resolved.
    fn real_path(&self) -> Result<PathBuf, FileError> {
        let path = self.path();
        path.canonicalize().at("look at", path)
    }

    fn write_path(&self, rrd: &RrdFile) -> WritePath {
        let use_librrd = self.writer.store.settings.use_librrd;
        WritePath::choose(self.client.is_some(), use_librrd, rrd.is_ordinary())
    }

    fn new_rrd(&self) -> Result<NewRrd, Fault> {
        let commands = &self.writer.store.commands;
        let check = self.plan.first_check_of(self.file);
        let settings = commands.settings_of(check.template_command())?;
        let archives = commands.archives(&settings.template)?;

        Ok(self.plan.new_rrd(self.file, &settings, archives))
    }

    /// `None` if the series has to start afresh. A file that stands in its way is moved aside.
    fn open_existing(&self, patience: Duration) -> Result<Option<RrdFile>, Fault> {
        let (flags, access) = match self.client {
            Some(_) => (OFlags::RDONLY, Access::Look),
            None => (OFlags::RDWR | OFlags::NOATIME, Access::Write(patience)),
        };
        let Some(handle) = if_present(self.folder.open_file(self.name(), flags))? else {
            self.folder.require_no_link(self.name())?;
            return Ok(None);
        };

        let rrd = match RrdFile::open(handle, access) {
            Ok(rrd) => rrd,
            Err(OpenError::Locked) => return Err(Fault::locked(&self.path())),
            Err(OpenError::Io(source)) => {
                return Err(Fault::from(FileError {
                    action: "read",
                    path: self.path(),
                    source,
                }));
            }
            Err(OpenError::Damaged(damage)) => {
                let why = match damage {
                    Damage::OtherArchitecture => "other-architecture",
                    _ => "damaged",
                };
                self.move_aside(why, &damage.to_string())?;
                return Ok(None);
            }
        };

        let found = rrd.definition.columns().count();
        let wanted = self.planned().samples.width();
        if found != wanted {
            if load::is_taken(self.folder, &self.plan.layout.stem, self.name())? {
                let path = self.path();
                return Err(Fault::failed(format!(
                    "{} belongs to another service",
                    path.display()
                )));
            }
            self.move_aside(
                "foreign",
                &format!("has {found} data sources instead of {wanted}"),
            )?;
            return Ok(None);
        }

        if self.is_blank_gauge_for_counter(&rrd)? {
            return Ok(None);
        }
        Ok(Some(rrd))
    }

    /// A counter whose first value was a bare `U` was taken for a gauge. Its file can be replaced
    /// as long as that loses nothing.
    fn is_blank_gauge_for_counter(&self, rrd: &RrdFile) -> Result<bool, Fault> {
        if !self.planned().became_counter {
            return Ok(false);
        }

        let old = OldRrd {
            kind: rrd.definition.sources[0].kind,
            last_update: rrd.last_update(),
            path: self.write_path(rrd),
        };
        if !self.new_rrd()?.replaces_blank(old, self.planned().start()) {
            return Ok(false);
        }

        Ok(rrd.is_blank().at("read", self.path())?)
    }

    fn move_aside(&self, why: &str, complaint: &str) -> Result<(), FileError> {
        let aside = self.folder.move_aside(self.name(), why)?;

        let path = self.path();
        tracing::warn!(
            path = %path.display(),
            reason = why,
            "{} {complaint}; it is kept as {aside}, and the series starts afresh",
            path.display()
        );
        Ok(())
    }

    /// The file gets its name only once it is whole.
    fn create(&mut self) -> Result<RrdFile, Fault> {
        let new_rrd = self.new_rrd()?;
        let draft = names::helper_file(self.name(), "new");
        let rrd = match self.fill(&draft, &new_rrd) {
            Ok(rrd) => rrd,
            Err(fault) => {
                // It may be what fills the disk. If it stays, the next try replaces it.
                let _ = self.folder.remove(&draft);
                return Err(fault);
            }
        };
        failpoint::reach("rrd-filled");

        self.folder.rename(&draft, self.name())?;
        self.tally.created += 1;

        // rrdcached may remember the last update of an earlier file of this name.
        if self.client.is_some() {
            let path = self.real_path()?;
            if let Some(client) = &mut self.client {
                client.forget(&path)?;
            }
        }
        Ok(rrd)
    }

    fn fill(&self, draft: &str, new_rrd: &NewRrd) -> Result<RrdFile, Fault> {
        // A file takes only samples that are newer than its start.
        let start = self.planned().start() - 1;
        let path = self.folder.path().join(draft);
        let handle = self.folder.create(draft)?;

        if !self.writer.store.settings.use_librrd
            && let Some(definition) = new_rrd.definition()
        {
            let created = RrdFile::create(handle, definition, start, self.group.id());
            return Ok(created.at("write", path)?);
        }

        let short_path = path.with_file_name(LIBRRD_DRAFT);
        if let Err(error) = librrd::create(
            &short_path,
            new_rrd.archives.step,
            start,
            &new_rrd.arguments,
        ) {
            return Err(creation_fault(error, path));
        }
        self.folder.rename(LIBRRD_DRAFT, draft)?;

        // librrd does not report a full disk, and leaves a short file.
        let handle = self.folder.open_file(draft, OFlags::RDWR)?;
        let opened = RrdFile::open(handle, Access::Look).map_err(|_| Errno::NOSPC);
        Ok(opened.at("write", path)?)
    }

    fn update_with_librrd(
        &self,
        rrd: RrdFile,
        samples: &Samples<'_>,
    ) -> Result<LateSamples, Fault> {
        let path = self.path();
        let late = LateSamples::until(rrd.last_update(), samples);
        rrd.reserve_space().at("write", &path)?;

        // Closing gives up our lock, which would stand in the way of librrd's.
        drop(rrd);
        if late.count < samples.times().len() {
            let arguments = samples.arguments(late.count);
            librrd::update(&path, &arguments).map_err(|error| librrd_fault(error, path))?;
        }
        Ok(late)
    }

    /// Hands rrdcached the samples that the file does not show to be `late`.
    fn send(&mut self, samples: &Samples<'_>, mut late: LateSamples) -> Result<LateSamples, Fault> {
        let path = self.real_path()?;
        let arguments = samples.arguments(late.count);
        let Some(client) = &mut self.client else {
            return Ok(late);
        };
        if arguments.is_empty() {
            return Ok(late);
        }

        // A row that is too wide for its protocol goes past it, after all that it holds.
        if !CachedClient::can_send(&path, &arguments) {
            client.flush(&path)?;
            client.forget(&path)?;
            let handle = self.folder.open_file(self.name(), OFlags::RDWR)?;
            let flushed = RrdFile::open(handle, Access::Look).map_err(Fault::failed)?;
            return self.update_with_librrd(flushed, samples);
        }

        for refusal in client.update(&path, &arguments)? {
            match refusal {
                Refusal::Late { last_update } => late = LateSamples::until(last_update, samples),
                Refusal::Other(text) => {
                    let cause = format!("rrdcached refused {}: {text}", path.display());
                    return Err(Fault::of_setup(cause));
                }
            }
        }
        Ok(late)
    }

    fn warn_of_heartbeat(&self, rrd: &RrdFile, state: &FileState<'_>) {
        let heartbeat = rrd.definition.sources[0].heartbeat;
        if !state.misses_heartbeat_twice(heartbeat, rrd.missed_heartbeat(0)) {
            return;
        }

        let service = self.folder.path().join(self.plan.layout.stem.as_str());
        warn_once!(
            path = %self.path().display(),
            "the checks of {} are further apart than its heartbeat of {heartbeat} s, \
             which leaves its graph empty; {HEARTBEAT_REMEDY}",
            service.display()
        );
    }
}

/// A line has a say in the data sources alone, so any other complaint is about rra.cfg.
fn creation_fault(error: RrdError, path: PathBuf) -> Fault {
    match librrd_fault(error, path) {
        Fault::Lines(Verdict::Rejected(rejection)) if !rejection.detail.contains("data source") => {
            let detail = rejection.detail;
            Fault::of_setup(format!("librrd cannot make a file from rra.cfg: {detail}"))
        }
        other => other,
    }
}

/// librrd gives only text, in which the system's own wording shows an outage.
fn librrd_fault(error: RrdError, path: PathBuf) -> Fault {
    if error.0.contains("could not lock") {
        return Fault::locked(&path);
    }

    for errno in 1..=LAST_ERRNO {
        let source = io::Error::from_raw_os_error(errno);
        let text = source.to_string();
        let wording = text.split(" (os").next().unwrap_or(&text);
        if error.0.contains(wording) {
            return Fault::from(FileError {
                action: "write",
                path,
                source,
            });
        }
    }
    Fault::failed(error)
}
