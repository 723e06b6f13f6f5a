//! Stores some input whose late samples are to go into history, and returns.
//!
//! A row is made from several samples, so a service's lines must not be cut into batches. Input
//! that is too large for one is read several times, each time for some of the services.
//!
//! The files are not claimed. Each stays where it is until all is synced, and storing it again
//! changes nothing.

use std::fs;
use std::path::{Path, PathBuf};

use super::oneshot::{OneShotError, report_unfit};
use super::pipeline::{Pipeline, Unwritten, parts};
use super::spool::InputSpec;
use crate::base::epoch::Epoch;
use crate::base::error::{At, FileError, if_present};
use crate::base::failpoint;
use crate::base::folder::Stamp;
use crate::line::reader::{self, Chunk, Reader};
use crate::store::SyncGroup;

/// The weight of one batch, unless a single service has more.
const BATCH_WEIGHT: usize = 256 << 20;

/// All the input of one call, which can be gone through again and again.
#[derive(Default)]
pub struct FillInput {
    /// The first files, as far as they fit into a batch, and what can be read only once.
    held: Vec<Chunk>,
    /// The files that are read anew for each batch.
    unread: Vec<PathBuf>,
    weight: usize,
    pub line_count: u64,
    /// The files that are to go, as they were before they were read.
    to_delete: Vec<(PathBuf, Stamp)>,
    /// Why files are left out. They do not stop the others.
    unfit: Vec<FileError>,
}

impl FillInput {
    /// Reads it all once.
    pub fn read(inputs: Vec<InputSpec>) -> Result<Self, FileError> {
        let mut input = Self::default();

        for spec in inputs {
            match spec {
                InputSpec::Kept(path) => input.add_file(path, false)?,
                InputSpec::Consumed(path) => input.add_file(path, true)?,
                InputSpec::Stream(reader) => input.hold(reader)?,
                InputSpec::Decoded { reader, to_delete } => {
                    input.hold(reader)?;
                    if let Some(path) = to_delete {
                        input.to_delete.push((path.clone(), stamp_of(&path)?));
                    }
                }
            }
        }
        Ok(input)
    }

    /// Stores it, and deletes the files that are to go.
    pub fn store(mut self, pipeline: &Pipeline) -> Result<(), OneShotError> {
        pipeline.rejects.lift_cap();
        let mut waiting_hosts = Vec::new();

        self.for_each_batch(|chunks| {
            let processed = pipeline.process(chunks, &SyncGroup::open(), Epoch::now());
            let Unwritten { lines, urgent } = processed.map_err(OneShotError::Stopped)?;
            pipeline.unsynced.sync()?;

            pipeline.log.add(&lines)?;
            waiting_hosts.extend(urgent);
            Ok(())
        })?;

        let holdup = pipeline.flush(Some(&waiting_hosts));
        let holdup = holdup.map_err(OneShotError::Stopped)?;
        pipeline.store_statistics();
        failpoint::reach("filled");

        self.delete_files()?;
        pipeline.outputs.flush(None, false)?;
        report_unfit(&mut self.unfit)?;
        match holdup {
            Some(holdup) => Err(OneShotError::Waiting(holdup.cause.into())),
            None => Ok(()),
        }
    }

    /// Notes in the pipeline's filling what [`Self::store`] would change in history.
    pub fn preview(mut self, pipeline: &Pipeline) -> Result<(), OneShotError> {
        self.for_each_batch(|chunks| Ok(pipeline.preview_fill(chunks)?))?;
        report_unfit(&mut self.unfit)
    }

    fn for_each_batch(
        &self,
        mut work: impl FnMut(&[Chunk]) -> Result<(), OneShotError>,
    ) -> Result<(), OneShotError> {
        let count = self.weight.div_ceil(batch_weight());
        if self.unread.is_empty() && count <= 1 {
            return work(&self.held);
        }

        for part in 0..count {
            let mut chunks = Vec::new();
            for chunk in &self.held {
                chunks.push(parts::lines_of(chunk, part, count));
            }
            for path in &self.unread {
                for chunk in reader::open_lines(path.clone())? {
                    chunks.push(parts::lines_of(&chunk?, part, count));
                }
            }

            work(&chunks)?;
        }
        Ok(())
    }

    fn add_file(&mut self, path: PathBuf, is_to_go: bool) -> Result<(), FileError> {
        let stamp = stamp_of(&path)?;
        let reader = match reader::open_lines(path.clone()) {
            Ok(reader) => reader,
            Err(error) if error.is_outage() => return Err(error),
            Err(error) => {
                self.unfit.push(error);
                return Ok(());
            }
        };

        let held_before = self.held.len();
        for chunk in reader {
            let chunk = chunk?;
            self.count(&chunk);
            if self.weight <= batch_weight() {
                self.held.push(chunk);
            }
        }
        if self.weight > batch_weight() {
            self.held.truncate(held_before);
            self.unread.push(path.clone());
        }

        if is_to_go {
            self.to_delete.push((path, stamp));
        }
        Ok(())
    }

    fn hold(&mut self, reader: Reader) -> Result<(), FileError> {
        for chunk in reader {
            let chunk = chunk?;
            self.count(&chunk);
            self.held.push(chunk);
        }
        Ok(())
    }

    fn count(&mut self, chunk: &Chunk) {
        self.weight += chunk.weight;
        self.line_count += chunk.line_count as u64;
    }

    /// A reject file whose lines have all been rejected again is written anew under the same name.
    /// That one stays, as does a file that has grown.
    fn delete_files(&self) -> Result<(), FileError> {
        for (path, stamp) in &self.to_delete {
            if if_present(stamp_of(path))? == Some(*stamp) {
                fs::remove_file(path).at("delete", path)?;
            }
        }
        Ok(())
    }
}

fn batch_weight() -> usize {
    failpoint::fill_batch_weight().unwrap_or(BATCH_WEIGHT)
}

fn stamp_of(path: &Path) -> Result<Stamp, FileError> {
    Ok(rustix::fs::stat(path).at("read", path)?.into())
}
