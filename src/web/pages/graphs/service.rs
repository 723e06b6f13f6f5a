//! The page of one service, and for a special template too, the zoom page and the popup.

use serde::Serialize;

use super::overview::pdf_link;
use super::picture::{self, Picture};
use super::sidebar::Sidebar;
use super::status::{CheckStatus, CurrentValue, heartbeat_notice};
use super::toolbar::Toolbar;
use super::{GraphsPage, PageSection};
use crate::graph::Figures;
use crate::web::error::WebError;
use crate::web::pages::links::Link;
use crate::web::pages::members::{NumberedFigure, choose};
use crate::web::pages::paging::Paging;
use crate::web::period::Period;
use crate::web::request::Request;
use crate::web::response::Answer;
use crate::web::subject::Subject;

const GRAPHS_PER_PAGE: usize = 60;
const MOST_CURRENT_VALUES: usize = 60;

const NARROWEST_POPUP: u32 = 10;
const WIDEST_POPUP: u32 = 4000;

/// The title and the route of each.
const EXPORTS: [(&str, &str); 4] = [
    ("CSV", "xport/csv"),
    ("JSON", "xport/json"),
    ("XML", "xport/xml"),
    ("PDF", "pdf"),
];

/// A service's graphs, with a section for each period.
pub fn page(request: &Request<'_>) -> Answer {
    let periods = request.periods()?;
    let service = request.service()?;
    let subject = Subject::Service(service.clone());
    let figures = request.figures(&service, &periods[0]);
    let host_services = request.catalog()?.host(&service.host)?.services()?;

    let sources = service.document.sources.iter().take(MOST_CURRENT_VALUES);
    let page = GraphsPage {
        host: Some(Link {
            title: service.host_title(),
            url: request.url_with("graph", &["srv", "source"], &[]),
        }),
        heading: service.title(),
        exports: exports(request),
        status: Some(CheckStatus::of(request, &service, &figures)),
        notices: Vec::from_iter(heartbeat_notice(&service)),
        values: sources.map(CurrentValue::of).collect(),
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
            url: picture::page_url(request, route, subject, period, None),
            graphs: Picture::of_each(request, subject, paging.shown(&chosen), period),
            ..PageSection::default()
        });
    }

    Ok(GraphsPage {
        toolbar: Some(Toolbar::for_periods(request, route, periods)),
        sections,
        size: request.settings.graph_size,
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
    let Some(figure) = figures.list.get(number) else {
        let message = format!("{} has no graph {number}", subject.title(&figures));
        return Err(WebError::NotFound(message));
    };

    let chosen = [NumberedFigure { number, figure }];
    let section = PageSection {
        graphs: Picture::of_each(request, &subject, &chosen, &period),
        ..PageSection::default()
    };
    let mut page = GraphsPage {
        heading: figure.name.clone(),
        toolbar: Some(Toolbar::for_period(request, "zoom", &period)),
        sections: vec![section],
        size: request.settings.zoom_size,
        is_zoom: true,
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
            page.exports = exports(request);
            page.status = Some(CheckStatus::of(request, service, &figures));
        }
        Subject::Special(_) => {
            page.service = Some(Link {
                title: subject.title(&figures),
                url: request.url_with("special", &["source"], &[]),
            });
            page.exports = vec![pdf_link(request.url_with("pdf", &[], &[]))];
        }
    }
    page.render(request, &figure.title)
}

/// What `popup.html` shows.
#[derive(Serialize)]
struct PopupPage {
    graphs: Vec<Picture>,
    /// Of each image, in pixels.
    width: u32,
}

/// A service's graphs, as a piece of HTML that another program's page shows.
pub fn popup(request: &Request<'_>) -> Answer {
    let period = request.overview_period()?;
    let subject = request.subject()?;

    let figures = subject.figures(request, period.occasion(request.settings.graph_size))?;
    let mut chosen = choose(&figures, request.figure_number(&figures)?);
    chosen.truncate(GRAPHS_PER_PAGE);

    let width = request.number("width", NARROWEST_POPUP..=WIDEST_POPUP)?;
    let page = PopupPage {
        graphs: Picture::of_each(request, &subject, &chosen, &period),
        width: width.unwrap_or(request.settings.popup_width),
    };
    request.render("popup.html", "", &page)
}

fn exports(request: &Request<'_>) -> Vec<Link> {
    let mut links = Vec::new();
    for (title, route) in EXPORTS {
        links.push(Link {
            title: title.into(),
            url: request.url_with(route, &["version", "theme"], &[]),
        });
    }
    links
}
