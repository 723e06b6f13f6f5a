//! The pages of one service: all its graphs, one of them large, and the popup.

use serde::Serialize;

use super::picture::{self, Picture};
use super::sidebar::Sidebar;
use super::status::{CheckStatus, CurrentValue, heartbeat_notice};
use super::toolbar::Toolbar;
use super::{GraphsPage, PageSection};
use crate::web::error::WebError;
use crate::web::pages::links::Link;
use crate::web::pages::members::{NumberedFigure, choose, full_title};
use crate::web::pages::paging::Paging;
use crate::web::request::Request;
use crate::web::response::Answer;

const GRAPHS_PER_PAGE: usize = 60;
const MOST_CURRENT_VALUES: usize = 60;

const NARROWEST_POPUP: u32 = 10;
const WIDEST_POPUP: u32 = 4000;
const DEFAULT_POPUP_WIDTH: u32 = 300;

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
    let figures = request.figures(&service);
    let chosen = choose(&figures, request.figure_number()?);
    let paging = Paging::new(request, "graph", chosen.len(), GRAPHS_PER_PAGE)?;
    let host_services = request.catalog()?.host(&service.host)?.services()?;

    let mut sections = Vec::new();
    for period in &periods {
        sections.push(PageSection {
            title: period.title.clone(),
            url: picture::page_url(request, "graph", &service, period, None),
            graphs: Picture::of_each(request, &service, paging.shown(&chosen), period),
            ..PageSection::default()
        });
    }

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
        toolbar: Some(Toolbar::for_periods(request, "graph", &periods)),
        sections,
        size: request.settings.graph_size,
        paging: Some(paging),
        sidebar: Some(Sidebar::of_services(
            request,
            &host_services,
            Some(&service),
        )),
        ..GraphsPage::default()
    };
    page.render(request, &full_title(&service))
}

/// One graph, large.
pub fn zoom(request: &Request<'_>) -> Answer {
    let period = request.period()?;
    let service = request.service()?;
    let number = request.figure_number()?.unwrap_or(0);

    let figures = request.figures(&service);
    let Some(figure) = figures.list.get(number) else {
        let message = format!("the service has no graph {number}");
        return Err(WebError::NotFound(message));
    };

    let chosen = [NumberedFigure { number, figure }];
    let section = PageSection {
        graphs: Picture::of_each(request, &service, &chosen, &period),
        ..PageSection::default()
    };

    let page = GraphsPage {
        host: Some(Link {
            title: service.host_title(),
            url: request.url("graph", &[("host", &service.host)]),
        }),
        service: Some(Link {
            title: service.title(),
            url: request.url_with("graph", &["source"], &[]),
        }),
        heading: figure.name.clone(),
        exports: exports(request),
        status: Some(CheckStatus::of(request, &service, &figures)),
        toolbar: Some(Toolbar::for_period(request, "zoom", &period)),
        sections: vec![section],
        size: request.settings.zoom_size,
        is_zoom: true,
        ..GraphsPage::default()
    };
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
    let service = request.service()?;

    let figures = request.figures(&service);
    let mut chosen = choose(&figures, request.figure_number()?);
    chosen.truncate(GRAPHS_PER_PAGE);

    let width = request.number("width", NARROWEST_POPUP..=WIDEST_POPUP)?;
    let page = PopupPage {
        graphs: Picture::of_each(request, &service, &chosen, &period),
        width: width.unwrap_or(DEFAULT_POPUP_WIDTH),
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
