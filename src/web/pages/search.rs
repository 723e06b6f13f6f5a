//! Finding hosts and services by name.

use serde::Serialize;
use serde_json::json;

use super::paging::Paging;
use super::rows::{ListRow, lag_notice};
use crate::base::names::{self, HostFolder};
use crate::base::{clock, pool};
use crate::query::catalog::{Catalog, CatalogError, Hit};
use crate::web::error::WebError;
use crate::web::parts::SitePart;
use crate::web::request::{self, Request};
use crate::web::response::{self, Answer};

const RESULTS_PER_PAGE: usize = 200;
const MOST_SUGGESTIONS: usize = 12;
const MOST_WORDS: usize = 8;

/// What `search.html` shows.
#[derive(Serialize)]
struct SearchPage<'a> {
    term: &'a str,
    rows: Vec<ListRow>,
    lag: Option<String>,
    paging: Paging,
    /// Whether there may be hosts that the user does not see.
    is_limited: bool,
}

/// A hit as a suggestion.
#[derive(Serialize)]
struct SearchResult {
    host: HostFolder,
    service: Option<String>,
    url: String,
    /// For how long it has been inactive, if it is.
    inactive: Option<String>,
}

/// The route `search`. Without a term it lists all hosts.
pub fn page(request: &Request<'_>) -> Answer {
    let catalog = request.catalog_of_names()?;
    let term = request.get("q").unwrap_or("");

    let hits = find(request, &catalog, term)?;
    let paging = Paging::new(request, "search", hits.len(), RESULTS_PER_PAGE)?;

    let read_row = |hit: &Hit| request.check_time().map(|()| row(request, &catalog, hit));

    let mut rows = Vec::new();
    for row in pool::map(paging.shown(&hits), request.settings.workers, read_row) {
        rows.extend(row.unwrap_or(Ok(None))?);
    }

    let title = if term.is_empty() {
        "Hosts".into()
    } else {
        format!("Search for “{term}”")
    };
    let page = SearchPage {
        term,
        rows,
        lag: lag_notice(request),
        paging,
        is_limited: request.is_limited(),
    };
    request.render("search.html", &title, &page)
}

/// `None` for a service that has gone since it was listed, or is a hidden namesake.
fn row(request: &Request<'_>, catalog: &Catalog, hit: &Hit) -> Option<ListRow> {
    let Some(stem) = &hit.stem else {
        return Some(ListRow::of_host(request, catalog, &hit.host));
    };

    match catalog.selected(&hit.host, stem) {
        Ok(service) => Some(ListRow::of_service(request, &service)),
        Err(CatalogError::NoService(..)) => None,
        Err(error) => Some(ListRow::of_fault(request, &hit.host, stem, &error)),
    }
}

/// The route `ajax/find`: the first few results, for the list below the search field.
pub fn suggestions(request: &Request<'_>) -> Answer {
    let catalog = request.catalog_of_names()?;
    let term = request.get("term").unwrap_or("");
    let hits = find(request, &catalog, term)?;

    let mut results = Vec::new();
    for hit in hits.iter().take(MOST_SUGGESTIONS) {
        results.extend(describe(request, &catalog, hit));
    }
    Ok(response::json(&json!(results)))
}

/// PNP's route `ajax/search`: the hosts that match a pattern, in any case.
pub fn hosts(request: &Request<'_>) -> Answer {
    request.require(SitePart::HostSearch)?;

    let term = request.get("term").unwrap_or("");
    let pattern = request::pattern(&format!("(?i){term}"))?;

    let mut hosts = Vec::new();
    for host in request.catalog_of_names()?.host_folders()? {
        request.check_time()?;
        if request::is_match(&pattern, &host)? {
            hosts.push(host);
        }
    }
    Ok(response::json(&json!(hosts)))
}

/// The hosts, and then the services, whose names hold every word. No words find every host.
pub fn find(request: &Request<'_>, catalog: &Catalog, term: &str) -> Result<Vec<Hit>, WebError> {
    request.require(SitePart::HostSearch)?;

    let words = words(term);
    if words.is_empty() {
        request.require(SitePart::HostOverview)?;

        let hosts = catalog.host_folders()?.into_iter();
        return Ok(hosts.map(|host| Hit { host, stem: None }).collect());
    }

    Ok(request.site.index.find(catalog, &words)?)
}

/// The names searched are those of files, so the words must be cleaned as those were.
fn words(term: &str) -> Vec<String> {
    let mut words = Vec::new();
    for word in term.split_whitespace().take(MOST_WORDS) {
        words.push(names::clean(word).to_lowercase().into());
    }
    words
}

/// `None` for a service that has gone since it was listed, or is a hidden namesake.
fn describe(request: &Request<'_>, catalog: &Catalog, hit: &Hit) -> Option<SearchResult> {
    let service = match hit
        .stem
        .as_ref()
        .map(|stem| catalog.selected(&hit.host, stem))
    {
        Some(Ok(service)) => Some(service),
        Some(Err(CatalogError::NoService(..))) => return None,
        Some(Err(_)) | None => None,
    };

    let age = match &service {
        Some(service) => service.age(),
        None => catalog.host_age(&hit.host),
    };
    let inactive = if request.is_active(age) {
        None
    } else {
        Some(clock::span(age))
    };

    let stem = hit.stem.as_deref().unwrap_or("");
    Some(SearchResult {
        host: hit.host.clone(),
        service: service.map(|service| service.title()),
        url: request.url("graph", &[("host", &hit.host), ("srv", stem)]),
        inactive,
    })
}
