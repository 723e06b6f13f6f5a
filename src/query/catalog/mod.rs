//! The hosts and services in the data folder. No name given here leads out of it.
//!
//! A catalog has a user's [`Rights`]. What they do not cover is missing from it, with the same
//! errors.

mod address;
mod census;
mod column;
mod condition;
mod host;
mod index;
mod kept_census;
mod service;
mod visible_files;

use std::path::{Path, PathBuf};

use compact_str::CompactString;

pub use self::address::{FoundSource, SeriesAddress};
pub use self::census::{DAYS_UNTIL_REMOVED, Trouble, Troubled};
pub use self::column::{Column, is_ds_name};
pub use self::condition::{CheckState, ServiceCondition, SilenceRule};
pub use self::host::Host;
pub use self::index::{Hit, SearchIndex};
pub use self::kept_census::{CensusError, KeptCensus};
pub use self::service::Service;
pub use self::visible_files::VisibleFiles;
use super::flusher::Flusher;
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::base::names::{HostFolder, Stem};
use crate::base::warnings::warn_once;
use crate::pnp::xml::Broken;
use crate::rights::Rights;
use crate::rrd::OpenError;

/// Why a host, a service or a column cannot be had.
#[derive(Debug, thiserror::Error)]
pub enum CatalogError {
    #[error("there is no data for host {0:?}")]
    NoHost(String),
    #[error("host {0:?} has no data for service {1:?}")]
    NoService(String, String),
    #[error("there is no series {0:?}")]
    NoSeries(String),
    #[error("{} {}", .0.display(), .1)]
    BrokenXml(PathBuf, Broken),
    #[error("{} {}", .0.display(), .1)]
    BrokenRrd(PathBuf, OpenError),
    #[error("data source {0:?} does not name an RRD file and a column in its service's XML")]
    Unplaced(String),
    #[error(transparent)]
    File(#[from] FileError),
}

/// The data folder, open for reading. Each call looks at the disk afresh.
pub struct Catalog {
    root: Folder,
    rights: Rights,
    /// Without one it shows the files as they are.
    flusher: Option<Flusher>,
}

impl Catalog {
    /// With all that is stored, for whoever may read the folder itself.
    pub fn open(data_dir: &Path) -> Result<Self, FileError> {
        Self::open_for(data_dir, &Rights::unlimited())
    }

    /// With what these rights cover.
    pub fn open_for(data_dir: &Path, rights: &Rights) -> Result<Self, FileError> {
        Ok(Self {
            root: Folder::open(data_dir)?,
            rights: rights.clone(),
            flusher: None,
        })
    }

    /// Has what waits for a host written before any of its services is read.
    pub fn flushing(mut self, flusher: &Flusher) -> Self {
        self.flusher = Some(flusher.clone());
        self
    }

    /// Has rrdcached write a service's files too, for those who read them without librrd.
    pub fn flush_files(&self, service: &Service) {
        let Some(flusher) = &self.flusher else {
            return;
        };

        let mut files = Vec::new();
        for source in &service.document.sources {
            files.extend(service.written_column(source).map(|column| column.path));
        }
        flusher.files(&files);
    }

    /// The folders of all hosts, sorted, and without our own statistics.
    pub fn host_folders(&self) -> Result<Vec<HostFolder>, FileError> {
        let mut hosts = self.unsorted_host_folders()?;
        hosts.sort_by_cached_key(|name| (name.to_lowercase(), name.clone()));
        Ok(hosts)
    }

    /// The same in no order, which is quicker.
    pub fn unsorted_host_folders(&self) -> Result<Vec<HostFolder>, FileError> {
        let mut hosts = Vec::new();
        self.root.list(|name, kind| {
            let is_folder =
                kind.is_dir() || (kind.is_symlink() && self.root.path().join(name).is_dir());
            let Some(name) = name.to_str() else {
                return;
            };

            if is_folder && !name.starts_with('.') && name != "lost+found" {
                hosts.push(HostFolder::listed(name));
            }
        })?;

        hosts.retain(|host| self.rights.covers_folder(host));
        Ok(hosts)
    }

    /// Whether it has all that is stored.
    pub fn is_whole(&self) -> bool {
        self.rights.is_unlimited()
    }

    /// See [`Rights::granted_hosts`].
    pub fn granted_hosts(&self, folder: &HostFolder) -> Option<Vec<CompactString>> {
        self.rights.granted_hosts(folder)
    }

    /// The seconds since anything was stored for a listed host.
    pub fn host_age(&self, name: &HostFolder) -> i64 {
        let written = match self.root.stamp(name.as_str()) {
            Ok(Some(stamp)) => stamp.written(),
            Ok(None) | Err(_) => Epoch::ZERO,
        };
        written.age()
    }

    /// Finds a host by its name in the core, or by the name of its folder.
    pub fn host(&self, name: &str) -> Result<Host, CatalogError> {
        Host::open(&self.root, name, &self.rights, self.flusher.clone())
    }

    /// Finds a service by the names that [`Self::host`] and [`Host::service`] take.
    pub fn service(&self, host: &str, service: &str) -> Result<Service, CatalogError> {
        self.host(host)?.service(service)
    }

    /// The service of one of the pairs that [`Self::select`] gives.
    pub fn selected(&self, host: &HostFolder, stem: &Stem) -> Result<Service, CatalogError> {
        let service = self.host(host)?.by_stem(stem)?;
        service.ok_or_else(|| CatalogError::NoService(host.to_string(), stem.to_string()))
    }

    /// The host and stem of one service, of a host's services, or of all.
    pub fn select(
        &self,
        host: Option<&str>,
        service: Option<&str>,
    ) -> Result<Vec<(HostFolder, Stem)>, CatalogError> {
        match (host, service) {
            (Some(host), Some(service)) => {
                let service = self.service(host, service)?;
                Ok(vec![(service.host, service.stem)])
            }
            (Some(host), None) => self.select_host(host),
            (None, _) => self.select_all(),
        }
    }

    /// Leaves out, with a warning, the hosts that cannot be read.
    fn select_all(&self) -> Result<Vec<(HostFolder, Stem)>, CatalogError> {
        let mut selected = Vec::new();
        for host in self.host_folders()? {
            match self.select_host(&host) {
                Ok(services) => selected.extend(services),
                Err(error) => warn_once!(%host, %error, "{error}"),
            }
        }
        Ok(selected)
    }

    fn select_host(&self, name: &str) -> Result<Vec<(HostFolder, Stem)>, CatalogError> {
        let host = self.host(name)?;
        let stems = host.stems()?.into_iter();
        Ok(stems.map(|stem| (host.name.clone(), stem)).collect())
    }
}
