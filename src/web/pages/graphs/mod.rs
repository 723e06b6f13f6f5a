//! The pages that show graphs: of a service, of a host, of a collection, and one alone.
//!
//! The routes are in `service`, `special`, `many`, `compare`, `basket` and `popup`. All but the last
//! fill in a [`GraphsPage`], whose larger parts have a file each.

mod basket;
mod compare;
mod many;
mod picture;
mod popup;
mod service;
mod sidebar;
mod special;
mod status;
mod toolbar;
pub mod young;

use serde::Serialize;

use self::basket::BasketPanel;
pub use self::basket::basket;
use self::compare::SeriesPicker;
pub use self::compare::compare;
pub use self::many::collection;
pub use self::picture::Picture;
pub use self::popup::popup;
pub use self::service::zoom;
use self::sidebar::Sidebar;
pub use self::special::special;
use self::status::AboutService;
pub use self::toolbar::Toolbar;
use super::links::Link;
use super::message;
use super::paging::Paging;
use super::status::CurrentValue;
use crate::base::names;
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
    /// The one service that the page is about.
    about: Option<AboutService>,
    /// What a special template says about its page.
    comment: String,
    notices: Vec<String>,
    values: Vec<CurrentValue>,
    toolbar: Option<Toolbar>,
    sections: Vec<PageSection>,
    /// The width and height of each plot area.
    size: (u32, u32),
    /// Whether each graph takes the whole width.
    is_large: bool,
    /// Whether the sections are periods, which get a heading if they have several graphs.
    is_by_period: bool,
    picker: Option<SeriesPicker>,
    basket: Option<BasketPanel>,
    paging: Option<Paging>,
    sidebar: Option<Sidebar>,
}

/// The graphs of one service in one period.
#[derive(Default, Serialize)]
struct PageSection {
    /// Without one, the section has no heading.
    title: String,
    url: String,
    /// Its service, on a page with several.
    about: Option<AboutService>,
    graphs: Vec<Picture>,
    /// How many graphs are left out, and found at `url`.
    more: usize,
    /// Why it has no graph.
    missing: Option<String>,
}

impl GraphsPage {
    fn render(&self, request: &Request<'_>, title: &str) -> Answer {
        request.render("graphs.html", title, self)
    }
}

/// The route `graph`: a service, or a host, or else the way to the overview.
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
        (Some(host), None) => many::host(request, host),
        (None, _) => {
            request.require(SitePart::HostOverview)?;
            redirect(request.url_with("overview", &["srv"], &[]))
        }
    }
}

fn lacks_service(request: &Request<'_>) -> bool {
    let service = request.service();
    service.is_err_and(|error| error.status().is_client_error())
}
