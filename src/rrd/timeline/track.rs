//! One source's rows in one archive, in time order.

use std::ops::Range;

use super::summary::Summary;
use super::{UNKNOWN_VALUE, is_same_value};
use crate::base::epoch::Epoch;
use crate::rrd::state::PartialRow;
use crate::rrd::{Archive, Function};

/// The time after `start`, up to and including `end`. A row is named after its end.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stretch {
    pub start: Epoch,
    pub end: Epoch,
}

impl Stretch {
    /// Zero or less if it is empty.
    pub(super) fn seconds(self) -> i64 {
        self.end - self.start
    }

    /// The time that is in both.
    pub(super) fn within(self, other: Self) -> Self {
        Self {
            start: self.start.max(other.start),
            end: self.end.min(other.end),
        }
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        self.within(other).seconds() > 0
    }
}

/// A stretch with one value throughout, which may be unknown.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub stretch: Stretch,
    pub value: f64,
}

impl Piece {
    /// For an open row or step, which keeps only how much of it is unknown, and not where.
    pub fn split_open(stretch: Stretch, unknown_seconds: i64, value: f64) -> [Self; 2] {
        let border = (stretch.start + unknown_seconds).min(stretch.end);

        let unknown = Self {
            stretch: Stretch {
                end: border,
                ..stretch
            },
            value: UNKNOWN_VALUE,
        };
        let known = Self {
            stretch: Stretch {
                start: border,
                ..stretch
            },
            value,
        };
        [unknown, known]
    }

    /// `None` if none of it lies within `limits`.
    pub fn cut_to(self, limits: Stretch) -> Option<Self> {
        let stretch = self.stretch.within(limits);
        if stretch.seconds() <= 0 {
            return None;
        }
        Some(Self { stretch, ..self })
    }
}

/// The rows of one archive. A *cell* is the number of a row, from the oldest. The open row is the
/// cell after the newest one.
#[derive(Debug, Clone)]
pub struct Track {
    pub archive: Archive,
    pub function: Function,
    /// In seconds.
    step: i64,
    /// The seconds that a row covers.
    width: i64,
    /// The end of the newest row.
    end: Epoch,
    /// The end of the last whole step. The open row has the time from `end` until then.
    open_until: Epoch,
    /// The oldest first.
    pub rows: Vec<f64>,
    pub open: PartialRow,
}

impl Track {
    /// `archive` is one of an editable file, so that its times do not overflow.
    pub fn new(
        archive: &Archive,
        step: i64,
        last_update: Epoch,
        rows: Vec<f64>,
        open: PartialRow,
    ) -> Self {
        let width = archive.row_seconds(step);

        Self {
            archive: archive.clone(),
            function: archive.function.unwrap_or(Function::Last),
            step,
            width,
            end: last_update.round_down(width),
            open_until: last_update.round_down(step),
            rows,
            open,
        }
    }

    pub(super) fn width(&self) -> i64 {
        self.width
    }

    /// Where its oldest row starts.
    pub(super) fn start(&self) -> Epoch {
        self.end - self.width * self.rows.len() as i64
    }

    /// All the time that it has, the open row's included.
    pub(super) fn reach(&self) -> Stretch {
        Stretch {
            start: self.start(),
            end: self.open_until,
        }
    }

    pub(super) fn open_row_end(&self) -> Epoch {
        self.end + self.width()
    }

    /// Whether rows of `function` can be made from it. With one step to a row, all are the same.
    pub(super) fn serves(&self, function: Function) -> bool {
        self.function == function || self.archive.steps == 1
    }

    /// The lower, the better it does that.
    pub(super) fn rank_for(&self, function: Function) -> (i64, bool) {
        (self.width(), self.function != function)
    }

    pub(super) fn is_open(&self, cell: usize) -> bool {
        cell == self.rows.len()
    }

    /// The open row is among them if it has a step.
    pub(super) fn cells(&self) -> Range<usize> {
        0..self.rows.len() + usize::from(self.open_until > self.end)
    }

    /// Those that have any part of a stretch.
    pub(super) fn cells_in(&self, stretch: Stretch) -> Range<usize> {
        let stretch = stretch.within(self.reach());
        if stretch.seconds() <= 0 {
            return 0..0;
        }

        let first = (stretch.start - self.start()) / self.width();
        let last = (stretch.end - 1 - self.start()) / self.width();
        first as usize..last as usize + 1
    }

    pub(super) fn stretch(&self, cell: usize) -> Stretch {
        let start = self.end + self.width * (cell as i64 - self.rows.len() as i64);
        Stretch {
            start,
            end: (start + self.width()).min(self.open_until),
        }
    }

    /// For the open row, that of its known steps so far.
    pub(super) fn value(&self, cell: usize) -> f64 {
        if let Some(&value) = self.rows.get(cell) {
            return value;
        }

        let known_steps = (self.open_until - self.end) / self.step - self.open.unknown_steps as i64;
        if known_steps <= 0 {
            UNKNOWN_VALUE
        } else if self.function == Function::Average {
            self.open.value / known_steps as f64
        } else {
            self.open.value
        }
    }

    /// Its values within a stretch, in time order.
    pub(super) fn pieces(&self, limits: Stretch) -> impl Iterator<Item = Piece> {
        let cells = self.cells_in(limits);
        let rows = cells.start..cells.end.min(self.rows.len());
        let closed = rows.map(|row| Piece {
            stretch: self.stretch(row),
            value: self.rows[row],
        });

        let open_cell = self.rows.len();
        let unknown_seconds = self.step.saturating_mul(self.open.unknown_steps as i64);
        let open = Piece::split_open(
            self.stretch(open_cell),
            unknown_seconds,
            self.value(open_cell),
        );

        closed
            .chain(open)
            .filter_map(move |piece| piece.cut_to(limits))
    }

    /// Whether it has the same values within a stretch as a track of the same shape and time.
    pub(super) fn agrees_with(&self, other: &Self, stretch: Stretch) -> bool {
        let mut cells = self.cells_in(stretch);
        cells.all(|cell| is_same_value(self.value(cell), other.value(cell)))
    }

    pub(super) fn oldest_known(&self) -> Option<Stretch> {
        let cell = self.cells().find(|&cell| !self.value(cell).is_nan())?;
        Some(self.stretch(cell))
    }

    pub(super) fn newest_known(&self) -> Option<Stretch> {
        self.newest_known_in(self.reach())
    }

    pub(super) fn newest_known_in(&self, stretch: Stretch) -> Option<Stretch> {
        let mut cells = self.cells_in(stretch);
        let cell = cells.rfind(|&cell| !self.value(cell).is_nan())?;
        Some(self.stretch(cell))
    }

    pub(super) fn new_summary(&self) -> Summary {
        Summary::new(self.function, self.step)
    }

    /// `summary` is of the cell's stretch. What it has not been given counts as unknown.
    pub(super) fn set_summary(&mut self, cell: usize, summary: &Summary) {
        if self.is_open(cell) {
            summary.put_into(&mut self.open, self.open_until - self.end);
        } else {
            self.rows[cell] = summary.row(&self.archive);
        }
    }

    pub(super) fn set_unknown(&mut self, cell: usize) {
        self.set_summary(cell, &self.new_summary());
    }

    /// `other` has the same shape and time.
    pub(super) fn copy_cell(&mut self, other: &Self, cell: usize) {
        if self.is_open(cell) {
            self.open = other.open;
        } else {
            self.rows[cell] = other.rows[cell];
        }
    }

    pub(super) fn scale(&mut self, factor: f64) {
        self.open.value *= factor;
        for value in &mut self.rows {
            *value *= factor;
        }
    }

    /// Takes in the newest of the rows that have been completed until `last_update`.
    pub(super) fn move_on(
        &mut self,
        last_update: Epoch,
        new_rows: impl Iterator<Item = f64>,
        open: PartialRow,
    ) {
        let length = self.rows.len();
        self.rows.extend(new_rows);
        self.rows.drain(..self.rows.len() - length);

        self.end = last_update.round_down(self.width());
        self.open_until = last_update.round_down(self.step);
        self.open = open;
    }
}
