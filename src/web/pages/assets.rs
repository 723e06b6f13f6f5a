//! The style sheet and the scripts, which are part of the binary.

use hyper::header;

use crate::web::error::WebError;
use crate::web::response::{Answer, SVG, reply, set_header};

const STYLE: &str = "text/css; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const KEEP_FOR_AN_HOUR: &str = "private, max-age=3600";

/// The file with this name.
pub fn asset(name: &str) -> Answer {
    let mut response = match name {
        "style.css" => reply(STYLE, include_str!("assets/style.css")),
        "icon.svg" => reply(SVG, include_str!("assets/icon.svg")),
        "app.js" => reply(SCRIPT, include_str!("assets/app.js")),
        // The other two are what PNP's own include file for Nagios loads.
        "popup.js" | "jquery-min.js" | "jquery.cluetip.js" => {
            reply(SCRIPT, include_str!("assets/popup.js"))
        }
        _ => return Err(WebError::NotFound("there is no such file".into())),
    };

    set_header(&mut response, header::CACHE_CONTROL, KEEP_FOR_AN_HOUR);
    Ok(response)
}
