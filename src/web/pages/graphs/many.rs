//! The pages of many services: those of a host, and those of a collection.

use std::sync::Arc;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::picture::Picture;
use super::sidebar::Sidebar;
use super::status::AboutService;
use super::toolbar::Toolbar;
use super::{GraphsPage, PageSection, young};
use crate::query::catalog::Service;
use crate::web::error::WebError;
use crate::web::pages::collections;
use crate::web::pages::links::Link;
use crate::web::pages::members::{MEMBERS_PER_PAGE, Member, choose, overview_members};
use crate::web::pages::paging::Paging;
use crate::web::pages::pdf;
use crate::web::period::Period;
use crate::web::request::Request;
use crate::web::response::Answer;
use crate::web::subject::{PAGE_WIDE_KEYS, Subject, full_title};

/// A service with more graphs links to its own page for the rest.
const GRAPHS_PER_SERVICE: usize = 12;

/// The graphs of a host's services.
pub fn host(request: &Request<'_>, name: &str) -> Answer {
    let host = request.catalog()?.host(name)?;
    let services = host.services()?;

    // Only an XML file has the host's name as the core spells it.
    let title = match services.first() {
        Some(service) => service.host_title(),
        None => host.name.to_string(),
    };
    let sidebar = Sidebar::of_services(request, &services, None);
    let usual = request.overview_period()?;
    let period = young::period(request, &services, &usual).unwrap_or(usual);
    let members = overview_members(request, services);

    let mut page = of_members(request, "graph", &members, &period, Service::title)?;
    page.heading = title;
    page.exports = page.pdf_links(request, "pdf");
    page.sidebar = sidebar;
    page.render(request, &page.heading)
}

/// The route `page`: the graphs that a page file selects.
pub fn collection(request: &Request<'_>) -> Answer {
    let collection = collections::find(request, request.get("page"))?;
    let members = collections::members(request, &collection)?;

    let encoded_name = utf8_percent_encode(&collection.name, NON_ALPHANUMERIC);
    let pdf_route = format!("pdf/page/{encoded_name}");

    let period = request.overview_period()?;
    let mut page = of_members(request, "page", &members, &period, full_title)?;
    page.sidebar = Some(Sidebar::of_collections(request, &collection)?);
    page.heading = collection.title;
    page.exports = page.pdf_links(request, &pdf_route);
    page.notices = collection.complaints;
    page.render(request, &page.heading)
}

impl GraphsPage {
    /// For the members that the page shows, with all their graphs.
    fn pdf_links(&self, request: &Request<'_>, route: &str) -> Vec<Link> {
        let counts = self
            .sections
            .iter()
            .map(|section| section.graphs.len() + section.more);
        let first = self.paging.as_ref().and_then(Paging::first_of_part);
        pdf::links(request, route, counts.sum(), first)
    }
}

/// What both kinds of page have: a section for each member, and the ways to other times and parts.
fn of_members(
    request: &Request<'_>,
    route: &str,
    members: &[Member],
    period: &Period,
    title_of: fn(&Service) -> String,
) -> Result<GraphsPage, WebError> {
    let paging = Paging::new(request, route, members.len(), MEMBERS_PER_PAGE)?;
    let catalog = request.catalog()?;

    let mut sections = Vec::new();
    for member in paging.shown(members) {
        request.check_time()?;
        if let Some(service) = member.read(&catalog) {
            let title = title_of(&service);
            sections.push(section(
                request,
                title,
                &service,
                member.figure_number,
                period,
            ));
        }
    }

    Ok(GraphsPage {
        toolbar: Some(Toolbar::for_period(request, route, period)),
        sections,
        size: request.settings.graph_size,
        paging: Some(paging),
        ..GraphsPage::default()
    })
}

fn section(
    request: &Request<'_>,
    title: String,
    service: &Arc<Service>,
    figure_number: Option<usize>,
    period: &Period,
) -> PageSection {
    let figures = request.figures(service, period);
    let mut chosen = choose(&figures, figure_number);
    let more = chosen.len().saturating_sub(GRAPHS_PER_SERVICE);
    chosen.truncate(GRAPHS_PER_SERVICE);

    let host = service.host_address();
    let mut parameters = vec![("host", host.as_str()), ("srv", service.stem.as_str())];
    for key in PAGE_WIDE_KEYS.into_iter().chain(["version"]) {
        parameters.push((key, request.get(key).unwrap_or("")));
    }

    PageSection {
        title,
        url: request.url("graph", &parameters),
        about: Some(AboutService::of(request, service, &figures, period)),
        graphs: Picture::of_each(
            request,
            &Subject::Service(service.clone()),
            &figures,
            &chosen,
            period,
        ),
        more,
        missing: None,
    }
}
