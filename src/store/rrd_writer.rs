//! Gets the samples of one series into its file: by our own code, by librrd, or by rrdcached.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use rustix::fs::OFlags;

use super::new_rrd::NewRrd;
use super::plan::FileSamples;
use super::{Fault, SyncGroup, load, repeats};
use crate::base::epoch::Epoch;
use crate::base::error::{At, FileError, if_present};
use crate::base::folder::Folder;
use crate::base::names::Stem;
use crate::base::warnings::warn_once;
use crate::base::{failpoint, names};
use crate::line::verdict::Verdict;
use crate::rrd::cached::{CachedClient, Refusal};
use crate::rrd::librrd::{self, RrdError};
use crate::rrd::{
    Access, Damage, Definition, HEARTBEAT_REMEDY, LateSamples, OpenError, RrdFile, Samples,
};

/// With this many samples for one file, the batch is part of a backlog, and its sync is waited for.
const BACKLOG_SAMPLES: usize = 8;

pub struct RrdWriter<'a> {
    pub folder: &'a Folder,
    pub stem: &'a Stem,
    pub group: SyncGroup,
    pub use_librrd: bool,
    pub client: Option<&'a mut CachedClient>,
    /// How long to wait for a reader's lock.
    pub patience: Duration,
    pub created: u64,
}

/// What a file has made of a series.
pub struct Written<'s> {
    /// As they were spelled for the file.
    pub samples: Samples<'s>,
    pub late: LateSamples,
    /// The file had no sample later than this.
    pub previous_update: Epoch,
    /// Whether the row for its last update is the one that it has, where that can be told.
    pub has_last_values: Option<bool>,
}

impl RrdWriter<'_> {
    pub fn write<'s>(
        &mut self,
        series: &FileSamples<'s>,
        new_rrd: &dyn Fn() -> Result<NewRrd, Fault>,
    ) -> Result<Written<'s>, Fault> {
        let name = series.file.as_str();
        let mut samples = series.samples.clone();
        let existing = self.open(series, new_rrd)?;
        let is_new = existing.is_none();
        let mut rrd = match existing {
            Some(rrd) => rrd,
            None => self.create(name, &new_rrd()?, samples.times()[0] - 1)?,
        };

        samples.fit(&rrd.definition);
        // Under rrdcached the file's last update says nothing about the last check.
        if self.client.is_none()
            && let Some(heartbeat) = heartbeat_missed_twice(&rrd, &samples)
        {
            warn_once!(
                "the checks of {} are further apart than its heartbeat of {heartbeat} s, which leaves its graph empty; {HEARTBEAT_REMEDY}",
                self.folder.path().join(self.stem.as_str()).display()
            );
        }

        let on_disk_until = rrd.last_update();
        let has_last_values = repeats::has_last_values(&rrd, &samples);

        let late = if self.client.is_some() {
            self.send(name, rrd, &samples)?
        } else if self.use_librrd || !rrd.is_ordinary() {
            self.update_with_librrd(name, rrd, &samples)?
        } else {
            let update: crate::rrd::PendingUpdate = rrd.prepare(&samples, self.group.id());
            let late = update.late;
            self.folder.context(rrd.commit(update), "write", name)?;
            if is_new || samples.times().len() >= BACKLOG_SAMPLES {
                rrd.start_writeback();
            }
            late
        };

        let previous_update = match samples.times().get(late.count) {
            _ if is_new => Epoch::ZERO,
            // rrdcached may hold samples that the file does not show.
            Some(first_new) if self.client.is_some() => *first_new - 1,
            _ => late.last_update,
        };
        let has_last_values = has_last_values.filter(|_| late.last_update == on_disk_until);
        Ok(Written {
            samples,
            late,
            previous_update,
            has_last_values,
        })
    }

    /// `None` if the series has to start afresh.
    fn open(
        &mut self,
        series: &FileSamples<'_>,
        new_rrd: &dyn Fn() -> Result<NewRrd, Fault>,
    ) -> Result<Option<RrdFile>, Fault> {
        let name = series.file.as_str();
        let (flags, access) = match self.client {
            Some(_) => (OFlags::RDONLY, Access::Look),
            None => (OFlags::RDWR | OFlags::NOATIME, Access::Write(self.patience)),
        };
        let Some(file) = if_present(self.folder.open_file(name, flags))? else {
            self.folder.require_no_link(name)?;
            return Ok(None);
        };
        let path = || self.folder.path().join(name);
        let (why, complaint) = match RrdFile::open(file, access) {
            Ok(rrd) if rrd.definition.columns().count() != series.samples.width() => {
                if load::is_taken(self.folder, self.stem, name)? {
                    return Err(Fault::failed(format!(
                        "{} belongs to another service",
                        path().display()
                    )));
                }
                let (found, wanted) = (rrd.definition.columns().count(), series.samples.width());
                (
                    "foreign",
                    format!("has {found} data sources instead of {wanted}"),
                )
            }
            // A counter whose first value was a bare `U` was taken for a gauge.
            Ok(rrd)
                if series.became_counter
                    && rrd.definition.sources[0].kind != new_rrd()?.sources[0].kind =>
            {
                let is_blank = self.client.is_none()
                    && rrd.last_update() < series.samples.times()[0]
                    && rrd.is_blank().at("read", path())?;
                return Ok(Some(rrd).filter(|_| !is_blank));
            }
            Ok(rrd) => return Ok(Some(rrd)),
            Err(OpenError::Locked) => return Err(Fault::locked(path())),
            Err(OpenError::Io(error)) => return Ok(Err(error).at("read", path())?),
            Err(OpenError::Damaged(damage @ Damage::OtherArchitecture)) => {
                ("other-architecture", damage.to_string())
            }
            Err(OpenError::Damaged(damage)) => ("damaged", damage.to_string()),
        };
        let aside = self.folder.move_aside(name, why)?;
        tracing::warn!(
            "{} {complaint}; it is kept as {aside}, and the series starts afresh",
            path().display()
        );
        Ok(None)
    }

    /// The file gets its name only once it is whole.
    fn create(&mut self, name: &str, new_rrd: &NewRrd, start: Epoch) -> Result<RrdFile, Fault> {
        let draft = names::helper_file(name, "new");
        let rrd = self
            .fill(&draft, new_rrd, start)
            .inspect_err(|_| drop(self.folder.remove(&draft)))?;
        failpoint::reach("rrd-filled");
        self.folder.rename(&draft, name)?;
        self.created += 1;
        if self.client.is_some() {
            let path = self.real_path(name)?;
            self.client
                .as_mut()
                .map(|client| client.forget(&path))
                .transpose()?;
        }
        Ok(rrd)
    }

    fn fill(&self, draft: &str, new_rrd: &NewRrd, start: Epoch) -> Result<RrdFile, Fault> {
        let path = self.folder.path().join(draft);
        let file = self.folder.create(draft)?;
        if let Some(definition) = Definition::new(
            new_rrd.sources.clone(),
            new_rrd.archives.step,
            &new_rrd.archives.definitions,
        )
        .filter(|_| !self.use_librrd)
        {
            return Ok(RrdFile::create(file, definition, start, self.group.id()).at("write", path)?);
        }
        // librrd makes a temp file of its own, with six more characters in its name.
        let short_draft = ".librrd.new";
        librrd::create(
            &path.with_file_name(short_draft),
            new_rrd.archives.step,
            start,
            &new_rrd.arguments,
        )
        .map_err(|error| match librrd_fault(error, path.clone()) {
            // A line has a say in the data sources alone.
            Fault::Lines(Verdict::Rejected(rejection))
                if !rejection.detail.contains("data source") =>
            {
                Fault::of_setup(format!(
                    "librrd cannot make a file from rra.cfg: {}",
                    rejection.detail
                ))
            }
            other => other,
        })?;
        self.folder.rename(short_draft, draft)?;
        // It does not report a full disk, and leaves a short file.
        RrdFile::open(self.folder.open_file(draft, OFlags::RDWR)?, Access::Look).map_err(|_| {
            FileError {
                action: "write",
                path,
                source: rustix::io::Errno::NOSPC.into(),
            }
            .into()
        })
    }

    fn update_with_librrd(
        &self,
        name: &str,
        rrd: RrdFile,
        samples: &Samples<'_>,
    ) -> Result<LateSamples, Fault> {
        let path = self.folder.path().join(name);
        let late = LateSamples::until(rrd.last_update(), samples);
        rrd.reserve_space().at("write", &path)?;
        // Closing gives up our lock, which would stand in the way of librrd's.
        drop(rrd);
        if late.count < samples.times().len() {
            librrd::update(&path, &samples.arguments(late.count))
                .map_err(|error| librrd_fault(error, path))?;
        }
        Ok(late)
    }

    /// rrdcached knows a file by its spelling, and readers spell it with all links resolved.
    fn real_path(&self, name: &str) -> Result<PathBuf, FileError> {
        let path = self.folder.path().join(name);
        path.canonicalize().at("look at", path)
    }

    fn send(
        &mut self,
        name: &str,
        rrd: RrdFile,
        samples: &Samples<'_>,
    ) -> Result<LateSamples, Fault> {
        let path = self.real_path(name)?;
        let mut late = LateSamples::until(rrd.last_update(), samples);
        let arguments = samples.arguments(late.count);
        let Some(client) = self.client.as_mut().filter(|_| !arguments.is_empty()) else {
            return Ok(late);
        };
        if !CachedClient::can_send(&path, &arguments) {
            client.flush(&path)?;
            client.forget(&path)?;
            let flushed = RrdFile::open(self.folder.open_file(name, OFlags::RDWR)?, Access::Look)
                .map_err(Fault::failed)?;
            return self.update_with_librrd(name, flushed, samples);
        }
        for refusal in client.update(&path, &arguments)? {
            match refusal {
                Refusal::Late { last_update } => late = LateSamples::until(last_update, samples),
                Refusal::Other(text) => {
                    return Err(Fault::of_setup(format!(
                        "rrdcached refused {}: {text}",
                        path.display()
                    )));
                }
            }
        }
        Ok(late)
    }
}

/// The heartbeat, if each of the two newest samples comes too long after the one before it.
fn heartbeat_missed_twice(rrd: &RrdFile, samples: &Samples<'_>) -> Option<u64> {
    let heartbeat = rrd.definition.sources[0].heartbeat;
    let is_too_long = |from: Epoch, to: Epoch| from.abs_diff(to) > heartbeat;

    let is_missed = match samples.times()[samples.count_until(rrd.last_update())..] {
        [] => false,
        [only] => is_too_long(rrd.last_update(), only) && rrd.missed_heartbeat(0),
        [first, second] => is_too_long(rrd.last_update(), first) && is_too_long(first, second),
        [.., first, second, third] => is_too_long(first, second) && is_too_long(second, third),
    };
    is_missed.then_some(heartbeat)
}

/// librrd gives only text, in which the system's own wording shows an outage.
fn librrd_fault(error: RrdError, path: PathBuf) -> Fault {
    if error.0.contains("could not lock") {
        return Fault::locked(path);
    }
    let is_named = |errno: &io::Error| {
        errno
            .to_string()
            .split(" (os")
            .next()
            .is_some_and(|text| error.0.contains(text))
    };
    match (1..134).map(io::Error::from_raw_os_error).find(is_named) {
        Some(source) => FileError {
            action: "write",
            path,
            source,
        }
        .into(),
        None => Fault::failed(error),
    }
}
