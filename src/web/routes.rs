//! Checks a request's login and form, and finds its route.

use std::net::IpAddr;

use hyper::header::HeaderValue;
use hyper::http::request::Parts;
use hyper::{Method, StatusCode, header};

use super::access::{LoginNeeded, Visitor};
use super::admission::Lane;
use super::error::WebError;
use super::explain::explain;
use super::parameters;
use super::request::Request;
use super::response::{self, set_header};
use super::site::Site;
use super::table::{self, Action};
use crate::base::net::{self, Response};

const LONGEST_QUERY: usize = 8192;
/// A path with one of these segments can have an answer of many megabytes, or read every file.
const BULK_SEGMENTS: [&str; 5] = ["metrics", "xport", "pdf", "render", "top"];

/// The lane in which a request waits for its turn.
pub fn lane(parts: &Parts) -> Lane {
    let segments = path_segments(parts);

    // Graphite's menus must not wait for its panels.
    if segments.ends_with(&["metrics".into(), "find".into()]) {
        return Lane::Ordinary;
    }
    for segment in segments {
        if BULK_SEGMENTS.contains(&segment.as_str()) {
            return Lane::Bulk;
        }
    }
    Lane::Ordinary
}

/// Answers a request whose body has been read. It blocks.
pub fn answer(site: &Site, parts: &Parts, body: &[u8], peer: IpAddr) -> Response {
    let user = match site.guard.identify(&parts.headers, peer) {
        Ok(user) => user,
        Err(LoginNeeded) => return ask_for_login(),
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

    let segments = path_segments(parts);
    let segments: Vec<&str> = segments.iter().map(String::as_str).collect();
    let route = route_within(&site.settings.prefix, &segments);

    // Until the guard has admitted it, a request is that of a visitor without rights.
    let mut visitor = Visitor::default();
    let mut found = route.and_then(table::find).ok_or_else(no_such_page);
    if matches!(found, Ok((Action::Guarded(_), _))) {
        match site.guard.admit(user) {
            Ok(admitted) => visitor = admitted,
            Err(refusal) => found = Err(refusal.into()),
        }
    }

    let request = Request::new(site, visitor, parts, body);
    let answer = match found {
        Ok((Action::Guarded(action), path)) => action(&request, &path),
        Ok((Action::Open(action), path)) => action(&path),
        Err(_) if route.is_none() && segments.is_empty() => {
            response::redirect(request.url("", &[]))
        }
        Err(error) => Err(error),
    };

    let mut response =
        answer.unwrap_or_else(|error| explain(&request, route.unwrap_or_default(), &error));

    // The formats for programs have no room for a notice.
    if let Some(notice) = request.flusher.notice()
        && let Ok(value) = HeaderValue::try_from(notice)
    {
        response.headers_mut().insert("x-data-waiting", value);
    }
    response
}

fn no_such_page() -> WebError {
    WebError::NotFound("there is no such page".into())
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
    filled.map(parameters::decode).collect()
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
