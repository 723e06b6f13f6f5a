//! One column's rows over a range of time, each from the finest archive that still has it.

use std::io;
use std::time::Duration;

use super::catalog::{CatalogError, Column};
use super::range::Range;
use crate::base::epoch::Epoch;
use crate::base::error::At;
use crate::base::folder::keep_trying;
use crate::rrd::{Function, RrdFile, SourceKind, Span};

/// How long a file's update may hold up its reading.
const PATIENCE: Duration = Duration::from_millis(200);

/// More are folded as they are read, which bounds the memory for an archive of years of minutes.
const MOST_ROWS_OF_A_PART: usize = 50_000;

/// A row that has a value.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct KnownRow {
    pub end: Epoch,
    /// How many of its seconds lie within the range.
    pub seconds: i64,
    pub value: f64,
}

/// What a column holds of a range of time.
#[derive(Default)]
pub struct Excerpt {
    /// From the oldest on.
    pub rows: Vec<KnownRow>,
    /// The time of the newest sample, if that is within the range.
    pub last_update: Option<Epoch>,
    /// That sample, if it is a gauge's. No row need have it yet.
    pub last_sample: Option<f64>,
    /// Whether the rows are a counter's rates.
    pub is_rate: bool,
}

impl Excerpt {
    /// Reads the archives of `function`, or others where the file has none.
    pub fn read(column: &Column, range: Range, function: Function) -> Result<Self, CatalogError> {
        let mut excerpt = Self::default();

        keep_trying(PATIENCE, || {
            let (rrd, source) = column.look_past_rename()?;
            excerpt = Self::of_file(&rrd, source, range, function).at("read", &column.path)?;
            Ok::<_, CatalogError>(!rrd.is_overtaken().unwrap_or(false))
        })?;
        Ok(excerpt)
    }

    fn of_file(rrd: &RrdFile, source: usize, range: Range, function: Function) -> io::Result<Self> {
        let definition = &rrd.definition.sources[source];
        let kind = definition.kind;
        let mut excerpt = Self {
            is_rate: kind.is_some_and(|kind| kind != SourceKind::Gauge),
            ..Self::default()
        };

        let spans: Vec<Span> = rrd.spans().collect();
        for (span, part) in parts(&spans, range, function) {
            let start = part.start.round_down(span.step);
            let count = ((part.end.round_up(span.step) - start) / span.step) as usize;
            let fold = count.div_ceil(MOST_ROWS_OF_A_PART);

            for first in (0..count).step_by(MOST_ROWS_OF_A_PART) {
                let start = start + first as i64 * span.step;
                let values =
                    rrd.read_rows(&span, source, start, MOST_ROWS_OF_A_PART.min(count - first))?;

                let rows = known_rows(&values, start, span.step, part);
                if fold == 1 {
                    excerpt.rows.extend(rows);
                } else {
                    let rows = Vec::from_iter(rows);
                    excerpt
                        .rows
                        .extend(rows.chunks(fold).map(|rows| folded(rows, function)));
                }
            }
        }

        let last_update = rrd.last_update();
        if range.start < last_update && last_update <= range.end {
            excerpt.last_update = Some(last_update);
            if kind == Some(SourceKind::Gauge) {
                let sample = rrd.last_number(source);
                excerpt.last_sample = sample.filter(|sample| definition.admits(*sample));
            }
        }
        Ok(excerpt)
    }

    /// The newest value.
    pub fn last(&self) -> Option<f64> {
        self.last_sample.or(self.rows.last().map(|row| row.value))
    }

    /// When its values begin.
    pub fn beginning(&self) -> Option<Epoch> {
        match self.rows.first() {
            Some(row) => Some(row.end - row.seconds),
            None => self.last_sample.and(self.last_update),
        }
    }
}

/// Those among `values`, whose first row starts at `start`.
fn known_rows(
    values: &[f64],
    start: Epoch,
    step: i64,
    part: Range,
) -> impl Iterator<Item = KnownRow> {
    let known = (1..).zip(values).filter(|(_, value)| value.is_finite());

    known.map(move |(number, &value)| {
        let end = start + number * step;
        let seconds = end.min(part.end) - (end - step).max(part.start);
        KnownRow {
            end,
            seconds,
            value,
        }
    })
}

/// One row for several.
fn folded(rows: &[KnownRow], function: Function) -> KnownRow {
    let mut all = rows[0];

    for row in &rows[1..] {
        all.end = row.end;
        all.seconds += row.seconds;
        all.value = match function {
            Function::Max => all.value.max(row.value),
            _ => all.value + (row.value - all.value) * row.seconds as f64 / all.seconds as f64,
        };
    }
    all
}

/// Which archive gives which part of the range, from the oldest part on.
fn parts(spans: &[Span], range: Range, function: Function) -> Vec<(Span, Range)> {
    let mut suitable = spans.to_vec();
    for wanted in [function, Function::Average] {
        if spans.iter().any(|span| span.function == wanted) {
            // A row of one step is its own average, minimum and maximum.
            suitable.retain(|span| span.function == wanted || span.steps == 1);
            break;
        }
    }
    suitable.sort_by_key(|span| (span.step, span.start));

    let mut parts: Vec<(Span, Range)> = Vec::new();
    for span in suitable {
        let start = range.start.max(span.start);
        let mut end = range.end.min(span.end);

        if let Some((_, newer)) = parts.last_mut() {
            if start >= newer.start {
                continue;
            }
            // The two meet at the end of a coarse row, so that no time counts twice.
            end = newer.start.round_up(span.step).min(newer.end).min(end);
            newer.start = newer.start.max(end);
        }
        if start < end {
            parts.push((span, Range { start, end }));
        }
    }

    parts.retain(|(_, part)| part.start < part.end);
    parts.reverse();
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_cover_the_range_once_with_the_finest_rows() {
        let at = Epoch::from_seconds;
        let span = |function, steps: u64, start, end| Span {
            function,
            archive: 0,
            steps,
            step: 10 * steps as i64,
            start: at(start),
            end: at(end),
        };
        let spans = [
            span(Function::Average, 1, 930, 1030),
            span(Function::Average, 5, 500, 1000),
            span(Function::Max, 10, 0, 1000),
        ];
        let parts_of = |start, end, function| {
            let range = Range {
                start: at(start),
                end: at(end),
            };
            let parts = parts(&spans, range, function).into_iter();
            Vec::from_iter(
                parts.map(|(span, part)| (span.steps, part.start.seconds(), part.end.seconds())),
            )
        };

        assert_eq!(parts_of(940, 2000, Function::Average), [(1, 940, 1030)]);
        assert_eq!(
            parts_of(7, 1025, Function::Average),
            [(5, 500, 950), (1, 950, 1025)]
        );
        assert_eq!(
            parts_of(7, 1025, Function::Max),
            [(10, 7, 1000), (1, 1000, 1025)]
        );
        assert_eq!(parts_of(600, 700, Function::Average), [(5, 600, 700)]);
        assert_eq!(parts_of(1100, 1200, Function::Average), []);
    }
}
