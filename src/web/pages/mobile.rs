//! The URLs of PNP's pages for phones. Ours fit a phone, so each leads to one of those.

use crate::web::request::Request;
use crate::web::response::{Answer, redirect};

/// `path` has a host, and perhaps a service.
pub fn graphs(request: &Request<'_>, path: &[&str]) -> Answer {
    lead_to(request, "graph", &["host", "srv"], path)
}

/// `path` may have a page file's name.
pub fn collection(request: &Request<'_>, path: &[&str]) -> Answer {
    lead_to(request, "page", &["page"], path)
}

/// `path` may have a special template's name.
pub fn special(request: &Request<'_>, path: &[&str]) -> Answer {
    lead_to(request, "special", &["tpl"], path)
}

/// For its menus, its list of hosts and its search.
pub fn start(request: &Request<'_>) -> Answer {
    lead_to(request, "search", &[], &[])
}

fn lead_to(request: &Request<'_>, route: &str, keys: &[&str], values: &[&str]) -> Answer {
    let mut parameters = Vec::new();
    for (key, value) in keys.iter().zip(values) {
        parameters.push((*key, *value));
    }
    redirect(request.url_with(route, keys, &parameters))
}
