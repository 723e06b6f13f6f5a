//! One data source in its RRD file.

use std::fs::File;
use std::path::PathBuf;

use super::CatalogError;
use crate::base::error::At;
use crate::rrd::{Access, Function, LONGEST_DS_NAME, RrdFile};

/// Where a data source's values are.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Column {
    /// The RRD file.
    pub path: PathBuf,
    /// The data source's name in that file, which is usually a number from 1.
    pub ds: String,
}

impl Column {
    /// The file's header, and the column's position in it.
    pub fn look(&self) -> Result<(RrdFile, usize), CatalogError> {
        let rrd = self.open()?;
        let sources = &rrd.definition.sources;

        match sources.iter().position(|source| source.name == self.ds) {
            Some(position) => Ok((rrd, position)),
            None => Err(CatalogError::Unplaced(self.ds.clone())),
        }
    }

    /// The same for a column as an XML file names it. It opens the file once, unless it was renamed.
    pub fn look_past_rename(&self) -> Result<(RrdFile, usize), CatalogError> {
        self.look().or_else(|_| {
            let mut renamed = self.clone();
            renamed.follow_rename();
            renamed.look()
        })
    }

    /// `wanted` if the file has an archive for it, or else the function of its first archive.
    pub fn kept_or_other(&self, wanted: Function) -> Function {
        let Ok((rrd, _)) = self.look() else {
            return wanted;
        };
        if rrd.spans().any(|span| span.function == wanted) {
            return wanted;
        }

        let first = rrd.spans().next();
        first.map_or(wanted, |span| span.function)
    }

    /// After `rrdtool tune -r`, the XML's number for a data source only gives its position.
    pub(super) fn follow_rename(&mut self) {
        let Ok(rrd) = self.open() else { return };
        let names = rrd.definition.column_names();
        if names.iter().any(|name| *name == self.ds) {
            return;
        }

        let is_only_column = names.len() == 1;
        let position = if is_only_column {
            Some(0)
        } else {
            self.numbered_position()
        };
        let Some(name) = position.and_then(|position| names.get(position)) else {
            return;
        };

        // Another number in that place means that a column was deleted, not renamed.
        let is_renamed = is_only_column || name.parse::<usize>().is_err();
        if is_renamed && is_ds_name(name) {
            self.ds = name.to_string();
        }
    }

    /// The position that its name stands for, if that is a number.
    fn numbered_position(&self) -> Option<usize> {
        let number: usize = self.ds.parse().ok()?;
        number.checked_sub(1)
    }

    fn open(&self) -> Result<RrdFile, CatalogError> {
        let file = File::open(&self.path).at("open", &self.path)?;
        RrdFile::open(file, Access::Look)
            .map_err(|error| CatalogError::BrokenRrd(self.path.clone(), error))
    }
}

/// Whether librrd allows this name for a data source. Nothing else may reach its arguments.
pub fn is_ds_name(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-".contains(&byte);
    (1..=LONGEST_DS_NAME).contains(&text.len()) && text.bytes().all(is_allowed)
}
