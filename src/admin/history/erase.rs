//! Makes rows of one service unknown.

use std::path::PathBuf;

use compact_str::CompactString;

use super::{Inventory, Workshop, WorkshopError, find};
use crate::base::names::HostFolder;
use crate::rrd::{Erasure, Touched};
use crate::store::{KeptCopy, KeptFor};

/// What has been erased, or would be.
#[derive(Default)]
pub struct Erased {
    pub files: Vec<(PathBuf, Touched)>,
    pub copies: Vec<KeptCopy>,
}

impl Workshop {
    /// Without a `label`, it concerns all that the service's XML lists.
    pub fn erase(
        &self,
        host: &str,
        service: &str,
        label: Option<&str>,
        erasure: &Erasure,
    ) -> Result<Erased, WorkshopError> {
        self.take_up_log_if_possible(Some(&HostFolder::of(host)))?;
        let found = self.find_service(host, service)?;

        let edit = self.edit(&found.host)?;
        let inventory = Inventory::take(&edit, &found.host)?;
        let service = inventory.service(&found.stem)?;

        let mut files: Vec<CompactString> = service.listed.clone();
        files.retain(|file| inventory.names.contains(file));
        let mut only_column = None;
        if let Some(label) = label {
            let series = service.series(&edit)?;
            let wanted =
                &series[find::find_label(&series, &inventory.name_of(&found.stem), label)?];
            files = vec![wanted.file.clone()];
            only_column = Some(wanted.column(&edit)?);
        }

        let mut erased = Erased::default();
        let mut rewrite = edit.rewrite();
        for file in files {
            let mut timelines = edit.read_timelines(&file)?;

            let mut touched = Touched::default();
            for (column, timeline) in timelines.iter_mut().enumerate() {
                if only_column.is_none_or(|only| only == column) {
                    touched.add(timeline.erase(erasure));
                }
            }

            if touched.is_any() {
                rewrite.keep(&file, KeptFor::Erased);
                rewrite.put_timelines(&file, &timelines, &edit.model(&file)?)?;
                erased.files.push((edit.path(&file), touched));
            }
        }

        erased.copies = rewrite.commit()?;
        Ok(erased)
    }
}
