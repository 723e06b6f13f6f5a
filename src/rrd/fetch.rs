//! Reads whole archives through librrd.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rrd::ConsolidationFn;
use rrd::data::Data;
use rrd::error::RrdError;
use rrd::ops::fetch::{Array, fetch};

use super::{Archive, Function, RrdFile, librrd};
use crate::base::epoch::Epoch;

/// librrd could not read an archive.
#[derive(Debug, thiserror::Error)]
#[error("cannot read {}: {source}", path.display())]
pub struct FetchError {
    path: PathBuf,
    source: RrdError,
}

/// The time that one archive covers: its rows end after `start`, and up to `end`.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    pub function: Function,
    /// The archive's position in the file.
    pub archive: usize,
    /// How many of the file's steps make one row.
    pub steps: u64,
    /// The seconds that one row covers.
    pub step: i64,
    pub start: Epoch,
    pub end: Epoch,
}

/// The rows of one archive, from the oldest to the newest.
pub struct Rows(Data<Array>);

impl RrdFile {
    /// What each archive covers, except for the forecasting ones.
    pub fn spans(&self) -> impl Iterator<Item = Span> {
        let archives = self.definition.archives.iter().enumerate();
        archives.filter_map(|(position, archive)| self.span_of(position, archive))
    }

    /// About how many values librrd gives for a range of the archives with the `function` of this
    /// name. It takes the finest that reaches back to `start`, or else the one that comes nearest.
    pub fn values_fetched(&self, function: &str, start: Epoch, end: Epoch) -> u64 {
        let spans = self.spans().filter(|span| span.function.name() == function);
        let chosen = spans.min_by_key(|span| (span.start.max(start), span.step));
        let step = chosen.map_or(self.definition.step, |span| span.step);

        let rows = end.abs_diff(start) / step.max(1) as u64;
        rows.saturating_mul(self.definition.sources.len() as u64)
    }

    fn span_of(&self, position: usize, archive: &Archive) -> Option<Span> {
        let function = archive.function?;
        let step = self.definition.step * archive.steps as i64;
        let length = step.saturating_mul(archive.rows as i64);
        let end = self.last_update().round_down(step);

        Some(Span {
            function,
            archive: position,
            steps: archive.steps,
            step,
            start: (end - length).max(Epoch::ZERO),
            end,
        })
    }
}

impl Span {
    /// Reads these rows from the file at `path`.
    pub fn fetch(&self, path: &Path) -> Result<Rows, FetchError> {
        let function = match self.function {
            Function::Average => ConsolidationFn::Avg,
            Function::Min => ConsolidationFn::Min,
            Function::Max => ConsolidationFn::Max,
            Function::Last => ConsolidationFn::Last,
        };
        let start = system_time(self.start);
        let end = system_time(self.end - 1);
        let resolution = Duration::from_secs(self.step as u64);

        match librrd::retry_if_locked(|| fetch(path, function, start, end, resolution)) {
            Ok(data) => Ok(Rows(data)),
            Err(source) => Err(FetchError {
                path: path.into(),
                source,
            }),
        }
    }
}

impl Rows {
    /// Each row's end, and its value in one column. A column that the file lacks is unknown.
    pub fn column(&self, column: usize) -> impl Iterator<Item = (Epoch, f64)> {
        let rows = self.0.rows();

        let mut values = Vec::with_capacity(rows.len());
        for row in rows.iter() {
            let value = row.as_slice().get(column).copied().unwrap_or(f64::NAN);
            values.push((Epoch::from(row.timestamp()), value));
        }
        values.into_iter()
    }
}

fn system_time(time: Epoch) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(time.seconds().max(0) as u64)
}
