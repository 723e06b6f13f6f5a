//! The services that a page file selects.

use std::sync::Arc;

use crate::base::names::{HostFolder, Stem};
use crate::base::warnings::warn_once;
use crate::config::pages::PageFile;
use crate::query::catalog::{Catalog, Service};
use crate::web::error::WebError;
use crate::web::request::{self, Request};

/// A service that is read only if it is shown, and the one graph of it that is wanted.
pub struct Member {
    pub host: HostFolder,
    pub stem: Stem,
    pub source: Option<usize>,
}

impl Member {
    pub fn of(service: &Service, source: Option<usize>) -> Self {
        Self {
            host: service.host.clone(),
            stem: service.stem.clone(),
            source,
        }
    }

    pub fn read(&self, catalog: &Catalog) -> Option<Arc<Service>> {
        catalog
            .selected(&self.host, &self.stem)
            .inspect_err(|error| warn_once!("{error}"))
            .ok()
            .map(Arc::new)
    }
}

/// The page with this name, or the first.
pub fn find(request: &Request<'_>, name: Option<&str>) -> Result<PageFile, WebError> {
    let found = PageFile::all(request.site.page_dir.as_deref())?
        .into_iter()
        .find(|page| name.is_none_or(|name| name == page.name));
    found.ok_or_else(|| {
        WebError::NotFound("there is no such page; pages are *.cfg files in page_dir".into())
    })
}

pub fn members(request: &Request<'_>, page: &PageFile) -> Result<Vec<Member>, WebError> {
    if page.uses_regex {
        matched_members(request, page)
    } else {
        listed_members(request, page)
    }
}

fn listed_members(request: &Request<'_>, page: &PageFile) -> Result<Vec<Member>, WebError> {
    let catalog = request.catalog()?;
    let mut members = Vec::new();

    for graph in &page.graphs {
        let hosts = graph
            .hosts
            .split(',')
            .filter_map(|host| catalog.host(host.trim()).ok());
        for host in hosts.filter(|host| request.is_active(catalog.host_age(&host.name))) {
            let services = graph
                .services
                .split(',')
                .filter_map(|service| host.service(service.trim()).ok());
            members.extend(services.map(|service| Member::of(&service, graph.source)));
        }
    }
    Ok(members)
}

fn matched_members(request: &Request<'_>, page: &PageFile) -> Result<Vec<Member>, WebError> {
    let compile = |text: &str| {
        request::pattern(text)
            .map_err(|error| WebError::Broken(format!("{}.cfg: {error}", page.name)))
    };
    let mut patterns = Vec::new();
    for graph in &page.graphs {
        patterns.push((
            compile(&graph.hosts)?,
            compile(&graph.services)?,
            graph.source,
        ));
    }

    let catalog = request.catalog()?;
    let mut members = Vec::new();
    for host in request.active_hosts(&catalog)? {
        request.check_time()?;
        let for_host: Vec<_> = patterns
            .iter()
            .filter(|(hosts, ..)| hosts.matches(&host))
            .collect();
        if for_host.is_empty() {
            continue;
        }

        for stem in catalog.host(&host)?.stems()? {
            if let Some((.., source)) = for_host
                .iter()
                .find(|(_, services, _)| services.matches(&stem))
            {
                members.push(Member {
                    host: host.clone(),
                    stem,
                    source: *source,
                });
            }
        }
    }
    Ok(members)
}
