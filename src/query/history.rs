//! A data source's whole past, at the finest resolution that is left for each stretch of it.

use super::catalog::{CatalogError, Column};
use super::range::Range;
use crate::base::epoch::Epoch;
use crate::rrd::{FetchError, Function, SourceKind, Span};

/// Why a history cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum HistoryError {
    #[error(transparent)]
    Catalog(#[from] CatalogError),
    #[error(transparent)]
    Fetch(#[from] FetchError),
}

/// The stored values of one data source.
pub struct History {
    /// The known averages in time order, each with the end of its row.
    pub rows: Vec<(Epoch, f64)>,
    /// Whether they are rates per second rather than the values that the plugin printed.
    pub is_rate: bool,
}

impl History {
    /// Takes all that the finest archive has of `range`, and from each coarser one what is older.
    pub fn read(column: &Column, range: Range) -> Result<Self, HistoryError> {
        let (rrd, position) = column.look()?;
        let mut spans: Vec<Span> = rrd
            .spans()
            .filter(|span| span.function == Function::Average && span.start < span.end)
            .collect();
        spans.sort_by_key(|span| span.step);

        let mut newest_first: Vec<Vec<(Epoch, f64)>> = Vec::new();
        let mut until = range.end;
        for span in spans {
            let wanted = range.start..=until;
            let stretch = span
                .fetch(&column.path)?
                .column(position)
                .filter(|(time, value)| value.is_finite() && wanted.contains(time))
                .collect();
            newest_first.push(stretch);
            until = until.min(span.start);
        }

        let kind = rrd.definition.sources[position].kind;
        Ok(Self {
            rows: newest_first.into_iter().rev().flatten().collect(),
            is_rate: kind.is_some_and(|kind| kind != SourceKind::Gauge),
        })
    }
}
