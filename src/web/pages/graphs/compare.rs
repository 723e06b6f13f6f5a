//! The route `compare`: series of any services in one graph.

use serde::Serialize;

use super::service::by_period;
use super::toolbar::{Toolbar, ViewLink};
use super::{GraphsPage, young};
use crate::graph::{Comparison, MOST_COMPARED};
use crate::query::catalog::{Catalog, FoundSource};
use crate::query::selector::NO_MATCH;
use crate::web::error::WebError;
use crate::web::pages::links::Link;
use crate::web::pages::search;
use crate::web::parts::SitePart;
use crate::web::request::{PATTERN_KEYS, Request};
use crate::web::response::Answer;
use crate::web::subject::Subject;

const MOST_CANDIDATES: usize = 60;

/// The part of the page that picks its series.
#[derive(Serialize)]
pub struct SeriesPicker {
    /// Each with the URL of the page without it.
    chosen: Vec<Link>,
    /// As lines, or stacked.
    styles: Vec<ViewLink>,
    /// The parameters that the form with the patterns passes on, and that the two others do.
    beside_patterns: Vec<(&'static str, String)>,
    beside_search: Vec<(&'static str, String)>,
    /// The address and the title of each series that `find` has found.
    candidates: Vec<(String, String)>,
    has_more_candidates: bool,
}

pub fn compare(request: &Request<'_>) -> Answer {
    let usual = request.overview_period()?;
    let catalog = request.catalog_of_names()?;

    let (mut series, missing) = request.named_series(&catalog)?;
    let mut notices: Vec<String> = missing
        .iter()
        .map(|error| format!("Left out: {error}."))
        .collect();
    notices.extend(add_matching(request, &catalog, &mut series)?);

    let services = series.iter().map(|one| &*one.service);
    let period = young::period(request, services, &usual).unwrap_or(usual);

    let picker = picker(request, &catalog, &series)?;
    let has_series = !series.is_empty();
    let subject = Subject::Compared(Comparison {
        series,
        is_stacked: request.flag("stack"),
    });
    let figures = subject.figures(request, period.occasion(request.settings.zoom_size))?;
    if figures.list.len() > 1 {
        notices
            .push("These series have different units, so each unit has a graph of its own.".into());
    }

    let mut page = GraphsPage {
        heading: "Compare".into(),
        notices,
        picker: Some(picker),
        is_large: true,
        ..GraphsPage::default()
    };
    if has_series {
        page.exports = vec![Link {
            title: "PDF".into(),
            url: subject.page_url(request, "pdf", &period, None),
        }];
        page.toolbar = Some(Toolbar::for_period(request, "compare", &period));
        page.sections = by_period(request, "compare", &subject, &figures, &[period])?.sections;
        page.size = request.settings.zoom_size;
    }
    request.render("compare.html", &page.heading, &page)
}

/// Adds those that the patterns match. Returns a notice if that is none, or too many.
fn add_matching(
    request: &Request<'_>,
    catalog: &Catalog,
    series: &mut Vec<FoundSource>,
) -> Result<Option<String>, WebError> {
    let selector = request.selector()?;
    if selector.is_empty() {
        return Ok(None);
    }
    request.require(SitePart::HostSearch)?;

    let mut has_match = false;
    for folder in selector.folders(catalog)? {
        request.check_time()?;

        let services = selector.services(catalog, &folder)?.services;
        for found in services.into_iter().flat_map(FoundSource::all_of) {
            if !selector.has_source(found.source())? {
                continue;
            }

            has_match = true;
            if is_among(series, &found) {
                continue;
            }
            if series.len() == MOST_COMPARED {
                return Ok(Some(format!(
                    "More series match than the {MOST_COMPARED} that are shown. Top finds those that matter."
                )));
            }
            series.push(found);
        }
    }
    Ok((!has_match).then(|| NO_MATCH.into()))
}

fn is_among(series: &[FoundSource], other: &FoundSource) -> bool {
    let address = other.address();
    series.iter().any(|known| known.address() == address)
}

fn picker(
    request: &Request<'_>,
    catalog: &Catalog,
    series: &[FoundSource],
) -> Result<SeriesPicker, WebError> {
    let addresses: Vec<String> = series.iter().map(|one| one.address().to_string()).collect();

    // No pattern could leave one out, so the others are named.
    let mut chosen = Vec::new();
    for (one, own_address) in series.iter().zip(&addresses) {
        let others = addresses.iter().filter(|address| *address != own_address);
        let others: Vec<(&str, &str)> =
            others.map(|address| ("series", address.as_str())).collect();

        chosen.push(Link {
            title: one.names().join(" / "),
            url: request.url_with("compare", &["host", "service", "label", "series"], &others),
        });
    }

    let style = |title: &str, stack: &str| ViewLink {
        title: title.into(),
        url: request.url_with("compare", &["stack"], &[("stack", stack)]),
        is_current: request.flag("stack") != stack.is_empty(),
    };
    let kept = |dropped: &[&str]| {
        let kept = request.kept(dropped).into_iter();
        kept.map(|(key, value)| (key, value.to_owned())).collect()
    };

    let mut candidates = candidates(request, catalog, series)?;
    let has_more_candidates = candidates.len() > MOST_CANDIDATES;
    candidates.truncate(MOST_CANDIDATES);

    Ok(SeriesPicker {
        chosen,
        styles: vec![style("Lines", ""), style("Stacked", "1")],
        beside_patterns: kept(&PATTERN_KEYS),
        beside_search: kept(&[]),
        candidates,
        has_more_candidates,
    })
}

/// The series of the hosts and services that have the words of `find`, and are not shown yet.
fn candidates(
    request: &Request<'_>,
    catalog: &Catalog,
    shown: &[FoundSource],
) -> Result<Vec<(String, String)>, WebError> {
    let Some(term) = request.get("find") else {
        return Ok(Vec::new());
    };

    let mut candidates = Vec::new();
    for hit in search::find(request, catalog, term)? {
        if candidates.len() > MOST_CANDIDATES {
            break;
        }

        let services = match &hit.stem {
            Some(stem) => Vec::from_iter(catalog.selected(&hit.host, stem)),
            None => catalog.host(&hit.host)?.services()?,
        };
        for found in services.into_iter().flat_map(FoundSource::all_of) {
            if !is_among(shown, &found) {
                candidates.push((found.address().to_string(), found.names().join(" / ")));
            }
        }
    }
    Ok(candidates)
}
