//! The part of an RRD file's header that changes with each update.

use std::iter;

use compact_str::CompactString;

use super::{Definition, UNKNOWN};
use crate::base::epoch::Epoch;

/// What changes with each update.
#[derive(Debug, Clone)]
pub struct State {
    pub last_update: Epoch,
    /// One per source.
    pub readings: Vec<Reading>,
    /// One per archive and source, archive by archive.
    pub partial_rows: Vec<PartialRow>,
    /// Per archive, the position of its newest row.
    pub current_rows: Vec<u64>,
}

/// A source's last value, and the step that is being filled.
#[derive(Debug, Clone)]
pub struct Reading {
    pub last_value: CompactString,
    /// The seconds of the step so far that have no rate.
    pub unknown_seconds: u64,
    /// Rate times seconds, summed over the rest of the step so far. It may be NaN.
    pub sum: f64,
}

/// One source's part of the row that is being filled, and the last values written.
#[derive(Debug, Clone, Copy)]
pub struct PartialRow {
    /// The sum, minimum, maximum or last of the row's known steps so far.
    pub value: f64,
    pub unknown_steps: u64,
    /// The value of the first row that an update has completed.
    pub first_written: f64,
    /// The value of any further rows that the same update has completed.
    pub later_written: f64,
}

impl State {
    /// The state of a new file, in whose first step and rows the time before `start` is unknown.
    pub fn new(definition: &Definition, start: Epoch) -> Self {
        let step = definition.step as u64;
        let start_seconds = start.seconds() as u64;
        let sources = definition.sources.len();

        let reading = Reading {
            last_value: UNKNOWN.into(),
            unknown_seconds: start_seconds % step,
            sum: f64::NAN,
        };

        let mut partial_rows = Vec::with_capacity(definition.archives.len() * sources);
        let mut current_rows = Vec::with_capacity(definition.archives.len());
        for archive in &definition.archives {
            let row = PartialRow {
                value: f64::NAN,
                unknown_steps: start_seconds / step % archive.steps,
                first_written: 0.0,
                later_written: 0.0,
            };
            partial_rows.extend(iter::repeat_n(row, sources));

            // Random, so that the files of a site do not all move on to a new disk page in the
            // same minute.
            current_rows.push(fastrand::u64(..archive.rows));
        }

        Self {
            last_update: start,
            readings: vec![reading; sources],
            partial_rows,
            current_rows,
        }
    }

    /// Whether computing from this state stays within the file and within the integers.
    pub fn fits(&self, definition: &Definition) -> bool {
        const LIMIT: u64 = 1 << 40;

        // The cast puts a negative time beyond the limit too.
        if self.last_update.seconds() as u64 >= LIMIT {
            return false;
        }
        for (row, archive) in self.current_rows.iter().zip(&definition.archives) {
            if *row >= archive.rows {
                return false;
            }
        }
        for reading in &self.readings {
            if reading.unknown_seconds >= LIMIT {
                return false;
            }
        }

        // A forecasting archive keeps other things in the words of its partial rows.
        if !definition.is_ordinary() {
            return true;
        }
        self.partial_rows
            .iter()
            .all(|row| row.unknown_steps < LIMIT)
    }
}

impl Reading {
    /// Whether the last sample had no value for this source, or there was no sample yet.
    pub fn is_last_value_unknown(&self) -> bool {
        self.last_value.starts_with('U')
    }
}
