//! The route `zone`, where a viewer picks a time zone.

use serde::Serialize;

use crate::base::epoch::Epoch;
use crate::web::cookies;
use crate::web::error::WebError;
use crate::web::request::Request;
use crate::web::response::Answer;
use crate::web::zone::ViewerZone;

/// The zones of other areas are old names, or have their offset's sign reversed.
const AREAS: [&str; 10] = [
    "Africa",
    "America",
    "Antarctica",
    "Arctic",
    "Asia",
    "Atlantic",
    "Australia",
    "Europe",
    "Indian",
    "Pacific",
];

/// What `zone.html` shows.
#[derive(Serialize)]
struct ZonePage<'a> {
    of_server: String,
    names: Vec<String>,
    picked: Option<&'a str>,
    back: Option<&'a str>,
}

pub fn page(request: &Request<'_>) -> Answer {
    if request.is_post() {
        return pick(request);
    }

    let mut names = Vec::new();
    for name in jiff::tz::db().available() {
        let area = name.as_str().split('/').next().unwrap_or("");
        if AREAS.contains(&area) {
            names.push(name.to_string());
        }
    }
    names.sort();
    names.insert(0, "UTC".into());

    let page = ZonePage {
        of_server: ViewerZone::of_server().title(Epoch::now()),
        names,
        picked: request.zone.picked_name(),
        back: request.get("back"),
    };
    request.render("zone.html", "Time zone", &page)
}

fn pick(request: &Request<'_>) -> Answer {
    let form = request.own_form()?;
    let zone = form.get("tz").and_then(ViewerZone::named);
    if zone.is_none() && form.get("tz").is_some() {
        return Err(WebError::BadRequest(
            "tz must be a time zone such as Europe/Berlin".into(),
        ));
    }

    let name = zone.as_ref().and_then(ViewerZone::picked_name);
    request.remember(cookies::ZONE, name.unwrap_or(""), form.get("back"), "zone")
}
