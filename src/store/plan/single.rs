//! Decides what a service does about its SINGLE file, in which all data sources are columns.

use compact_str::{CompactString, ToCompactString};

use super::{Columns, Layout};
use crate::config::Storage;
use crate::line::check_result::CheckResult;

/// What a host's folder holds for a service of which no XML tells.
pub enum SingleFile {
    /// The file with its name is another service's.
    Taken,
    /// It exists, with data sources of these names.
    Found(Vec<CompactString>),
    /// It does not exist, and the first label has a file of its own.
    OwnFileInstead,
    Missing,
}

/// Where such a service's first labels go.
#[derive(Debug, PartialEq, Eq)]
pub enum Adoption {
    Columns,
    OwnFiles,
    /// They get files of their own too, because the SINGLE file has this other number of columns.
    Mismatch(usize),
}

impl Layout {
    /// Whether the SINGLE file has to be looked at: it is in use, or the service is new.
    pub fn depends_on_single_file(&self) -> bool {
        self.slots.is_empty() || self.column_count() > 0
    }

    /// Matches the listed columns with the SINGLE file as it is now. `false` if that leaves the
    /// service without any slot, so that it starts as a new one does.
    pub fn follow_single_file(&mut self, file: Option<&Columns>) -> bool {
        if self.column_count() == 0 {
            return false;
        }

        let is_located = match file {
            Some(columns) => self.locate_columns(columns),
            None => {
                // A file that is gone is made again as the XML describes it.
                let listed = self.listed_columns().map(Into::into).collect();
                self.locate_columns(&Columns::planned(listed))
            }
        };
        is_located || !self.slots.is_empty()
    }

    /// For a service without slots: gives the labels of `check` columns, if that is where they
    /// belong. What is on disk wins over `storage`, so that a history continues.
    pub fn adopt(
        &mut self,
        file: SingleFile,
        check: &CheckResult<'_>,
        storage: Storage,
    ) -> Adoption {
        let label_count = check.metrics.len();
        let ds_names = match file {
            // With only the position to go by, PNP's rule is the best there is.
            SingleFile::Found(ds_names) if ds_names.len() == label_count => ds_names,
            SingleFile::Found(ds_names) => return Adoption::Mismatch(ds_names.len()),
            SingleFile::Missing if storage == Storage::Single => (1..=label_count)
                .map(|number| number.to_compact_string())
                .collect(),
            SingleFile::Missing | SingleFile::Taken | SingleFile::OwnFileInstead => {
                return Adoption::OwnFiles;
            }
        };

        self.take_columns(check, ds_names);
        Adoption::Columns
    }
}
