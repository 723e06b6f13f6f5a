//! The list beside the graphs: a host's services, all collections, or all special templates.

use serde::Serialize;

use crate::config::pages::PageFile;
use crate::graph::special_templates;
use crate::query::catalog::Service;
use crate::web::error::WebError;
use crate::web::pages::collections;
use crate::web::pages::status::CheckStatus;
use crate::web::parts::SitePart;
use crate::web::request::Request;

/// Links to the pages that are like the one shown.
#[derive(Serialize)]
pub struct Sidebar {
    title: &'static str,
    entries: Vec<SidebarEntry>,
}

#[derive(Serialize)]
struct SidebarEntry {
    title: String,
    url: String,
    /// Only a service has one.
    status: Option<CheckStatus>,
    is_current: bool,
}

impl Sidebar {
    /// Lists one host's services.
    pub fn of_services(
        request: &Request<'_>,
        services: &[Service],
        current: Option<&Service>,
    ) -> Option<Self> {
        if !request.may_use(SitePart::ServiceLinks) {
            return None;
        }

        let mut entries = Vec::new();
        for service in services {
            let host = service.host_address();
            let place = [("host", host.as_str()), ("srv", service.stem.as_str())];

            entries.push(SidebarEntry {
                title: service.title(),
                url: request.url_with("graph", &["host", "srv", "source"], &place),
                status: Some(CheckStatus::of(request, service)),
                is_current: current.is_some_and(|current| current.stem == service.stem),
            });
        }

        let title = "Services";
        Some(Self { title, entries })
    }

    pub fn of_special_templates(request: &Request<'_>, current: &str) -> Option<Self> {
        if !request.may_use(SitePart::ServiceLinks) {
            return None;
        }

        let mut entries = Vec::new();
        for (name, _) in special_templates(&request.site.templates.settings) {
            let dropped = ["host", "srv", "tpl", "source"];
            entries.push(SidebarEntry {
                url: request.url_with("special", &dropped, &[("tpl", &name)]),
                status: None,
                is_current: name == current,
                title: name,
            });
        }

        let title = "Special templates";
        Some(Self { title, entries })
    }

    /// Lists all page files.
    pub fn of_collections(request: &Request<'_>, current: &PageFile) -> Result<Self, WebError> {
        let mut entries = Vec::new();
        for collection in collections::all(request)? {
            entries.push(SidebarEntry {
                title: collection.title,
                url: request.url_with("page", &["page"], &[("page", &collection.name)]),
                status: None,
                is_current: collection.name == current.name,
            });
        }

        let title = "Pages";
        Ok(Self { title, entries })
    }
}
