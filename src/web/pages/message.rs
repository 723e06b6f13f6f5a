//! The pages that show only a message, such as an error.

use serde::Serialize;

use crate::web::error::WebError;
use crate::web::request::{PATTERN_KEYS, Request};
use crate::web::response::Answer;

/// What `error.html` shows, and `popup.html` when it has no graphs.
#[derive(Default, Serialize)]
struct MessagePage<'a> {
    message: &'a str,
    /// Whether the page is to ask again in a moment.
    is_passing: bool,
    /// The route to which a form of patterns leads, and the parameters that it passes on.
    form: Option<&'a str>,
    hidden: Vec<(&'static str, &'a str)>,
}

/// A whole page with this message.
pub fn page(request: &Request<'_>, title: &str, message: &str) -> Answer {
    let page = MessagePage {
        message,
        ..MessagePage::default()
    };
    request.render("error.html", title, &page)
}

/// The same for a page that is not ready yet.
pub fn wait(request: &Request<'_>, title: &str, message: &str) -> Answer {
    let page = MessagePage {
        message,
        is_passing: true,
        ..MessagePage::default()
    };
    request.render("error.html", title, &page)
}

/// An error as a whole page. With the route of a `form`, the patterns can be corrected there.
pub fn error_page(request: &Request<'_>, error: &WebError, form: Option<&str>) -> Answer {
    let title = error.status().canonical_reason().unwrap_or("Error");
    let page = MessagePage {
        message: &error.to_string(),
        is_passing: false,
        form,
        hidden: request.kept(&PATTERN_KEYS),
    };
    request.render("error.html", title, &page)
}

/// An error as the piece of HTML that a popup shows within another program's page.
pub fn error_in_popup(request: &Request<'_>, error: &WebError) -> Answer {
    let page = MessagePage {
        message: &error.to_string(),
        ..MessagePage::default()
    };
    request.render("popup.html", "", &page)
}
