//! Checks the login, finds the route, and puts an error into the form that its client expects.

use hyper::http::request::Parts;
use hyper::{Method, StatusCode, header};
use serde_json::json;

use super::api::{grafana_pnp, pnp};
use super::error::WebError;
use super::pages::{assets, graphs, pdf, search};
use super::request::{self, Request};
use super::response::{self, Answer, set_header};
use super::{Site, image};
use crate::base::net::{self, Response};
use crate::base::warnings::warn_once;

const LONGEST_QUERY: usize = 8192;

pub fn answer(site: &Site, parts: &Parts, body: &[u8]) -> Response {
    if site
        .passwords
        .as_ref()
        .is_some_and(|passwords| !passwords.admit(&parts.headers))
    {
        let challenge = "Basic realm=\"perfspool\", charset=\"UTF-8\"";
        let mut response = response::text(StatusCode::UNAUTHORIZED, "a login is needed\n");
        set_header(&mut response, header::WWW_AUTHENTICATE, challenge);
        return response;
    }
    if ![Method::GET, Method::HEAD, Method::POST].contains(&parts.method) {
        let mut response = net::empty_response(StatusCode::METHOD_NOT_ALLOWED);
        set_header(&mut response, header::ALLOW, "GET, HEAD, POST");
        return response;
    }
    if parts
        .uri
        .query()
        .is_some_and(|query| query.len() > LONGEST_QUERY)
    {
        return response::text(StatusCode::URI_TOO_LONG, "the query is longer than 8 KiB\n");
    }
    let request = Request::new(site, parts, body);
    let segments: Vec<String> = parts
        .uri
        .path()
        .split('/')
        .filter(|segment| !segment.is_empty())
        .map(request::decode)
        .collect();
    let segments: Vec<&str> = segments.iter().map(String::as_str).collect();
    let prefix: Vec<&str> = site.settings.web.prefix.split('/').skip(1).collect();
    let route = match segments.strip_prefix(&prefix[..]) {
        Some(route) => route.strip_prefix(&["index.php"]).unwrap_or(route),
        None if segments.is_empty() => {
            return response::redirect(request.url("", &[]))
                .unwrap_or_else(|error| explain(&request, &[], &error));
        }
        None => &["outside the prefix"],
    };
    dispatch(&request, route).unwrap_or_else(|error| explain(&request, route, &error))
}

/// Whether the answer can be many megabytes.
pub fn is_bulk(parts: &Parts) -> bool {
    parts
        .uri
        .path()
        .split('/')
        .any(|segment| ["metrics", "xport", "pdf"].contains(&request::decode(segment).as_str()))
}

fn dispatch(request: &Request<'_>, route: &[&str]) -> Answer {
    match route {
        [] | ["graph"] | ["graph", "index"] | ["mobile"] => graphs::graph(request),
        ["zoom"] => graphs::zoom(request),
        ["popup"] => graphs::popup(request),
        ["page"] => graphs::collection(request),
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
        ["special"] | [_, "basket"] => Err(request::no_special_templates()),
        _ => Err(WebError::NotFound("there is no such page".into())),
    }
}

fn explain(request: &Request<'_>, route: &[&str], error: &WebError) -> Response {
    if error.status().is_server_error() {
        warn_once!("{error}");
    }
    let as_text = || response::reply("text/plain; charset=utf-8", format!("{error}\n"));
    let as_json = || response::json(&json!({ "error": error.to_string() }));
    let mut response = match route {
        ["image"] => image::message(request, &error.to_string()).unwrap_or_else(|_| as_text()),
        // The Grafana data source knows an error by this header.
        ["api", ..] => {
            let mut response = as_json();
            set_header(&mut response, "status", "901");
            response
        }
        ["json"] | ["ajax", ..] | ["xport", "json"] => as_json(),
        ["xml"] | ["xport", "xml"] => response::reply(
            "application/xml",
            format!(
                "<NAGIOS><ERROR>{}</ERROR></NAGIOS>\n",
                crate::pnp::xml::escape(&error.to_string())
            ),
        ),
        ["xport", ..] | ["assets" | "media", ..] => as_text(),
        _ => graphs::error(request, error, route == ["popup"]).unwrap_or_else(|_| as_text()),
    };
    *response.status_mut() = error.status();
    response
}
