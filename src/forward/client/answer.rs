//! Sorts a receiver's answers by the protocols' retry rules.

use std::time::Duration;

use ureq::Body;
use ureq::http::{Response, StatusCode};

/// The longest `Retry-After` that is obeyed.
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
const MOST_BYTES_READ: u64 = 1 << 20;
const MOST_CHARACTERS_QUOTED: usize = 200;

/// Why a receiver has not taken a request, by what is to be done about it.
#[derive(Debug, thiserror::Error)]
pub enum SendError {
    /// Worth another try, no sooner than `pause` if the receiver said so.
    #[error("{message}")]
    Unavailable {
        message: String,
        pause: Option<Duration>,
    },
    /// The login, the URL or the receiver's set-up is wrong. The points will do once it is mended.
    #[error("{message}")]
    Misconfigured { message: String },
    /// Final for some of the points. The others may still be accepted.
    #[error("{message}")]
    Refused { message: String },
}

/// `Ok` if the answer says that the points are accepted.
pub fn judge(receiver: &str, mut response: Response<Body>) -> Result<(), SendError> {
    let status = response.status();
    let body = read_text(response.body_mut());
    if status.is_success() {
        return Ok(());
    }

    let quote: String = body.trim().chars().take(MOST_CHARACTERS_QUOTED).collect();
    let message = format!("{receiver} answers {status}: {quote}");

    if is_refusal(status, &body) {
        return Err(SendError::Refused { message });
    }
    if is_misconfiguration(status) {
        return Err(SendError::Misconfigured { message });
    }
    Err(SendError::Unavailable {
        message,
        pause: retry_after(&response),
    })
}

/// Empty if the body cannot be read.
fn read_text(body: &mut Body) -> String {
    body.with_config()
        .limit(MOST_BYTES_READ)
        .lossy_utf8(true)
        .read_to_string()
        .unwrap_or_default()
}

fn is_refusal(status: StatusCode, body: &str) -> bool {
    match status {
        StatusCode::BAD_REQUEST
        | StatusCode::CONFLICT
        | StatusCode::PAYLOAD_TOO_LARGE
        | StatusCode::UNPROCESSABLE_ENTITY => true,
        // Prometheus before 2.50 gives this refusal the status of an outage.
        StatusCode::INTERNAL_SERVER_ERROR => body.contains("too old sample"),
        _ => false,
    }
}

fn is_misconfiguration(status: StatusCode) -> bool {
    match status {
        StatusCode::REQUEST_TIMEOUT | StatusCode::TOO_MANY_REQUESTS => false,
        _ => status.is_redirection() || status.is_client_error(),
    }
}

/// The pause that the receiver asks for, if it gives it in seconds.
fn retry_after(response: &Response<Body>) -> Option<Duration> {
    let value = response.headers().get("Retry-After")?;
    let seconds = value.to_str().ok()?.parse().ok()?;
    Some(Duration::from_secs(seconds).min(LONGEST_PAUSE))
}
