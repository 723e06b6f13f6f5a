//! The API of Grafana's PNP data source.
//!
//! `lists` fills the menus of its query editor, and `metrics` its panels. Both find their hosts
//! and services with `selector`, by the names that `fields` reads from the request.

mod fields;
mod lists;
mod metrics;
mod selector;

use serde_json::{Value, json};

use crate::base::net::Response;
use crate::web::error::WebError;
use crate::web::request::Request;
use crate::web::response::{self, Answer};

/// Answers the `route` that follows `api`.
pub fn answer(request: &Request<'_>, route: &[&str]) -> Answer {
    match route {
        [] | ["index"] => Ok(version()),
        ["hosts"] => lists::hosts(request, None),
        ["hosts", name, ..] => lists::hosts(request, Some(name)),
        ["services"] => lists::services(request, &parse_body(request)?),
        ["labels"] => lists::labels(request, &parse_body(request)?),
        ["metrics"] => metrics::answer(request, &parse_body(request)?),
        _ => Err(WebError::NotFound(
            "the API has hosts, services, labels and metrics".into(),
        )),
    }
}

/// The release of PNP whose API this is, and our own.
fn version() -> Response {
    response::json(&json!({
        "pnp_version": "0.6.26",
        "pnp_rel_date": "08-21-2017",
        "perfspool_version": env!("CARGO_PKG_VERSION"),
        "error": "",
    }))
}

fn parse_body(request: &Request<'_>) -> Result<Value, WebError> {
    let body = request.body.trim_ascii();
    if body.is_empty() {
        return Ok(Value::Null);
    }

    serde_json::from_slice(body)
        .map_err(|error| WebError::BadRequest(format!("the body is not JSON: {error}")))
}
