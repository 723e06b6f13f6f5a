//! The pages that show graphs: of a service, of a host, of a collection, and one alone.
//!
//! The routes are in `service`, `special` and `overview`. All but the popup fill in a
//! [`GraphsPage`], whose larger parts have a file each.

mod overview;
mod picture;
mod service;
mod sidebar;
mod special;
mod status;
mod toolbar;

use serde::Serialize;

pub use self::overview::collection;
use self::picture::Picture;
pub use self::service::{popup, zoom};
use self::sidebar::Sidebar;
pub use self::special::special;
use self::status::{CheckStatus, CurrentValue};
use self::toolbar::Toolbar;
use super::links::Link;
use super::message;
use super::paging::Paging;
use crate::base::names;
use crate::web::error::WebError;
use crate::web::parts::SitePart;
use crate::web::request::Request;
use crate::web::response::{Answer, redirect};

/// What `graphs.html` shows.
#[derive(Default, Serialize)]
struct GraphsPage {
    /// The links that lead up from the heading.
    host: Option<Link>,
    service: Option<Link>,
    heading: String,
    exports: Vec<Link>,
    /// That of the one service that the page is about.
    status: Option<CheckStatus>,
    /// What a special template says about its page.
    comment: String,
    notices: Vec<String>,
    values: Vec<CurrentValue>,
    toolbar: Option<Toolbar>,
    sections: Vec<PageSection>,
    /// The width and height of each plot area.
    size: (u32, u32),
    is_zoom: bool,
    paging: Option<Paging>,
    sidebar: Option<Sidebar>,
}

/// The graphs of one service in one period.
#[derive(Default, Serialize)]
struct PageSection {
    /// Without one, the section has no heading.
    title: String,
    url: String,
    /// That of its service, on a page with several.
    status: Option<CheckStatus>,
    graphs: Vec<Picture>,
    /// How many graphs are left out, and found at `url`.
    more: usize,
}

impl GraphsPage {
    fn render(&self, request: &Request<'_>, title: &str) -> Answer {
        request.render("graphs.html", title, self)
    }
}

/// The route `graph`: a service, or a host, or else the way to the first host.
pub fn graph(request: &Request<'_>) -> Answer {
    if request.special_name().is_some() {
        return special(request);
    }

    match (request.get("host"), request.get("srv")) {
        // Every page links to the statistics, so a new site must not answer that with an error.
        (Some(names::INTERNAL_FOLDER), Some("runtime")) if lacks_service(request) => {
            let text =
                "There are no statistics yet. They appear a minute after the first data is stored.";
            message::page(request, "Statistics", text)
        }
        (Some(_), Some(_)) => service::page(request),
        (Some(host), None) => overview::host(request, host),
        (None, _) => redirect_to_first_host(request),
    }
}

/// The routes of PNP's basket.
pub fn basket() -> Answer {
    let message = "perfspool has no basket; a page can show graphs of several services";
    Err(WebError::NotFound(message.into()))
}

fn lacks_service(request: &Request<'_>) -> bool {
    let service = request.service();
    service.is_err_and(|error| error.status().is_client_error())
}

/// Leads to the list of hosts if none is active.
fn redirect_to_first_host(request: &Request<'_>) -> Answer {
    request.require(SitePart::HostOverview)?;

    let catalog = request.catalog()?;
    for host in catalog.host_folders()? {
        if request.is_active(catalog.host_age(&host)) {
            return redirect(request.url("graph", &[("host", &host)]));
        }
    }
    redirect(request.url("search", &[]))
}
