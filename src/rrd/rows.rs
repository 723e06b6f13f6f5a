//! Reads a stretch of one archive, without librrd and without a lock.

use std::io;
use std::os::unix::fs::FileExt;

use super::definition::VALUE_SIZE;
use super::state::PartialRow;
use super::{Function, RrdFile, Span};
use crate::base::epoch::Epoch;
use crate::base::locks;

impl RrdFile {
    /// One source's values in `count` rows, of which the first starts at `start`. Those that the
    /// archive does not have are unknown.
    ///
    /// `start` is a multiple of the span's step, and `source` a position in the definition.
    pub fn read_rows(
        &self,
        span: &Span,
        source: usize,
        start: Epoch,
        count: usize,
    ) -> io::Result<Vec<f64>> {
        let rows_before =
            |time: Epoch| ((time - start) / span.step).clamp(0, count as i64) as usize;
        let mut values = vec![f64::NAN; count];
        let stored = &mut values[rows_before(span.start)..rows_before(span.end)];
        if stored.is_empty() {
            return Ok(values);
        }

        let ring_size = self.definition.archives[span.archive].rows;
        let rows_until_end = ((span.end - start.max(span.start)) / span.step) as u64;
        let after_newest = self.state.current_rows[span.archive] + 1;
        let first = (after_newest + ring_size - rows_until_end) % ring_size;

        let before_wrap = stored.len().min((ring_size - first) as usize);
        let (older, newer) = stored.split_at_mut(before_wrap);
        self.read_column(span.archive, source, first, older)?;
        self.read_column(span.archive, source, 0, newer)?;
        Ok(values)
    }

    /// What the row after the span has so far.
    pub fn open_row(&self, span: &Span, source: usize) -> f64 {
        let row = self.partial_row(span, source);
        let steps_so_far = ((self.last_update() - span.end) / self.definition.step) as u64;
        let known_steps = steps_so_far.saturating_sub(row.unknown_steps);

        if known_steps == 0 || !row.value.is_finite() {
            return f64::NAN;
        }
        match span.function {
            Function::Average => row.value / known_steps as f64,
            Function::Min | Function::Max | Function::Last => row.value,
        }
    }

    /// By how much a counter has risen from the end of a span of averages to the last update.
    pub fn rise_after(&self, span: &Span, source: usize) -> f64 {
        let mut rise = 0.0;

        let in_open_row = self.partial_row(span, source).value * self.definition.step as f64;
        if span.steps > 1 && in_open_row.is_finite() {
            rise += in_open_row;
        }

        let in_open_step = self.state.readings[source].sum;
        if in_open_step.is_finite() {
            rise += in_open_step;
        }
        rise
    }

    /// The value in the last update, as it was given.
    pub fn last_number(&self, source: usize) -> Option<f64> {
        self.state.readings[source].last_value.parse().ok()
    }

    /// Whether an update has begun since the header was read. It writes its rows over the oldest,
    /// and the header last, so new values may have been read for old ones.
    pub fn is_overtaken(&self) -> io::Result<bool> {
        if locks::is_byte_locked(&self.file, 0) {
            return Ok(true);
        }

        let mut seconds = [0; size_of::<i64>()];
        let offset = self.header.state_range().start as u64;
        self.file.read_exact_at(&mut seconds, offset)?;
        Ok(i64::from_ne_bytes(seconds) != self.last_update().seconds())
    }

    fn partial_row(&self, span: &Span, source: usize) -> PartialRow {
        self.state.partial_rows[span.archive * self.definition.sources.len() + source]
    }

    /// Fills `values` from the rows that follow each other in the file from `first_row` on.
    fn read_column(
        &self,
        archive: usize,
        source: usize,
        first_row: u64,
        values: &mut [f64],
    ) -> io::Result<()> {
        let row_size = self.definition.row_size();
        let offset = self.archive_offset(archive) + first_row * row_size;
        let mut bytes = vec![0; values.len() * row_size as usize];
        self.file.read_exact_at(&mut bytes, offset)?;

        let (words, _) = bytes.as_chunks::<VALUE_SIZE>();
        let rows = words.chunks_exact(self.definition.sources.len());
        for (value, row) in values.iter_mut().zip(rows) {
            *value = f64::from_ne_bytes(row[source]);
        }
        Ok(())
    }
}
