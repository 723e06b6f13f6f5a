//! Puts an error into the form that the route's client expects.

use serde_json::json;

use super::error::WebError;
use super::image;
use super::pages::{message, top};
use super::request::Request;
use super::response::{self, set_header};
use crate::base::net::Response;
use crate::base::warnings::warn_once;
use crate::pnp::xml;
use crate::rights::UserName;

/// The answer for a route that has failed. It logs the errors that are not the client's fault.
pub fn explain(request: &Request<'_>, route: &[&str], error: &WebError) -> Response {
    if error.status().is_server_error() || matches!(error, WebError::Unadmitted(_)) {
        let user = request.user().map(UserName::as_str);
        warn_once!(user, %error, "{error}");
    }

    let answer = match route {
        ["image"] => image::message(request, &error.to_string()),
        ["api", ..] => Ok(for_grafana(error)),
        ["top"] if top::wants_json(request) => Ok(as_json(error)),
        ["json" | "values"] | ["ajax", ..] | ["xport", "json"] => Ok(as_json(error)),
        ["xml"] | ["xport", "xml"] => Ok(as_xml(error)),
        ["xport", ..] | ["assets" | "media", ..] => Ok(as_text(error)),
        [
            "render" | "metrics" | "functions" | "version" | "tags" | "events",
            ..,
        ] => Ok(as_text(error)),
        ["popup"] => message::error_in_popup(request, error),
        [form @ ("top" | "compare")] if request.selector().is_err() => {
            message::error_page(request, error, Some(form))
        }
        _ => message::error_page(request, error, None),
    };

    // An image or a page can fail in its turn, and that must not hide the first error.
    let mut response = answer.unwrap_or_else(|_| as_text(error));
    *response.status_mut() = error.status();
    response
}

fn as_text(error: &WebError) -> Response {
    response::reply(response::PLAIN_TEXT, format!("{error}\n"))
}

fn as_json(error: &WebError) -> Response {
    response::json(&json!({ "error": error.to_string() }))
}

fn as_xml(error: &WebError) -> Response {
    let message = xml::escape(&error.to_string());
    let document = format!("<NAGIOS><ERROR>{message}</ERROR></NAGIOS>\n");
    response::reply(response::XML, document)
}

fn for_grafana(error: &WebError) -> Response {
    let mut response = as_json(error);
    // The Grafana data source knows an error by this header.
    set_header(&mut response, "status", "901");
    response
}
