//! Finds the hosts, services and labels that the command line names, or suggests the nearest.

use super::series::StoredSeries;
use super::{Workshop, WorkshopError};
use crate::base::names::{self, HostFolder, Stem};
use crate::base::text;
use crate::query::catalog::{CatalogError, Service};

/// A host, and one of its services or all.
#[derive(Clone)]
pub struct Selected {
    pub host: HostFolder,
    pub stem: Option<Stem>,
}

impl Selected {
    pub fn covers(&self, stem: &Stem) -> bool {
        self.stem.as_ref().is_none_or(|selected| selected == stem)
    }
}

impl Workshop {
    /// One service, one host, or all hosts.
    pub fn select(
        &self,
        host: Option<&str>,
        service: Option<&str>,
    ) -> Result<Vec<Selected>, WorkshopError> {
        let Some(name) = host else {
            let hosts = self.catalog.host_folders()?.into_iter();
            return Ok(hosts.map(|host| Selected { host, stem: None }).collect());
        };

        let mut selected = Selected {
            host: self.find_host(name)?,
            stem: None,
        };
        if let Some(service) = service {
            selected.stem = Some(self.find_service(name, service)?.stem);
        }
        Ok(vec![selected])
    }

    pub(super) fn find_host(&self, name: &str) -> Result<HostFolder, WorkshopError> {
        let error = match self.catalog.host(name) {
            Ok(host) => return Ok(host.name),
            Err(error @ CatalogError::NoHost(_)) => error,
            Err(error) => return Err(error.into()),
        };

        let hosts = self.catalog.host_folders()?;
        let names = hosts.iter().map(HostFolder::to_string);
        Err(no_such_name(error.to_string(), name, names))
    }

    pub(super) fn find_service(&self, host: &str, name: &str) -> Result<Service, WorkshopError> {
        self.find_host(host)?;
        let host = self.catalog.host(host)?;

        let error = match host.service(name) {
            Ok(service) => return Ok(service),
            Err(error @ CatalogError::NoService(..)) => error,
            Err(error) => return Err(error.into()),
        };

        let services = host.services()?;
        let names = services.iter().map(Service::title);
        Err(no_such_name(error.to_string(), name, names))
    }
}

/// The position of the series with this label, or else with this NAME. A NAME is unique, and so
/// tells repeated labels apart.
pub fn position_of(series: &[StoredSeries], label: &str) -> Option<usize> {
    let as_label = names::source_label(label);
    let as_name = names::source_name(label);

    let by_label = series.iter().position(|series| series.label == as_label);
    by_label.or_else(|| series.iter().position(|series| series.name == as_name))
}

/// Like [`position_of`], for a label of `service` that has to exist.
pub fn find_label(
    series: &[StoredSeries],
    service: &str,
    label: &str,
) -> Result<usize, WorkshopError> {
    position_of(series, label).ok_or_else(|| {
        let labels = series.iter().map(|series| series.label.to_string());
        no_such_name(format!("{service} has no label {label:?}"), label, labels)
    })
}

fn no_such_name(
    missing: String,
    typed: &str,
    known: impl Iterator<Item = String>,
) -> WorkshopError {
    WorkshopError::NoSuchName {
        missing,
        nearest: text::nearest(typed, known),
    }
}
