//! Builds the answers that the routes give.

use hyper::StatusCode;
use hyper::body::Bytes;
use hyper::header::{self, HeaderValue, IntoHeaderName};
use serde::Serialize;

use super::error::WebError;
use crate::base::net::{self, Response};

// The content types that several routes answer with.
pub const CSV: &str = "text/csv; charset=utf-8";
pub const HTML: &str = "text/html; charset=utf-8";
pub const JSON: &str = "application/json";
pub const PLAIN_TEXT: &str = "text/plain; charset=utf-8";
pub const PNG: &str = "image/png";
pub const SVG: &str = "image/svg+xml";
pub const XML: &str = "application/xml";

/// What a route gives back.
pub type Answer = Result<Response, WebError>;

/// An answer with the status 200.
pub fn reply(content_type: &'static str, body: impl Into<Bytes>) -> Response {
    let mut response = Response::new(body.into());
    set_header(&mut response, header::CONTENT_TYPE, content_type);
    response
}

/// An answer in plain text.
pub fn text(status: StatusCode, text: impl Into<Bytes>) -> Response {
    let mut response = reply(PLAIN_TEXT, text);
    *response.status_mut() = status;
    response
}

/// An answer in [`inert_json`].
pub fn json(value: &impl Serialize) -> Response {
    reply(JSON, inert_json(value))
}

/// JSON that stays harmless even when it is taken for HTML.
pub fn inert_json(value: &impl Serialize) -> String {
    // Only a map whose keys are no texts could fail.
    let json = serde_json::to_string(value).unwrap_or_default();
    if !json.contains('<') && !json.contains('>') {
        return json;
    }
    json.replace('<', "\\u003c").replace('>', "\\u003e")
}

/// Sends the client on to `url`.
pub fn redirect(url: String) -> Answer {
    let mut response = net::empty_response(StatusCode::FOUND);
    let location = HeaderValue::try_from(url)?;
    response.headers_mut().insert(header::LOCATION, location);
    Ok(response)
}

/// Sets a header whose value is a constant.
pub fn set_header(response: &mut Response, name: impl IntoHeaderName, value: &'static str) {
    let value = HeaderValue::from_static(value);
    response.headers_mut().insert(name, value);
}
