//! The API of Grafana's PNP data source.
//!
//! `lists` fills the menus of its query editor, and `metrics` its panels. Both find their hosts
//! and services with `selector`, by the names that `fields` reads from the request.

mod fields;
mod lists;
mod metrics;
mod selector;

use serde_json::{Value, json};

pub use self::lists::hosts;
use crate::web::error::WebError;
use crate::web::request::Request;
use crate::web::response::{self, Answer};

pub fn services(request: &Request<'_>) -> Answer {
    lists::services(request, &parse_body(request)?)
}

pub fn labels(request: &Request<'_>) -> Answer {
    lists::labels(request, &parse_body(request)?)
}

pub fn metrics(request: &Request<'_>) -> Answer {
    metrics::answer(request, &parse_body(request)?)
}

/// Any other route under `api`.
pub fn unknown() -> Answer {
    let message = "the API has hosts, services, labels and metrics";
    Err(WebError::NotFound(message.into()))
}

/// The release of PNP whose API this is, and our own.
pub fn version() -> Answer {
    Ok(response::json(&json!({
        "pnp_version": "0.6.26",
        "pnp_rel_date": "08-21-2017",
        "perfspool_version": env!("CARGO_PKG_VERSION"),
        "error": "",
    })))
}

fn parse_body(request: &Request<'_>) -> Result<Value, WebError> {
    let body = request.body.trim_ascii();
    if body.is_empty() {
        return Ok(Value::Null);
    }

    serde_json::from_slice(body)
        .map_err(|error| WebError::BadRequest(format!("the body is not JSON: {error}")))
}
