//! Checks the login, finds the route, and puts an error into the form that its client expects.

use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;

use super::api::{grafana_pnp, pnp};
use super::error::WebError;
use super::pages::{assets, graphs, pdf, search};
use super::request::{self, Answer, Request};
use super::{Site, image};
use crate::base::warnings::warn_once;

const LONGEST_QUERY: usize = 8192;

pub fn answer(site: &Site, parts: &Parts, body: &[u8]) -> Response {
    if site
        .passwords
        .as_ref()
        .is_some_and(|passwords| !passwords.admit(&parts.headers))
    {
        let challenge = [(
            header::WWW_AUTHENTICATE,
            "Basic realm=\"perfspool\", charset=\"UTF-8\"",
        )];
        return (StatusCode::UNAUTHORIZED, challenge, "a login is needed\n").into_response();
    }
    if ![Method::GET, Method::HEAD, Method::POST].contains(&parts.method) {
        return (
            StatusCode::METHOD_NOT_ALLOWED,
            [(header::ALLOW, "GET, HEAD, POST")],
        )
            .into_response();
    }
    if parts
        .uri
        .query()
        .is_some_and(|query| query.len() > LONGEST_QUERY)
    {
        return (StatusCode::URI_TOO_LONG, "the query is longer than 8 KiB\n").into_response();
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
        None if segments.is_empty() => return request::redirect(request.url("", &[])),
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
    let as_text = || request::reply("text/plain; charset=utf-8", format!("{error}\n"));
    let as_json = || request::json(&json!({ "error": error.to_string() }));
    let response = match route {
        ["image"] => image::message(request, &error.to_string()).unwrap_or_else(|_| as_text()),
        // The Grafana data source knows an error by this header.
        ["api", ..] => ([("status", "901")], as_json()).into_response(),
        ["json"] | ["ajax", ..] | ["xport", "json"] => as_json(),
        ["xml"] | ["xport", "xml"] => request::reply(
            "application/xml",
            format!(
                "<NAGIOS><ERROR>{}</ERROR></NAGIOS>\n",
                crate::pnp::xml::escape(&error.to_string())
            ),
        ),
        ["xport", ..] | ["assets" | "media", ..] => as_text(),
        _ => graphs::error(request, error, route == ["popup"]).unwrap_or_else(|_| as_text()),
    };
    (error.status(), response).into_response()
}
