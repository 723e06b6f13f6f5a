//! The text by which a URL names one series.

use std::fmt;
use std::sync::Arc;

use super::{Catalog, CatalogError, Service};
use crate::pnp::xml::{Field, SourceElement};

/// It is spelled `HOST/SERVICE/NAME`, as in the files' names, which have no slashes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SeriesAddress {
    pub host: String,
    pub service: String,
    pub name: String,
}

/// One of a service's data sources.
#[derive(Clone)]
pub struct FoundSource {
    pub service: Arc<Service>,
    position: usize,
}

impl SeriesAddress {
    pub fn of(service: &Service, source: &SourceElement<'_>) -> Self {
        Self {
            host: service.host.to_string(),
            service: service.stem.to_string(),
            name: source[Field::Name].to_string(),
        }
    }

    /// The core's names do too, as long as only the service's has a slash.
    pub fn parse(text: &str) -> Option<Self> {
        let (host, rest) = text.split_once('/')?;
        let (service, name) = rest.rsplit_once('/')?;

        Some(Self {
            host: host.into(),
            service: service.into(),
            name: name.into(),
        })
    }

    pub fn find(&self, catalog: &Catalog) -> Result<FoundSource, CatalogError> {
        let service = catalog.host(&self.host)?.by_stem_or_name(&self.service)?;
        let sources = &service.document.sources;

        let by_name = sources
            .iter()
            .position(|source| source[Field::Name] == self.name);
        let by_label = sources
            .iter()
            .position(|source| source.label() == self.name);
        let Some(position) = by_name.or(by_label) else {
            return Err(CatalogError::NoSeries(self.to_string()));
        };

        let service = Arc::new(service);
        Ok(FoundSource { service, position })
    }
}

impl fmt::Display for SeriesAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}/{}", self.host, self.service, self.name)
    }
}

impl FoundSource {
    pub fn all_of(service: Service) -> Vec<Self> {
        let service = Arc::new(service);

        let mut all = Vec::new();
        for position in 0..service.document.sources.len() {
            let service = service.clone();
            all.push(Self { service, position });
        }
        all
    }

    pub fn source(&self) -> &SourceElement<'static> {
        &self.service.document.sources[self.position]
    }

    pub fn address(&self) -> SeriesAddress {
        SeriesAddress::of(&self.service, self.source())
    }

    /// The names of its host and its service in the core, and its label.
    pub fn names(&self) -> [String; 3] {
        let label = self.source().label().into();
        [self.service.host_title(), self.service.title(), label]
    }
}
