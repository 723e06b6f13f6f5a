//! Picks series by patterns for the core's names.

use super::catalog::{Catalog, CatalogError, Service};
use crate::base::error::FileError;
use crate::base::names::{self, HostFolder};
use crate::config::Pattern;
use crate::pnp::xml::SourceElement;

pub const NO_MATCH: &str = "No series matches. A pattern minds case, unless it starts with (?i).";

/// A pattern that is left out matches every name.
#[derive(Default)]
pub struct SeriesSelector {
    pub host: Option<Pattern>,
    pub service: Option<Pattern>,
    pub label: Option<Pattern>,
}

/// Matching has been given up.
#[derive(Debug, thiserror::Error)]
#[error("{}", Pattern::TOO_COSTLY)]
pub struct CostlyPattern;

/// The services of one folder that match, and why others could not be read.
#[derive(Default)]
pub struct SelectedServices {
    pub services: Vec<Service>,
    pub failures: Vec<CatalogError>,
}

impl SeriesSelector {
    pub fn is_empty(&self) -> bool {
        self.host.is_none() && self.service.is_none() && self.label.is_none()
    }

    /// The folders that may have a host that matches, sorted.
    pub fn folders(&self, catalog: &Catalog) -> Result<Vec<HostFolder>, FileError> {
        let mut folders = catalog.host_folders()?;
        folders.retain(|folder| may_match(self.host.as_ref(), folder));
        Ok(folders)
    }

    pub fn services(
        &self,
        catalog: &Catalog,
        folder: &HostFolder,
    ) -> Result<SelectedServices, CostlyPattern> {
        let mut selected = SelectedServices::default();

        let listed = catalog
            .host(folder)
            .and_then(|host| Ok((host.stems()?, host)));
        let (stems, host) = match listed {
            Ok(listed) => listed,
            Err(error) => {
                selected.failures.push(error);
                return Ok(selected);
            }
        };

        for stem in stems {
            if !may_match(self.service.as_ref(), &stem) {
                continue;
            }
            match host.by_stem(&stem) {
                Ok(Some(service)) if self.has_service(&service)? => selected.services.push(service),
                Ok(_) => {}
                Err(error) => selected.failures.push(error),
            }
        }
        Ok(selected)
    }

    pub fn has_source(&self, source: &SourceElement<'_>) -> Result<bool, CostlyPattern> {
        matches(self.label.as_ref(), source.label())
    }

    fn has_service(&self, service: &Service) -> Result<bool, CostlyPattern> {
        if !matches(self.host.as_ref(), &service.host_title())? {
            return Ok(false);
        }

        let pattern = self.service.as_ref();
        let is_host_check = service.is_host_check() && matches(pattern, names::HOST_SERVICE)?;
        Ok(is_host_check || matches(pattern, &service.title())?)
    }
}

fn matches(pattern: Option<&Pattern>, name: &str) -> Result<bool, CostlyPattern> {
    match pattern {
        Some(pattern) => pattern.try_match(name).ok_or(CostlyPattern),
        None => Ok(true),
    }
}

/// A file's name is the core's, unless a sign was replaced by `_`, or it was cut at a `~`.
fn may_match(pattern: Option<&Pattern>, file_name: &str) -> bool {
    file_name.contains(['_', '~']) || matches(pattern, file_name).unwrap_or(true)
}
