//! Which rows of an archive make a series, and how they become its points.

use super::aggregation::Aggregation;
use crate::base::epoch::Epoch;
use crate::rrd::{Function, Span};

/// The archive to read, and the points to make of it.
#[derive(Debug, Clone, Copy)]
pub struct RowChoice {
    pub span: Span,
    /// That of the points. It is the span's own, or a multiple of it.
    pub step: i64,
    /// The start of the first point's interval.
    pub start: Epoch,
    /// For [`Curve::end`](super::Curve::end).
    pub end: Epoch,
    pub count: usize,
    /// Whether the row that is still being filled counts. It can hold many hours, which must be
    /// lost neither to a shortcut nor to someone who looks for peaks.
    pub has_open_row: bool,
}

impl RowChoice {
    /// The start of the first row that is needed, and how many are.
    ///
    /// Points that are folded can stand for far more rows than an archive has. So only its own are
    /// needed then, and the open one.
    pub fn rows(&self) -> (Epoch, usize) {
        if self.step == self.span.step {
            return (self.start, self.count);
        }

        let points_end = self.start + self.count as i64 * self.step;
        let first = self.start.max(self.span.start.round_down(self.step));
        let end = points_end.min(self.span.end + self.span.step);
        (first, ((end - first) / self.span.step).max(0) as usize)
    }

    /// The points for the values of [`Self::rows`], which are folded by `function`.
    pub fn points(&self, rows: Vec<f64>, function: Function) -> Vec<f64> {
        if self.step == self.span.step {
            return rows;
        }

        let aggregation = match function {
            Function::Average => Aggregation::Average,
            Function::Min => Aggregation::Min,
            Function::Max => Aggregation::Max,
            Function::Last => Aggregation::Last,
        };
        let (first, _) = self.rows();
        let points_before = ((first - self.start) / self.step) as usize;
        let width = (self.step / self.span.step) as usize;

        let mut points = vec![f64::NAN; self.count];
        for (point, rows) in points
            .iter_mut()
            .skip(points_before)
            .zip(rows.chunks(width))
        {
            *point = aggregation.of(rows);
        }
        points
    }
}
