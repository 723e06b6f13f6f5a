//! The async part of a request: reading its body, and having it answered in its turn.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::{BodyExt, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::http::request::Parts;
use hyper::{HeaderMap, StatusCode};

use super::admission::Busy;
use super::site::Site;
use super::{response, routes};
use crate::base::net::Response;

const LARGEST_BODY: usize = 256 << 10;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
const RETRY_AFTER_SECONDS: &str = "10";

/// Every answer has these, unless its route has set another value.
///
/// Framing stays allowed, because Icinga Web and Thruk show the pages in frames.
const DEFAULT_HEADERS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'self'; base-uri 'none'; form-action 'self'",
    ),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "private, no-cache"),
];

/// Why a request is turned away, whatever its route.
enum TurnedAway {
    BodyTooLarge,
    BodyTooSlow,
    Busy,
}

impl From<Busy> for TurnedAway {
    fn from(_: Busy) -> Self {
        Self::Busy
    }
}

impl TurnedAway {
    fn into_response(self) -> Response {
        match self {
            Self::BodyTooLarge => {
                let text = "the request's body is larger than 256 KiB\n";
                response::text(StatusCode::PAYLOAD_TOO_LARGE, text)
            }
            Self::BodyTooSlow => {
                let text = "the request's body took too long\n";
                response::text(StatusCode::REQUEST_TIMEOUT, text)
            }
            Self::Busy => {
                let text = "the server is too busy\n";
                let mut response = response::text(StatusCode::SERVICE_UNAVAILABLE, text);
                response::set_header(&mut response, header::RETRY_AFTER, RETRY_AFTER_SECONDS);
                response
            }
        }
    }
}

/// Answers any request.
pub async fn handle(site: Arc<Site>, request: hyper::Request<Incoming>, peer: IpAddr) -> Response {
    let mut response = match answer_in_turn(site, request, peer).await {
        Ok(response) => response,
        Err(reason) => reason.into_response(),
    };

    let headers = response.headers_mut();
    for (name, value) in DEFAULT_HEADERS {
        let value = HeaderValue::from_static(value);
        headers.entry(name).or_insert(value);
    }
    response
}

async fn answer_in_turn(
    site: Arc<Site>,
    request: hyper::Request<Incoming>,
    peer: IpAddr,
) -> Result<Response, TurnedAway> {
    // The body comes first, so that a slow client does not hold a turn.
    let (parts, body) = request.into_parts();
    let body = read_body(&parts, body).await?;
    let turn = site.admission.enter(routes::lane(&parts)).await?;

    // The work goes on when its client hangs up, so it is the work that holds the turn.
    let site_for_work = site.clone();
    let work = tokio::task::spawn_blocking(move || {
        let response = routes::answer(&site_for_work, &parts, &body, peer);
        (response, turn)
    });

    // The turn lasts until the answer is let out, or finished answers could pile up in memory.
    let Ok((response, _turn)) = work.await else {
        let text = "perfspool has a bug; see its log\n";
        return Ok(response::text(StatusCode::INTERNAL_SERVER_ERROR, text));
    };
    Ok(site.admission.let_out(response).await?)
}

async fn read_body(parts: &Parts, body: Incoming) -> Result<Bytes, TurnedAway> {
    if announced_length(&parts.headers).is_some_and(|length| length > LARGEST_BODY) {
        return Err(TurnedAway::BodyTooLarge);
    }

    // A body that comes in chunks announces no length.
    let reading = Limited::new(body, LARGEST_BODY).collect();
    match tokio::time::timeout(BODY_TIMEOUT, reading).await {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(_)) => Err(TurnedAway::BodyTooLarge),
        Err(_elapsed) => Err(TurnedAway::BodyTooSlow),
    }
}

fn announced_length(headers: &HeaderMap) -> Option<usize> {
    let length = headers.get(header::CONTENT_LENGTH)?.to_str().ok()?;
    length.parse().ok()
}
