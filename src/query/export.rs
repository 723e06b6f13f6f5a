//! Stored rows as a table, with columns computed in RRDtool's RPN. librrd does the work.

use super::catalog::{CatalogError, Column};
use super::engine::{self, Librrd, LibrrdError};
use super::range::Range;
use crate::base::epoch::Epoch;
use crate::config::DataSettings;
use crate::rrd::Function;

#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error(transparent)]
    Catalog(#[from] CatalogError),
    #[error("cannot export: {0}")]
    Librrd(#[from] LibrrdError),
    #[error("{0:?} is not RPN over the columns' names, such as `rta,1000,/`")]
    NotRpn(String),
}

#[derive(Default)]
pub struct Export {
    /// The name of each stored column, and where its values are.
    pub stored: Vec<(String, Column, Function)>,
    /// The name and the RPN of each computed column.
    pub computed: Vec<(String, String)>,
    pub step: Option<u32>,
    pub most_rows: Option<u32>,
}

pub struct Table {
    pub names: Vec<String>,
    /// The end of the first row.
    pub start: Epoch,
    pub step: i64,
    values: Vec<f64>,
}

impl Export {
    /// Without a step or a number of rows, uses the finest archive that covers the range.
    pub fn run(
        &self,
        range: Range,
        settings: &DataSettings,
        librrd: &dyn Librrd,
    ) -> Result<Table, ExportError> {
        // librrd rounds the range outwards, which adds up to two rows.
        let step_for_rows = self.most_rows.map(|rows| {
            (range.seconds() as u64).div_ceil(u64::from(rows.saturating_sub(2).max(1)))
        });
        let step = step_for_rows.max(self.step.map(u64::from)).unwrap_or(1);
        let mut arguments = Vec::from(range.arguments());
        arguments.extend([
            format!("--step={step}"),
            format!("--maxrows={}", range.seconds().clamp(10, i32::MAX.into())),
        ]);
        let mut names: Vec<String> = Vec::new();
        for (name, column, function) in &self.stored {
            arguments.push(engine::def(&variable(names.len()), column, *function));
            names.push(name.clone());
        }
        for (name, rpn) in &self.computed {
            let token = |token: &str| {
                names
                    .iter()
                    .position(|name| name == token.trim())
                    .map_or_else(|| token.trim().into(), variable)
            };
            let translated = Some(rpn.split(',').map(token).collect::<Vec<_>>().join(","))
                .filter(|rpn| engine::is_rpn(rpn));
            arguments.push(format!(
                "CDEF:{}={}",
                variable(names.len()),
                translated.ok_or_else(|| ExportError::NotRpn(rpn.clone()))?
            ));
            names.push(name.clone());
        }
        arguments.extend((0..names.len()).map(|index| format!("XPORT:{}", variable(index))));
        engine::flush(
            settings,
            self.stored.iter().map(|(_, column, _)| &column.path),
        );
        let exported = librrd.export(&arguments)?;
        Ok(Table {
            names,
            start: exported.start + exported.step,
            step: exported.step,
            values: exported.values,
        })
    }
}

fn variable(column: usize) -> String {
    format!("column{column}")
}

impl Table {
    /// Each row's end, and its values. NaN is unknown.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = (Epoch, &[f64])> {
        self.values
            .chunks_exact(self.names.len().max(1))
            .enumerate()
            .map(|(index, row)| (self.start + index as i64 * self.step, row))
    }

    /// The end of the last row.
    pub fn end(&self) -> Epoch {
        self.start + (self.rows().len() as i64 - 1) * self.step
    }
}
