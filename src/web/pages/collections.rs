//! The services that a page file selects.
//!
//! PNP calls them a page. Here they are a collection, to tell them from the pages of HTML.

use super::members::Member;
use crate::config::Pattern;
use crate::config::pages::PageFile;
use crate::web::error::WebError;
use crate::web::parts::SitePart;
use crate::web::request::{self, Request};

/// All page files, read afresh.
pub fn all(request: &Request<'_>) -> Result<Vec<PageFile>, WebError> {
    request.require(SitePart::Pages)?;
    Ok(PageFile::all(request.site.page_dir.as_deref())?)
}

/// The page file with this name, or else without a name the first.
pub fn find(request: &Request<'_>, name: Option<&str>) -> Result<PageFile, WebError> {
    for page in all(request)? {
        if name.is_none_or(|name| name == page.name) {
            return Ok(page);
        }
    }

    let message = "there is no such page; pages are *.cfg files in page_dir";
    Err(WebError::NotFound(message.into()))
}

/// The services that the page file selects, of the hosts that are active.
pub fn members(request: &Request<'_>, page: &PageFile) -> Result<Vec<Member>, WebError> {
    if page.uses_regex {
        matched_members(request, page)
    } else {
        listed_members(request, page)
    }
}

/// In the order of the file. A name that has no data is left out.
fn listed_members(request: &Request<'_>, page: &PageFile) -> Result<Vec<Member>, WebError> {
    let catalog = request.catalog()?;
    let mut members = Vec::new();

    for graph in &page.graphs {
        for host_name in graph.hosts.split(',') {
            let Ok(host) = catalog.host(host_name.trim()) else {
                continue;
            };
            if !request.is_active(catalog.host_age(&host.name)) {
                continue;
            }

            for service_name in graph.services.split(',') {
                if let Ok(service) = host.service(service_name.trim()) {
                    members.push(Member::of(&service, graph.figure_number));
                }
            }
        }
    }
    Ok(members)
}

/// A `define graph` block whose names are patterns.
struct GraphPatterns {
    hosts: Pattern,
    services: Pattern,
    figure_number: Option<usize>,
}

fn compile_patterns(page: &PageFile) -> Result<Vec<GraphPatterns>, WebError> {
    // A bad pattern here is the fault of the site, and not of the client.
    let compile = |text: &str| {
        request::pattern(text)
            .map_err(|error| WebError::Broken(format!("{}.cfg: {error}", page.name)))
    };

    let mut blocks = Vec::new();
    for graph in &page.graphs {
        blocks.push(GraphPatterns {
            hosts: compile(&graph.hosts)?,
            services: compile(&graph.services)?,
            figure_number: graph.figure_number,
        });
    }
    Ok(blocks)
}

/// In the order of the hosts. A service comes once, as the first block that matches it asks.
fn matched_members(request: &Request<'_>, page: &PageFile) -> Result<Vec<Member>, WebError> {
    let blocks = compile_patterns(page)?;
    let catalog = request.catalog()?;
    let mut members = Vec::new();

    for host in request.active_hosts(&catalog)? {
        request.check_time()?;

        let for_host: Vec<&GraphPatterns> = blocks
            .iter()
            .filter(|block| block.hosts.matches(&host))
            .collect();
        if for_host.is_empty() {
            continue;
        }

        for stem in catalog.host(&host)?.stems()? {
            if let Some(block) = for_host.iter().find(|block| block.services.matches(&stem)) {
                members.push(Member {
                    host: host.clone(),
                    stem,
                    figure_number: block.figure_number,
                });
            }
        }
    }
    Ok(members)
}
