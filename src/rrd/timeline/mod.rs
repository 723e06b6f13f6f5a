//! One data source's whole history in memory, and the ways to change it. Nothing here does I/O.
//!
//! A [`Timeline`] has a [`Track`] for each archive: its rows in time order, and the row that is
//! being filled. A file is one timeline for each of its sources, so each operation serves SINGLE
//! and MULTIPLE files alike.
//!
//! | Module | Operation |
//! |---|---|
//! | `reshape` | Gives a timeline another step and other archives, and says what that would lose. |
//! | `overlay` | Takes rows from a second timeline of the same shape. |
//! | `fill` | Turns late samples into such a second timeline. |
//! | `erase` | Makes rows unknown. |
//!
//! The goal of each is the rows of a file that has got the same samples in order. A row keeps no
//! record of how many of its steps were known, so that is exact only where a finer archive still
//! reaches. Elsewhere a row is the best that the remaining ones give.

mod erase;
mod fill;
mod overlay;
mod profile;
mod reshape;
mod summary;
#[cfg(test)]
mod tests;
mod track;

use std::borrow::Cow;

pub use self::erase::Erasure;
pub use self::fill::{FillMode, SampleUse};
pub use self::reshape::Loss;
pub use self::track::Stretch;
pub(super) use self::track::Track;
use super::compute::Computation;
use super::definition::VALUE_SIZE;
use super::state::{Reading, State};
use super::{DataSource, Definition, SourceKind, UNKNOWN};
use crate::base::epoch::Epoch;

/// The NaN that librrd writes on x86. `rrdtool fetch` prints its sign.
const UNKNOWN_VALUE: f64 = -f64::NAN;

/// All that a file holds of one data source.
#[derive(Debug, Clone)]
pub struct Timeline {
    pub source: DataSource,
    /// In seconds.
    pub(super) step: i64,
    pub(super) last_update: Epoch,
    pub(super) reading: Reading,
    /// In the order of the file's archives.
    pub(super) tracks: Vec<Track>,
}

/// What an operation has done to a timeline.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Touched {
    /// Over all archives.
    pub rows: usize,
    /// Whether the step or a row that is still being filled has changed.
    pub has_open_changes: bool,
    /// From the first change to the last, without the coarser rows that merely follow.
    pub span: Option<Stretch>,
}

impl Touched {
    pub fn is_any(self) -> bool {
        self.rows > 0 || self.has_open_changes
    }

    pub fn add(&mut self, other: Self) {
        self.rows += other.rows;
        self.has_open_changes |= other.has_open_changes;
        if let Some(span) = other.span {
            self.widen(span);
        }
    }

    fn widen(&mut self, stretch: Stretch) {
        let span = self.span.get_or_insert(stretch);
        span.start = span.start.min(stretch.start);
        span.end = span.end.max(stretch.end);
    }

    fn count_cell(&mut self, track: &Track, cell: usize) {
        if track.is_open(cell) {
            self.has_open_changes = true;
        } else {
            self.rows += 1;
        }
    }
}

impl Timeline {
    /// That of a new file with one source, which takes samples later than `start`.
    fn blank(definition: &Definition, start: Epoch) -> Self {
        let mut state = State::new(definition, start);

        let mut tracks = Vec::new();
        for (archive, open) in definition.archives.iter().zip(state.partial_rows) {
            let rows = vec![UNKNOWN_VALUE; archive.rows as usize];
            tracks.push(Track::new(archive, definition.step, start, rows, open));
        }

        Self {
            source: definition.sources[0].clone(),
            step: definition.step,
            last_update: start,
            reading: state.readings.swap_remove(0),
            tracks,
        }
    }

    /// The time of its file's newest sample, which may have had no value for this source.
    pub fn last_update(&self) -> Epoch {
        self.last_update
    }

    /// All other kinds store rates.
    pub fn is_gauge(&self) -> bool {
        self.source.kind == Some(SourceKind::Gauge)
    }

    /// When it last had a value, rounded up to the end of the finest row that shows it.
    pub fn last_known(&self) -> Option<Epoch> {
        if !self.reading.is_last_value_unknown() || !self.open_step_rate().is_nan() {
            return Some(self.last_update);
        }

        // A coarser row ends later than the value that it has.
        let mut newest: Option<Stretch> = None;
        for track in self.tracks_by_width() {
            let Some(known) = track.newest_known() else {
                continue;
            };
            if newest.is_none_or(|newest| known.start >= newest.end) {
                newest = Some(known);
            }
        }
        newest.map(|known| known.end)
    }

    /// Converts it to another unit. `factor` is positive.
    pub fn scale(&mut self, factor: f64) {
        self.reading.sum *= factor;
        for track in &mut self.tracks {
            track.scale(factor);
        }
    }

    /// That of a file with this source alone.
    pub(super) fn definition(&self) -> Definition {
        let archives = self.tracks.iter().map(|track| track.archive.clone());

        Definition {
            step: self.step,
            sources: vec![self.source.clone()],
            archives: archives.collect(),
        }
    }

    /// Lets the time until `until` pass without a value.
    fn advance(&mut self, until: Epoch) {
        // After a gap that is longer than an archive, librrd's arithmetic puts the row that was
        // open at the archive's start. So each open row is closed on its own first.
        let mut stops: Vec<Epoch> = self.tracks.iter().map(Track::open_row_end).collect();
        stops.push(until);
        stops.sort_unstable();

        self.compute(|computation| {
            for stop in stops {
                if stop > computation.state.last_update && stop <= until {
                    computation.apply(stop, &[Cow::Borrowed(UNKNOWN)]);
                }
            }
        });
    }

    /// Has `work` apply samples as an update would, and takes in the rows that they complete.
    fn compute(&mut self, work: impl FnOnce(&mut Computation<'_>)) {
        let definition = self.definition();
        let state = State {
            last_update: self.last_update,
            readings: vec![self.reading.clone()],
            partial_rows: self.tracks.iter().map(|track| track.open).collect(),
            current_rows: vec![0; self.tracks.len()],
        };

        let mut computation = Computation::new(&definition, state);
        work(&mut computation);
        let Computation {
            mut state, rows, ..
        } = computation;

        for (index, track) in self.tracks.iter_mut().enumerate() {
            let (values, _) = rows[index].as_chunks::<VALUE_SIZE>();
            let values = values.iter().map(|bytes| f64::from_ne_bytes(*bytes));
            track.move_on(state.last_update, values, state.partial_rows[index]);
        }
        self.last_update = state.last_update;
        self.reading = state.readings.swap_remove(0);
    }

    /// The part of a step that has passed since the last whole one.
    fn open_step(&self) -> Stretch {
        Stretch {
            start: self.last_update.round_down(self.step),
            end: self.last_update,
        }
    }

    /// The average over the known seconds of the open step. Unknown if it has none.
    fn open_step_rate(&self) -> f64 {
        let known_seconds = self.open_step().seconds() - self.reading.unknown_seconds as i64;
        if known_seconds <= 0 {
            return UNKNOWN_VALUE;
        }
        self.reading.sum / known_seconds as f64
    }

    /// The finest first.
    fn tracks_by_width(&self) -> Vec<&Track> {
        let order = self.fine_to_coarse().into_iter();
        order.map(|index| &self.tracks[index]).collect()
    }

    /// The numbers of the tracks, so that each comes after all that it can be computed from.
    fn fine_to_coarse(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.tracks.len()).collect();
        order.sort_by_key(|&index| self.tracks[index].width());
        order
    }

    /// The numbers of the tracks from which the rows of `coarse` can be computed, the best first.
    fn parts_of(&self, coarse: usize) -> Vec<usize> {
        let coarse = &self.tracks[coarse];

        let mut parts = Vec::new();
        for (index, fine) in self.tracks.iter().enumerate() {
            let is_nested = fine.width() < coarse.width() && coarse.width() % fine.width() == 0;
            if is_nested && fine.serves(coarse.function) {
                parts.push(index);
            }
        }

        parts.sort_by_key(|&index| self.tracks[index].rank_for(coarse.function));
        parts
    }

    /// The first of `parts` that has all that a cell of the track `coarse` was made from.
    fn covering(&self, parts: &[usize], coarse: usize, cell: usize) -> Option<usize> {
        let stretch = self.tracks[coarse].stretch(cell);
        let is_known = !self.tracks[coarse].value(cell).is_nan();

        // An archive that `rrdtool resize` has made longer starts with rows that were never filled.
        parts.iter().copied().find(|&part| {
            let fine = &self.tracks[part];
            fine.start() <= stretch.start && !(is_known && fine.newest_known_in(stretch).is_none())
        })
    }

    /// Computes a cell of the track `coarse` from the track `fine`. `true` if that changes it.
    fn recompute(&mut self, coarse: usize, cell: usize, fine: usize) -> bool {
        let target = &self.tracks[coarse];
        let mut summary = target.new_summary();
        for piece in self.tracks[fine].pieces(target.stretch(cell)) {
            summary.add(piece.value, piece.stretch.seconds());
        }

        let target = &mut self.tracks[coarse];
        let before = target.value(cell);
        target.set_summary(cell, &summary);
        !is_same_value(before, target.value(cell))
    }
}

/// Whether both are unknown, or differ by no more than the order of a sum can make them.
fn is_same_value(one: f64, other: f64) -> bool {
    const ROUNDING: f64 = 1e-12;

    if one.is_nan() || other.is_nan() {
        return one.is_nan() && other.is_nan();
    }
    one == other || (one - other).abs() <= ROUNDING * one.abs().min(other.abs())
}
