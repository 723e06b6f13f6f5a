//! The page of one service, and the zoom page of any subject.

use super::picture::Picture;
use super::sidebar::Sidebar;
use super::status::{AboutService, heartbeat_notice};
use super::toolbar::Toolbar;
use super::{GraphsPage, PageSection, young};
use crate::graph::Figures;
use crate::web::error::WebError;
use crate::web::pages::links::Link;
use crate::web::pages::members::choose;
use crate::web::pages::paging::Paging;
use crate::web::pages::pdf;
use crate::web::pages::status::CurrentValue;
use crate::web::period::Period;
use crate::web::request::Request;
use crate::web::response::Answer;
use crate::web::subject::Subject;

const GRAPHS_PER_PAGE: usize = 60;
const MOST_CURRENT_VALUES: usize = 60;

/// The title and the route of each.
const EXPORTS: [(&str, &str); 3] = [
    ("CSV", "xport/csv"),
    ("JSON", "xport/json"),
    ("XML", "xport/xml"),
];

/// A service's graphs, with a section for each period.
pub fn page(request: &Request<'_>) -> Answer {
    let mut periods = request.periods()?;
    let service = request.service()?;
    if let Some(young) = young::period(request, [&*service], &periods[0]) {
        periods.insert(0, young);
    }

    let subject = Subject::Service(service.clone());
    let figures = request.figures(&service, &periods[0]);
    let host_services = request.catalog()?.host(&service.host)?.services()?;

    let sources = service.document.sources.iter().take(MOST_CURRENT_VALUES);
    let values = sources.map(|source| CurrentValue::of(request, &service, source));
    let graph_count = choose(&figures, request.figure_number(&figures)?).len();

    let page = GraphsPage {
        host: Some(Link {
            title: service.host_title(),
            url: request.url_with("graph", &["srv", "source"], &[]),
        }),
        heading: service.title(),
        exports: exports(request, graph_count),
        about: Some(AboutService::of(request, &service, &figures, &periods[0])),
        notices: Vec::from_iter(heartbeat_notice(&service)),
        values: values.collect(),
        sidebar: Sidebar::of_services(request, &host_services, Some(&service)),
        ..by_period(request, "graph", &subject, &figures, &periods)?
    };
    page.render(request, &subject.title(&figures))
}

/// A page with a section for each period, and the ways to other times and parts.
pub(super) fn by_period(
    request: &Request<'_>,
    route: &str,
    subject: &Subject,
    figures: &Figures,
    periods: &[Period],
) -> Result<GraphsPage, WebError> {
    let chosen = choose(figures, request.figure_number(figures)?);
    let paging = Paging::new(request, route, chosen.len(), GRAPHS_PER_PAGE)?;

    let mut sections = Vec::new();
    for period in periods {
        sections.push(PageSection {
            title: period.title.clone(),
            url: subject.page_url(request, route, period, None),
            graphs: Picture::of_each(request, subject, figures, paging.shown(&chosen), period),
            ..PageSection::default()
        });
    }

    Ok(GraphsPage {
        toolbar: Some(Toolbar::for_periods(request, route, periods)),
        sections,
        size: request.settings.graph_size,
        is_by_period: true,
        paging: Some(paging),
        ..GraphsPage::default()
    })
}

/// One graph, large.
pub fn zoom(request: &Request<'_>) -> Answer {
    let period = request.period()?;
    let subject = request.subject()?;
    let figures = subject.figures(request, period.occasion(request.settings.zoom_size))?;

    let number = request.figure_number(&figures)?.unwrap_or(0);
    let figure = subject.figure(&figures, number)?;

    let section = PageSection {
        graphs: vec![Picture::new(request, &subject, &figures, number, &period)],
        ..PageSection::default()
    };
    let mut page = GraphsPage {
        heading: figure.name.clone(),
        toolbar: Some(Toolbar::for_period(request, "zoom", &period)),
        sections: vec![section],
        size: request.settings.zoom_size,
        is_large: true,
        ..GraphsPage::default()
    };

    match &subject {
        Subject::Service(service) => {
            page.host = Some(Link {
                title: service.host_title(),
                url: request.url("graph", &[("host", &service.host)]),
            });
            page.service = Some(Link {
                title: service.title(),
                url: request.url_with("graph", &["source"], &[]),
            });
            page.exports = exports(request, 1);
            page.about = Some(AboutService::of(request, service, &figures, &period));
        }
        Subject::Special(_) | Subject::Compared(_) => {
            page.service = Some(Link {
                title: subject.title(&figures),
                url: request.url_with(subject.route(), &["source"], &[]),
            });
            page.exports = pdf::links(request, "pdf", 1, None);
        }
    }
    page.render(request, &figure.title)
}

fn exports(request: &Request<'_>, graph_count: usize) -> Vec<Link> {
    let mut links = Vec::new();
    for (title, route) in EXPORTS {
        links.push(Link {
            title: title.into(),
            url: request.url_with(route, &["version", "theme"], &[]),
        });
    }

    links.extend(pdf::links(request, "pdf", graph_count, None));
    links
}
