//! Reads whole archives through librrd.

use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use rrd::ConsolidationFn;
use rrd::data::Data;
use rrd::ops::fetch::{Array, fetch};

use super::{Function, RrdFile};
use crate::base::epoch::Epoch;

#[derive(Debug, thiserror::Error)]
#[error("cannot read {}: {source}", path.display())]
pub struct FetchError {
    path: PathBuf,
    source: rrd::error::RrdError,
}

/// The time that one archive covers: its rows end after `start`, and up to `end`.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    pub function: Function,
    pub step: i64,
    pub start: Epoch,
    pub end: Epoch,
}

pub struct Rows(Data<Array>);

impl RrdFile {
    pub fn spans(&self) -> impl Iterator<Item = Span> {
        self.definition.archives.iter().filter_map(|archive| {
            let step = self.definition.step * archive.steps as i64;
            let end = self.last_update().round_down(step);
            let start = (end - step.saturating_mul(archive.rows as i64)).max(Epoch::ZERO);
            Some(Span {
                function: archive.function?,
                step,
                start,
                end,
            })
        })
    }
}

impl Span {
    pub fn fetch(&self, path: &Path) -> Result<Rows, FetchError> {
        let function = match self.function {
            Function::Average => ConsolidationFn::Avg,
            Function::Min => ConsolidationFn::Min,
            Function::Max => ConsolidationFn::Max,
            Function::Last => ConsolidationFn::Last,
        };
        let time = |epoch: Epoch| UNIX_EPOCH + Duration::from_secs(epoch.seconds().max(0) as u64);
        let attempt = || {
            fetch(
                path,
                function,
                time(self.start),
                time(self.end - 1),
                Duration::from_secs(self.step as u64),
            )
        };
        crate::rrd::librrd::retry_if_locked(attempt)
            .map(Rows)
            .map_err(|source| FetchError {
                path: path.into(),
                source,
            })
    }
}

impl Rows {
    /// Each row's end, and its value in one column.
    pub fn column(&self, column: usize) -> impl Iterator<Item = (Epoch, f64)> {
        let rows: Vec<_> = (self.0.rows().iter())
            .map(|row| {
                (
                    Epoch::from(row.timestamp()),
                    row.as_slice().get(column).copied().unwrap_or(f64::NAN),
                )
            })
            .collect();
        rows.into_iter()
    }
}
