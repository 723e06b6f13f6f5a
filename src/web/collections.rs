//! PNP's pages: files in page_dir that each collect graphs from many services.

use std::sync::Arc;

use super::error::WebError;
use super::request::{self, Request};
use crate::config::blocks::{self, Block};
use crate::error::if_present;
use crate::folder::Folder;
use crate::query::catalog::{Catalog, Service};
use crate::text;
use crate::warnings::warn_once;

/// A service that is read only if it is shown, and the one graph of it that is wanted.
pub struct Member {
    pub host: String,
    pub stem: String,
    pub source: Option<usize>,
}

impl Member {
    pub fn of(service: &Service, source: Option<usize>) -> Self {
        Self { host: service.host.to_string(), stem: service.stem.to_string(), source }
    }

    pub fn read(&self, catalog: &Catalog) -> Option<Arc<Service>> {
        catalog
            .selected(&self.host, &self.stem)
            .inspect_err(|error| warn_once(&error.to_string()))
            .ok()
            .map(Arc::new)
    }
}

pub struct Collection {
    /// The file's name without `.cfg`.
    pub name: String,
    blocks: Vec<Block>,
}

impl Collection {
    pub fn all(request: &Request<'_>) -> Result<Vec<Self>, WebError> {
        let folder =
            request.settings.page_dir().map(|path| if_present(Folder::open(&path))).transpose()?.flatten();
        let Some(folder) = folder else { return Ok(Vec::new()) };
        let mut names = Vec::new();
        folder.list(|name, _| {
            names.extend(name.to_str().and_then(|name| name.strip_suffix(".cfg")).map(String::from))
        })?;
        names.sort();
        let read = |name: String| {
            Ok(Self {
                blocks: blocks::parse(&text::read(&folder.path().join(format!("{name}.cfg")))?, '#'),
                name,
            })
        };
        names.into_iter().map(read).collect()
    }

    /// The one with this name, or the first.
    pub fn find(request: &Request<'_>, name: Option<&str>) -> Result<Self, WebError> {
        let found = Self::all(request)?
            .into_iter()
            .find(|collection| name.is_none_or(|name| name == collection.name));
        found.ok_or_else(|| {
            WebError::NotFound("there is no such page; pages are *.cfg files in page_dir".into())
        })
    }

    fn setting(&self, key: &str) -> Option<&str> {
        self.blocks.iter().find(|block| block.kind == "page")?.get(key)
    }

    pub fn title(&self) -> &str {
        self.setting("page_name").unwrap_or(&self.name)
    }

    pub fn members(&self, request: &Request<'_>) -> Result<Vec<Member>, WebError> {
        let catalog = request.catalog()?;
        let graphs = self.blocks.iter().filter(|block| block.kind == "graph");
        let graphs = graphs.map(|block| {
            let [hosts, services] = ["host_name", "service_desc"].map(|key| block.get(key).unwrap_or(""));
            (hosts, services, block.get("source").and_then(|source| source.parse().ok()))
        });
        let mut members = Vec::new();
        if self.setting("use_regex") != Some("1") {
            for (hosts, services, source) in graphs {
                let hosts = hosts.split(',').filter_map(|host| catalog.host(host.trim()).ok());
                for host in hosts.filter(|host| request.is_active(catalog.host_age(&host.name))) {
                    members.extend(
                        services.split(',').filter_map(|service| {
                            Some(Member::of(&host.service(service.trim()).ok()?, source))
                        }),
                    );
                }
            }
            return Ok(members);
        }
        let compile = |text: &str| {
            request::pattern(text).map_err(|error| WebError::Broken(format!("{}.cfg: {error}", self.name)))
        };
        let patterns = graphs
            .map(|(hosts, services, source)| Ok((compile(hosts)?, compile(services)?, source)))
            .collect::<Result<Vec<_>, WebError>>()?;
        for name in request.active_hosts(&catalog)? {
            request.check_time()?;
            let for_host: Vec<_> = patterns.iter().filter(|(hosts, ..)| hosts.matches(&name)).collect();
            let Some(host) = (!for_host.is_empty()).then(|| catalog.host(&name)).transpose()? else {
                continue;
            };
            for stem in host.stems()? {
                let first = for_host.iter().find(|(_, services, _)| services.matches(&stem));
                members.extend(first.map(|(.., source)| Member {
                    host: name.clone(),
                    stem,
                    source: *source,
                }));
            }
        }
        Ok(members)
    }
}
