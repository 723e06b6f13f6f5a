//! Moves history to a new name, and joins it with what is stored there.
//!
//! For each service, [`plan`] decides what its files are made of under the new name, and [`carry`]
//! makes them. A host whose new name is free needs neither: its folder is renamed.

mod carry;
mod host;
mod join;
mod label;
mod names;
mod plan;
mod service;

use indicatif::ProgressBar;

use super::{Workshop, WorkshopError};
use crate::base::names::{HostFolder, INTERNAL_FOLDER};
use crate::store::{EditMode, KeptCopy};

/// What is to get a new name: the last of a host, a service and a label that is given.
pub struct Renaming<'r> {
    pub host: &'r str,
    pub service: Option<&'r str>,
    pub label: Option<&'r str>,
    pub to: &'r str,
    /// Whether a history under the new name is joined with it. If not, that is an error.
    pub may_merge: bool,
    /// Counts a host's services.
    pub progress: ProgressBar,
}

/// What has been renamed, or would be.
#[derive(Default)]
pub struct Renamed {
    pub moves: Vec<NameChange>,
    /// What the admin may not expect, such as rows that an older history loses.
    pub warnings: Vec<String>,
    pub copies: Vec<KeptCopy>,
}

/// A host, a service or a label under both of its names.
pub struct NameChange {
    pub from: String,
    pub to: String,
    pub is_merged: bool,
}

impl Workshop {
    /// `renamed` gets what has been done, also if an error follows.
    pub fn rename(
        &self,
        renaming: &Renaming<'_>,
        renamed: &mut Renamed,
    ) -> Result<(), WorkshopError> {
        if renaming.host == INTERNAL_FOLDER {
            return Err(WorkshopError::Internal);
        }

        let mut hosts = vec![HostFolder::of(renaming.host)];
        if renaming.service.is_none() {
            hosts.push(HostFolder::of(renaming.to));
        }

        // Lines that wait would bring the old name back, or belong to the new one.
        let mut has_recovered = false;
        for host in &hosts {
            self.take_up_log(Some(host))?;
            has_recovered |= self.make_ready(host)?;
        }

        let result = match (renaming.service, renaming.label) {
            (None, _) => self.rename_host(renaming, renamed),
            (Some(service), None) => self.rename_service(renaming, service, renamed),
            (Some(service), Some(label)) => self.rename_label(renaming, service, label, renamed),
        };
        match result {
            // It was this very command that had been interrupted.
            Err(WorkshopError::NoSuchName { .. }) if has_recovered => Ok(()),
            result => result,
        }
    }

    /// Brings a host's folder, if there is one, into a state in which all its services can be
    /// found. `true` if that has finished an interrupted edit.
    fn make_ready(&self, host: &HostFolder) -> Result<bool, WorkshopError> {
        if self.mode == EditMode::DryRun {
            return Ok(false);
        }

        self.store.adopt_host(host)?;
        if !self.has_folder(host) {
            return Ok(false);
        }

        let edit = self.edit(host)?;
        edit.adopt_latin1_names()?;
        Ok(edit.has_recovered)
    }

    fn has_folder(&self, host: &HostFolder) -> bool {
        self.settings.data.dir.join(host.as_str()).is_dir()
    }
}
