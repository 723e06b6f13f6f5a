//! Checks a request's login and form, and finds its route.

use hyper::http::request::Parts;
use hyper::{Method, StatusCode, header};

use super::admission::Lane;
use super::api::{grafana_pnp, pnp};
use super::error::WebError;
use super::explain::explain;
use super::image;
use super::pages::{assets, graphs, pdf, search};
use super::request::{self, Request};
use super::response::{self, Answer, set_header};
use super::site::Site;
use crate::base::net::{self, Response};

const LONGEST_QUERY: usize = 8192;
/// A path with one of these segments can have an answer of many megabytes.
const BULK_SEGMENTS: [&str; 3] = ["metrics", "xport", "pdf"];

/// The lane in which a request waits for its turn.
pub fn lane(parts: &Parts) -> Lane {
    for segment in path_segments(parts) {
        if BULK_SEGMENTS.contains(&segment.as_str()) {
            return Lane::Bulk;
        }
    }
    Lane::Ordinary
}

/// Answers a request whose body has been read. It blocks.
pub fn answer(site: &Site, parts: &Parts, body: &[u8]) -> Response {
    let user = match &site.passwords {
        Some(passwords) => match passwords.admit(&parts.headers) {
            Some(user) => Some(user),
            None => return ask_for_login(),
        },
        None => None,
    };

    if ![Method::GET, Method::HEAD, Method::POST].contains(&parts.method) {
        let mut response = net::empty_response(StatusCode::METHOD_NOT_ALLOWED);
        set_header(&mut response, header::ALLOW, "GET, HEAD, POST");
        return response;
    }

    let query = parts.uri.query().unwrap_or("");
    if query.len() > LONGEST_QUERY {
        return response::text(StatusCode::URI_TOO_LONG, "the query is longer than 8 KiB\n");
    }

    let request = Request::new(site, user, parts, body);
    let segments = path_segments(parts);
    let segments: Vec<&str> = segments.iter().map(String::as_str).collect();
    answer_path(&request, &segments)
}

fn ask_for_login() -> Response {
    let challenge = "Basic realm=\"perfspool\", charset=\"UTF-8\"";
    let mut response = response::text(StatusCode::UNAUTHORIZED, "a login is needed\n");
    set_header(&mut response, header::WWW_AUTHENTICATE, challenge);
    response
}

/// They are decoded after the path is split, so that an encoded slash stays within its segment.
fn path_segments(parts: &Parts) -> Vec<String> {
    let segments = parts.uri.path().split('/');
    let filled = segments.filter(|segment| !segment.is_empty());
    filled.map(request::decode).collect()
}

fn answer_path(request: &Request<'_>, segments: &[&str]) -> Response {
    let route = route_within(&request.settings.prefix, segments);
    let answer = match route {
        Some(route) => dispatch(request, route),
        None if segments.is_empty() => response::redirect(request.url("", &[])),
        None => Err(no_such_page()),
    };

    match answer {
        Ok(response) => response,
        Err(error) => explain(request, route.unwrap_or_default(), &error),
    }
}

/// What follows the prefix, and the `index.php` that PNP's URLs may have.
fn route_within<'s>(prefix: &str, segments: &'s [&'s str]) -> Option<&'s [&'s str]> {
    let prefix: Vec<&str> = prefix.split('/').skip(1).collect();
    if !segments.starts_with(&prefix) {
        return None;
    }

    match &segments[prefix.len()..] {
        ["index.php", route @ ..] | route => Some(route),
    }
}

fn dispatch(request: &Request<'_>, route: &[&str]) -> Answer {
    match route {
        [] | ["graph"] | ["graph", "index"] | ["mobile"] => graphs::graph(request),
        ["zoom"] => graphs::zoom(request),
        ["popup"] => graphs::popup(request),
        ["page"] => graphs::collection(request),
        ["special"] | ["special", "index"] => graphs::special(request),
        ["search"] => search::page(request),
        ["image"] => image::image(request),
        ["json"] => pnp::json(request),
        ["xml"] => pnp::xml(request),
        ["xport", format] => pnp::xport(request, format),
        ["pdf"] => pdf::graphs(request),
        ["pdf", "page", name] => pdf::collection(request, name),
        ["ajax", "search"] => search::hosts(request),
        ["ajax", "find"] => search::suggestions(request),
        ["api", route @ ..] => grafana_pnp::answer(request, route),
        ["assets", name] | ["media", "js", name] => assets::asset(name),
        [_, "basket"] => Err(WebError::NotFound(
            "perfspool has no basket; a page can show graphs of several services".into(),
        )),
        _ => Err(no_such_page()),
    }
}

fn no_such_page() -> WebError {
    WebError::NotFound("there is no such page".into())
}
