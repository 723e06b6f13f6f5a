//! A leaf of a tree, and how its series is read.

use std::io;
use std::time::Duration;

use super::readable;
use crate::base::epoch::Epoch;
use crate::base::error::At;
use crate::base::folder::keep_trying;
use crate::graphite::icinga::to_running_totals;
use crate::graphite::{Budget, Computed, Curve, Demand, GraphiteError, RowChoice};
use crate::query::catalog::Column;
use crate::rrd::{Function, RrdFile, SourceKind, Span};

/// How long a file's update may hold up its reading.
const PATIENCE: Duration = Duration::from_millis(200);

/// What a path leads to.
#[derive(Clone)]
pub struct Leaf {
    /// As the XML file names it.
    pub column: Column,
    pub kind: LeafKind,
}

/// What a leaf shows of its column.
#[derive(Clone, Copy)]
pub enum LeafKind {
    AsStored,
    /// In the base unit, and a counter as its running total.
    AsInIcinga {
        factor: f64,
    },
    /// A flat line. It has the column's times, as a client may pair the two by position.
    Level(f64),
}

/// An open file, and the rows that are wanted of one of its sources.
struct ChosenRows {
    rrd: RrdFile,
    source: usize,
    choice: RowChoice,
}

impl Leaf {
    /// Its series, as one of so many `siblings`. `None` if its file cannot be read.
    pub fn read(
        &self,
        name: &str,
        demand: Demand,
        siblings: usize,
        budget: &Budget,
    ) -> Computed<Option<Curve>> {
        let mut curve = None;
        let mut is_paid = false;

        keep_trying(PATIENCE, || {
            let Some(rows) = self.open(demand, siblings) else {
                return Ok::<_, GraphiteError>(true);
            };
            if !is_paid {
                budget.spend_on_curve(rows.choice.count)?;
                is_paid = true;
            }

            let RowChoice {
                start, end, step, ..
            } = rows.choice;
            let values = readable(
                self.values(&rows, demand.function)
                    .at("read", &self.column.path),
            );
            curve = values.map(|values| Curve::new(name.into(), start, end, step, values));
            Ok(!rows.may_be_torn())
        })?;
        Ok(curve)
    }

    fn open(&self, mut demand: Demand, siblings: usize) -> Option<ChosenRows> {
        let (rrd, source) = readable(self.column.look_past_rename())?;

        // Only averages add up to a counter's totals.
        if matches!(self.kind, LeafKind::AsInIcinga { .. }) && is_counter(&rrd, source) {
            demand.function = Function::Average;
        }

        let spans: Vec<Span> = rrd.spans().collect();
        let choice = demand.choose_rows(&spans, siblings)?;
        Some(ChosenRows {
            rrd,
            source,
            choice,
        })
    }

    fn values(&self, rows: &ChosenRows, function: Function) -> io::Result<Vec<f64>> {
        match self.kind {
            LeafKind::AsStored => rows.stored(function),
            LeafKind::Level(level) => Ok(vec![level; rows.choice.count]),
            LeafKind::AsInIcinga { factor } => {
                let mut values = if is_counter(&rows.rrd, rows.source) {
                    rows.totals()?
                } else {
                    rows.stored(function)?
                };

                for value in &mut values {
                    *value *= factor;
                }
                Ok(values)
            }
        }
    }
}

fn is_counter(rrd: &RrdFile, source: usize) -> bool {
    use SourceKind::{Counter, DCounter, DDerive, Derive};

    let kind = rrd.definition.sources[source].kind;
    matches!(kind, Some(Counter | Derive | DCounter | DDerive))
}

impl ChosenRows {
    fn stored(&self, function: Function) -> io::Result<Vec<f64>> {
        let span = self.choice.span;
        let (start, count) = self.choice.rows();

        let mut values = self.rrd.read_rows(&span, self.source, start, count)?;
        self.set_open_row(&mut values, self.rrd.open_row(&span, self.source));
        Ok(self.choice.points(values, function))
    }

    /// They are counted back from the last sample, so all rows up to that are read.
    fn totals(&self) -> io::Result<Vec<f64>> {
        let span = self.choice.span;
        let (start, count) = self.choice.rows();
        let first = start.clamp(span.start, span.end);
        let last_total = self.rrd.last_number(self.source);

        let rows_until_end = ((span.end - first) / span.step) as usize;
        let mut totals = self
            .rrd
            .read_rows(&span, self.source, first, rows_until_end)?;
        let total_at_end = last_total.map_or(0.0, |total| {
            let earlier = total - self.rrd.rise_after(&span, self.source);
            earlier.max(total.min(0.0))
        });
        to_running_totals(&mut totals, span.step, total_at_end);

        let rows_before = ((first - start) / span.step).clamp(0, count as i64);
        let mut values = vec![f64::NAN; rows_before as usize];
        values.extend(totals);
        values.resize(count, f64::NAN);

        self.set_open_row(&mut values, last_total.unwrap_or(f64::NAN));
        Ok(self.choice.points(values, Function::Last))
    }

    fn set_open_row(&self, values: &mut [f64], value: f64) {
        let span = self.choice.span;
        let (start, _) = self.choice.rows();

        if self.choice.has_open_row
            && span.steps > 1
            && let Ok(position) = usize::try_from((span.end - start) / span.step)
            && let Some(open) = values.get_mut(position)
        {
            *open = value;
        }
    }

    /// An update overwrites as many of the oldest rows as time has passed. Others are safe from it.
    fn may_be_torn(&self) -> bool {
        let RowChoice { span, start, .. } = self.choice;
        let safe_from = span.start + (Epoch::now() - span.end) + span.step;

        start < safe_from && self.rrd.is_overtaken().unwrap_or(false)
    }
}
