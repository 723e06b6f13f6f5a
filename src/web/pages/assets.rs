//! The style sheet and the scripts, which are part of the binary.

use hyper::header;

use crate::web::error::WebError;
use crate::web::response::{Answer, reply, set_header};

pub fn asset(name: &str) -> Answer {
    const SCRIPT: &str = "text/javascript; charset=utf-8";
    let (content_type, text) = match name {
        "style.css" => ("text/css; charset=utf-8", include_str!("assets/style.css")),
        "icon.svg" => ("image/svg+xml", include_str!("assets/icon.svg")),
        "app.js" => (SCRIPT, include_str!("assets/app.js")),
        // The other two are what PNP's own include file for Nagios loads.
        "popup.js" | "jquery-min.js" | "jquery.cluetip.js" => {
            (SCRIPT, include_str!("assets/popup.js"))
        }
        _ => return Err(WebError::NotFound("there is no such file".into())),
    };

    let mut response = reply(content_type, text);
    set_header(
        &mut response,
        header::CACHE_CONTROL,
        "private, max-age=3600",
    );
    Ok(response)
}
