//! A data source's whole past, at the finest resolution that is left for each stretch of it.

use super::catalog::{CatalogError, Column};
use super::range::Range;
use crate::base::epoch::Epoch;
use crate::rrd::{FetchError, Function, SourceKind, Span};

#[derive(Debug, thiserror::Error)]
pub enum HistoryError {
    #[error(transparent)]
    Catalog(#[from] CatalogError),
    #[error(transparent)]
    Fetch(#[from] FetchError),
}

pub struct History {
    /// The known averages in time order, each with the end of its row.
    pub rows: Vec<(Epoch, f64)>,
    /// Whether they are rates per second rather than the values that the plugin printed.
    pub is_rate: bool,
}

impl History {
    pub fn read(column: &Column, range: Range) -> Result<Self, HistoryError> {
        let (rrd, position) = column.look()?;
        let mut spans: Vec<Span> = rrd
            .spans()
            .filter(|span| span.function == Function::Average)
            .collect();
        spans.sort_by_key(|span| span.step);
        let (mut stretches, mut until) = (Vec::new(), range.end);
        for span in spans.into_iter().filter(|span| span.start < span.end) {
            let is_wanted = |(time, value): &(Epoch, f64)| {
                value.is_finite() && (range.start..=until).contains(time)
            };
            stretches.push(
                span.fetch(&column.path)?
                    .column(position)
                    .filter(is_wanted)
                    .collect::<Vec<_>>(),
            );
            until = until.min(span.start);
        }
        let is_rate = rrd.definition.sources[position]
            .kind
            .is_some_and(|kind| kind != SourceKind::Gauge);
        Ok(Self {
            rows: stretches.into_iter().rev().flatten().collect(),
            is_rate,
        })
    }
}
