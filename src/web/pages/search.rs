//! Finding hosts and services by name.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::html::Paging;
use crate::base::names::{HostFolder, Stem};
use crate::base::threads::lock;
use crate::base::{clock, names};
use crate::query::catalog::Catalog;
use crate::web::error::WebError;
use crate::web::request::{self, Request};
use crate::web::response::{self, Answer};

const PER_PAGE: usize = 200;
const MOST_SUGGESTIONS: usize = 12;
const MOST_WORDS: usize = 8;

/// Each host with the stems of its services.
type Names = Vec<(HostFolder, Vec<Stem>)>;

/// Kept for a while in proportion to what it took to build, so a small site's is always fresh.
#[derive(Default)]
pub struct SearchIndex(Mutex<Option<(Instant, Arc<Names>)>>);

impl SearchIndex {
    fn get(&self, catalog: &Catalog) -> Result<Arc<Names>, WebError> {
        let mut cached = lock(&self.0);
        if let Some((_, names)) = cached
            .as_ref()
            .filter(|(expiry, _)| Instant::now() < *expiry)
        {
            return Ok(names.clone());
        }
        let started = Instant::now();
        let with_stems = |host: HostFolder| {
            let stems = catalog
                .host(&host)
                .ok()
                .and_then(|host| host.stems().ok())
                .unwrap_or_default();
            (host, stems)
        };
        let names: Arc<Names> = Arc::new(
            catalog
                .host_folders()?
                .into_iter()
                .map(with_stems)
                .collect(),
        );
        let expiry = Instant::now() + lifetime(names.len(), started.elapsed());
        Ok(cached.insert((expiry, names)).1.clone())
    }
}

fn lifetime(hosts: usize, build_time: Duration) -> Duration {
    if hosts < 500 {
        Duration::ZERO
    } else {
        (build_time * 100).min(Duration::from_secs(10))
    }
}

/// The hosts, and then the services, whose names hold every word. No words find every host.
fn find(
    request: &Request<'_>,
    catalog: &Catalog,
    term: &str,
) -> Result<Vec<(HostFolder, Option<Stem>)>, WebError> {
    let words: Vec<String> = term
        .split_whitespace()
        .take(MOST_WORDS)
        .map(|word| names::clean(word).to_lowercase().into())
        .collect();
    if words.is_empty() {
        return Ok(catalog
            .host_folders()?
            .into_iter()
            .map(|host| (host, None))
            .collect());
    }
    let (mut hosts, mut services) = (Vec::new(), Vec::new());
    for (host, stems) in request.site.index.get(catalog)?.iter() {
        let lower = host.to_lowercase();
        let missing: Vec<&String> = words.iter().filter(|word| !lower.contains(*word)).collect();
        if missing.is_empty() {
            hosts.push((host.clone(), None));
            continue;
        }
        let is_found = |stem: &&Stem| {
            let stem = stem.to_lowercase();
            missing.iter().all(|word| stem.contains(*word))
        };
        services.extend(
            stems
                .iter()
                .filter(is_found)
                .map(|stem| (host.clone(), Some(stem.clone()))),
        );
    }
    hosts.append(&mut services);
    Ok(hosts)
}

fn describe(
    request: &Request<'_>,
    catalog: &Catalog,
    (host, stem): &(HostFolder, Option<Stem>),
) -> Value {
    let service = stem
        .as_ref()
        .and_then(|stem| catalog.selected(host, stem).ok());
    let age = service
        .as_ref()
        .map_or_else(|| catalog.host_age(host), |service| service.age());
    json!({
        "host": host,
        "service": service.map(|service| service.title()),
        "url": request.url("graph", &[("host", host), ("srv", stem.as_deref().unwrap_or(""))]),
        "inactive": (!request.is_active(age)).then(|| clock::span(age)),
    })
}

pub fn page(request: &Request<'_>) -> Answer {
    let (catalog, term) = (request.catalog()?, request.get("q").unwrap_or(""));
    let found = find(request, &catalog, term)?;
    let paging = Paging::new(request, "search", found.len(), PER_PAGE)?;
    let results: Vec<Value> = found[paging.shown.clone()]
        .iter()
        .map(|result| describe(request, &catalog, result))
        .collect();
    let title = if term.is_empty() {
        "Hosts".into()
    } else {
        format!("Search for “{term}”")
    };
    request.render(
        "search.html",
        &title,
        &json!({ "term": term, "results": results, "paging": paging }),
    )
}

pub fn suggestions(request: &Request<'_>) -> Answer {
    let catalog = request.catalog()?;
    let found = find(request, &catalog, request.get("term").unwrap_or(""))?;
    Ok(response::json(
        &found
            .iter()
            .take(MOST_SUGGESTIONS)
            .map(|result| describe(request, &catalog, result))
            .collect(),
    ))
}

/// PNP's `ajax/search`.
pub fn hosts(request: &Request<'_>) -> Answer {
    let pattern = request::pattern(&format!("(?i){}", request.get("term").unwrap_or("")))?;
    let mut hosts = Vec::new();
    for host in request.catalog()?.host_folders()? {
        request.check_time()?;
        hosts.extend(request::is_match(&pattern, &host)?.then(|| host.to_string()));
    }
    Ok(response::json(&hosts.into()))
}

#[test]
fn an_index_that_was_slow_to_build_still_expires_soon() {
    assert_eq!(
        lifetime(20_000, Duration::from_secs(1)),
        Duration::from_secs(10)
    );
    assert_eq!(lifetime(20, Duration::from_secs(1)), Duration::ZERO);
}
