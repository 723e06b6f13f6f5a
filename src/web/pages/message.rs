//! The pages that show only a message, such as an error.

use serde::Serialize;

use crate::web::error::WebError;
use crate::web::request::Request;
use crate::web::response::Answer;

/// What `error.html` shows, and `popup.html` when it has no graphs.
#[derive(Serialize)]
struct MessagePage<'a> {
    message: &'a str,
    /// Whether the page is to ask again in a moment.
    is_passing: bool,
}

/// A whole page with this message.
pub fn page(request: &Request<'_>, title: &str, message: &str) -> Answer {
    let is_passing = false;
    request.render(
        "error.html",
        title,
        &MessagePage {
            message,
            is_passing,
        },
    )
}

/// The same for a page that is not ready yet.
pub fn wait(request: &Request<'_>, title: &str, message: &str) -> Answer {
    let is_passing = true;
    request.render(
        "error.html",
        title,
        &MessagePage {
            message,
            is_passing,
        },
    )
}

/// An error as a whole page.
pub fn error_page(request: &Request<'_>, error: &WebError) -> Answer {
    let title = error.status().canonical_reason().unwrap_or("Error");
    page(request, title, &error.to_string())
}

/// An error as the piece of HTML that a popup shows within another program's page.
pub fn error_in_popup(request: &Request<'_>, error: &WebError) -> Answer {
    let message = &error.to_string();
    let is_passing = false;
    request.render(
        "popup.html",
        "",
        &MessagePage {
            message,
            is_passing,
        },
    )
}
