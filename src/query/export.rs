//! Stored rows as a table, with columns computed in RRDtool's RPN. librrd does the work.

use super::catalog::{CatalogError, Column};
use super::engine::{self, Librrd, LibrrdError};
use super::flusher::Flusher;
use super::range::Range;
use crate::base::epoch::Epoch;
use crate::rrd::Function;

/// Why an export gave no table.
#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error(transparent)]
    Catalog(#[from] CatalogError),
    #[error("cannot export: {0}")]
    Librrd(#[from] LibrrdError),
    #[error("{0:?} is not RPN over the columns' names, such as `rta,1000,/`")]
    NotRpn(String),
}

/// What to put into a table.
#[derive(Default)]
pub struct Export {
    /// The name of each stored column, and where its values are.
    pub stored: Vec<(String, Column, Function)>,
    /// The name and the RPN of each computed column.
    pub computed: Vec<(String, String)>,
    /// The least seconds from one row to the next.
    pub step: Option<u32>,
    /// The step is made long enough to stay within this.
    pub most_rows: Option<u32>,
}

/// Rows at even distances, with a value in each for each column.
pub struct Table {
    /// The names of the stored columns, and then those of the computed ones.
    pub names: Vec<String>,
    /// The end of the first row.
    pub start: Epoch,
    /// The seconds from one row to the next.
    pub step: i64,
    /// Row after row.
    values: Vec<f64>,
}

impl Export {
    /// Without a step or a number of rows, uses the finest archive that covers the range.
    pub fn run(
        &self,
        range: Range,
        flusher: &Flusher,
        librrd: &dyn Librrd,
    ) -> Result<Table, ExportError> {
        let mut arguments = Vec::from(range.arguments());
        arguments.push(format!("--step={}", self.least_step(range)));
        let row_limit = range.seconds().clamp(10, i32::MAX.into());
        arguments.push(format!("--maxrows={row_limit}"));

        let mut names: Vec<String> = Vec::new();
        for (name, column, function) in &self.stored {
            arguments.push(engine::def(&variable(names.len()), column, *function));
            names.push(name.clone());
        }
        for (name, rpn) in &self.computed {
            let rpn = with_variables(rpn, &names)?;
            arguments.push(format!("CDEF:{}={rpn}", variable(names.len())));
            names.push(name.clone());
        }
        for position in 0..names.len() {
            arguments.push(format!("XPORT:{}", variable(position)));
        }

        let files = self.stored.iter().map(|(_, column, _)| &column.path);
        flusher.files(files);
        let exported = librrd.export(&arguments)?;

        Ok(Table {
            names,
            start: exported.start + exported.step,
            step: exported.step,
            values: exported.values,
        })
    }

    /// The shortest step that meets both `step` and `most_rows`.
    fn least_step(&self, range: Range) -> u64 {
        let Some(most_rows) = self.most_rows else {
            return self.step.map_or(1, u64::from);
        };

        // librrd rounds the range outwards, which adds up to two rows.
        let rows = most_rows.saturating_sub(2).max(1);
        let step_for_rows = (range.seconds() as u64).div_ceil(u64::from(rows));
        step_for_rows.max(self.step.map_or(0, u64::from))
    }
}

/// The name under which librrd knows the column at `position`.
fn variable(position: usize) -> String {
    format!("column{position}")
}

/// Replaces the names of columns in `rpn` by their variables, and checks that the result is RPN.
fn with_variables(rpn: &str, names: &[String]) -> Result<String, ExportError> {
    let mut tokens = Vec::new();
    for token in rpn.split(',').map(str::trim) {
        match names.iter().position(|name| name == token) {
            Some(position) => tokens.push(variable(position)),
            None => tokens.push(token.to_owned()),
        }
    }

    let translated = tokens.join(",");
    if !engine::is_rpn(&translated) {
        return Err(ExportError::NotRpn(rpn.into()));
    }
    Ok(translated)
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
