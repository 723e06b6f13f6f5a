//! The style sheet and the scripts, which are part of the binary.

use std::sync::LazyLock;

use hyper::header;

use crate::web::error::WebError;
use crate::web::response::{Answer, SVG, reply, set_header};

const STYLE: &str = "text/css; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const KEEP_FOR_AN_HOUR: &str = "private, max-age=3600";

/// The name, the type and the text of each.
const ASSETS: [(&str, &str, &str); 6] = [
    ("style.css", STYLE, include_str!("assets/style.css")),
    ("icon.svg", SVG, include_str!("assets/icon.svg")),
    ("app.js", SCRIPT, include_str!("assets/app.js")),
    ("fit.js", SCRIPT, include_str!("assets/fit.js")),
    ("cursor.js", SCRIPT, include_str!("assets/cursor.js")),
    ("popup.js", SCRIPT, include_str!("assets/popup.js")),
];

/// A part of their URLs that changes with them, so that no page meets a script of another build.
pub static VERSION: LazyLock<String> = LazyLock::new(|| {
    let texts = ASSETS.map(|(_, _, text)| text).concat();
    format!("{:08x}", crc32fast::hash(texts.as_bytes()))
});

/// The file with this name.
pub fn asset(name: &str) -> Answer {
    // These two are what PNP's own include file for Nagios loads.
    let name = match name {
        "jquery-min.js" | "jquery.cluetip.js" => "popup.js",
        name => name,
    };
    let Some((_, content_type, text)) = ASSETS.into_iter().find(|(known, ..)| *known == name)
    else {
        return Err(WebError::NotFound("there is no such file".into()));
    };

    let mut response = reply(content_type, text);
    set_header(&mut response, header::CACHE_CONTROL, KEEP_FOR_AN_HOUR);
    Ok(response)
}
