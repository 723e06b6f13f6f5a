//! The pages that show graphs: of a service, of a host, of a collection, and one alone.

use std::sync::Arc;

use serde_json::{Value, json};

use super::collections::{self, Member};
use super::html::Paging;
use crate::base::epoch::Epoch;
use crate::base::{clock, names};
use crate::config::pages::PageFile;
use crate::graph::{Figure, Figures};
use crate::pnp::xml::{Field, SourceElement};
use crate::query::catalog::Service;
use crate::rrd::HEARTBEAT_REMEDY;
use crate::web::error::WebError;
use crate::web::period::{FORM_TIME, Period, local_time};
use crate::web::request::{Request, query};
use crate::web::response::{Answer, redirect};

const GRAPHS_PER_PAGE: usize = 60;
const SERVICES_PER_PAGE: usize = 100;
/// In an overview, a service with more graphs links to its own page for the rest.
const GRAPHS_PER_SERVICE: usize = 12;
const TIME_KEYS: [&str; 5] = ["view", "start", "end", "shown_start", "shown_end"];

pub fn graph(request: &Request<'_>) -> Answer {
    match (request.get("host"), request.get("srv")) {
        (Some(names::INTERNAL_FOLDER), Some("runtime"))
            if request
                .service()
                .is_err_and(|error| error.status().is_client_error()) =>
        {
            let message =
                "There are no statistics yet. They appear a minute after the first data is stored.";
            super::message::page(request, "Statistics", message)
        }
        (Some(_), Some(_)) => service(request),
        (Some(host), None) => host_overview(request, host),
        (None, _) => {
            let catalog = request.catalog()?;
            let first = catalog
                .host_folders()?
                .into_iter()
                .find(|host| request.is_active(catalog.host_age(host)));
            redirect(first.map_or_else(
                || request.url("search", &[]),
                |host| request.url("graph", &[("host", &host)]),
            ))
        }
    }
}

fn service(request: &Request<'_>) -> Answer {
    let (periods, service) = (request.periods()?, request.service()?);
    let figures = request.figures(&service);
    let chosen = choose(&figures, request.source()?);
    let paging = Paging::new(request, "graph", chosen.len(), GRAPHS_PER_PAGE)?;
    let section = |period: &Period| {
        let graphs: Value = chosen[paging.shown.clone()]
            .iter()
            .map(|figure| picture(request, &service, *figure, period))
            .collect();
        json!({
            "title": period.title,
            "url": link(request, "graph", &service, period, None),
            "graphs": graphs,
        })
    };
    let values: Value = service
        .document
        .sources
        .iter()
        .take(GRAPHS_PER_PAGE)
        .map(current_value)
        .collect();
    let page = json!({
        "host": { "title": service.host_title(), "url": request.url_with("graph", &["srv", "source"], &[]) },
        "heading": service.title(),
        "status": status(request, &service, &figures),
        "values": values,
        "notices": heartbeat_notice(&service).as_slice(),
        "sections": periods.iter().map(section).collect::<Value>(),
        "sidebar": sidebar(request, &request.catalog()?.host(&service.host)?.services()?, Some(&service)),
        "toolbar": toolbar(request, "graph", &periods, true),
        "exports": exports(request),
        "paging": paging,
        "size": request.settings.graph_size,
    });
    request.render(
        "graphs.html",
        &format!("{} / {}", service.host_title(), service.title()),
        &page,
    )
}

fn host_overview(request: &Request<'_>, name: &str) -> Answer {
    let host = request.catalog()?.host(name)?;
    let services = host.services()?;
    let (title, sidebar) = (
        services
            .first()
            .map_or(host.name.to_string(), Service::host_title),
        sidebar(request, &services, None),
    );
    let members = overview_members(request, services);
    let mut page = overview(request, "graph", &members, Service::title)?;
    page["exports"] = json!([{ "title": "PDF", "url": request.url_with("pdf", &[], &[]) }]);
    (page["heading"], page["sidebar"]) = (title.as_str().into(), sidebar);
    request.render("graphs.html", &title, &page)
}

/// A host's active services, or all of them if none is.
pub fn overview_members(request: &Request<'_>, services: Vec<Service>) -> Vec<Member> {
    let has_active = services
        .iter()
        .any(|service| request.is_active(service.age()));
    let shown = services
        .into_iter()
        .filter(|service| !has_active || request.is_active(service.age()));
    shown.map(|service| Member::of(&service, None)).collect()
}

pub fn collection(request: &Request<'_>) -> Answer {
    let collection = collections::find(request, request.get("page"))?;
    let mut page = overview(
        request,
        "page",
        &collections::members(request, &collection)?,
        |service| format!("{} / {}", service.host_title(), service.title()),
    )?;
    let entry = |other: &PageFile| {
        json!({
            "title": other.title,
            "url": request.url_with("page", &["page"], &[("page", &other.name)]),
            "is_current": other.name == collection.name,
        })
    };
    let pdf = format!(
        "pdf/page/{}",
        percent_encoding::utf8_percent_encode(&collection.name, percent_encoding::NON_ALPHANUMERIC)
    );
    page["exports"] = json!([{ "title": "PDF", "url": request.url_with(&pdf, &["page"], &[]) }]);
    page["sidebar"] = json!({
        "title": "Pages",
        "entries": PageFile::all(request.site.page_dir.as_deref())?.iter().map(entry).collect::<Value>(),
    });
    page["heading"] = collection.title.as_str().into();
    page["notices"] = collection.complaints.as_slice().into();
    request.render("graphs.html", &collection.title, &page)
}

fn overview(
    request: &Request<'_>,
    route: &str,
    members: &[Member],
    title: impl Fn(&Service) -> String,
) -> Result<Value, WebError> {
    let (period, paging) = (
        request.overview_period()?,
        Paging::new(request, route, members.len(), SERVICES_PER_PAGE)?,
    );
    let section = |service: &Arc<Service>, source: Option<usize>| {
        let figures = request.figures(service);
        let (chosen, version) = (
            choose(&figures, source),
            request.get("version").unwrap_or(""),
        );
        let graphs = chosen
            .iter()
            .take(GRAPHS_PER_SERVICE)
            .map(|figure| picture(request, service, *figure, &period));
        json!({
            "title": title(service),
            "url": request.url("graph", &[("host", &service.host_address()), ("srv", &service.stem), ("version", version)]),
            "status": status(request, service, &figures),
            "graphs": graphs.collect::<Value>(),
            "more": chosen.len().saturating_sub(GRAPHS_PER_SERVICE),
        })
    };

    let catalog = request.catalog()?;
    let mut sections = Vec::new();
    for member in &members[paging.shown.clone()] {
        request.check_time()?;
        sections.extend(
            member
                .read(&catalog)
                .map(|service| section(&service, member.source)),
        );
    }
    Ok(json!({
        "sections": sections,
        "toolbar": toolbar(request, route, &[period], false),
        "paging": paging,
        "size": request.settings.graph_size,
    }))
}

pub fn zoom(request: &Request<'_>) -> Answer {
    let (period, service, source) = (
        request.period()?,
        request.service()?,
        request.source()?.unwrap_or(0),
    );
    let figures = request.figures(&service);
    let figure = figures
        .list
        .get(source)
        .ok_or_else(|| WebError::NotFound(format!("the service has no graph {source}")))?;
    let page = json!({
        "host": { "title": service.host_title(), "url": request.url("graph", &[("host", &service.host)]) },
        "service": { "title": service.title(), "url": request.url_with("graph", &["source"], &[]) },
        "heading": figure.name,
        "status": status(request, &service, &figures),
        "sections": [{ "graphs": [picture(request, &service, (source, figure), &period)] }],
        "toolbar": toolbar(request, "zoom", &[period], false),
        "exports": exports(request),
        "size": request.settings.zoom_size,
        "is_zoom": true,
    });
    request.render("graphs.html", &figure.title, &page)
}

pub fn popup(request: &Request<'_>) -> Answer {
    let (period, service) = (request.overview_period()?, request.service()?);
    let figures = request.figures(&service);
    let graphs: Value = choose(&figures, request.source()?)
        .iter()
        .take(GRAPHS_PER_PAGE)
        .map(|figure| picture(request, &service, *figure, &period))
        .collect();
    request.render(
        "popup.html",
        "",
        &json!({ "graphs": graphs, "width": request.number("width", 10..=4000)?.unwrap_or(300) }),
    )
}

/// The graph with this number if there is one, or else all.
pub fn choose(figures: &Figures, source: Option<usize>) -> Vec<(usize, &Figure)> {
    let source = source.filter(|source| *source < figures.list.len());
    figures
        .list
        .iter()
        .enumerate()
        .filter(|(number, _)| source.is_none_or(|source| source == *number))
        .collect()
}

fn address(service: &Service, period: &Period, source: Option<usize>) -> String {
    let (time, source) = (
        period.parameters(),
        source.map(|source| source.to_string()).unwrap_or_default(),
    );
    let host = service.host_address();
    let place = [
        ("host", host.as_str()),
        ("srv", &service.stem),
        ("source", &source),
    ];
    query(
        &place
            .into_iter()
            .chain(time.iter().map(|(key, value)| (*key, value.as_str())))
            .collect::<Vec<_>>(),
    )
}

fn link(
    request: &Request<'_>,
    route: &str,
    service: &Service,
    period: &Period,
    source: Option<usize>,
) -> String {
    let version = if request.get("version") == Some("tiny") {
        "&version=tiny"
    } else {
        ""
    };
    format!(
        "{}?{}{version}",
        request.url(route, &[]),
        address(service, period, source)
    )
}

fn picture(
    request: &Request<'_>,
    service: &Service,
    (source, figure): (usize, &Figure),
    period: &Period,
) -> Value {
    json!({
        "image": format!("{}?{}", request.url("image", &[]), address(service, period, Some(source))),
        "zoom": link(request, "zoom", service, period, Some(source)),
        "alt": format!("{}, {}", figure.title, period.title),
    })
}

fn status(request: &Request<'_>, service: &Service, figures: &Figures) -> Value {
    let state = match (service.state(), service.is_host_check()) {
        ("0", true) => "UP",
        ("1" | "2", true) => "DOWN",
        (number @ ("0" | "1" | "2" | "3"), false) => {
            ["OK", "WARNING", "CRITICAL", "UNKNOWN"][usize::from(number.as_bytes()[0] - b'0')]
        }
        (state, _) => state,
    };
    json!({
        "state": state,
        "checked": local_time(service.document.time(), "%F %T"),
        "age": clock::span(Epoch::now() - service.document.time()),
        "is_inactive": !request.is_active(service.age()),
        "output": service.document.name(if service.is_host_check() { "HOSTOUTPUT" } else { "SERVICEOUTPUT" }),
        "failure": service.document.failure,
        "note": figures.note,
    })
}

fn heartbeat_notice(service: &Service) -> Option<String> {
    let heartbeat = service.missed_heartbeat().ok()??;
    Some(format!(
        "The last two checks were further apart than the heartbeat of {heartbeat} s, which leaves a gap. If that is its schedule, {HEARTBEAT_REMEDY}."
    ))
}

fn current_value(source: &SourceElement<'_>) -> Value {
    let value = source[Field::Act].parse::<f64>().ok();
    let shown = value.map(|value| {
        if source[Field::Act].contains('.') {
            value.to_string()
        } else {
            source[Field::Act].to_string()
        }
    });
    json!({ "label": source.label(), "value": shown, "unit": source.unit() })
}

fn sidebar(request: &Request<'_>, services: &[Service], current: Option<&Service>) -> Value {
    let entry = |service: &Service| {
        json!({
            "title": service.title(),
            "url": request.url_with("graph", &["host", "srv", "source"], &[("host", &service.host_address()), ("srv", &service.stem)]),
            "state": service.state(),
            "is_inactive": !request.is_active(service.age()),
            "is_current": current.is_some_and(|current| current.stem == service.stem),
        })
    };
    json!({ "title": "Services", "entries": services.iter().map(entry).collect::<Value>() })
}

fn toolbar(request: &Request<'_>, route: &str, periods: &[Period], has_all: bool) -> Value {
    let only = Some(&periods[0]).filter(|_| periods.len() == 1);
    let all = has_all.then(|| {
        json!({
            "title": "All",
            "url": request.url_with(route, &TIME_KEYS, &[]),
            "is_current": only.is_none(),
        })
    });
    let views = request
        .settings
        .views
        .iter()
        .enumerate()
        .map(|(number, view)| {
            let url = request.url_with(route, &TIME_KEYS, &[("view", &number.to_string())]);
            json!({
                "title": view.title,
                "url": url,
                "is_current": only.is_some_and(|period| period.view == Some(number)),
            })
        });
    let range = periods[0].range;
    let shifted = |start: i64, end: i64| {
        let quarter = (range.seconds() / 4).max(30);
        let (start, end) = (range.start + start * quarter, range.end + end * quarter);
        request.url_with(
            route,
            &TIME_KEYS,
            &[
                ("start", &start.min(end - 60).to_string()),
                ("end", &end.to_string()),
            ],
        )
    };
    let hidden = ["host", "srv", "page", "source", "version"]
        .into_iter()
        .filter_map(|key| Some((key, request.get(key)?)));
    json!({
        "views": all.into_iter().chain(views).collect::<Value>(),
        "moves": only.map(|_| json!({
            "earlier": shifted(-2, -2),
            "later": shifted(2, 2),
            "closer": shifted(1, -1),
            "further": shifted(-2, 2),
        })),
        "action": request.url(route, &[]),
        "hidden": hidden.collect::<Value>(),
        "start": local_time(range.start, FORM_TIME),
        "end": local_time(range.end, FORM_TIME),
        "shown": range,
        "is_live": periods[0].is_live,
    })
}

fn exports(request: &Request<'_>) -> Value {
    let routes = [
        ("CSV", "xport/csv"),
        ("JSON", "xport/json"),
        ("XML", "xport/xml"),
        ("PDF", "pdf"),
    ];
    routes
        .iter()
        .map(|(title, route)| {
            json!({
                "title": title,
                "url": request.url_with(route, &["version", "theme"], &[]),
            })
        })
        .collect()
}
